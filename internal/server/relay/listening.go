package relay

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// This file decides who counts as listening. A talker counts as heard only once a listener has given a sign, which is a
// datagram that has come since the talker was granted the floor.

// promptAnswer is how long after a grant to another a party with prompt pulses may stay silent, and still be listening.
const promptAnswer = 500 * time.Millisecond

// proofPatience outlasts the time that a radio takes to notice that it no longer hears us, and to say so.
const proofPatience = 3 * time.Second

// ExpectPromptPulses notes that the leg's party pulses as soon as another user takes the floor.
func (l *Leg) ExpectPromptPulses() { l.prompt = true }

// ExpectSteadySpeech notes that the leg's party sends speech all the time from now on, so that its silence means that it
// has gone.
func (l *Leg) ExpectSteadySpeech() {
	l.speaksSteadily = true
	l.heardAt = l.env.Clock.Now()
	l.lossTimer.Start(lostAfter)
}

// IsListening reports whether the leg's party seems to hear the call. A party that never pulses is assumed to listen.
func (l *Leg) IsListening() bool {
	now := l.env.Clock.Now()
	switch {
	case l.missesEcho || l.holds:
		return false
	case l.prompt && l.awaited && now-l.awaitedSince >= promptAnswer:
		return false
	}
	return !l.givesSigns() || now-l.heardAt < absentAfter
}

// givesSigns reports whether the leg's party is known to send pulses, so that its silence means that it is not listening.
func (l *Leg) givesSigns() bool { return l.sendsPulses || l.prompt || l.speaksSteadily }

// isUnproven reports whether the leg's party has yet to show that it hears the latest talker.
func (l *Leg) isUnproven() bool { return l.givesSigns() && l.awaited }

// owesProof reports whether the leg's party must still send a pulse that says that it hears the talker. That is asked of a
// party with prompt pulses for proofPatience after a grant. After that any datagram will do, since a deaf radio would have
// said so by then.
func (l *Leg) owesProof() bool { return l.prompt && l.env.Clock.Now() < l.proofDueBy }

// awaitSign begins the wait for a sign from the leg's party, unless an earlier wait still runs.
func (l *Leg) awaitSign() {
	l.proofDueBy = l.env.Clock.Now() + proofPatience
	if !l.awaited {
		l.awaited = true
		l.awaitedSince = l.env.Clock.Now()
	}
}

// awaitListeners is called at each grant of the floor, and has every leg but the talker's wait for a new sign.
func (h *Hub) awaitListeners(talker *floorctl.Seat) {
	for _, l := range h.legs {
		if &l.Seat != talker {
			l.awaitSign()
		}
	}
}

// isAloneInDuplexCall reports whether the leg is in a call without floor control, and nobody else listens there.
func (l *Leg) isAloneInDuplexCall() bool {
	return l.hub != nil && l.hub.arbiter == nil && !l.hub.hasAudience(l)
}

// hasAudience reports whether any other leg listens to a leg. For the latest talker, only a sign since the grant counts.
func (h *Hub) hasAudience(of *Leg) bool {
	isTalker := h.arbiter != nil && h.arbiter.Latest() == &of.Seat
	return slices.ContainsFunc(h.legs, func(l *Leg) bool {
		unproven := isTalker && l.isUnproven()
		return l != of && l.IsListening() && !unproven && !of.Seat.Refuses(&l.Seat)
	})
}
