// Package eventloop runs a program's machines on the real clock. The program makes one Loop, gives its Clock to
// the machines, and wraps every event in Lock and Unlock. The loop fires the clock's timers when they are due.
package eventloop

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/timers"
)

const (
	// maxLateness is how late the loop may be and still fire each timer at its own deadline.
	// If it were to catch up after longer, as after a suspend, it would send a burst of stale repeats.
	maxLateness = 250 * time.Millisecond
	// syncCheckInterval is how often the kernel is asked whether the time of day is synchronised.
	syncCheckInterval = time.Minute
)

// Loop is a lock. Each source of events runs its own events between Lock and Unlock,
// which spares every packet a hand-over to another goroutine.
type Loop struct {
	// Clock holds the machines' timers. It may be used only between Lock and Unlock.
	Clock timers.Clock

	mu      sync.Mutex
	start   time.Time // the instant that is zero on Clock
	advance func(now time.Duration)
	settle  func()

	timer    *time.Timer   // wakes the loop for Clock's earliest deadline
	deadline time.Duration // for which timer is set; zero if it is not set
	stopped  bool

	synchronised bool          // the kernel says that the time of day is right
	syncChecked  time.Duration // when the kernel was last asked
}

// New returns a loop. Before each event it calls advance, which must fire the timers that are due.
// After each event it calls settle, which must carry out the event's effects.
func New(advance func(now time.Duration), settle func()) *Loop {
	const longAgo = -time.Hour
	l := &Loop{start: time.Now(), syncChecked: longAgo, advance: advance, settle: settle}
	l.timer = time.AfterFunc(time.Hour, l.timerExpired)
	l.timer.Stop() // until Unlock finds a deadline
	l.setWall()
	return l
}

// timerExpired runs an empty event, since Lock fires whatever is due.
func (l *Loop) timerExpired() {
	l.Lock()
	l.deadline = 0
	l.Unlock()
}

// Now returns the present on the loop's clock. It needs no lock.
func (l *Loop) Now() time.Duration { return time.Since(l.start) }

// At returns an instant as a time on the loop's clock. It needs no lock.
func (l *Loop) At(t time.Time) time.Duration { return t.Sub(l.start) }

// setWall tells Clock the time of day, which may have jumped, and returns the present on the loop's clock.
func (l *Loop) setWall() time.Duration {
	wall := time.Now()
	now := l.At(wall)
	if now-l.syncChecked > syncCheckInterval {
		status, err := unix.Adjtimex(&unix.Timex{})
		l.synchronised = err == nil && status != unix.TIME_ERROR
		l.syncChecked = now
	}
	lag := now - l.Clock.Now() // Clock has not been advanced yet
	l.Clock.SetWall(wall.Round(0).Add(-lag), l.synchronised)
	return now
}

// Lock brings the machines up to the present, for one event.
func (l *Loop) Lock() {
	l.mu.Lock()
	now := l.setWall()
	if next, ok := l.Clock.Next(); ok && now-next > maxLateness {
		l.Clock.Skip(now)
	}
	l.advance(now)
}

// Unlock ends an event, and sets the one timer for the earliest deadline. If there is no deadline, nothing wakes the loop.
func (l *Loop) Unlock() {
	defer l.mu.Unlock()
	l.settle()
	next, hasDeadline := l.Clock.Next()
	if !hasDeadline || l.stopped {
		return
	}
	// A deadline that has moved later, as T203 does with each packet, is not worth a reset.
	if l.deadline == 0 || next < l.deadline {
		l.deadline = next
		l.timer.Reset(next - l.Now())
	}
}

// Stop keeps the timer from running again.
func (l *Loop) Stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	l.timer.Stop()
}

// NewRand returns a source of random numbers that nobody can predict.
func NewRand() *rand.Rand {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // documented never to fail
	return rand.New(rand.NewChaCha8(seed))
}
