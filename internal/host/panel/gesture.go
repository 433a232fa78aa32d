package panel

import (
	"sync/atomic"
	"time"
)

// This file recognises the gestures that work the emergency button: a long press, or a quick series of taps.

const (
	tapsNeeded = 3
	tapGap     = time.Second // the longest between two taps of a series
	// tapRest is the pause that must follow a whole series of taps before the next can begin.
	// It keeps someone who hammers on the key from cancelling what they have just raised.
	tapRest = 3 * time.Second
)

// whenDeliberate returns a function to be told of a button's presses and releases. That calls act for a gesture
// which no brush against the button can make: a long press, or a series of taps if the button cannot be held.
func (p *Panel) whenDeliberate(b *Button, act func()) func(down bool) {
	if b.Toggle {
		return whenTapped(act)
	}
	return whenHeld(p.cfg.Hold, act)
}

// whenHeld returns a function to be told of a button's presses and releases, which calls act once a press has lasted for hold.
// The wait has two stages. If the daemon is stalled during the first, the second still takes its whole time, which lets us
// read a release that came during the stall.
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

// whenTapped returns a function to be told of a button's presses and releases, which calls act once for each series of
// tapsNeeded taps or more.
func whenTapped(act func()) func(down bool) {
	var taps int // in this series
	var lastTap time.Time
	return func(down bool) {
		if !down {
			return
		}
		endsSeries := tapGap
		if taps >= tapsNeeded {
			endsSeries = tapRest
		}
		if time.Since(lastTap) > endsSeries {
			taps = 0
		}
		taps++
		lastTap = time.Now()
		if taps == tapsNeeded {
			act()
		}
	}
}
