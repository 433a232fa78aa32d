package callctl

import (
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file brings a radio that is not in the group's call (S1, S6) back into it.
// In the standard S6 ignores every call, emergencies too, until the group has
// been without one for TFG5, and an idle call can be announced for hours.

const (
	// newConversation is the quiet after which a transmission brings back a user who has left the call.
	newConversation = 30 * time.Second
	searchRest      = time.Second // the least time between two searches
)

// searchRepeats are the gaps between the probes of one search.
var searchRepeats = milliseconds(40, 40, 40, 130, 250)

// ignoring says how we came to stay out of the group's call (S6).
type ignoring struct {
	byTimer  bool          // a timer has taken us out, and not the user
	expired  bool          // that timer was TFG6
	activeAt time.Duration // when we left, or last heard speech in the call
}

// Search probes for a running call without starting one: at start-up, and when
// the link returns. It does nothing when strict, and works at most once a second.
func (g *Group) Search() {
	now := g.env.Clock.Now()
	if g.env.Strict || !g.fsm.In(S1) || now < g.probeAfter {
		return
	}
	if g.refused.callType != 0 && !g.makeRoomFor(g.refused.callType) { // there is still no room for the call that we would find
		return
	}
	g.probeAfter = now + searchRest
	g.repeats.start(searchRepeats, func() {
		if g.fsm.In(S1) {
			g.sendProbe()
		}
	})
}

// HearSpeech tells the machine of speech on the group's port while we are not in
// the call. Unless strict, it looks for that call, or after a long quiet comes
// back to the one we left.
func (g *Group) HearSpeech() {
	now := g.env.Clock.Now()
	quiet := now - g.ignoring.activeAt
	g.ignoring.activeAt = now
	if !g.env.Strict && g.fsm.In(S6) && quiet >= newConversation {
		call, s := g.call, g.typ.current
		g.stopIgnoring()
		g.joinOrRing(call, s, false)
	}
	g.Search()
}

// ignoreAnnouncement takes an announcement in S6. Unless strict, a new or upgraded call brings us back
// if it is urgent, or if our user never chose to leave.
func (g *Group) ignoreAnnouncement(m *monp.Message, newEmergency bool) {
	other := !g.call.is(m)
	upgraded := rank(m.CallType) > rank(g.typ.current.callType) && g.supersedes(stampOf(m))
	news := other || newEmergency || upgraded
	if news && !g.env.Strict && (m.CallType != monp.BasicGroupCall || g.ignoring.byTimer) {
		g.stopIgnoring()
		g.joinOrRing(callOf(m), stampOf(m), m.ConfirmMode)
		return
	}
	g.fsm.Fire(announced)
	if other || g.supersedes(stampOf(m)) {
		g.store(callOf(m), stampOf(m))
	}
	g.ignoring.expired = g.ignoring.expired && !other
	g.env.start(g.tfg5, timers.TFG5)
	if news {
		g.notify(NoticeMissed, m.OriginatingUserID, reasonLeft)
	}
}

// stopIgnoring leaves S6 for S1 ahead of TFG5.
func (g *Group) stopIgnoring() {
	g.fsm.Fire(attentionDue)
	g.tfg5.Stop()
	g.forgetCall()
}

func (g *Group) expiredTFG5() {
	g.fsm.Fire(tfg5Expired)
	g.forgetCall()
	g.forgetEmergencies()
}
