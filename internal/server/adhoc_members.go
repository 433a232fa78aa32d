package server

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file decides who belongs in an ad hoc call: by hand, and by criteria for as long as it runs. What was done by hand stands.

// member is a user who has been chosen at some time.
type member struct {
	id, alias string
	leg       *exchange.Leg // nil while away
	absence

	byHand, matches bool
	barred          bool // by hand
	notifier        *agent.Notifier
}

// absence is why a member is away.
type absence struct {
	words string
	// passing says that it is not by the user's choice, so that they are tried again.
	passing bool
}

var notRegistered = absence{"not registered", true}

func (m *member) isChosen() bool { return !m.barred && (m.byHand || m.matches) }

// wanted never lets criteria take out a user in danger.
func (a *adhoc) wanted(m *member) bool { return !m.barred && (m.byHand || m.matches || a.Raised(m.id)) }

// room returns how many more may be chosen.
func (a *adhoc) room() int { return a.s.Cfg.Calls.MaxParticipants - a.chosen }

// allowed reports whether one user may have another in a call. Of a partner's user we know nothing until it has been invited.
func (s *Server) allowed(id string, by *exchange.Party) bool {
	if u := s.Cfg.User(id); u != nil {
		return u.May(config.JoinAdhoc) && u.TakesCallsOf(by.ID) && by.Account().MayCall(id)
	}
	return s.Cfg.Partner(ident.Domain(id)) != nil && by.Account().MayCall(id)
}

// expand takes each alias of a list for all who hold it, and leaves out the user who gives the list.
func (s *Server) expand(list []string, by *exchange.Party) (chosen []exchange.Party, notAllowed []string, _ agent.Reply) {
	seen := map[string]bool{config.Key(by.ID): true}
	for _, entry := range list {
		ids, alias := []string{entry}, s.Cfg.Alias(entry)
		if alias != "" {
			if ids = s.holders(alias, by.ID); ids == nil && len(list) == 1 {
				return nil, nil, agent.NoCalledParty
			} else if ids == nil {
				notAllowed = append(notAllowed, alias)
			}
		} else if u := s.Cfg.User(entry); u != nil {
			ids[0] = u.ID
		}
		for _, id := range ids {
			switch key := config.Key(id); {
			case seen[key]:
			case s.allowed(id, by):
				seen[key], chosen = true, append(chosen, exchange.Party{ID: id, Alias: alias})
			default:
				seen[key], notAllowed = true, append(notAllowed, id)
			}
		}
	}
	return chosen, notAllowed, agent.Reply{}
}

// change alters why a member is wanted, and keeps count of those who are.
func (a *adhoc) change(m *member, alter func()) {
	if m.isChosen() {
		a.chosen--
	}
	if alter(); m.isChosen() {
		a.chosen++
	}
}

// add is by hand, and so invites even one who has left.
func (a *adhoc) add(p exchange.Party) {
	m := a.enrol(p.ID)
	a.change(m, func() { m.alias, m.byHand, m.barred = p.Alias, true, false })
	a.summon(m)
}

// summon invites a member who is wanted, and is neither in nor invited.
func (a *adhoc) summon(m *member) {
	if a.over || m.leg != nil || !a.wanted(m) {
		return
	}
	s := a.s
	to, refusal := s.Locate(m.id, &exchange.Party{})
	switch {
	case refusal.Status != 0:
		m.absence = notRegistered
	case !to.Account().May(config.JoinAdhoc):
		m.absence = absence{words: "not allowed"}
	case !s.HasRoom(&to, len(a.Emergencies) > 0):
		m.absence = absence{"busy", true}
	default:
		to.Alias = m.alias
		m.leg = s.NewLeg(to, a)
		a.Invite(m.leg, agent.Commencement{})
	}
	a.rosterChanged()
}

// dismiss ends a member's leg, if there is one, and says why.
func (a *adhoc) dismiss(m *member, why agent.Content, away absence) {
	if l := m.leg; l != nil && !a.over {
		l.HangUp(why)
		a.Remove(l)
	}
	if m.leg, m.absence = nil, away; m.notifier != nil {
		m.notifier.Close()
		m.notifier = nil
	}
}

// exclude takes out a member who is no longer wanted (10.19.2.13).
func (a *adhoc) exclude(m *member, why string) {
	if m.leg == nil && !m.passing && m.words != "" && !m.barred { // one who has left by choice stays so
		return
	}
	a.dismiss(m, agent.Reason{Cause: 200, Text: why}.Content(), absence{why, true})
	a.rosterChanged()
}

// setMatch takes the news that a user meets the criteria, or does not.
func (a *adhoc) setMatch(id string, matches bool) {
	m := a.member(id)
	switch {
	case !matches && m == nil:
		return
	case matches && (m == nil || !m.matches && !m.byHand) && (a.room() <= 0 || !a.s.allowed(id, &a.chooser)):
		a.crowded = a.crowded || a.room() <= 0
		return
	case m == nil:
		m = a.enrol(id)
	}
	was := a.wanted(m)
	a.change(m, func() { m.matches = matches })
	switch now := a.wanted(m); {
	case now && !was && (m.passing || m.words == ""):
		a.summon(m)
	case !now && (was || m.leg != nil):
		a.exclude(m, body.NoLongerMatches)
	}
}

