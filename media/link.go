package media

import (
	"slices"
	"time"
)

// linkFrames is 4 s of speech: the delay follows a link that has cleared within that time.
const linkFrames = 200

// Link remembers how late one talker's frames have been, from one transmission to
// the next, so that a jitter buffer starts with the delay that the link needs. The
// zero value is a link that needs none.
type Link struct {
	lateness window
	least    time.Duration
}

// SetLeastDelay is for a caller who knows that the link needs more delay than its last seconds show.
func (l *Link) SetLeastDelay(d time.Duration) { l.least = d }

// Delay returns the buffer delay that 99 % of the recent frames would have met.
// The few later ones are waited for, so a single hiccup does not raise it.
func (l *Link) Delay() time.Duration {
	var worst [linkFrames/100 + 1]time.Duration // the largest values, in falling order
	for _, late := range l.lateness.values {
		for i := 0; i < len(worst) && late > worst[len(worst)-1]; i++ {
			if late > worst[i] {
				late, worst[i] = worst[i], late
			}
		}
	}
	return max(worst[len(l.lateness.values)/100], l.least)
}

// carryOver keeps what the last transmission says of the next. Lateness that all of its last second shared was one stall, and no
// jitter. The rest is bounded, since the next talker may be calling for help, and a buffer that starts full would overflow.
func (l *Link) carryOver() {
	const (
		lastSecond  = int(time.Second / FrameDuration)
		mostCarried = 1100 * time.Millisecond // what an access point holds back at a DTIM period of 10
	)
	var stall time.Duration
	if inOrder := l.lateness.inOrder(); len(inOrder) >= lastSecond {
		stall = slices.Min(inOrder[len(inOrder)-lastSecond:])
	}
	for i, late := range l.lateness.values {
		l.lateness.values[i] = min(max(late-stall, 0), mostCarried)
	}
}

// window holds the last values added, as a ring.
type window struct {
	values []time.Duration
	oldest int
}

func (w *window) add(v time.Duration, size int) {
	if len(w.values) < size {
		w.values = append(slices.Grow(w.values, size-len(w.values)), v)
		return
	}
	w.values[w.oldest] = v
	w.oldest = (w.oldest + 1) % size
}

func (w *window) inOrder() []time.Duration {
	return slices.Concat(w.values[w.oldest:], w.values[:w.oldest])
}

func (w *window) reset() { w.values, w.oldest = w.values[:0], 0 }

// least must not be called on an empty window.
func (w *window) least() time.Duration { return slices.Min(w.values) }
