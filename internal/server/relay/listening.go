package relay

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// This file decides who counts as listening. That a talker is heard is a claim, and needs a sign from after the grant.

// promptAnswer is how long after a grant to another a party with prompt pulses may stay silent, and still be listening.
const promptAnswer = 500 * time.Millisecond

// proofPatience outlasts the time that a radio takes to notice that it no longer hears us, and to say so.
const proofPatience = 3 * time.Second

// ExpectPromptPulses notes that the leg's party pulses as soon as another user takes the floor.
func (l *Leg) ExpectPromptPulses() { l.prompt = true }

// IsListening reports whether the leg's party seems to hear the call. A party that never pulses is taken to.
func (l *Leg) IsListening() bool {
	now := l.env.Clock.Now()
	switch {
	case l.missesEcho:
		return false
	case l.prompt && l.awaited && now-l.awaitedSince >= promptAnswer:
		return false
	}
	return !l.givesSigns() || now-l.heardAt < absentAfter
}

// givesSigns reports whether silence from the leg's party means anything.
func (l *Leg) givesSigns() bool { return l.sendsPulses || l.prompt }

// isUnproven reports whether the leg's party has yet to show that it hears the latest talker.
func (l *Leg) isUnproven() bool { return l.givesSigns() && l.awaited }

// owesProof reports whether only a pulse that says so can show that the leg's party hears the latest talker. Anything else
// from a party with prompt pulses proves nothing until proofPatience has passed, by when they would say that it is deaf.
func (l *Leg) owesProof() bool { return l.prompt && l.env.Clock.Now() < l.proofDueBy }

// awaitSign begins the wait for a sign from the leg's party, unless an earlier wait still runs.
func (l *Leg) awaitSign() {
	l.proofDueBy = l.env.Clock.Now() + proofPatience
	if !l.awaited {
		l.awaited = true
		l.awaitedSince = l.env.Clock.Now()
	}
}

// awaitListeners follows a grant of the floor: every other leg has to give a new sign.
func (h *Hub) awaitListeners(talker *floorctl.Seat) {
	for _, l := range h.legs {
		if &l.Seat != talker {
			l.awaitSign()
		}
	}
}

// hasAudience reports whether any other leg listens to a leg. For the latest talker, only a sign since the grant counts.
func (h *Hub) hasAudience(of *Leg) bool {
	isTalker := h.arbiter != nil && h.arbiter.Latest() == &of.Seat
	return slices.ContainsFunc(h.legs, func(l *Leg) bool {
		unproven := isTalker && l.isUnproven()
		return l != of && l.IsListening() && !unproven && !of.Seat.Refuses(&l.Seat)
	})
}
