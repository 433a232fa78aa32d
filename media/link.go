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

// window holds the last values added, in no order.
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

func (w *window) reset() { w.values, w.oldest = w.values[:0], 0 }

// least must not be called on an empty window.
func (w *window) least() time.Duration { return slices.Min(w.values) }
