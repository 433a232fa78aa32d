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

// predates reports whether an END is older than the call's present priority. While repeats may be in flight,
// so is an END that we have already applied, or whose time is better explained by a clock that is ahead.
// Later, an END can only be an answer to our announcement.
func (g *Group) predates(end stamp) bool {
	ours := g.typ.current
	applied := slices.Contains(g.typ.ended, end)
	if g.env.Strict {
		return applied || end.user == ours.user && end.time <= ours.time
	}
	fresh := g.env.Clock.Now()-g.typ.storedAt < g.endsInFlight()
	return end.time <= ours.time || fresh && (applied || end.time > ours.time+believableLead)
}

// believableEnd returns the stamp for an END of ours, moved back if others would take it for the work of a clock that is ahead.
func (g *Group) believableEnd(end stamp) stamp {
	since := g.env.Clock.Now() - g.typ.storedAt
	if !g.env.Strict && since < 2*g.endsInFlight() && end.time > g.typ.current.time+believableLead {
		end.time = g.typ.current.time + max(1, int64(since/time.Second))
	}
	return end
}

// mustDefendPeril reports whether a stamp that supersedes the imminent peril which our user raised is to be overtaken.
//
// A lower type in our name is none of our doing: it is another member's lapse. An imminent peril in another's name may
// already have been ended elsewhere. We overtake that only once, or two users who both raised one would take turns for ever.
func (g *Group) mustDefendPeril(theirs stamp) bool {
	ours := g.typ.current
	if g.env.Strict || !g.typ.raised || ours.callType != monp.ImminentPerilGroupCall {
		return false
	}
	if theirs.callType == ours.callType {
		return !g.typ.overtook
	}
	return theirs.user == g.env.UserID && rank(theirs.callType) < rank(ours.callType)
}

// defendPeril stamps our user's imminent peril anew, later than another member's stamp.
func (g *Group) defendPeril(theirs stamp) {
	if theirs.callType == g.typ.current.callType {
		g.typ.overtook = true
	}
	theirs.callType = g.typ.current.callType
	g.setStamp(theirs)
	g.claimPeril()
}

// claimPeril stamps the call's imminent peril as our user's, after we have taken it from others.
func (g *Group) claimPeril() {
	g.typ.raised = true
	if !g.env.Strict && g.typ.current.callType == monp.ImminentPerilGroupCall {
		g.setStamp(g.nextStamp(g.typ.current.callType, g.env.UserID))
		g.announceUrgently(false)
	}
}
