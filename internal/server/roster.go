package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file tells the members of a conference who is in it (RFC 4575). Our radios ask only when they need to know, so that
// a large call costs no more for each member than a small one. A user in danger is told when it is worth asking.

const (
	// publishDelay is from a change until the subscribers are told, so that many changes make one NOTIFY.
	publishDelay = time.Second
	// rosterWatchGap is how often the roster is looked at for a user in danger. It is polled, since silence raises no event.
	rosterWatchGap = 250 * time.Millisecond
)

// participant returns the member as the roster shows them.
func (m *member) participant() api.Participant {
	p := api.Participant{ID: m.id}
	switch l := m.leg; {
	case l == nil:
		p.State = api.Gone
		p.Reason = m.absence.words
		p.ReasonCode = cmp.Or(m.absence.code, api.AbsenceCutOff)
	case l.isInvited():
		p.State = api.Invited
		if !l.rang {
			p.ReasonCode = api.AbsenceUnheard
		}
	default:
		p.State = api.In
		if l.isJoined() && !l.session.media.IsListening() {
			p.ReasonCode = api.AbsenceUnheard
		}
	}
	return p
}

func (c *conference) roster(version uint32) body.Roster {
	all := body.Roster{Group: c.group(), Criteria: c.info.Criteria, Version: version}
	for _, m := range c.members {
		all.Participants = append(all.Participants, m.participant())
	}
	return all
}

// rosterChanged has the subscribers told before long.
func (c *conference) rosterChanged() {
	if !c.publishTimer.Running() && !c.isOver() {
		c.publishTimer.Start(publishDelay)
	}
}

// publishRoster sends the roster to its subscribers, and nudges the members of a small call if the membership has changed.
func (c *conference) publishRoster() {
	for _, m := range c.members {
		if m.notifier != nil {
			m.notifier.Notify()
		}
	}
	c.announceMembership()
}

// wantedIDs lists those who should be in the conference.
func (c *conference) wantedIDs() (ids []string) {
	for _, m := range c.members {
		if c.isWanted(m) {
			ids = append(ids, m.id)
		}
	}
	return ids
}

// announceMembership nudges the members of a small call if users have been added or removed since the last time.
// Their radios keep a list, from which they call for help if the server has gone.
func (c *conference) announceMembership() {
	if !c.isEstablished() || len(c.members) > smallCall {
		return
	}
	wanted := c.wantedIDs()
	if slices.Equal(wanted, c.announcedIDs) {
		return
	}
	c.announcedIDs = wanted
	for _, l := range c.legs {
		if l.isJoined() && l.session.takesNudges {
			l.nudge.due = true
			c.tell(l)
		}
	}
}

// watchRoster nudges each user in danger whenever the roster has changed, so that their radio can try other ways to those
// who do not hear. Only a radio that has given its emergency an ID understands the nudge.
func (c *conference) watchRoster() {
	if !c.emergencies.hasLive() {
		return
	}
	c.rosterWatch.Start(rosterWatchGap)
	changed := false
	for _, m := range c.members {
		now := m.participant()
		changed = changed || now.State != m.watched.State || now.ReasonCode != m.watched.ReasonCode
		m.watched = now
	}
	if !changed {
		return
	}
	c.rosterChanged()
	for _, e := range c.emergencies {
		if raiser := c.member(e.raiser); e.id != "" && raiser != nil && raiser.leg != nil {
			raiser.leg.nudge.due = true
			c.tell(raiser.leg)
		}
	}
}

// subscribeToRoster takes a SUBSCRIBE to the conference event, in place of the member's earlier one.
func (s *Server) subscribeToRoster(in *agent.Incoming, from party) {
	if refusal := s.identify(in, &from); refusal.Refuses() {
		in.Respond(refusal)
		return
	}
	c := s.conferenceFor(in)
	if c == nil {
		s.fetchPartnersRoster(in, from)
		return
	}
	m := c.member(from.id)
	if m == nil || m.leg == nil {
		in.Respond(agent.MayNotParticipate)
		return
	}
	if m.notifier != nil {
		m.notifier.Close()
	}
	var version uint32
	nextState := func() (pages []body.Parts) {
		for _, page := range c.roster(version).Pages() {
			pages = append(pages, body.Parts{Roster: page})
			version++
		}
		return pages
	}
	m.notifier = in.Notifier(from.login(), c.contact, nextState, func() { m.notifier = nil })
}

// fetchPartnersRoster asks a partner about its call, for a user of ours who is in that call.
// Such a subscription ends with its first state.
func (s *Server) fetchPartnersRoster(in *agent.Incoming, from party) {
	group := in.Body.Info.CallingGroup
	home := party{partner: s.partnerOf(group)}
	if home.partner == nil || s.joinedLeg(from.id, group) == nil {
		in.Respond(conferenceOver)
		return
	}
	passBack := func(pages []body.Parts, refusal *agent.Response) {
		switch {
		case pages != nil:
			in.Once(nil, agent.Parties{ContactUser: ident.UserPart(s.cfg.Service)}, pages)
		case refusal != nil:
			in.Respond(refusal.Reply())
		default:
			in.Respond(agent.Unavailable)
		}
	}
	s.reach(&home, func(route agent.Route, err error) {
		if err != nil {
			in.Respond(agent.Unavailable)
			return
		}
		question := body.Parts{Info: body.Info{CallingGroup: group, CallingUser: from.id}}
		content := agent.FromServer(question, from.id).With("Accept", body.TypeRoster)
		s.agent.NewDialog(route, s.addressedTo(&home)).Fetch("conference", content, passBack)
	})
}
