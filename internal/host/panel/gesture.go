package panel

import (
	"sync/atomic"
	"time"
)

const (
	tapsNeeded = 3
	tapGap     = time.Second // the longest between two taps of a run
	// tapRest keeps someone who hammers on the key from cancelling what they have just raised.
	tapRest = 3 * time.Second
)

// deliberate returns what follows a button, and calls act for a gesture that no
// brush against it can make: a long press, or a run of taps if it cannot be held.
func (p *Panel) deliberate(b *Button, act func()) func(down bool) {
	if b != nil && b.Toggle {
		return whenTapped(act)
	}
	return whenHeld(p.cfg.Hold, act)
}

// whenHeld counts the last of the time from when it has seen the rest pass. If the daemon
// has stood still meanwhile, that lets it read a release which has been waiting.
func whenHeld(hold time.Duration, act func()) func(down bool) {
	last := min(hold/2, 2*recheck)
	var moves atomic.Uint64
	return func(down bool) {
		if press := moves.Add(1); down {
			time.AfterFunc(hold-last, func() {
				time.AfterFunc(last, func() {
					if moves.Load() == press {
						act()
					}
				})
			})
		}
	}
}

func whenTapped(act func()) func(down bool) {
	var taps int
	var last time.Time
	return func(down bool) {
		if !down {
			return
		}
		if pause := time.Since(last); pause > tapRest || pause > tapGap && taps < tapsNeeded {
			taps = 0
		}
		if taps, last = taps+1, time.Now(); taps == tapsNeeded {
			act()
		}
	}
}
