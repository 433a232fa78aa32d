package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is the remotely initiated call, transfer and forwarding (TS 24.379 11.1.7 to 11.1.9).
// Each is a MESSAGE that asks a client to place a call, and another that reports the outcome.

// permit is our memory that a user has been asked to call another.
type permit struct {
	service, target string
	by              string // who has asked
	forced          bool
	until           time.Duration
}

const (
	permitLasts = time.Minute
	maxPermits  = 8
)

// permitFor returns what stands behind a call's indicator, and whether it has one that needs that.
func (s *Server) permitFor(from *exchange.Party, info *body.Info, target string) (_ permit, asked bool) {
	service := info.AskedFor()
	for _, p := range slices.Backward(s.permits[from.ID]) { // the latest first
		if p.service == service && config.Same(p.target, target) && s.Host.Clock.Now() < p.until {
			return p, true
		}
	}
	return permit{}, service != "" && from.Partner == nil
}

func (s *Server) message(in *agent.Incoming, from exchange.Party) {
	info := &in.Body.Info
	service, request := info.Service()
	recipient := info.RequestURI
	if len(in.Body.List) == 1 {
		recipient = in.Body.List[0]
	}
	var refusal agent.Reply
	switch {
	case service == "" && in.Body.Location != nil && from.Binding != nil: // a report, which has been noted
		in.Respond(agent.OK)
		return
	case service == "":
		refusal = agent.NotAllowed(403, "a message of a kind that this server does not have")
	case recipient == "" || from.Binding != nil && len(in.Body.List) != 1:
		refusal = agent.NoCalledParty
	case request && from.Binding != nil:
		refusal = s.checkService(service, info, &from, recipient)
	}
	to, unreachable := s.Locate(recipient, &from)
	if refusal.Status == 0 {
		refusal = unreachable
	}
	if refusal.Status == 0 && service == body.RemoteCall && request && to.Binding != nil && !to.Account().TakesCallsOf(from.ID) {
		refusal = agent.MayNotBeCalledBy
	}
	if refusal.Status != 0 {
		in.Respond(refusal)
		return
	}
	info.CallingUser, info.CallingAlias, info.AccessToken, info.ClientID = from.ID, from.Alias, "", ""
	s.deliver(&to, *info, in.Respond)
	if l := s.legWith(from.ID, to.ID, false); service == body.Forward && request && l != nil {
		l.HangUp(agent.HandedOn.Content())
		l.Owner.Refused(l, agent.Forwarded)
	}
}

// legWith returns a user's private call with another: one that runs, or else one that rings for the user.
func (s *Server) legWith(user, other string, established bool) *exchange.Leg {
	legs := s.Legs[user]
	if i := slices.IndexFunc(legs, func(l *exchange.Leg) bool {
		return config.Same(l.Peer, other) && (established && l.Established() || !established && l.Forwardable && l.Ringing.Running())
	}); i >= 0 {
		return legs[i]
	}
	return nil
}

// checkService returns the refusal of a user's request, or completes it.
func (s *Server) checkService(service string, info *body.Info, from *exchange.Party, recipient string) agent.Reply {
	u := from.Account()
	if service == body.RemoteCall {
		info.CalledParty = cmp.Or(info.CalledParty, from.ID)
	}
	target := info.Target(service)
	switch {
	case service == body.RemoteCall && !u.May(config.RemoteCall):
		return agent.MayNotCallRemotely
	case service == body.RemoteCall && info.RemoteMode == body.RemoteForced && !u.May(config.ForceAnswer):
		return agent.MayNotForce
	case service == body.Transfer && !u.May(config.Transfer):
		return agent.MayNotTransfer
	case service == body.Forward && !u.May(config.Forward):
		return agent.MayNotForward
	case service != body.RemoteCall && s.legWith(from.ID, recipient, service == body.Transfer) == nil:
		return agent.NotAllowed(403, "there being no such call that can be handed on")
	case *target == "":
		return agent.NoCalledParty
	}
	if *target = s.resolve(*target, recipient); *target == "" || config.Same(*target, recipient) {
		return agent.NoCalledParty
	}
	next := s.Cfg.User(*target)
	if _, refusal := s.Locate(*target, from); refusal.Status != 0 && (next == nil || next.ForwardAlways == "" && next.ForwardUnanswered == "") {
		return refusal // and the call stays as it is
	}
	if service == body.Forward {
		info.ForwardedBy, info.ForwardingReason = from.ID, body.ForwardManual
	}
	return agent.Reply{}
}

// resolve returns the user who is meant by a target, which may be an alias of ours; or "".
func (s *Server) resolve(target, caller string) string {
	if u := s.Cfg.User(target); u != nil {
		return u.ID
	} else if s.Cfg.Alias(target) == "" {
		return target
	}
	return append(s.holders(target, caller), "")[0]
}

// deliver sends a service's MESSAGE, and gives done what its sender should be answered.
func (s *Server) deliver(to *exchange.Party, info body.Info, done func(agent.Reply)) {
	info.RequestURI = to.ID
	if service, request := info.Service(); request && to.Binding != nil {
		granted := permit{service, *info.Target(service), info.CallingUser, service == body.RemoteCall && info.RemoteMode == body.RemoteForced, s.Host.Clock.Now() + permitLasts}
		s.permits[to.ID] = recent.Append(s.permits[to.ID], granted, maxPermits)
	}
	s.send(to, agent.FromServer(body.Parts{Info: info}, info.CallingUser), done)
}

func (s *Server) send(to *exchange.Party, content agent.Content, done func(agent.Reply)) {
	s.Reach(to, func(route agent.Route, err error) {
		if err != nil {
			done(agent.Unavailable)
			return
		}
		s.Agent.NewDialog(route, s.Addressed(to)).Send(sip.MESSAGE, content, func(r *agent.Response) {
			if to.Partner != nil {
				to.Partner.Answered(r)
			}
			done(r.Reply())
		})
	})
}

// forward asks a caller to call another user instead of ours, and returns the refusal of the first call: otherwise, if there is no such user.
func (s *Server) forward(u *config.User, caller, target, reason string, otherwise agent.Reply) agent.Reply {
	resolved := s.resolve(target, caller)
	to, refusal := s.Locate(caller, &exchange.Party{})
	if resolved == "" || config.Same(resolved, caller) || refusal.Status != 0 {
		return otherwise
	}
	s.deliver(&to, body.Info{
		RequestType: body.Forward + "-request", CallingUser: u.ID, ForwardingReason: reason, ForwardedBy: u.ID, ForwardingTargetAsGiven: target, ForwardingTarget: resolved,
	}, func(agent.Reply) {})
	s.Log("call.forwarded", caller, "from "+ident.UserPart(u.ID)+" to "+resolved)
	return agent.Forwarded
}
