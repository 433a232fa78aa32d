package server

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is the private call and the first-to-answer call (TS 24.379 11.1.1).

// maxFirstToAnswer is the most radios that ring for one call.
const maxFirstToAnswer = 32

// invite takes a new call. A partner's with no list is under its own control, and is only passed on to a user of ours.
func (s *Server) invite(in *agent.Incoming, from exchange.Party) {
	offer, err := body.ParseMedia(in.Body.SDP)
	var refusal agent.Reply
	switch info := &in.Body.Info; {
	case !slices.Contains([]string{body.Private, body.FirstToAnswer, body.Adhoc}, info.SessionType):
		refusal = agent.NotAllowed(403, fmt.Sprintf("the session type %.40q, which this server does not have", info.SessionType))
	case err != nil:
		refusal = agent.NotAllowed(488, err.Error())
	case info.SessionType == body.Adhoc:
		refusal = s.inviteAdhoc(in, from, &offer)
	case from.Partner != nil && in.Body.List == nil:
		refusal = s.terminate(in, from, &offer)
	default:
		if refusal = s.checkCaller(in, &from); refusal.Status == 0 {
			refusal = s.originate(in, from, &offer)
		}
	}
	if refusal.Status != 0 {
		in.Respond(refusal)
		s.Log("call.refused", from.ID, fmt.Sprint(refusal.Status, " ", cmp.Or(refusal.Warning.Text, refusal.Phrase())))
	}
}

// checkCaller has the checks of the originating participating function, in its order (11.1.1.3.1.1).
func (s *Server) checkCaller(in *agent.Incoming, from *exchange.Party) agent.Reply {
	u, info, list, mode := from.Account(), &in.Body.Info, in.Body.List, in.Commencement()
	several := info.SessionType == body.FirstToAnswer
	if len(list) == 0 || !several && len(list) > 1 {
		return agent.NoCalledParty
	}
	granted, asked := s.permitFor(from, info, list[0])
	if from.Partner == nil { // we know who has forwarded a call, so the caller's word does not count
		if info.ForwardedBy = ""; info.Forwarded.Is() {
			info.ForwardedBy = granted.by
		}
	}
	_, badPriority := strconv.ParseUint(cmp.Or(info.RequestedPriority, "0"), 10, 8)
	switch {
	case len(list) > maxFirstToAnswer:
		return agent.NotAllowed(403, fmt.Sprintf("a list of more than %d users", maxFirstToAnswer))
	case !u.May(config.Call):
		return agent.MayNotCall
	case several && !u.May(config.FirstToAnswer):
		return agent.MayNotFirstToAnswer
	case mode == agent.Automatic && !u.May(config.Automatic):
		return agent.MayNotAutomatic
	case mode == agent.Manual && !u.May(config.Manual):
		return agent.MayNotManual
	case mode == agent.Forced && !u.May(config.ForceAnswer) && !granted.forced:
		return agent.MayNotForce
	case asked && granted == permit{}:
		return agent.NotAllowed(403, "a transfer, forwarding or remote call that nobody has asked for")
	case badPriority != nil:
		return agent.NotAllowed(400, "a requested priority that is not from 0 to 255")
	case !s.HasRoom(from, info.Emergency.Is()):
		return agent.TooManyCalls
	}
	return exchange.CheckEmergency(info, from)
}

// originate returns a refusal, or starts the call.
func (s *Server) originate(in *agent.Incoming, from exchange.Party, offer *body.Media) agent.Reply {
	info, first := &in.Body.Info, in.Body.List[0]
	if p := s.Partner(s.Cfg.Partner(ident.Domain(first))); info.ToAlias.Is() && p != nil && from.Partner == nil && len(in.Body.List) == 1 {
		return s.passOn(in, from, exchange.Party{ID: first, Partner: p}, offer) // only its own server knows who holds it
	}
	var callees []exchange.Party
	var refusal agent.Reply
	switch {
	case info.SessionType == body.FirstToAnswer:
		callees, refusal = s.findSeveral(in, &from)
	case info.ToAlias.Is():
		refusal = s.redirect(in, &from)
	default:
		var callee exchange.Party
		callee, refusal = s.findKeyed(first, in, &from, offer)
		callees = []exchange.Party{callee}
	}
	if refusal.Status == 0 {
		s.startPrivate(in, from, offer, callees)
	}
	return refusal
}

