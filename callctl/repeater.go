package callctl

import (
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// Wi-Fi does not retry multicast, so a message that the standard sends once is
// repeated after these gaps, unless strict.
var (
	// Eight copies in 800 ms: at 30 % loss, one listener in 15,000 misses them all.
	urgentRepeats = milliseconds(20, 30, 50, 100, 150, 200, 250)
	fewRepeats    = milliseconds(100, 200)
)

func milliseconds(values ...time.Duration) []time.Duration {
	for i := range values {
		values[i] *= time.Millisecond
	}
	return values
}

// repeater sends something now and again after each of a list of gaps.
type repeater struct {
	env   *Env
	timer *timers.Timer
	gaps  []time.Duration
	send  func()
}

func newRepeater(env *Env) *repeater {
	r := &repeater{env: env}
	r.timer = env.Clock.NewTimer(r.next)
	return r
}

// start replaces whatever was being repeated.
func (r *repeater) start(gaps []time.Duration, send func()) {
	if r.env.Strict {
		gaps = nil
	}
	r.gaps = gaps
	r.send = send
	r.next()
}

// startAfter is start with a wait before the first sending. A strict radio must not use it.
func (r *repeater) startAfter(wait time.Duration, gaps []time.Duration, send func()) {
	r.gaps = gaps
	r.send = send
	r.timer.Start(wait)
}

func (r *repeater) next() {
	r.send()
	if len(r.gaps) > 0 {
		r.timer.Start(r.gaps[0])
		r.gaps = r.gaps[1:]
	}
}

func (r *repeater) stop() { r.timer.Stop() }
