package callctl

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/monp"
)

// This file makes and orders the stamps by which the members of a group agree on its call's type.

// stamp is a call type with the time of, and the user behind, its last change.
type stamp struct {
	callType monp.CallType
	time     int64 // seconds of that user's calendar clock
	user     string
}

func stampOf(m *monp.Message) stamp {
	return stamp{m.CallType, m.LastCallTypeChangeTime, m.LastUserToChangeCallType}
}

func endStamp(m *monp.Message) stamp {
	return stamp{monp.BasicGroupCall, m.LastCallTypeChangeTime, m.LastUserToChangeCallType}
}

// supersedes reports whether another member's stamp replaces ours (10.2.3.4.7.2).
// The rules for equal times are ours, since times have a resolution of a second.
func (g *Group) supersedes(theirs stamp) bool {
	ours := g.typ.current
	higher := rank(theirs.callType) > rank(ours.callType)
	switch {
	case theirs.user == ours.user:
		return theirs.time > ours.time || theirs.time == ours.time && higher
	case theirs.callType == ours.callType:
		return theirs.time > ours.time || theirs.time == ours.time && theirs.user < ours.user
	}
	return higher && !g.isOver(theirs)
}

// isOver reports whether a stamp is that of a priority which we know to have ended.
func (g *Group) isOver(s stamp) bool {
	return s.time < g.typ.current.time && slices.Contains(g.typ.ended, s)
}

func (g *Group) rememberEnded(s stamp) {
	g.typ.ended = recent.Append(g.typ.ended, s, maxEndedStamps)
}

func (g *Group) setStamp(s stamp) {
	if s != g.typ.current {
		g.typ.current = s
		g.typ.storedAt = g.env.Clock.Now()
		g.typ.reminder = nil
	}
}

// nextStamp returns a stamp that is later than the present stamp, even within the same second
// or by a clock that is behind. Peers ignore a change that is not later.
func (g *Group) nextStamp(callType monp.CallType, user string) stamp {
	elapsed := int64((g.env.Clock.Now() - g.typ.storedAt) / time.Second)
	later := max(g.wallSeconds(), g.typ.current.time+max(1, elapsed))
	return stamp{callType, min(later, maxWireTime), user}
}

func (g *Group) wallSeconds() int64 { return max(g.env.Clock.Wall().Unix(), 0) }