// meets reports whether a user of ours can be called, and is chosen by criteria.
func (s *Server) meets(c criteria.Criteria, id string) bool {
	b := s.Registry.Bound(s.Cfg.User(id))
	return b != nil && b.Settings != nil && b.User.May(config.JoinAdhoc) && c.Choose(&criteria.User{Tags: b.User.Tags, Aliases: b.Aliases, Location: b.Location})
}

// reconsider follows anything new about a user of ours.
func (s *Server) reconsider(id string) {
	for _, a := range slices.Clone(s.adhocs) {
		// One whose radio has merely gone still belongs, and is shown as such.
		if m := a.member(id); a.criteria != nil && (m == nil || s.Registry.Bound(s.Cfg.User(id)) != nil) {
			a.setMatch(id, s.meets(a.criteria, id))
		}
		if m := a.member(id); m != nil && m.passing {
			a.summon(m)
		}
		a.settle()
	}
	for _, w := range s.watches {
		w.reconsider(id)
	}
}

// applyCriteria follows new ones.
func (a *adhoc) applyCriteria() {
	if a.criteria == nil {
		return
	}
	s := a.s
	for _, m := range a.members { // first, to make room
		if ident.Domain(m.id) == s.Cfg.Domain && !s.meets(a.criteria, m.id) {
			a.setMatch(m.id, false)
		}
	}
	for _, b := range s.Registry.All() {
		if s.meets(a.criteria, b.User.ID) {
			a.setMatch(b.User.ID, true)
		}
	}
	a.enquire(true)
}

func (a *adhoc) reviewed() {
	a.review.Start(reviewGap)
	for _, m := range a.members {
		if m.leg != nil && !a.wanted(m) { // an emergency has kept them in
			a.exclude(m, body.NoLongerMatches)
		} else if m.passing && a.Hub != nil {
			a.summon(m)
		}
	}
	if a.crowded && a.room() > 0 {
		a.crowded = false
		a.applyCriteria()
	}
	a.enquire(false)
	a.settle()
}

// modify takes such a request (10.19.2.11, .12, .20 and .21). A refusal leaves the call as it was.
func (a *adhoc) modify(l *exchange.Leg, in *agent.Incoming) {
	var apply func()
	var refusal agent.Reply
	answer := body.Parts{Info: body.Info{SessionType: body.Adhoc, CallingGroup: a.Info.CallingGroup}}
	switch {
	case !l.Account().May(config.ModifyAdhoc):
		refusal = agent.MayNotModify
	case in.Body.List != nil:
		apply, answer.List, refusal = a.planList(l, in.Body.List)
	default:
		answer.Info.Criteria = in.Body.Info.Criteria
		apply, refusal = a.planCriteria(l, answer.Info.Criteria)
	}
	if refusal.Status != 0 {
		refusal.Body.List = answer.List
		l.Session.RefuseChange(in, refusal)
		return
	}
	answer.SDP = l.Answer(false)
	l.Session.AcceptChange(in, agent.Content{Body: answer})
	apply()
	a.settle()
}

func (a *adhoc) planCriteria(l *exchange.Leg, text string) (apply func(), refusal agent.Reply) {
	if a.criteria == nil {
		return nil, agent.NoParticipants.Because("the call was set up by a list, and has no criteria")
	}
	parsed, refusal := a.s.parseCriteria(text)
	return func() {
		a.criteria, a.Info.Criteria, l.Criteria, a.chooser = parsed, text, text, l.Party
		a.s.Log("call.changed", l.ID, "new criteria for "+a.Info.CallingGroup)
		a.applyCriteria()
		a.rosterChanged()
	}, refusal
}

func (a *adhoc) planList(l *exchange.Leg, list []string) (apply func(), notAllowed []string, refusal agent.Reply) {
	s := a.s
	if len(list) > s.Cfg.Calls.MaxParticipants {
		return nil, nil, s.tooManyParticipants()
	}
	var wanted, kept []string
	var unwanted []*member
	for _, entry := range list {
		id, remove := body.Marked(entry)
		ids := []string{id}
		if holders := s.holders(id, l.ID); remove && holders != nil {
			ids = holders
		}
		for _, id := range ids {
			// Nobody removes the caller, or a user in danger. One who wants to go hangs up.
			switch m := a.member(id); {
			case !remove:
				wanted = append(wanted, id)
			case m == nil || m.leg == l || m.id == a.Info.CallingUser || a.Raised(m.id):
				kept = append(kept, id)
			default:
				unwanted = append(unwanted, m)
			}
		}
	}
	chosen, notAllowed, refusal := s.expand(wanted, &l.Party)
	added := slices.DeleteFunc(slices.Clone(chosen), func(p exchange.Party) bool { return a.member(p.ID) != nil && a.wanted(a.member(p.ID)) })
	switch notAllowed = append(notAllowed, kept...); {
	case refusal.Status != 0:
	case chosen == nil && unwanted == nil:
		refusal = agent.NoParticipants.Because("nobody on the list can be added or removed")
	case len(added) > a.room()+len(slices.DeleteFunc(slices.Clone(unwanted), func(m *member) bool { return !a.wanted(m) })):
		refusal = s.tooManyParticipants()
	}
	return func() {
		for _, m := range unwanted {
			a.change(m, func() { m.barred, m.byHand = true, false })
			a.exclude(m, body.RemovedBy+l.ID)
		}
		for _, p := range chosen {
			a.add(p)
		}
		s.Log("call.changed", l.ID, "new participants for "+a.Info.CallingGroup)
	}, notAllowed, refusal
}
