package server

import (
	"cmp"
	"math"

	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file negotiates the priority of a party's floor requests (TS 24.380 14.3.3).

// maxPriority returns the highest priority that the party's floor requests may have.
func (l *leg) maxPriority() uint8 {
	if user := l.account(); user != nil {
		return user.Priority
	}
	return math.MaxUint8
}

// negotiatedPriority returns the lower of maxPriority and what the party's description asks for.
func (l *leg) negotiatedPriority() uint8 {
	return min(cmp.Or(l.session.theirs.HighestPriority(), 1), l.maxPriority())
}

// offerPriority writes into our offer to the party that it may use up to some priority. A radio of ours is told that limit, and
// chooses for itself. A client of another make talks at whatever it is offered, and so is offered its user's normal priority.
func (l *leg) offerPriority(offer *body.Media, limit uint8) {
	limit = min(limit, l.maxPriority())
	offer.SetPriority(limit)
	switch {
	case !l.isOurs():
	case l.binding.IsEarlierRelease:
		offer.Priority = limit
		offer.FullPriority = 0
	default:
		offer.Priority = min(offer.Priority, l.account().OfferedPriority)
		offer.FullPriority = 0
		if l.lanes() != nil {
			offer.FullPriority = limit
		}
	}
}

// limitPriority lowers the priority in a description to a limit.
func limitPriority(m *body.Media, limit uint8) {
	m.Priority = min(m.Priority, limit)
	m.FullPriority = min(m.FullPriority, limit)
}
