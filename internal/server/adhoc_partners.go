package server

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/criteria"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is what the servers of an ad hoc call say to each other about its criteria (TS 23.379 10.19.2.15 to 19).

const (
	// A partner is asked again after enquiryGap, which mends whatever either end has lost. Our request says that it lapses after enquiryLasts.
	enquiryGap, enquiryLasts = 30 * time.Second, 90 * time.Second
	maxWatches               = 1024 // for one partner
)

func (s *Server) notice(info body.Info, list []string) agent.Content {
	return agent.FromServer(body.Parts{Info: info, List: list}, s.Cfg.Service)
}

// enquiry is our question to one partner, as the controlling function: who meets the criteria there.
type enquiry struct {
	call    *adhoc
	partner *exchange.Partner
	dueAt   time.Duration
	// patience runs until the first list has come, and the caller is not refused meanwhile.
	patience *timers.Timer
}

// enquire asks those partners whose turn it is, or all.
func (a *adhoc) enquire(all bool) {
	if a.criteria == nil || a.Caller.Partner != nil { // we take no partner's call on to another
		return
	}
	for _, p := range a.s.Partners {
		e := a.enquiry(p)
		if e == nil {
			e = &enquiry{call: a, partner: p, patience: a.s.Host.Clock.NewTimer(a.settle)}
			e.patience.Start(agent.Patience)
			a.enquiries = append(a.enquiries, e)
		}
		if all || e.dueAt <= a.s.Host.Clock.Now() {
			e.ask()
		}
	}
}

func (a *adhoc) enquiry(p *exchange.Partner) *enquiry {
	if i := slices.IndexFunc(a.enquiries, func(e *enquiry) bool { return e.partner == p }); i >= 0 {
		return a.enquiries[i]
	}
	return nil
}

func (e *enquiry) ask() {
	a, s := e.call, e.call.s
	e.dueAt = s.Host.Clock.Now() + enquiryGap
	request := s.notice(body.Info{ServerRequest: body.GetUserlist, RequestURI: a.Info.CallingGroup, Criteria: a.Info.Criteria}, nil)
	s.send(&exchange.Party{Partner: e.partner}, request.With("Expires", agent.Seconds(enquiryLasts)), func(reply agent.Reply) {
		switch {
		case reply.Status/100 == 2 && a.over: // our release may have overtaken it
			e.release()
		case reply.Status/100 != 2 && !a.over:
			if e.dueAt = 0; reply.Status == 403 { // another make has nobody, or does not know our criteria
				e.dueAt = s.Host.Clock.Now() + enquiryGap
				a.takeList(e.partner, nil)
			}
			e.patience.Stop()
			a.settle()
		}
	})
}

func (e *enquiry) release() {
	s := e.call.s
	e.patience.Stop()
	s.send(&exchange.Party{Partner: e.partner}, s.notice(body.Info{ServerRequest: body.ReleaseNotice, RequestURI: e.call.Info.CallingGroup}, nil), func(agent.Reply) {})
}

// takeList takes all of a partner's users who meet the criteria.
func (a *adhoc) takeList(p *exchange.Partner, list []string) {
	listed := map[string]bool{}
	for _, id := range list {
		listed[config.Key(id)] = true
	}
	for _, m := range a.members {
		if ident.Domain(m.id) == p.Cfg.Domain && !listed[config.Key(m.id)] {
			a.setMatch(m.id, false)
		}
	}
	for _, id := range list {
		a.setMatch(id, true)
	}
}

// partnerLost forgets what it has said, and has it asked again at the next review. Its legs are cut apart from this.
func (a *adhoc) partnerLost(p *exchange.Partner) {
	if e := a.enquiry(p); e != nil {
		e.dueAt = 0
		for _, m := range a.members {
			if ident.Domain(m.id) == p.Cfg.Domain {
				a.change(m, func() { m.matches = false })
			}
		}
	}
}

// partnerNotice takes any of these flows, and returns its response. from is nil for a user.
func (s *Server) partnerNotice(in *agent.Incoming, from *exchange.Partner) agent.Reply {
	info, list := &in.Body.Info, in.Body.List
	flow := cmp.Or(info.ServerRequest, info.ServerResponse)
	if from == nil {
		return agent.NotAllowed(403, "a notice that only a partner server may send")
	} else if flow == body.GetUserlist || flow == body.ReleaseNotice {
		return s.takeEnquiry(in, from, flow)
	}
	a := s.adhoc(func(a *adhoc) bool { return a.Info.CallingGroup == info.RequestURI && a.enquiry(from) != nil })
	switch {
	case !slices.Contains([]string{body.Userlist, body.AddUsers, body.RemoveUsers}, flow):
		return agent.NotAllowed(403, "a notice of a kind that this server does not have")
	case len(list) == 0 && flow != body.Userlist:
		return agent.NoParticipants.Because("the list is empty")
	case a == nil:
		return agent.NoSuchAdhocCall
	case len(list) > api.MaxUsers:
		return s.tooManyParticipants()
	case slices.ContainsFunc(list, func(id string) bool { return ident.Domain(id) != from.Cfg.Domain }):
		return agent.NoParticipants.Because("the list has a user who is not the partner's")
	}
	in.Respond(agent.OK) // before any INVITE or BYE
	switch {
	case info.Criteria != "" && info.Criteria != a.Info.Criteria: // it has crossed a change
	case flow == body.Userlist:
		a.enquiry(from).patience.Stop()
		a.takeList(from, list)
	default:
		for _, id := range list {
			a.setMatch(id, flow == body.AddUsers)
		}
	}
	a.settle()
	return agent.OK
}

