// Package eventloop runs a program's machines on the real clock.
package eventloop

import (
	cryptorand "crypto/rand"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/timers"
)

// stall is how late the loop may be and still fire each timer at its own deadline.
// After more, as after a suspend, it would send a burst of stale repeats.
const stall = 250 * time.Millisecond

// Loop is a lock. Each source of events runs its own between Lock and Unlock,
// which spares every packet a hand-over to another goroutine.
type Loop struct {
	Clock timers.Clock

	mu      sync.Mutex
	start   time.Time
	advance func(now time.Duration)
	settle  func()

	timer    *time.Timer
	deadline time.Duration // of timer, or zero
	stopped  bool

	synchronised bool
	syncChecked  time.Duration
}

// New returns a loop that calls advance before each event, to fire what is due, and settle after it.
func New(advance func(now time.Duration), settle func()) *Loop {
	l := &Loop{start: time.Now(), syncChecked: -time.Hour, advance: advance, settle: settle}
	l.timer = time.AfterFunc(time.Hour, func() {
		l.Lock()
		l.deadline = 0
		l.Unlock()
	})
	l.timer.Stop()
	l.setWall()
	return l
}

// Now returns the present on the loop's clock. It needs no lock, nor does At.
func (l *Loop) Now() time.Duration { return time.Since(l.start) }

// At returns an instant on that clock.
func (l *Loop) At(t time.Time) time.Duration { return t.Sub(l.start) }

func (l *Loop) setWall() (now time.Duration) {
	wall := time.Now()
	if now = wall.Sub(l.start); now-l.syncChecked > time.Minute {
		status, err := unix.Adjtimex(&unix.Timex{})
		l.synchronised, l.syncChecked = err == nil && status != unix.TIME_ERROR, now
	}
	l.Clock.SetWall(wall.Round(0).Add(l.Clock.Now()-now), l.synchronised)
	return now
}

// Lock brings the machines up to the present, for one event.
func (l *Loop) Lock() {
	l.mu.Lock()
	now := l.setWall()
	if next, ok := l.Clock.Next(); ok && now-next > stall {
		l.Clock.Skip(now)
	}
	l.advance(now)
}

// Unlock sets the one timer for the earliest deadline. With none, nothing wakes the loop.
func (l *Loop) Unlock() {
	defer l.mu.Unlock()
	l.settle()
	// A deadline that has moved later, as T203 does with each packet, is not worth a reset.
	if next, ok := l.Clock.Next(); ok && !l.stopped && (l.deadline == 0 || next < l.deadline) {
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

// NewRand returns a source that nobody can predict.
func NewRand() *rand.Rand {
	var seed [32]byte
	_, _ = cryptorand.Read(seed[:]) // documented never to fail
	return rand.New(rand.NewChaCha8(seed))
}
