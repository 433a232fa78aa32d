package server

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file has the three services by which one user has another place a call: the remotely initiated call, transfer,
// and forwarding by hand (TS 24.379 11.1.7 to 11.1.9). Each is a MESSAGE that asks, and another that reports the outcome.
//
// The recipient of a request is the user who is asked to place the call, and its target is the user who is to be called.
// A party with a binding is a user of ours; any other is a partner's, whose own server checks their rights.

// takeMessage passes a service's MESSAGE on to its recipient, or takes a report of a position.
// A request to forward a ringing call also ends that call for its sender.
func (s *Server) takeMessage(in *agent.Incoming, from party) {
	info := &in.Body.Info
	service, isRequest := info.Service()
	if service == "" && in.Body.Location != nil && from.isOurs() { // Server.identify has noted the position
		in.Respond(agent.OK)
		return
	}
	to, refusal := s.routeService(in, &from)
	if refusal.Refuses() {
		in.Respond(refusal)
		return
	}
	info.CallingUser = from.id
	info.CallingAlias = from.alias
	info.AccessToken = ""
	info.ClientID = ""
	s.deliverService(&to, *info, in.Respond)
	if l := s.forwardableLeg(from.id, to.id); l != nil && service == body.Forward && isRequest {
		l.hangUp(agent.HandedOn.Content())
		l.controller.legRefused(l, agent.Forwarded)
	}
}

// routeService checks a service's MESSAGE, and returns the party that it is for.
// It also completes a request from a user of ours, by writing into the body of in.
func (s *Server) routeService(in *agent.Incoming, from *party) (party, agent.Reply) {
	info, list := &in.Body.Info, in.Body.List
	service, isRequest := info.Service()
	recipient := info.RequestURI
	if len(list) == 1 {
		recipient = list[0]
	}
	switch {
	case service == "":
		return party{}, agent.NotAllowed(403, "a message of a kind that this server does not have")
	case recipient == "" || from.isOurs() && len(list) != 1:
		return party{}, agent.NoCalledParty
	case isRequest && from.isOurs():
		if refusal := s.checkServiceRights(service, info, from, recipient); refusal.Refuses() {
			return party{}, refusal
		}
		if refusal := s.completeServiceRequest(service, info, from, recipient); refusal.Refuses() {
			return party{}, refusal
		}
	}
	to, refusal := s.locateFor(from, recipient)
	if service == body.RemoteCall && isRequest && to.isOurs() && !to.account().TakesCallsOf(from.id) {
		refusal = agent.MayNotBeCalledBy
	}
	return to, refusal
}

// checkServiceRights refuses a request that a user of ours may not make, or that hands on a call which does not exist.
func (s *Server) checkServiceRights(service string, info *body.Info, from *party, recipient string) agent.Reply {
	user := from.account()
	switch {
	case service == body.RemoteCall && !user.May(config.RemoteCall):
		return agent.MayNotCallRemotely
	case service == body.RemoteCall && info.RemoteMode == body.RemoteForced && !user.May(config.ForceAnswer):
		return agent.MayNotForce
	case service == body.Transfer && !user.May(config.Transfer):
		return agent.MayNotTransfer
	case service == body.Forward && !user.May(config.Forward):
		return agent.MayNotForward
	case service == body.Transfer && s.joinedLeg(from.id, recipient) == nil,
		service == body.Forward && s.forwardableLeg(from.id, recipient) == nil:
		return agent.NotAllowed(403, "there being no such call that can be handed on")
	}
	return agent.Reply{}
}

// completeServiceRequest replaces a request's target by the ID of the user who is to be called. It refuses a request whose
// target cannot be reached, so that the call that is to be transferred or forwarded stays as it is.
func (s *Server) completeServiceRequest(service string, info *body.Info, from *party, recipient string) agent.Reply {
	if service == body.RemoteCall {
		info.CalledParty = cmp.Or(info.CalledParty, from.id)
	}
	target := info.Target(service)
	if *target == "" {
		return agent.NoCalledParty
	}
	*target = s.resolveTarget(*target, recipient)
	if *target == "" || config.Same(*target, recipient) {
		return agent.NoCalledParty
	}
	user := s.cfg.User(*target)
	forwards := user != nil && (user.ForwardAlways != "" || user.ForwardUnanswered != "")
	if _, unreachable := s.locateFor(from, *target); unreachable.Refuses() && !forwards {
		return unreachable
	}
	if service == body.Forward {
		info.ForwardedBy = from.id
		info.ForwardingReason = body.ForwardManual
	}
	return agent.Reply{}
}

// joinedLeg returns the leg of a user of ours in a running call with another user or a group, or nil.
func (s *Server) joinedLeg(user, peer string) *leg {
	return find(s.legs[user], func(l *leg) bool { return config.Same(l.peer, peer) && l.isJoined() })
}

// forwardableLeg returns the leg of a call that rings for a user of ours, and that they may forward by hand; or nil.
func (s *Server) forwardableLeg(user, caller string) *leg {
	return find(s.legs[user], func(l *leg) bool { return config.Same(l.peer, caller) && l.isInvited() && l.forwarding.byHand })
}

// deliverService sends a service's MESSAGE, and gives done what the sender should be answered.
// A user of ours who is asked to place a call gets the permit for that call.
func (s *Server) deliverService(to *party, info body.Info, done func(agent.Reply)) {
	info.RequestURI = to.id
	if service, isRequest := info.Service(); isRequest && to.isOurs() {
		forced := service == body.RemoteCall && info.RemoteMode == body.RemoteForced
		s.grantPermit(to.id, permit{service: service, target: *info.Target(service), by: info.CallingUser, forced: forced})
	}
	s.sendMessage(to, agent.FromServer(body.Parts{Info: info}, info.CallingUser), done)
}

// permit records that a user has been asked to call another. An INVITE that claims to be a transfer, a forwarding or a remote
// call is refused unless its caller has a permit.
type permit struct {
	service, target string
	by              string // who has asked
	forced          bool   // the call may force its callee to answer
	until           time.Duration
}

const (
	permitLasts = time.Minute
	maxPermits  = 8 // for one user
)

// grantPermit gives a user a permit, for permitLasts. It replaces any permit for the same call, so that the repeats of
// one request do not push the user's other permits out.
func (s *Server) grantPermit(user string, p permit) {
	p.until = s.host.Clock.Now() + permitLasts
	others := slices.DeleteFunc(s.permits[user], func(old permit) bool { return old.isFor(p.service, p.target) })
	s.permits[user] = recent.Append(others, p, maxPermits)
}

func (p permit) isFor(service, target string) bool {
	return p.service == service && config.Same(p.target, target)
}

// findPermit returns a user's permit to call a target for a service, if there is one.
func (s *Server) findPermit(user, service, target string) (_ permit, found bool) {
	for _, p := range s.permits[user] {
		if p.isFor(service, target) && s.host.Clock.Now() < p.until {
			return p, true
		}
	}
	return permit{}, false
}
