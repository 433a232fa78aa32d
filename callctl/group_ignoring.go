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
	newConversation = 30 * time.Second // of quiet before a transmission
	searchRest      = time.Second
)

// searchRepeats are the gaps between the probes of one search.
var searchRepeats = milliseconds(40, 40, 40, 130, 250)

// aside says how we came to be in S6.
type aside struct {
	byTimer  bool // not by the user's choice
	expired  bool // by TFG6
	activeAt time.Duration
}

// Search probes for a running call without starting one: at start-up, and when
// the link returns. It does nothing when strict, and works at most once a second.
func (g *Group) Search() {
	now := g.env.Clock.Now()
	if g.env.Strict || !g.fsm.In(S1) || now < g.probeAfter || g.refused.callType != 0 && !g.admit(g.refused.callType) {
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
	quiet := now - g.aside.activeAt
	g.aside.activeAt = now
	if !g.env.Strict && g.fsm.In(S6) && quiet >= newConversation {
		call, s := g.call, g.typ.current
		g.attend()
		g.offer(call, s, false)
	}
	g.Search()
}

func (g *Group) ignoreAnnouncement(m *monp.Message, newEmergency bool) {
	other := !g.call.is(m)
	news := other || newEmergency || rank(m.CallType) > rank(g.typ.current.callType) && g.supersedes(stampOf(m))
	if news && !g.env.Strict && (m.CallType != monp.BasicGroupCall || g.aside.byTimer) {
		g.attend()
		g.offer(callOf(m), stampOf(m), m.ConfirmMode)
		return
	}
	g.fsm.Fire(announced)
	if other || g.supersedes(stampOf(m)) {
		g.store(callOf(m), stampOf(m))
	}
	g.aside.expired = g.aside.expired && !other
	g.env.start(g.tfg5, timers.TFG5)
	if news {
		g.notify(NoticeMissed, m.OriginatingUserID, reasonLeft)
	}
}

// attend leaves S6 for S1 ahead of TFG5.
func (g *Group) attend() {
	g.fsm.Fire(attentionDue)
	g.tfg5.Stop()
	g.forget()
}

func (g *Group) expiredTFG5() {
	g.fsm.Fire(tfg5Expired)
	g.forget()
	g.forgetEmergencies()
}
