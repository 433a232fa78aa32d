package repair

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

const (
	offerLasts = 2 * time.Minute
	// deafLasts is how long we do not wait for a talker who has not answered.
	deafLasts = 30 * time.Second
	// crowdLasts outlasts a long fade.
	crowdLasts = 1500 * time.Millisecond

	fadesCount = 20 * time.Second
	catchingUp = 4 * time.Second
	maxWaits   = 64
)

// History is what a listener has learnt of repairs on the link from one talker. The zero value knows nothing.
type History struct {
	offersUntil, deafUntil, crowdUntil time.Duration
	waits                              []wait
}

type wait struct{ at, length time.Duration }

// Note takes an offer or a resend.
func (h *History) Note(p *Packet, now time.Duration) {
	if h.offersUntil, h.crowdUntil = now+offerLasts, 0; p.Burst.Crowd {
		h.crowdUntil = now + crowdLasts
	}
	if p.Kind == Resend && p.Burst.Crowd {
		h.deafUntil = 0
	}
}

// Answers reports whether it is worth waiting for a talker, whose hello may have promised repairs.
func (h *History) Answers(promised bool, now time.Duration) bool {
	return (promised || now < h.offersUntil) && now >= h.deafUntil
}

func (h *History) waited(length, now time.Duration) {
	const sameFade = 100 * time.Millisecond
	if last := len(h.waits) - 1; last >= 0 && now-h.waits[last].at < sameFade {
		h.waits[last].length = max(h.waits[last].length, length)
		return
	}
	h.waits = recent.Append(h.waits, wait{now, length}, maxWaits)
}

// Delay returns the delay with which speech would play through the next fade. One fade is not yet a fading link,
// and so matters only to a transmission that has waited.
func (h *History) Delay(now time.Duration, waited bool) (delay time.Duration) {
	h.waits = slices.DeleteFunc(h.waits, func(w wait) bool { return now-w.at > fadesCount })
	for _, w := range h.waits {
		if len(h.waits) > 1 {
			delay = max(delay, w.length*5/4)
		} else if waited && now-w.at < catchingUp { // or the jitter buffer would shed so much in mid-word
			delay = max(w.length-time.Second, 0)
		}
	}
	return delay
}
