package server

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file tells the members of an ad hoc call who is in it (RFC 4575). Our radios ask
// only when their user wants to know, so that a large call costs no more for each member than a small one.

type roster struct {
	members []*member // the caller first
	byKey   map[string]*member
	chosen  int           // how many of them are wanted, besides the caller
	rest    *timers.Timer // runs from a change until the subscribers are told
}

const (
	rosterRest = time.Second
	// maxMembers bounds those who are remembered. Past it, the first who are no longer wanted are forgotten.
	maxMembers = 4 * api.MaxUsers
)

func (r *roster) member(id string) *member { return r.byKey[config.Key(id)] }

// enrol returns a user's entry, which it makes if need be.
func (a *adhoc) enrol(id string) *member {
	if m := a.member(id); m != nil {
		return m
	}
	if len(a.members) >= maxMembers {
		if i := slices.IndexFunc(a.members, func(m *member) bool { return m.leg == nil && !a.wanted(m) }); i >= 0 {
			delete(a.byKey, config.Key(a.members[i].id))
			a.members = slices.Concat(a.members[:i], a.members[i+1:]) // a loop over the old list may be running
		}
	}
	m := &member{id: id}
	a.members, a.byKey[config.Key(id)] = append(a.members, m), m
	return m
}

func (a *adhoc) rosterChanged() {
	if !a.rest.Running() && !a.over {
		a.rest.Start(rosterRest)
	}
}

func (a *adhoc) publish() {
	for _, m := range a.members {
		if m.notifier != nil {
			m.notifier.Notify()
		}
	}
}

func (a *adhoc) pages(version *uint32) (pages []body.Parts) {
	all := body.Roster{Group: a.Info.CallingGroup, Criteria: a.Info.Criteria, Version: *version}
	for _, m := range a.members {
		p := api.Participant{ID: m.id, State: api.Gone, Reason: m.words}
		if l := m.leg; l != nil && l.Established() {
			p = api.Participant{ID: m.id, State: api.In}
		} else if l != nil {
			p = api.Participant{ID: m.id, State: api.Invited}
		}
		all.Participants = append(all.Participants, p)
	}
	for _, page := range all.Pages() {
		pages = append(pages, body.Parts{Roster: page})
	}
	*version += uint32(len(pages))
	return pages
}

func (s *Server) subscribeToRoster(in *agent.Incoming, from exchange.Party) {
	if refusal := s.Identify(in, &from); refusal.Status != 0 {
		in.Respond(refusal)
		return
	}
	a := s.adhocFor(in)
	if a == nil {
		s.relayRoster(in, from)
		return
	}
	m := a.member(from.ID)
	if m == nil || m.leg == nil {
		in.Respond(agent.MayNotParticipate)
		return
	}
	if m.notifier != nil {
		m.notifier.Close()
	}
	var version uint32
	m.notifier = in.Notifier(from.Login(), a.Contact, func() []body.Parts { return a.pages(&version) }, func() { m.notifier = nil })
}

// relayRoster asks a partner about its call, for a user of ours who is in it. Such a subscription ends with its first state.
func (s *Server) relayRoster(in *agent.Incoming, from exchange.Party) {
	group := in.Body.Info.CallingGroup
	to := exchange.Party{Partner: s.Partner(s.Cfg.Partner(ident.Domain(group)))}
	if to.Partner == nil || s.legWith(from.ID, group, true) == nil {
		in.Respond(callOver)
		return
	}
	s.Reach(&to, func(route agent.Route, err error) {
		if err != nil {
			in.Respond(agent.Unavailable)
			return
		}
		content := agent.FromServer(body.Parts{Info: body.Info{CallingGroup: group, CallingUser: from.ID}}, from.ID).With("Accept", body.TypeRoster)
		s.Agent.NewDialog(route, s.Addressed(&to)).Fetch("conference", content, func(pages []body.Parts, refusal *agent.Response) {
			switch {
			case pages != nil:
				in.Once(nil, agent.Parties{ContactUser: ident.UserPart(s.Cfg.Service)}, pages)
			case refusal != nil:
				in.Respond(refusal.Reply())
			default:
				in.Respond(agent.Unavailable)
			}
		})
	})
}
