package server

import (
	"cmp"
	"strconv"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file forwards a private call by its callee's configuration (TS 24.379 11.1.9). The server places no second call:
// it asks the caller by a MESSAGE to call the target, and refuses the first call with warning 175.

// forwarding is where one call to a user of ours may be sent on to. With the zero value it stays with that user.
type forwarding struct {
	// always is the target that is called without trying the user.
	always string
	// unanswered is the target if the user is not registered, their radio does not respond, or they let it ring out.
	unanswered string
	// relief is the target whom an ad hoc emergency adds to its members if the user does not answer.
	relief string
	// byHand says that the user may forward the call while it rings.
	byHand bool
	// emergencyID names the call's emergency, if the call is for help.
	emergencyID string
}

// forwardingFor returns how a call to a user may be forwarded. The user is nil if they are a partner's.
//
// An emergency always tries the user whom it is for, and nobody can send it on by hand. Only one with an ID is
// forwarded at all, since the radio that gives an ID also goes on calling the first user.
func forwardingFor(user *config.User, info *body.Info) forwarding {
	hops, _ := strconv.Atoi(info.ForwardingSequenceNumber) // none is zero
	switch {
	case user != nil && info.SessionType == body.Adhoc && info.Emergency.Is() && !info.Abandoned.Is():
		return forwarding{relief: reliefOf(user)}
	case user == nil || info.SessionType != body.Private || hops >= body.MaxForwardings:
		return forwarding{}
	case !info.Emergency.Is():
		return forwarding{always: user.ForwardAlways, unanswered: user.ForwardUnanswered, byHand: true}
	case info.EmergencyID != "":
		return forwarding{unanswered: reliefOf(user), emergencyID: info.EmergencyID}
	}
	return forwarding{}
}

// reliefOf returns the user or alias that an emergency goes to beside a user who does not answer, or "". The user may be nil.
func reliefOf(user *config.User) string {
	if user == nil {
		return ""
	}
	return cmp.Or(user.ForwardAlways, user.ForwardUnanswered)
}

// nameRelief adds a user's relief to the refusal of an ad hoc emergency, since a partner that controls the call does not know
// the relief.
func (s *Server) nameRelief(refusal agent.Reply, f forwarding) agent.Reply {
	if f.relief != "" {
		refusal.Body.Info.ForwardingTarget = s.resolveTarget(f.relief, "")
	}
	return refusal
}

// forwardAtOnce forwards a call that is not to ring at its callee, or that cannot. unreachable is the refusal of locate,
// if there was one. It returns the call's refusal, or the zero value if the callee is to be invited.
func (s *Server) forwardAtOnce(callee *config.User, caller string, info *body.Info, unreachable agent.Reply) agent.Reply {
	f := forwardingFor(callee, info)
	order := forwardOrder{callee: callee.ID, caller: caller, emergencyID: f.emergencyID}
	switch {
	case f.always != "" && !config.Same(f.always, caller):
		order.target = f.always
		return s.forward(order, body.ForwardImmediate, agent.Unavailable)
	case f.unanswered != "" && unreachable.Refuses():
		order.target = f.unanswered
		return s.forward(order, body.ForwardNoAnswer, unreachable)
	case unreachable.Refuses():
		return s.nameRelief(unreachable, f)
	}
	return unreachable
}

// forwardOrder says whose call is to go where. The target may be an alias.
type forwardOrder struct{ callee, caller, target, emergencyID string }

// forward asks a caller to call another user, and returns the refusal for the first call. If there is nobody to call
// instead, it returns otherwise.
func (s *Server) forward(order forwardOrder, reason string, otherwise agent.Reply) agent.Reply {
	target := s.resolveTarget(order.target, order.caller)
	caller, unreachable := s.locate(order.caller)
	if target == "" || config.Same(target, order.caller) || unreachable.Refuses() {
		return otherwise
	}
	request := body.Info{
		RequestType: body.Forward + "-request", CallingUser: order.callee,
		ForwardingReason: reason, ForwardedBy: order.callee, ForwardingTargetAsGiven: order.target, ForwardingTarget: target,
	}
	s.deliverService(&caller, request, ignoreReply)
	s.reportAttempt(Event{
		Name: CallForwarded, User: order.caller, Peer: target, EmergencyID: order.emergencyID,
		Text: "from " + ident.UserPart(order.callee) + " to " + target,
	})
	return agent.Forwarded
}
