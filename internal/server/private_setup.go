package server

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file checks the INVITE of a private or a first-to-answer call, and finds its callees (TS 24.379 11.1.1).

// maxFirstToAnswer is the most radios that ring for one call.
const maxFirstToAnswer = 32

// takePrivateInvite returns a refusal, or starts the call.
func (s *Server) takePrivateInvite(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	if refusal := s.checkCaller(in, &from); refusal.Refuses() {
		return refusal
	}
	info, first := &in.Body.Info, in.Body.List[0]
	home := s.partnerOf(first)
	if info.ToAlias.Is() && home != nil && from.partner == nil && len(in.Body.List) == 1 {
		s.startBridge(in, from, party{id: first, partner: home}, offer) // only an alias's own server knows who holds it
		return agent.Reply{}
	}
	var callees []party
	var refusal agent.Reply
	switch {
	case info.SessionType == body.FirstToAnswer:
		callees, refusal = s.findCallees(in, &from)
	case info.ToAlias.Is():
		refusal = s.redirectToHolder(first, from.id, info.Emergency.Is())
	default:
		callees = make([]party, 1)
		callees[0], refusal = s.findKeyedCallee(first, in, &from, offer)
	}
	if !refusal.Refuses() {
		s.startPrivateCall(in, from, offer, callees)
	}
	return refusal
}

// checkCaller has the checks of the originating participating function, in that function's order (11.1.1.3.1.1).
// It also corrects who the request says has forwarded the call.
func (s *Server) checkCaller(in *agent.Incoming, from *party) agent.Reply {
	user, info, list := from.account(), &in.Body.Info, in.Body.List
	several := info.SessionType == body.FirstToAnswer
	if len(list) == 0 || !several && len(list) > 1 {
		return agent.NoCalledParty
	}
	granted, permitted := s.findPermit(from.id, info.AskedFor(), list[0])
	if from.partner == nil { // we know who has forwarded a call, so our user's word does not count
		info.ForwardedBy = ""
		if info.Forwarded.Is() {
			info.ForwardedBy = granted.by
		}
	}
	mode := in.Commencement()
	_, priorityErr := strconv.ParseUint(cmp.Or(info.RequestedPriority, "0"), 10, 8)
	switch {
	case len(list) > maxFirstToAnswer:
		return agent.NotAllowed(403, fmt.Sprintf("a list of more than %d users", maxFirstToAnswer))
	case !user.May(config.Call):
		return agent.MayNotCall
	case several && !user.May(config.FirstToAnswer):
		return agent.MayNotFirstToAnswer
	case mode == agent.Automatic && !user.May(config.Automatic):
		return agent.MayNotAutomatic
	case mode == agent.Manual && !user.May(config.Manual):
		return agent.MayNotManual
	case mode == agent.Forced && !user.May(config.ForceAnswer) && !granted.forced:
		return agent.MayNotForce
	case info.AskedFor() != "" && from.partner == nil && !permitted:
		return agent.NotAllowed(403, "a transfer, forwarding or remote call that nobody has asked for")
	case priorityErr != nil:
		return agent.NotAllowed(400, "a requested priority that is not from 0 to 255")
	case !s.hasRoom(from, callersClaim(info, list[0])):
		return agent.TooManyCalls
	}
	return checkIndicators(info, from)
}

// findCallee returns the party to call for an ID. For a user of ours it has the checks of the terminating participating
// function (11.1.1.3.2), and may forward the call, which also gives a refusal.
func (s *Server) findCallee(id string, in *agent.Incoming, from *party) (party, agent.Reply) {
	info, user := &in.Body.Info, s.cfg.User(id)
	callee, unreachable := s.locateFor(from, id)
	mayCall := from.account().MayCall(id) || s.mayCallAs(from, &callee, info.CalledAlias)
	switch {
	case config.Same(id, from.id) || !mayCall:
		return callee, agent.MayNotCallThat
	case user == nil:
		callee.alias = info.CalledAlias
		return callee, unreachable
	case info.SessionType == body.Adhoc && !user.May(config.JoinAdhoc):
		return callee, agent.MayNotParticipate
	case info.SessionType != body.Adhoc && !user.May(config.BeCalled):
		return callee, agent.MayNotBeCalled
	case !user.TakesCallsOf(from.id):
		return callee, agent.MayNotBeCalledBy
	}
	if refusal := s.forwardAtOnce(user, from.id, info, unreachable); refusal.Refuses() {
		return callee, refusal
	}
	if user.IsPhone {
		if refusal := checkCallToPhone(in); refusal.Refuses() {
			return callee, refusal
		}
	}
	live := info.Emergency.Is() && !info.Abandoned.Is()
	if !s.hasRoom(&callee, claim{live: live, peer: cmp.Or(info.CallingGroup, from.id)}) {
		return callee, agent.TooManyCalls
	}
	callee.alias = s.registry.Held(callee.binding, info.CalledAlias)
	return callee, agent.Reply{}
}

// mayCallAs reports whether a user of ours may be called for the sake of an alias that they hold.
func (s *Server) mayCallAs(from, callee *party, alias string) bool {
	return callee.isOurs() && s.registry.Held(callee.binding, alias) != "" && from.account().MayCall(alias)
}

// findKeyedCallee is findCallee for a call whose key may be made for the name as given. Letter case counts in a key,
// so a caller who has spelt the name otherwise is told how we spell it.
func (s *Server) findKeyedCallee(id string, in *agent.Incoming, from *party, offer *body.Media) (party, agent.Reply) {
	callee, refusal := s.findCallee(id, in, from)
	if !refusal.Refuses() && callee.id != id && offer.KeyManagement != "" && in.Body.Info.SessionType == body.Private {
		refusal = callInstead(callee.id)
	}
	return callee, refusal
}

// findCallees returns the parties of a first-to-answer call. An alias stands for all who hold it, and whoever cannot be
// called is left out. If that leaves nobody, the refusal says whether rights alone were in the way.
func (s *Server) findCallees(in *agent.Incoming, from *party) (callees []party, refusal agent.Reply) {
	refusal = agent.NoCalledParty
	for _, entry := range in.Body.List {
		ids, alias := []string{entry}, s.cfg.Alias(entry)
		if alias != "" {
			ids = s.holders(alias, from.id)
		}
		in.Body.Info.CalledAlias = alias // findCallee reads it there
		for _, id := range ids {
			callee, why := s.findCallee(id, in, from)
			listed := slices.ContainsFunc(callees, func(p party) bool { return config.Same(p.id, callee.id) })
			switch {
			case why.Status == 403 && refusal.Status == 403:
				refusal = agent.MayNotCallAny
			case why.Refuses():
				refusal = agent.Unavailable
			case len(callees) < maxFirstToAnswer && !listed:
				callees = append(callees, callee)
			}
		}
	}
	if callees == nil {
		return nil, refusal
	}
	return callees, agent.Reply{}
}
