package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file asks partners which of their users meet the criteria of an ad hoc call that we control, and takes their
// answers (TS 23.379 10.19.2.15 to 19). adhoc_watch.go is the other end: it answers a partner's question.

const (
	// enquiryGap is how often a partner is asked again, which mends whatever either end has lost.
	enquiryGap = 30 * time.Second
	// enquiryLasts is the Expires of our question, after which the partner forgets it.
	enquiryLasts = 90 * time.Second
)

// enquiry is our question to one partner: which of its users meet the criteria of one call.
type enquiry struct {
	adhoc   *adhoc
	partner *partner
	// dueAt is when the partner is to be asked again.
	dueAt time.Duration
	// firstAnswerWait runs until the first list has come. The caller is not refused meanwhile.
	firstAnswerWait *timers.Timer
}

// notice returns the content of a MESSAGE between two servers.
func (s *Server) notice(info body.Info, list []string) agent.Content {
	return agent.FromServer(body.Parts{Info: info, List: list}, s.cfg.Service)
}

// currentEnquiries returns an enquiry for each partner that is to be asked, and makes those that are missing.
// We take no partner's question on to a third server. A partner whose user has resumed our call is asked about its own users.
func (a *adhoc) currentEnquiries() (current []*enquiry) {
	if a.criteria == nil {
		return nil
	}
	callersHome := a.conference.caller.partner
	for _, p := range a.server.partners {
		asked := callersHome == nil || a.resumed && p == callersHome
		if !asked {
			continue
		}
		e := a.enquiryTo(p)
		if e == nil {
			e = &enquiry{adhoc: a, partner: p, firstAnswerWait: a.server.host.Clock.NewTimer(a.conference.settle)}
			e.firstAnswerWait.Start(agent.Patience)
			a.enquiries = append(a.enquiries, e)
		}
		current = append(current, e)
	}
	return current
}

// enquiryTo returns the call's enquiry to a partner, or nil.
func (a *adhoc) enquiryTo(p *partner) *enquiry {
	return find(a.enquiries, func(e *enquiry) bool { return e.partner == p })
}

// isUndecided reports whether we still wait for any partner's first list of users.
func (a *adhoc) isUndecided() bool {
	return slices.ContainsFunc(a.enquiries, func(e *enquiry) bool { return e.firstAnswerWait.Running() })
}

// ask sends the question, and sets when it is due again. The partner sends its list later, in a MESSAGE of its own.
func (e *enquiry) ask() {
	s, c := e.adhoc.server, e.adhoc.conference
	e.dueAt = s.host.Clock.Now() + enquiryGap
	question := s.notice(body.Info{ServerRequest: body.GetUserlist, RequestURI: c.group(), Criteria: c.info.Criteria}, nil)
	s.sendMessage(&party{partner: e.partner}, question.With("Expires", agent.Seconds(enquiryLasts)), func(reply agent.Reply) {
		taken := reply.Status/100 == 2 // any 2xx
		switch {
		case taken && c.isOver(): // our withdrawal may have overtaken the question
			e.withdraw()
		case !taken && !c.isOver():
			e.failed(reply)
		}
	})
}

// failed takes the refusal of our question. After a 403 the partner counts as having nobody; otherwise it is asked again soon.
func (e *enquiry) failed(reply agent.Reply) {
	a := e.adhoc
	e.dueAt = 0
	if reply.Status == 403 { // another maker's server has nobody, or does not know our criteria
		e.dueAt = a.server.host.Clock.Now() + enquiryGap
		a.takeUserList(e.partner, nil)
	}
	e.firstAnswerWait.Stop()
	a.conference.settle()
}

// withdraw tells the partner that the call is over.
func (e *enquiry) withdraw() {
	s := e.adhoc.server
	e.firstAnswerWait.Stop()
	notice := s.notice(body.Info{ServerRequest: body.ReleaseNotice, RequestURI: e.adhoc.conference.group()}, nil)
	s.sendMessage(&party{partner: e.partner}, notice, ignoreReply)
}

// takeUserList takes the list of all of a partner's users who meet the criteria. It replaces what the partner has said before.
func (a *adhoc) takeUserList(p *partner, list []string) {
	listed := map[string]bool{}
	for _, id := range list {
		listed[config.Key(id)] = true
	}
	for _, m := range a.conference.members {
		if p.serves(m.id) && !listed[config.Key(m.id)] {
			a.setMatch(m.id, false)
		}
	}
	for _, id := range list {
		a.setMatch(id, true)
	}
}

// partnerLost forgets what a partner has said, and has the partner asked again at the next review.
func (a *adhoc) partnerLost(p *partner) {
	e := a.enquiryTo(p)
	if e == nil {
		return
	}
	e.dueAt = 0
	for _, m := range a.conference.members {
		if p.serves(m.id) {
			a.setChoice(m.id, choice{byHand: a.choiceOf(m.id).byHand})
		}
	}
}

// findEnquiry returns our enquiry to a partner about a group, or nil.
func (s *Server) findEnquiry(p *partner, group string) *enquiry {
	for _, c := range s.conferences {
		if a, isAdhoc := c.policy.(*adhoc); isAdhoc && c.group() == group {
			return a.enquiryTo(p)
		}
	}
	return nil
}

// takePartnerNotice takes any MESSAGE between servers, and returns its response. from is nil if a user has sent it.
func (s *Server) takePartnerNotice(in *agent.Incoming, from *partner) agent.Reply {
	if from == nil {
		return agent.NotAllowed(403, "a notice that only a partner server may send")
	}
	info := &in.Body.Info
	switch flow := cmp.Or(info.ServerRequest, info.ServerResponse); flow {
	case body.GetUserlist:
		return s.startWatch(in, from)
	case body.ReleaseNotice:
		if w := s.findWatch(from, info.RequestURI); w != nil {
			w.stop()
		}
		return agent.OK
	case body.Userlist, body.AddUsers, body.RemoveUsers:
		return s.takeMatches(in, from, flow)
	}
	return agent.NotAllowed(403, "a notice of a kind that this server does not have")
}

// takeMatches takes a partner's news of who meets the criteria: its whole list, or users to add or to remove.
func (s *Server) takeMatches(in *agent.Incoming, from *partner, flow string) agent.Reply {
	info, list := &in.Body.Info, in.Body.List
	e := s.findEnquiry(from, info.RequestURI)
	switch {
	case len(list) == 0 && flow != body.Userlist:
		return agent.NoParticipants.Because("the list is empty")
	case e == nil:
		return agent.NoSuchAdhocCall
	case len(list) > api.MaxUsers:
		return s.tooManyParticipants()
	case slices.ContainsFunc(list, func(id string) bool { return !from.serves(id) }):
		return agent.NoParticipants.Because("the list has a user who is not the partner's")
	}
	in.Respond(agent.OK) // before any INVITE or BYE that follows from the news
	a := e.adhoc
	switch {
	case info.Criteria != "" && info.Criteria != a.conference.info.Criteria: // the notice has crossed a change of the criteria
	case flow == body.Userlist:
		e.firstAnswerWait.Stop()
		a.takeUserList(from, list)
	default:
		for _, id := range list {
			a.setMatch(id, flow == body.AddUsers)
		}
	}
	a.conference.settle()
	return agent.OK
}
