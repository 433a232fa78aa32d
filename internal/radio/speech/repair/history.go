package repair

// This file remembers whether a talker answers requests, and how long its repairs have taken.

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

const (
	// offerLasts is how long an offer counts as proof that its talker repairs.
	offerLasts = 2 * time.Minute
	// deafLasts is how long we do not wait for a talker who has not answered our requests.
	deafLasts = 30 * time.Second
	// crowdLasts is how long Burst.Crowd keeps us from asking. It outlasts a long fade.
	crowdLasts = 1500 * time.Millisecond

	// fadeLasts is how long a fade counts towards the delay.
	fadeLasts = 20 * time.Second
	// catchUpTime is how long a transmission has to shed the delay that a lone fade gave it.
	catchUpTime = 4 * time.Second
	maxFades    = 64
)

// History is what a listener has learnt of repairs on the link from one talker. The zero value knows nothing.
type History struct {
	offersUntil time.Duration // until when the talker is known to repair
	deafUntil   time.Duration // until when the talker is taken not to hear us
	crowdUntil  time.Duration // until when the talker resends without being asked
	fades       []fade
}

// fade is a loss of speech that was repaired.
type fade struct {
	at   time.Duration
	wait time.Duration // how late the latest of the resent frames was
}

// Note learns from an offer, a resend or a copy that the talker repairs, and whether it has a crowd.
func (h *History) Note(p *Packet, now time.Duration) {
	h.offersUntil = now + offerLasts
	if !p.Burst.Crowd {
		h.crowdUntil = 0
		return
	}
	h.crowdUntil = now + crowdLasts
	if p.Kind == Resend { // repairs come whether or not the talker hears us
		h.deafUntil = 0
	}
}

// Answers reports whether it is worth waiting for the talker's repairs.
// The caller sets promised if it knows by other means, such as discovery, that the talker resends missed speech.
func (h *History) Answers(promised bool, now time.Duration) bool {
	return (promised || now < h.offersUntil) && now >= h.deafUntil
}

// noteWait takes how late a resent frame was.
func (h *History) noteWait(wait, now time.Duration) {
	const sameFade = 100 * time.Millisecond
	if last := len(h.fades) - 1; last >= 0 && now-h.fades[last].at < sameFade {
		h.fades[last].wait = max(h.fades[last].wait, wait)
		return
	}
	h.fades = recent.Append(h.fades, fade{now, wait}, maxFades)
}

// Delay returns the delay with which speech would play through the next fade. One fade does not yet make a fading link,
// so it matters only to a transmission that has waited for a repair.
func (h *History) Delay(now time.Duration, waited bool) (delay time.Duration) {
	h.fades = slices.DeleteFunc(h.fades, func(f fade) bool { return now-f.at > fadeLasts })
	if len(h.fades) == 1 {
		if lone := h.fades[0]; waited && now-lone.at < catchUpTime {
			return max(lone.wait-time.Second, 0) // or the jitter buffer would shed so much in mid-word
		}
		return 0
	}
	for _, f := range h.fades {
		delay = max(delay, f.wait*5/4)
	}
	return delay
}
