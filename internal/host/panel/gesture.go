package panel

import (
	"sync/atomic"
	"time"
)

const (
	tapsNeeded = 3
	tapGap     = time.Second // the longest between two taps of a run
	// tapRest is the pause that must follow a whole run before the next can begin.
	// It keeps someone who hammers on the key from cancelling what they have just raised.
	tapRest = 3 * time.Second
)

// whenDeliberate returns a function to be told of a button's presses and releases. That calls act for a gesture
// which no brush against the button can make: a long press, or a run of taps if the button cannot be held.
func (p *Panel) whenDeliberate(b *Button, act func()) func(down bool) {
	if b.Toggle {
		return whenTapped(act)
	}
	return whenHeld(p.cfg.Hold, act)
}

// whenHeld calls act once a press has lasted for hold. It waits in two stages. If the daemon stands still during the
// first, the second still takes its whole time, in which we read a release that has been waiting.
func whenHeld(hold time.Duration, act func()) func(down bool) {
	secondStage := min(hold/2, 2*recheck)
	var moves atomic.Uint64 // presses and releases so far
	return func(down bool) {
		press := moves.Add(1)
		if !down {
			return
		}
		actIfStillHeld := func() {
			if moves.Load() == press {
				act()
			}
		}
		time.AfterFunc(hold-secondStage, func() { time.AfterFunc(secondStage, actIfStillHeld) })
	}
}

// whenTapped calls act once for each run of tapsNeeded taps or more.
func whenTapped(act func()) func(down bool) {
	var taps int // in this run
	var lastTap time.Time
	return func(down bool) {
		if !down {
			return
		}
		endsRun := tapGap
		if taps >= tapsNeeded {
			endsRun = tapRest
		}
		if time.Since(lastTap) > endsRun {
			taps = 0
		}
		taps++
		lastTap = time.Now()
		if taps == tapsNeeded {
			act()
		}
	}
}