// mayForward reports whether a call may be sent on to another user. A call for help goes to nobody but whom it is for.
func mayForward(info *body.Info) bool {
	hops, _ := strconv.Atoi(info.ForwardingSequenceNumber) // none is zero
	return info.SessionType == body.Private && !info.Emergency.Is() && hops < body.MaxForwardings
}

// findCallee has the checks of the terminating participating function, for a user of ours (11.1.1.3.2).
func (s *Server) findCallee(id string, in *agent.Incoming, from *exchange.Party) (exchange.Party, agent.Reply) {
	info, u := &in.Body.Info, s.Cfg.User(id)
	callee, refusal := s.Locate(id, from)
	switch {
	case config.Same(id, from.ID) || !from.Account().MayCall(id) && !s.mayCallAs(from, &callee, info.CalledAlias):
		refusal = agent.MayNotCallThat
	case u == nil:
		callee.Alias = info.CalledAlias
	case info.SessionType == body.Adhoc && !u.May(config.JoinAdhoc):
		refusal = agent.MayNotParticipate
	case info.SessionType != body.Adhoc && !u.May(config.BeCalled):
		refusal = agent.MayNotBeCalled
	case !u.TakesCallsOf(from.ID):
		refusal = agent.MayNotBeCalledBy
	case u.ForwardAlways != "" && mayForward(info) && !config.Same(u.ForwardAlways, from.ID):
		refusal = s.forward(u, from.ID, u.ForwardAlways, body.ForwardImmediate, agent.Unavailable)
	case refusal.Status != 0 && u.ForwardUnanswered != "" && mayForward(info):
		refusal = s.forward(u, from.ID, u.ForwardUnanswered, body.ForwardNoAnswer, refusal)
	case refusal.Status != 0:
	case !s.HasRoom(&callee, info.Emergency.Is()):
		refusal = agent.TooManyCalls
	default:
		callee.Alias = s.Registry.Held(callee.Binding, info.CalledAlias)
	}
	return callee, refusal
}

// mayCallAs reports whether a user of ours may be called for the alias that they hold.
func (s *Server) mayCallAs(from, callee *exchange.Party, alias string) bool {
	return callee.Binding != nil && s.Registry.Held(callee.Binding, alias) != "" && from.Account().MayCall(alias)
}

// holders lists those who have an alias active, but for the caller, and the idle ones first.
func (s *Server) holders(alias, caller string) (ids []string) {
	for _, b := range s.Registry.Holders(alias) {
		if b.User.ID != caller {
			ids = append(ids, b.User.ID)
		}
	}
	slices.SortStableFunc(ids, func(a, b string) int { return len(s.Legs[a]) - len(s.Legs[b]) })
	return ids
}

// redirect names one holder of an alias, whom the client then calls.
func (s *Server) redirect(in *agent.Incoming, from *exchange.Party) agent.Reply {
	holders := s.holders(in.Body.List[0], from.ID)
	if holders == nil {
		return agent.NoCalledParty
	}
	if now := s.Host.Clock.Now(); in.Body.Info.Emergency.Is() { // one who asks again has not reached the last
		turn := func(id string) (latest int) {
			for i, n := range s.named {
				if n.caller == from.ID && n.holder == id && now-n.at < namingLasts {
					latest = i + 1
				}
			}
			return latest
		}
		slices.SortStableFunc(holders, func(a, b string) int { return turn(a) - turn(b) })
		s.named = recent.Append(s.named, naming{from.ID, holders[0], now}, maxNamings)
	}
	return callInstead(holders[0])
}

// naming is our memory that a call for help has been sent to one holder of an alias.
type naming struct {
	caller, holder string
	at             time.Duration
}

const (
	namingLasts = 2 * time.Minute
	maxNamings  = 256
)

func callInstead(id string) agent.Reply {
	return agent.Reply{Status: 300, Content: agent.Content{Body: body.Parts{Info: body.Info{RequestURI: id}}}}
}

// findKeyed is findCallee for a call whose key may be for the name as given. Case counts there, so the caller is told how we spell it.
func (s *Server) findKeyed(id string, in *agent.Incoming, from *exchange.Party, offer *body.Media) (exchange.Party, agent.Reply) {
	callee, refusal := s.findCallee(id, in, from)
	if refusal.Status == 0 && callee.ID != id && offer.KeyManagement != "" && in.Body.Info.SessionType == body.Private {
		refusal = callInstead(callee.ID)
	}
	return callee, refusal
}

