package server

import (
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file controls a private call once its INVITE has passed the checks in private_setup.go. privateCall implements
// controller.

// privateCall is the controller of a call that joins two users (TS 24.379 11.1.1.4). A first-to-answer call is a private
// call that has several callees until one of them answers.
type privateCall struct{ call }

// startPrivateCall invites the callees of an INVITE that has been checked.
func (s *Server) startPrivateCall(in *agent.Incoming, from party, offer *body.Media, callees []party) {
	info := &in.Body.Info
	p := &privateCall{}
	p.info = body.Info{
		SessionType: info.SessionType, Remote: info.Remote, Transferred: info.Transferred,
		Forwarded: info.Forwarded, ForwardedBy: info.ForwardedBy, ForwardingSequenceNumber: info.ForwardingSequenceNumber,
	}
	if from.isPhone() || callees[0].isPhone() {
		offer.FloorPort = 0 // the answer then makes it a duplex call
	}
	opened := p.open(s.newLeg(from, p, in.Body.List[0]), in, offer)
	if !opened {
		return
	}
	mode := in.Commencement()
	if info.SessionType == body.FirstToAnswer {
		mode = agent.ForcedManual
		p.caller.session.dialog.Ring(183)
	} else if mode == agent.ForcedManual {
		mode = agent.Manual
	}
	for _, callee := range callees {
		l := s.newLeg(callee, p, from.id)
		l.forwarding = forwardingFor(callee.account(), info)
		p.invite(l, mode)
	}
}

// legProgressed passes the callee's 180 or 183 on to the caller. The caller of a first-to-answer call has had a 183 already.
func (p *privateCall) legProgressed(_ *leg, status int) {
	if p.info.SessionType == body.Private && !p.isEstablished() {
		p.caller.session.dialog.Ring(status)
	}
}

// notSelected ends the ringing at the other callees of a first-to-answer call.
var notSelected = agent.Content{
	Reason: agent.AnsweredElsewhere,
	Body:   body.Parts{Info: body.Info{ReleaseReason: body.ReleaseNotSelected}},
}

// legAnswered establishes the call with the callee who has answered, hangs up any other callees, and answers the caller.
func (p *privateCall) legAnswered(callee *leg, r *agent.Response) {
	if named := r.Body.Info.CalledParty; config.Same(named, callee.id) { // in the spelling of the callee's own server
		callee.id = named
	}
	for _, other := range p.legs {
		if other != callee && other != p.caller {
			other.hangUp(notSelected)
		}
	}
	p.legs = []*leg{p.caller, callee}
	p.caller.peer = callee.id

	answer := &callee.session.theirs
	p.establish(p.offer.KeyManagement != "" || answer.KeyManagement != "")
	p.seat(callee)
	answeredBy := body.Info{CalledParty: callee.id, CalledAlias: callee.alias}
	p.accept(p.caller, answer, agent.Content{Warning: p.callerWarning, Body: body.Parts{Info: answeredBy}})
	p.server.report(Event{Name: CallEstablished, User: p.caller.id, Peer: callee.id, Text: "with " + callee.id})
}

// legChanged answers a party's re-INVITE, and takes any emergency that it raises or ends.
func (p *privateCall) legChanged(l *leg, in *agent.Incoming) { p.changeType(l, in) }

// legRefused drops a callee whose invitation has failed. If no other callee is left, the caller is refused.
func (p *privateCall) legRefused(l *leg, reply agent.Reply) {
	p.forget(l)
	if len(p.legs) > 1 { // another callee still rings
		return
	}
	if p.info.SessionType == body.FirstToAnswer {
		reply = agent.Unavailable
	}
	p.fail(reply)
}

// legEnded ends the call when either leg has ended, and passes the reason on. If a user hangs up without having been told of
// the other user's emergency, the reason says so, so that the hang-up is not taken for an answer to the emergency.
func (p *privateCall) legEnded(l *leg, why agent.Content) {
	if why.Reason == (agent.Reason{}) && p.isUnaware(l, l.peer) {
		why = agent.Unaware.Content()
	}
	p.release(why)
}
