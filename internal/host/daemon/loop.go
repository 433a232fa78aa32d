package daemon

import (
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/timers"
)

// stall is how late the loop may be and still fire each timer at its own deadline.
// After more, as after a suspend, it would send a burst of stale repeats.
const stall = 250 * time.Millisecond

// loop is the radio's event loop. Each source of events runs its own between enter
// and leave, which spares every packet a hand-over to another goroutine.
type loop struct {
	mu    sync.Mutex
	radio *radio.Radio
	clock timers.Clock
	start time.Time
	// afterEvent, if set, sees the radio after each event. It must not wait.
	afterEvent func(*radio.Radio)

	timer    *time.Timer
	deadline time.Duration // of timer, or zero
	stopped  bool

	synchronised bool
	syncChecked  time.Duration
}

func newLoop() *loop {
	l := &loop{start: time.Now(), syncChecked: -time.Hour}
	l.timer = time.AfterFunc(time.Hour, func() {
		l.enter()
		l.deadline = 0
		l.leave()
	})
	l.timer.Stop()
	l.setWall()
	return l
}

func (l *loop) now() time.Duration { return time.Since(l.start) }

func (l *loop) setWall() (now time.Duration) {
	wall := time.Now()
	if now = wall.Sub(l.start); now-l.syncChecked > time.Minute {
		status, err := unix.Adjtimex(&unix.Timex{})
		l.synchronised, l.syncChecked = err == nil && status != unix.TIME_ERROR, now
	}
	l.clock.SetWall(wall.Round(0).Add(l.clock.Now()-now), l.synchronised)
	return now
}

// enter brings the radio up to the present, and returns it for one event.
func (l *loop) enter() *radio.Radio {
	l.mu.Lock()
	now := l.setWall()
	if next, ok := l.clock.Next(); ok && now-next > stall {
		l.clock.Skip(now)
	}
	l.radio.Advance(now)
	return l.radio
}

// leave sets the one timer for the earliest deadline. With none, nothing wakes the loop.
func (l *loop) leave() {
	defer l.mu.Unlock()
	if l.afterEvent != nil {
		l.afterEvent(l.radio)
	}
	// A deadline that has moved later, as T203 does with each packet, is not worth a reset.
	if next, ok := l.clock.Next(); ok && !l.stopped && (l.deadline == 0 || next < l.deadline) {
		l.deadline = next
		l.timer.Reset(next - l.now())
	}
}

// with runs one event.
func (l *loop) with(f func(*radio.Radio)) {
	defer l.leave()
	f(l.enter())
}

func (l *loop) stop() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	l.timer.Stop()
}