// findSeveral takes an alias for all who hold it, and leaves out whoever cannot be called.
func (s *Server) findSeveral(in *agent.Incoming, from *exchange.Party) (callees []exchange.Party, refusal agent.Reply) {
	refusal = agent.NoCalledParty
	for _, entry := range in.Body.List {
		ids := []string{entry}
		if in.Body.Info.CalledAlias = s.Cfg.Alias(entry); in.Body.Info.CalledAlias != "" {
			ids = s.holders(entry, from.ID)
		}
		for _, id := range ids {
			callee, why := s.findCallee(id, in, from)
			switch {
			case why.Status == 403 && refusal.Status == 403:
				refusal = agent.MayNotCallAny
			case why.Status != 0:
				refusal = agent.Unavailable
			case len(callees) < maxFirstToAnswer && !slices.ContainsFunc(callees, func(p exchange.Party) bool { return config.Same(p.ID, callee.ID) }):
				callees = append(callees, callee)
			}
		}
	}
	if callees != nil {
		return callees, agent.Reply{}
	}
	return nil, refusal
}

// private is a call that joins two users. Until one of them answers, a first-to-answer call has several callees.
type private struct {
	exchange.Call
	s *Server
}

// passedOn returns what a callee is told of a request, besides who makes it.
func passedOn(info *body.Info) body.Info {
	return body.Info{
		SessionType: info.SessionType, Remote: info.Remote, Transferred: info.Transferred,
		Forwarded: info.Forwarded, ForwardedBy: info.ForwardedBy, ForwardingSequenceNumber: info.ForwardingSequenceNumber,
	}
}

func (s *Server) startPrivate(in *agent.Incoming, from exchange.Party, offer *body.Media, callees []exchange.Party) {
	info, mode := &in.Body.Info, in.Commencement()
	p := &private{s: s, Call: exchange.Call{Info: passedOn(info)}}
	if !p.Open(s.Exchange, p, in, from, offer) {
		return
	}
	p.Warning = p.TakeType(p.Caller, &in.Body)
	if info.SessionType == body.FirstToAnswer {
		mode = agent.ForcedManual
		p.Caller.Session.Ring(183)
	} else if mode == agent.ForcedManual {
		mode = agent.Manual
	}
	for _, callee := range callees {
		l := s.NewLeg(callee, p)
		l.Peer, l.Forwardable = from.ID, callee.Binding != nil && mayForward(info)
		p.Invite(l, mode)
	}
}

func (p *private) Progressed(_ *exchange.Leg, status int) {
	if p.Info.SessionType == body.Private && p.Hub == nil {
		p.Caller.Session.Ring(status)
	}
}

var notSelected = func() agent.Content {
	why := agent.AnsweredElsewhere.Content()
	why.Body.Info.ReleaseReason = body.ReleaseNotSelected
	return why
}()

func (p *private) Answered(l *exchange.Leg, r *agent.Response) {
	if named := r.Body.Info.CalledParty; config.Same(named, l.ID) { // in its own server's spelling
		l.ID = named
	}
	for _, other := range p.Legs {
		if other != l && other != p.Caller {
			other.HangUp(notSelected)
		}
	}
	p.Legs, p.Caller.Peer = []*exchange.Leg{p.Caller, l}, l.ID
	p.Start(p.Offer.KeyManagement != "" || l.Theirs.KeyManagement != "")
	p.Seat(l)
	p.Accept(p.Caller, &l.Theirs, agent.Content{Warning: p.Warning, Body: body.Parts{Info: body.Info{CalledParty: l.ID, CalledAlias: l.Alias}}})
	p.s.Log("call.established", p.Caller.ID, "with "+l.ID)
}

func (p *private) Changed(l *exchange.Leg, in *agent.Incoming) { p.ChangeType(l, in, agent.Content{}) }

func (p *private) Refused(l *exchange.Leg, reply agent.Reply) {
	if p.Remove(l); len(p.Legs) > 1 {
		return
	}
	if p.Info.SessionType == body.FirstToAnswer {
		reply = agent.Unavailable
	}
	p.Fail(reply)
}

func (p *private) Ended(l *exchange.Leg, why agent.Content) {
	if why.Reason == (agent.Reason{}) && p.UnawareOf(l, l.Peer) {
		why = agent.Unaware.Content()
	}
	p.Release(why)
}

func (p *private) Status() exchange.CallStatus { return p.DescribeStatus(p.Info.SessionType) }