// watch is a partner's question to us, as a participating function. It sends one notice at a time, so that none overtakes another.
type watch struct {
	s        *Server
	partner  *exchange.Partner
	group    string
	text     string
	criteria criteria.Criteria

	told map[string]bool // who has been reported to match
	// doubtful has those who may have changed. With listDue, all are to be told anew.
	doubtful         map[string]bool
	listDue, sending bool
	lapse, next      *timers.Timer
}

func (s *Server) takeEnquiry(in *agent.Incoming, from *exchange.Partner, flow string) agent.Reply {
	info := &in.Body.Info
	var w *watch
	var others int
	for _, other := range s.watches {
		if other.partner == from && other.group == info.RequestURI {
			w = other
		} else if other.partner == from {
			others++
		}
	}
	if flow == body.ReleaseNotice {
		if w != nil {
			w.stop()
		}
		return agent.OK
	}
	parsed, refusal := s.parseCriteria(info.Criteria)
	switch {
	case ident.Domain(info.RequestURI) != from.Cfg.Domain:
		return agent.NotAllowed(403, "a group that is not in the partner's domain")
	case s.Cfg.Calls.MaxParticipants == 0:
		return agent.NoAdhocCalls
	case refusal.Status != 0:
		return refusal
	case w == nil && others >= maxWatches:
		return agent.Reply{Status: 500}
	case w == nil:
		w = &watch{s: s, partner: from, group: info.RequestURI, told: map[string]bool{}, doubtful: map[string]bool{}}
		w.lapse, w.next, s.watches = s.Host.Clock.NewTimer(w.stop), s.Host.Clock.NewTimer(w.tell), append(s.watches, w)
		from.Depend(true)
	}
	lasts, given := in.Seconds("Expires")
	if !given || lasts > 24*time.Hour {
		lasts = 24 * time.Hour
	}
	w.text, w.criteria, w.listDue = info.Criteria, parsed, true
	w.lapse.Start(lasts)
	w.next.Start(0)
	return agent.OK
}

func (w *watch) stop() {
	timers.Stop(w.lapse, w.next)
	w.s.watches = slices.DeleteFunc(w.s.watches, func(other *watch) bool { return other == w })
	w.partner.Depend(false)
}

func (w *watch) reconsider(id string) {
	if w.s.meets(w.criteria, id) != w.told[id] {
		w.doubtful[id] = true
		w.next.Start(0)
	}
}

// news returns the next notice, and takes it as told.
func (w *watch) news() (info body.Info, list []string) {
	if w.listDue {
		w.listDue, list = false, []string{}
		clear(w.told)
		clear(w.doubtful)
		for _, b := range w.s.Registry.All() {
			if len(list) < w.s.Cfg.Calls.MaxParticipants && w.s.meets(w.criteria, b.User.ID) {
				list, w.told[b.User.ID] = append(list, b.User.ID), true
			}
		}
		return body.Info{ServerResponse: body.Userlist}, list
	}
	for _, flow := range []string{body.RemoveUsers, body.AddUsers} {
		for _, id := range slices.Sorted(maps.Keys(w.doubtful)) {
			if matches := w.s.meets(w.criteria, id); matches == (flow == body.AddUsers) && len(list) < w.s.Cfg.Calls.MaxParticipants {
				if delete(w.doubtful, id); matches != w.told[id] {
					list, w.told[id] = append(list, id), matches
				}
			}
		}
		if list != nil {
			return body.Info{ServerRequest: flow}, list
		}
	}
	return info, nil
}

func (w *watch) tell() {
	if w.sending || !w.lapse.Running() {
		return
	}
	info, list := w.news()
	if list == nil {
		return
	}
	info.RequestURI, info.Criteria, w.sending = w.group, w.text, true
	w.s.send(&exchange.Party{Partner: w.partner}, w.s.notice(info, list), func(reply agent.Reply) {
		switch w.sending = false; {
		case !w.lapse.Running():
		case reply.Status/100 == 2:
			w.tell()
		case reply.Status == 403:
			w.stop()
		default: // what has arrived is not known
			w.listDue = true
			w.next.Start(agent.Patience)
		}
	})
}
