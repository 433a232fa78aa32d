// Package timers holds the timers and counters of off-network MCPTT (TS 24.379
// annexes B and C, TS 24.380 clause 11) and a clock that moves only when its
// owner moves it. Nothing in it is safe for concurrent use.
//
// The owner of a [Clock] sleeps until [Clock.Next], and then calls [Clock.Step] until that reports false.
// A test does the same without sleeping.
package timers

import (
	"container/heap"
	"time"
)

// Clock orders timers on a monotonic time line that starts at zero. The zero
// value is ready to use.
type Clock struct {
	now          time.Duration
	epoch        time.Time // the calendar time at zero
	synchronised bool
	pending      timerHeap
	starts       uint64 // how often any timer has been started
}

// Now returns the monotonic time. While a timer fires, that is its deadline, so
// a chain of timers does not gather the lateness of each link.
func (c *Clock) Now() time.Duration { return c.now }

// Wall returns the calendar time. It may step; no timer depends on it.
func (c *Clock) Wall() time.Time { return c.epoch.Add(c.now) }

// SetWall says what the calendar time is now, and whether a time service vouches for it.
func (c *Clock) SetWall(t time.Time, synchronised bool) {
	c.epoch = t.Add(-c.now)
	c.synchronised = synchronised
}

// Synchronised reports whether a time service vouches for Wall.
func (c *Clock) Synchronised() bool { return c.synchronised }

// Next returns the earliest deadline, if any timer runs.
func (c *Clock) Next() (deadline time.Duration, ok bool) {
	if len(c.pending) == 0 {
		return 0, false
	}
	return c.pending[0].deadline, true
}

// Running returns how many timers run.
func (c *Clock) Running() int { return len(c.pending) }

// Step fires the earliest timer due by until and reports true. If none is due it
// moves the clock to until and reports false. Timers with one deadline fire in
// the order they were started.
func (c *Clock) Step(until time.Duration) bool {
	if len(c.pending) == 0 || c.pending[0].deadline > until {
		c.Skip(until)
		return false
	}
	t := c.pending[0]
	t.Stop()
	c.Skip(t.deadline)
	t.expired()
	return true
}

// Skip moves the clock forward without firing anything. After a stall it keeps
// periodic timers from firing once for every period missed.
func (c *Clock) Skip(to time.Duration) { c.now = max(c.now, to) }

// Timer calls a function from Clock.Step. A stopped timer never fires, even if
// its deadline has passed.
type Timer struct {
	clock    *Clock
	expired  func()
	deadline time.Duration
	order    uint64 // among timers with one deadline
	index    int    // place in the clock's heap, or -1
}

// NewTimer returns a stopped timer.
func (c *Clock) NewTimer(expired func()) *Timer {
	return &Timer{clock: c, expired: expired, index: -1}
}

// Start starts the timer, or restarts it if it runs.
func (t *Timer) Start(d time.Duration) {
	c := t.clock
	c.starts++
	t.deadline = c.now + max(d, 0)
	t.order = c.starts
	if t.Running() {
		heap.Fix(&c.pending, t.index)
	} else {
		heap.Push(&c.pending, t)
	}
}

// Stop stops the timer if it runs.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.clock.pending, t.index)
	}
}

// Running reports whether the timer is started and has not yet fired.
func (t *Timer) Running() bool { return t.index >= 0 }

// Remaining returns the time to expiry, or zero if the timer does not run.
func (t *Timer) Remaining() time.Duration {
	if !t.Running() {
		return 0
	}
	return max(t.deadline-t.clock.now, 0)
}

// Stop stops each of the timers.
func Stop(timers ...*Timer) {
	for _, t := range timers {
		t.Stop()
	}
}

// timerHeap holds the running timers for container/heap, the earliest first.
type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	if h[i].deadline != h[j].deadline {
		return h[i].deadline < h[j].deadline
	}
	return h[i].order < h[j].order
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index = i
	h[j].index = j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	t.index = -1
	return t
}
