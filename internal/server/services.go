package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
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
func (s *Server) permitFor(from *party, info *body.Info, target string) (_ permit, asked bool) {
	service := info.AskedFor()
	for _, p := range s.permits[from.id] {
		if p.service == service && config.Same(p.target, target) && s.host.Clock.Now() < p.until {
			return p, true
		}
	}
	return permit{}, service != "" && from.partner == nil
}

func (s *Server) message(in *agent.Incoming, from party) {
	info := &in.Body.Info
	service, request := info.Service()
	recipient := info.RequestURI
	if len(in.Body.List) == 1 {
		recipient = in.Body.List[0]
	}
	var refusal agent.Reply
	switch {
	case service == "" && in.Body.Location != nil && from.binding != nil: // a report, which has been noted
		in.Respond(agent.OK)
		return
	case service == "":
		refusal = agent.NotAllowed(403, "a message of a kind that this server does not have")
	case recipient == "" || from.binding != nil && len(in.Body.List) != 1:
		refusal = agent.NoCalledParty
	case request && from.binding != nil:
		refusal = s.checkService(service, info, &from, recipient)
	}
	to, unreachable := s.locate(recipient, &from)
	if refusal.Status == 0 {
		refusal = unreachable
	}
	if refusal.Status == 0 && service == body.RemoteCall && request && to.binding != nil && !to.account().TakesCallsOf(from.id) {
		refusal = agent.MayNotBeCalledBy
	}
	if refusal.Status != 0 {
		in.Respond(refusal)
		return
	}
	info.CallingUser, info.CallingAlias, info.AccessToken, info.ClientID = from.id, from.alias, "", ""
	s.deliver(&to, *info, in.Respond)
	if l := s.legWith(from.id, to.id, false); service == body.Forward && request && l != nil {
		l.hangUp(agent.HandedOn.Content())
		l.owner.refused(l, agent.Forwarded)
	}
}

// legWith returns a user's private call with another: one that runs, or else one that rings for the user.
func (s *Server) legWith(user, other string, established bool) *leg {
	legs := s.legs[user]
	if i := slices.IndexFunc(legs, func(l *leg) bool {
		return config.Same(l.peer, other) && (established && l.established() || !established && l.forwardable && l.ringing.Running())
	}); i >= 0 {
		return legs[i]
	}
	return nil
}

// checkService returns the refusal of a user's request, or completes it.
func (s *Server) checkService(service string, info *body.Info, from *party, recipient string) agent.Reply {
	u := from.account()
	if service == body.RemoteCall {
		info.CalledParty = cmp.Or(info.CalledParty, from.id)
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
	case service != body.RemoteCall && s.legWith(from.id, recipient, service == body.Transfer) == nil:
		return agent.NotAllowed(403, "there being no such call that can be handed on")
	case *target == "":
		return agent.NoCalledParty
	}
	if *target = s.resolve(*target, recipient); *target == "" || config.Same(*target, recipient) {
		return agent.NoCalledParty
	}
	next := s.cfg.User(*target)
	if _, refusal := s.locate(*target, from); refusal.Status != 0 && (next == nil || next.ForwardAlways == "" && next.ForwardUnanswered == "") {
		return refusal // and the call stays as it is
	}
	if service == body.Forward {
		info.ForwardedBy, info.ForwardingReason = from.id, body.ForwardManual
	}
	return agent.Reply{}
}

// resolve returns the user who is meant by a target, which may be an alias of ours; or "".
func (s *Server) resolve(target, caller string) string {
	if u := s.cfg.User(target); u != nil {
		return u.ID
	} else if s.cfg.Alias(target) == "" {
		return target
	}
	return append(s.holders(target, caller), "")[0]
}

// deliver sends a service's MESSAGE, and gives done what its sender should be answered.
func (s *Server) deliver(to *party, info body.Info, done func(agent.Reply)) {
	info.RequestURI = to.id
	if service, request := info.Service(); request && to.binding != nil {
		granted := permit{service, *info.Target(service), info.CallingUser, service == body.RemoteCall && info.RemoteMode == body.RemoteForced, s.host.Clock.Now() + permitLasts}
		s.permits[to.id] = recent.Append(s.permits[to.id], granted, maxPermits)
	}
	s.send(to, agent.FromServer(body.Parts{Info: info}, info.CallingUser), done)
}

func (s *Server) send(to *party, content agent.Content, done func(agent.Reply)) {
	s.reach(to, func(route agent.Route, err error) {
		if err != nil {
			done(agent.Unavailable)
			return
		}
		s.agent.NewDialog(route, s.addressed(to)).Send(sip.MESSAGE, content, func(r *agent.Response) {
			if to.partner != nil {
				to.partner.answered(r)
			}
			done(r.Reply())
		})
	})
}

// forward asks a caller to call another user instead of ours, and returns the refusal of the first call: otherwise, if there is no such user.
func (s *Server) forward(u *config.User, caller, target, reason string, otherwise agent.Reply) agent.Reply {
	resolved := s.resolve(target, caller)
	to, refusal := s.locate(caller, &party{})
	if resolved == "" || config.Same(resolved, caller) || refusal.Status != 0 {
		return otherwise
	}
	s.deliver(&to, body.Info{
		RequestType: body.Forward + "-request", CallingUser: u.ID, ForwardingReason: reason, ForwardedBy: u.ID, ForwardingTargetAsGiven: target, ForwardingTarget: resolved,
	}, func(agent.Reply) {})
	s.log("call.forwarded", caller, "from "+ident.UserPart(u.ID)+" to "+resolved)
	return agent.Forwarded
}
