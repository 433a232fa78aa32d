package callctl

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// Stamps come from each member's own clock, so one that is wrong can make an old
// change look newer than a fresh one. Unless strict, this file keeps that from
// ending an imminent peril, or an emergency whose END does not name it. Keeping
// either is the safe error.

// believableLead is how far a stamp may be ahead of the time that has passed, in seconds.
const believableLead = 60

// endsInFlight is how long the repeats of an earlier END may go on arriving.
func (g *Group) endsInFlight() time.Duration {
	return g.env.Timers.Duration(timers.TFG11) * time.Duration(g.env.Timers.Limit(timers.CFG11))
}

// predates reports whether an END is older than our priority. While repeats may be
// in flight, so is one that we have already applied, or that is better explained
// by a clock that is ahead. Later it can only be an answer to our announcement.
func (g *Group) predates(end stamp) bool {
	ours, applied := g.typ.current, slices.Contains(g.typ.ended, end)
	if g.env.Strict {
		return applied || end.user == ours.user && end.time <= ours.time
	}
	fresh := g.env.Clock.Now()-g.typ.storedAt < g.endsInFlight()
	return end.time <= ours.time || fresh && (applied || end.time > ours.time+believableLead)
}

// believable keeps an END of ours from looking like that to others.
func (g *Group) believable(end stamp) stamp {
	if since := g.env.Clock.Now() - g.typ.storedAt; !g.env.Strict && since < 2*g.endsInFlight() && end.time > g.typ.current.time+believableLead {
		end.time = g.typ.current.time + max(1, int64(since/time.Second))
	}
	return end
}

// defend answers a stamp that supersedes the priority which our user raised, and
// reports whether it did. A lower type in our name is none of our doing: it is
// another member's lapse. The same type in another's
// name may be one that has already been ended elsewhere; we overtake that once, or
// two users who both raised it would take turns for ever.
func (g *Group) defend(theirs stamp) bool {
	ours := g.typ.current
	switch {
	case g.env.Strict || !g.typ.raised || ours.callType != monp.ImminentPerilGroupCall:
		return false
	case theirs.callType == ours.callType && !g.typ.overtook:
		g.typ.overtook = true
	case theirs.user != g.env.UserID || rank(theirs.callType) >= rank(ours.callType):
		return false
	}
	theirs.callType = ours.callType
	g.setStamp(theirs)
	g.claim()
	return true
}

// claim stamps the call's imminent peril as our user's, after we have taken it from others.
func (g *Group) claim() {
	if g.typ.raised = true; !g.env.Strict && g.typ.current.callType == monp.ImminentPerilGroupCall {
		g.setStamp(g.nextStamp(g.typ.current.callType, g.env.UserID))
		g.announceUrgently(false)
	}
}
