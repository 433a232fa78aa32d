package server

import (
	"net/netip"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has the life of a leg: its ports, its INVITE in either direction, and its end. The leg tells its controller of
// each step.

// controller joins legs: it is a call that we control, or a bridge, which only passes a call on.
type controller interface {
	// legProgressed takes a 180 or a 183, and legAnswered the 200, from a party that we have invited.
	legProgressed(l *leg, status int)
	legAnswered(l *leg, r *agent.Response)
	// legReady says that a re-INVITE may be sent on the leg.
	legReady(l *leg)
	// legChanged takes a party's re-INVITE, and must answer it.
	legChanged(l *leg, in *agent.Incoming)
	// legRefused says that an invitation has failed, and legEnded that a leg has ended otherwise. The leg is closed already.
	legRefused(l *leg, reply agent.Reply)
	legEnded(l *leg, why agent.Content)

	// standingEmergencies returns the call's emergencies, live or abandoned.
	standingEmergencies() emergencies
	// release hangs up every leg.
	release(why agent.Content)
	// status describes the call for "mcptt-server status".
	status() CallStatus
}

// leg is one party's share of a call. It counts against the party's limit of calls until it is closed.
type leg struct {
	party
	server     *Server
	controller controller
	state      *statetable.Machine[legState]
	session    *session // nil until there is a route to the party
	// peer is the user at the far end of a private call, or the group of a conference.
	peer string

	// ringTimer runs while we wait for the party's answer.
	ringTimer *timers.Timer
	// rang says that the party has sent a 180.
	rang       bool
	forwarding forwarding

	// told is what the party knows of a call that we control.
	told knowledge
	// refusalPause runs after the party has refused to be told of an emergency.
	refusalPause *timers.Timer
	// criteria choose an ad hoc call's members. These are the latest that the party was told, or has given.
	criteria string
	nudge    rosterNudge
}

// newLeg returns a leg that has no session yet, and adds it to the legs of its user or partner.
func (s *Server) newLeg(p party, c controller, peer string) *leg {
	l := &leg{party: p, server: s, controller: c, peer: peer, state: statetable.New(legTable, tracer[legState](s))}
	l.ringTimer = s.host.Clock.NewTimer(l.ringOut)
	l.refusalPause = s.host.Clock.NewTimer(l.ready)
	l.nudge.pause = s.host.Clock.NewTimer(l.ready)
	if p.partner != nil {
		p.partner.legs = append(p.partner.legs, l)
		p.partner.beginUse()
	} else {
		s.legs[p.id] = append(s.legs[p.id], l)
	}
	return l
}

// isJoined reports whether the leg has been answered, and has not ended.
func (l *leg) isJoined() bool { return l.state.In(legJoined) }

// isInvited reports whether we wait for the party to answer our invitation.
func (l *leg) isInvited() bool { return l.state.In(legInvited, legRinging) }

// isFree reports whether a re-INVITE may be sent on the leg now.
func (l *leg) isFree() bool { return l.isJoined() && l.session.dialog.IsFree() }

var noPorts = agent.NotAllowed(503, "a lack of ports for media")

// openSession gives the leg its ports, and reports whether it could. An emergency may end another call to get them.
func (l *leg) openSession(at netip.Addr, peer relay.Peer, emergency bool) bool {
	s := l.server
	peer.Lanes = l.lanes()
	opened, err := s.openSession(at, peer, l)
	if err != nil && emergency {
		s.freePortsFor(l)
		opened, err = s.openSession(at, peer, l)
	}
	if err != nil {
		s.report(Event{Name: CallFailed, User: l.id, Text: "no ports for its media: " + err.Error()})
		return false
	}
	l.session = opened
	return true
}

// takeInvite opens the leg's session from the INVITE of a party who calls us. If it cannot, it refuses the INVITE, closes the
// leg and reports false.
func (l *leg) takeInvite(in *agent.Incoming, offer *body.Media, contact agent.Parties) bool {
	l.state.Fire(partyCalls)
	claimed, _ := in.Origin()
	peer := relay.Peer{Host: l.host, Claimed: claimed, Trusted: l.partner != nil}
	emergency := in.Body.Info.Emergency.Is() || l.hasLiveEmergency()
	opened := l.openSession(in.Flow.Local.Addr(), peer, emergency)
	if !opened {
		in.Respond(noPorts)
		l.close()
		return false
	}
	l.session.dialog = in.Session(l.login(), contact, l.session)
	if l.session.dialog == nil {
		l.close()
		return false
	}
	l.session.noteOptions(&in.Received)
	l.session.aim(offer)
	return true
}

// accept answers the party who has called us.
func (l *leg) accept(content agent.Content) {
	l.state.Fire(weAccept)
	l.watchPhone()
	l.session.dialog.Accept(content)
	l.server.displaceFor(l)
}

// invite calls the party. content is asked for once the leg has its ports. The controller is told nothing before invite returns.
func (l *leg) invite(contact agent.Parties, content func() agent.Content) {
	s := l.server
	l.state.Fire(weInvite)
	l.ringTimer.Start(l.ringTime())
	s.reach(&l.party, func(route agent.Route, err error) {
		if l.state.In(legClosed) {
			return
		}
		if err != nil {
			l.close()
			l.unanswered(agent.Unavailable)
			return
		}
		peer := relay.Peer{Trusted: true}
		if l.isOurs() {
			peer = relay.Peer{Host: l.binding.Host, Claimed: l.binding.Claimed}
		}
		opened := l.openSession(route.Flow.Local.Addr(), peer, l.hasLiveEmergency())
		if !opened {
			l.ringTimer.Stop()
			l.ringTimer = s.host.Clock.NewTimer(func() { l.giveUp(noPorts) })
			l.ringTimer.Start(0)
			return
		}
		parties := s.addressedTo(&l.party)
		if l.isPhone() { // it shows nothing else of who calls
			parties.From = l.peer
		}
		parties.ContactUser = contact.ContactUser
		parties.ContactParameters = contact.ContactParameters
		l.session.dialog = s.agent.NewDialog(route, parties).Invite(content(), l.session)
	})
}

// ringTime returns how long the party has to answer.
func (l *leg) ringTime() time.Duration {
	limits := &l.server.cfg.Calls
	switch {
	case l.forwarding.unanswered != "" || l.forwarding.relief != "":
		return min(limits.RingTime, limits.ForwardAfter)
	case l.partner != nil: // whose own time runs out first, so that it can forward the call
		return limits.RingTime + agent.Patience
	}
	return limits.RingTime
}

// close frees what the leg holds, and sends nothing.
func (l *leg) close() {
	wasOpen := l.state.Fire(legEnds)
	if !wasOpen {
		return
	}
	timers.Stop(l.ringTimer, l.nudge.pause, l.refusalPause)
	if l.session != nil {
		l.session.media.Close()
	}
	if l.partner != nil {
		l.partner.legs = without(l.partner.legs, l)
		l.partner.endUse()
		return
	}
	legs, user := l.server.legs, l.account().ID
	legs[user] = without(legs[user], l)
	if len(legs[user]) == 0 {
		delete(legs, user)
	}
}

// hangUp closes the leg and ends its dialog, with why as the content of the BYE or CANCEL. It does not tell the controller.
func (l *leg) hangUp(why agent.Content) {
	l.close()
	if l.session != nil && l.session.dialog != nil {
		l.session.dialog.End(why)
	}
}

// refuse closes the leg of a caller who has not been answered, and sends reply as the response to their INVITE.
func (l *leg) refuse(reply agent.Reply) {
	l.close()
	l.session.dialog.Refuse(reply)
}

// cut ends the leg for a reason that its controller has yet to learn, and then tells the controller.
func (l *leg) cut(why agent.Content) {
	if l.state.In(legClosed) {
		return
	}
	wasInvited := l.isInvited()
	l.hangUp(why)
	if wasInvited {
		l.unanswered(agent.Unavailable)
	} else {
		l.controller.legEnded(l, why)
	}
}

// giveUp ends an invitation whose media cannot be had, and tells the controller.
func (l *leg) giveUp(reply agent.Reply) {
	l.hangUp(agent.Unusable.Content())
	l.controller.legRefused(l, reply)
}

// ringOut gives up an invitation whose ring time has passed.
func (l *leg) ringOut() {
	l.hangUp(agent.Content{})
	l.unanswered(agent.TimedOut)
}

// unanswered tells the controller that an invitation has not reached the user, or has rung out. It first forwards the call, if
// the user has a target for unanswered calls.
func (l *leg) unanswered(reply agent.Reply) {
	if f := l.forwarding; f.unanswered != "" {
		order := forwardOrder{callee: l.id, caller: l.peer, target: f.unanswered, emergencyID: f.emergencyID}
		reply = l.server.forward(order, body.ForwardNoAnswer, reply)
	}
	l.controller.legRefused(l, l.server.nameRelief(reply, l.forwarding))
}

// invitationFailed takes the failure response to our INVITE.
func (l *leg) invitationFailed(r *agent.Response) {
	reply := r.Reply()
	if l.partner != nil {
		reply.Body.Roster = r.Body.Roster
		l.partner.noteResponse(r)
		if l.partner.trouble != "" { // the response is no word of the callee's, nor about the caller
			reply = agent.NotAllowed(480, "a partner server that cannot be used")
		}
	}
	notReached := reply.Status == agent.Unavailable.Status || reply.Status == agent.TimedOut.Status
	if reply.Warning.Code != 0 || !notReached {
		l.controller.legRefused(l, reply)
		return
	}
	if r.Unreachable() && l.isOurs() {
		reply = agent.NotAllowed(480, "a radio that does not answer")
	}
	l.unanswered(reply)
}

// The methods from here to leg.ended implement sessionUser (session.go): by them, the leg's session says what has happened.

// ready tells the controller that a re-INVITE may be sent on the leg.
func (l *leg) ready() { l.controller.legReady(l) }

// changed gives the party's re-INVITE to the controller, which answers it.
func (l *leg) changed(in *agent.Incoming) { l.controller.legChanged(l, in) }

// mediaLost cuts the leg, since the party has fallen silent. A phone that holds its call may do that, and is asked first.
func (l *leg) mediaLost() {
	if !l.isPhone() || !l.session.theirs.Holds {
		l.cut(agent.PeerGone.Content())
		return
	}
	l.session.dialog.Send(sip.OPTIONS, agent.Content{}, func(r *agent.Response) {
		switch {
		case !l.isJoined():
		case r.Local || r.Status == sip.StatusCallTransactionDoesNotExists:
			l.cut(agent.PeerGone.Content())
		default:
			l.watchPhone()
		}
	})
}

// progressed takes a 180 or a 183 to our INVITE, and tells the controller.
func (l *leg) progressed(status int) {
	if status == 180 {
		l.rang = true
		l.state.Fire(partyRings)
	}
	l.controller.legProgressed(l, status)
}

// answered takes the party's 200 to our INVITE. It joins the leg, or gives the leg up if the media of the answer is not
// usable.
func (l *leg) answered(r *agent.Response, usable bool) {
	l.ringTimer.Stop()
	if l.partner != nil {
		l.partner.noteResponse(r)
	}
	if !usable {
		l.giveUp(agent.NotAllowed(488, "an answer whose media cannot be used"))
		return
	}
	l.state.Fire(partyAnswers)
	l.watchPhone()
	l.controller.legAnswered(l, r)
	l.server.displaceFor(l)
}

// ended closes the leg after the party or the network has ended its dialog, and tells the controller why.
func (l *leg) ended(end agent.End) {
	wasInvited := l.isInvited()
	l.close()
	switch {
	case end.Refusal != nil:
		l.invitationFailed(end.Refusal)
	case wasInvited:
		l.unanswered(agent.Unavailable)
	case end.Said:
		why := end.Reason.Content()
		why.Body.Info.ReleaseReason = end.Info.ReleaseReason
		l.controller.legEnded(l, why)
	default:
		l.controller.legEnded(l, agent.PeerGone.Content())
	}
}

// asksToModify reports whether a re-INVITE asks to change who is in an ad hoc call.
// Criteria that the party merely repeats do not.
func (l *leg) asksToModify(parts *body.Parts) bool {
	info := &parts.Info
	newCriteria := info.Criteria != "" && (info.Criteria != l.criteria || info.ServerRequest == body.ChangeCriteria)
	return parts.List != nil || newCriteria
}
