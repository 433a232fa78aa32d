package server

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file takes a member's request to change who is in an ad hoc call (TS 23.379 10.19.2.11, .12, .20 and .21).
// A request is checked whole and answered before anything is changed, so a refusal leaves the call as it was.

// modify answers a member's re-INVITE that changes the list or the criteria, and makes the change if the member may.
func (a *adhoc) modify(l *leg, in *agent.Incoming) {
	switch {
	case !l.account().May(config.ModifyAdhoc) || a.conference.isRefused(l.id):
		l.session.dialog.RefuseChange(in, agent.MayNotModify)
	case in.Body.List != nil:
		a.modifyList(l, in)
	default:
		a.modifyCriteria(l, in)
	}
	a.conference.settle()
}

// acceptModification sends the 200 to a change of the list or the criteria. It adds the group and our SDP to answer.
func (a *adhoc) acceptModification(l *leg, in *agent.Incoming, answer body.Parts) {
	answer.Info.SessionType = body.Adhoc
	answer.Info.CallingGroup = a.conference.group()
	answer.SDP = l.session.answerSDP(noFloorRequest)
	l.session.dialog.AcceptChange(in, agent.Content{Body: answer})
}

// modifyCriteria replaces the call's criteria with those of a re-INVITE and chooses the members anew, or refuses the
// re-INVITE.
func (a *adhoc) modifyCriteria(l *leg, in *agent.Incoming) {
	c, text := a.conference, in.Body.Info.Criteria
	parsed, refusal := a.server.parseCriteria(text)
	if a.criteria == nil {
		refusal = agent.NoParticipants.Because("the call was set up by a list, and has no criteria")
	}
	if refusal.Refuses() {
		l.session.dialog.RefuseChange(in, refusal)
		return
	}
	a.acceptModification(l, in, body.Parts{Info: body.Info{Criteria: text}})
	a.criteria = parsed
	a.chooser = l.party
	c.info.Criteria = text
	l.criteria = text
	a.server.report(Event{Name: CallChanged, User: l.id, Group: c.group(), Text: "new criteria for " + c.group()})
	a.applyCriteria()
	c.rosterChanged()
}

// modifyList adds and removes the users that a re-INVITE lists, or refuses it. Either response names the users who were passed
// over.
func (a *adhoc) modifyList(l *leg, in *agent.Incoming) {
	s, c := a.server, a.conference
	if len(in.Body.List) > s.cfg.Calls.MaxParticipants {
		l.session.dialog.RefuseChange(in, s.tooManyParticipants())
		return
	}
	toAdd, toRemove := splitMarked(in.Body.List)
	added := s.expandList(toAdd, &l.party)
	removed, kept := a.findRemovable(toRemove, l)
	notAllowed := slices.Concat(added.notAllowed, kept)
	if refusal := a.checkListChange(added, removed); refusal.Refuses() {
		refusal.Body.List = notAllowed
		l.session.dialog.RefuseChange(in, refusal)
		return
	}
	a.acceptModification(l, in, body.Parts{List: notAllowed})
	for _, id := range toRemove {
		a.forgetAlias(s.cfg.Alias(id))
	}
	for _, m := range removed {
		m.removed = true
		a.setChoice(m.id, choice{})
		c.exclude(m, removedBy(l.id))
	}
	a.addList(added, l.party)
	s.report(Event{Name: CallChanged, User: l.id, Group: c.group(), Text: "new participants for " + c.group()})
}

// findRemovable sorts the users whom a member asks to remove into the members who may be removed, and the IDs of the rest.
// Nobody may remove the caller, a user in danger or themselves: a user who wants to go hangs up.
func (a *adhoc) findRemovable(list []string, by *leg) (removable []*member, kept []string) {
	c := a.conference
	for _, entry := range list {
		ids := a.server.holders(entry, by.id)
		if ids == nil {
			ids = []string{entry}
		}
		for _, id := range ids {
			m := c.member(id)
			if m == nil || m.leg == by || m.id == c.info.CallingUser || c.hasRaised(m.id) {
				kept = append(kept, id)
			} else if !slices.Contains(removable, m) {
				removable = append(removable, m)
			}
		}
	}
	return removable, kept
}

// checkListChange refuses a change that would do nothing, or would take the call past its limit.
func (a *adhoc) checkListChange(added expandedList, removed []*member) agent.Reply {
	growth := 0
	for _, p := range added.chosen {
		if m := a.conference.member(p.id); m == nil || !a.conference.isWanted(m) {
			growth++
		}
	}
	for _, m := range removed {
		if a.conference.isWanted(m) {
			growth--
		}
	}
	switch {
	case added.isOneVacantAlias:
		return agent.NoCalledParty
	case added.chosen == nil && removed == nil:
		return agent.NoParticipants.Because("nobody on the list can be added or removed")
	case growth > max(a.room(), 0):
		return a.server.tooManyParticipants()
	}
	return agent.Reply{}
}
