package server

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// controller is what joins legs: a call that we control, or one that we only pass on.
type controller interface {
	progressed(l *leg, status int)
	answered(l *leg, r *agent.Response)
	ready(l *leg)
	changed(l *leg, in *agent.Incoming)
	// refused and ended are told of a leg that is closed already.
	refused(l *leg, reply agent.Reply)
	ended(l *leg, why agent.Content)

	release(why agent.Content)
	status() CallStatus
}

// leg is the dialog and the media between us and one party, and that dialog's agent.Owner.
type leg struct {
	party
	s       *Server
	owner   controller
	session *agent.Session // nil until there is a way to the party
	media   *relay.Leg     // likewise
	// ours and theirs are the two descriptions.
	ours, theirs body.Media
	closed       bool

	// peer is the user at the far end of a private call, or the group of an ad hoc call that we pass on.
	peer    string
	ringing *timers.Timer
	// forwardable is true of a leg to a user of ours, whom the caller may be sent on from.
	forwardable bool
	// knows lists the users whose emergencies the party has been told of.
	knows      []string
	knowsPeril bool
	rang       bool
	// criteria is those that it was last told, or has given, of an ad hoc call.
	criteria string
	// informed says that it has been told of the floor, and alertRefused that it has yet to be told of that.
	informed, alertRefused bool
}

var byAdministrator = agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseAdministrator}}}

func (s *Server) newLeg(p party, owner controller) *leg {
	l := &leg{party: p, s: s, owner: owner}
	l.ringing = s.host.Clock.NewTimer(func() {
		l.hangUp(agent.Content{})
		l.unanswered(agent.TimedOut)
	})
	if p.partner != nil {
		p.partner.legs = append(p.partner.legs, l)
		p.partner.depend(true)
	} else {
		s.legs[p.id] = append(s.legs[p.id], l)
	}
	return l
}

// openMedia makes the part of our description that says where we are.
func (l *leg) openMedia(f agent.Flow, peer relay.Peer) (err error) {
	s := l.s
	if l.media, err = s.relay.NewLeg(f.Local.Addr(), peer, func() { l.cut(agent.PeerGone.Content()) }); err != nil {
		l.media = nil
		s.log("call.failed", l.id, "no ports for its media: "+err.Error())
		return err
	}
	at := s.public(f.Local.Addr())
	l.ours = body.Media{Session: media.Session{Origin: at, Address: at, ID: uint64(s.host.Rand.Uint32())}, FloorSSRC: s.newSSRC()}
	l.ours.SpeechPort, l.ours.FloorPort = l.media.Ports()
	return nil
}

func (s *Server) newSSRC() uint32 { return max(s.host.Rand.Uint32(), 1) }

var noResources = agent.NotAllowed(503, "a lack of ports for media")

// take answers an INVITE with a leg. It is nil if the request has had to be refused.
func (s *Server) take(in *agent.Incoming, from party, offer *body.Media, owner controller, contact agent.Parties) *leg {
	l := s.newLeg(from, owner)
	claimed, _ := in.Origin()
	if l.openMedia(in.Flow, relay.Peer{Host: from.host, Claimed: claimed, Trusted: from.partner != nil}) != nil {
		in.Respond(noResources)
	} else if l.session = in.Session(from.login(), contact, l); l.session != nil {
		l.aim(offer)
		return l
	}
	l.close()
	return nil
}

func (l *leg) aim(theirs *body.Media) {
	l.theirs = *theirs
	l.media.Aim(theirs, l.ours.FloorSSRC)
}

// invite calls the party. content is asked for once the leg has its ports. The owner is told nothing before this returns.
func (l *leg) invite(contact agent.Parties, content func() agent.Content) {
	s := l.s
	ringTime := s.cfg.Calls.RingTime
	if l.forwardable && l.account().ForwardUnanswered != "" {
		ringTime = min(ringTime, s.cfg.Calls.ForwardAfter)
	} else if l.partner != nil { // whose own time runs out first, so that it can forward the call
		ringTime += agent.Patience
	}
	l.ringing.Start(ringTime)
	s.reach(&l.party, func(route agent.Route, err error) {
		if l.closed {
			return
		}
		peer := relay.Peer{Trusted: true}
		if l.binding != nil {
			peer = relay.Peer{Host: l.binding.Host, Claimed: l.binding.Claimed}
		}
		switch {
		case err != nil:
			l.close()
			l.unanswered(agent.Unavailable)
		case l.openMedia(route.Flow, peer) != nil:
			l.ringing.Stop()
			l.ringing = s.host.Clock.NewTimer(func() { l.refuse(noResources) })
			l.ringing.Start(0)
		default:
			parties := s.addressed(&l.party)
			parties.ContactUser, parties.ContactParameters = contact.ContactUser, contact.ContactParameters
			l.session = s.agent.NewDialog(route, parties).Invite(content(), l)
		}
	})
}

func (l *leg) established() bool { return l.session != nil && l.session.Established() }

func (l *leg) close() {
	if l.closed {
		return
	}
	s, isIt := l.s, func(other *leg) bool { return other == l }
	l.closed = true
	if l.ringing.Stop(); l.media != nil {
		l.media.Close()
	}
	if p := l.partner; p != nil {
		p.legs = slices.DeleteFunc(p.legs, isIt)
		p.depend(false)
	} else if s.legs[l.id] = slices.DeleteFunc(s.legs[l.id], isIt); len(s.legs[l.id]) == 0 {
		delete(s.legs, l.id)
	}
}

// hangUp ends the leg at its owner's word.
func (l *leg) hangUp(why agent.Content) {
	if l.close(); l.session != nil {
		l.session.End(why)
	}
}

// decline is hangUp for a caller who has not been answered.
func (l *leg) decline(reply agent.Reply) {
	l.close()
	l.session.Refuse(reply)
}

// cut ends the leg for a reason that its owner has yet to learn.
func (l *leg) cut(why agent.Content) {
	if l.closed {
		return
	}
	waiting := l.ringing.Running()
	if l.hangUp(why); waiting {
		l.unanswered(agent.Unavailable)
	} else {
		l.owner.ended(l, why)
	}
}

// refuse gives up calling the party.
func (l *leg) refuse(reply agent.Reply) {
	l.hangUp(agent.Unusable.Content())
	l.owner.refused(l, reply)
}

// unanswered follows a call that has not reached the user, or that they have let ring.
func (l *leg) unanswered(reply agent.Reply) {
	if l.forwardable && l.account().ForwardUnanswered != "" {
		reply = l.s.forward(l.account(), l.peer, l.account().ForwardUnanswered, body.ForwardNoAnswer, reply)
	}
	l.owner.refused(l, reply)
}

func (l *leg) Progress(r *agent.Response) { l.owner.progressed(l, r.Status) }
func (l *leg) Ready()                     { l.owner.ready(l) }

func (l *leg) Answered(r *agent.Response) {
	if l.ringing.Stop(); l.partner != nil {
		l.partner.answered(r)
	}
	answer, err := body.ParseMedia(r.Body.SDP)
	if err != nil || (answer.FloorPort == 0) != (l.ours.FloorPort == 0) {
		l.refuse(agent.NotAllowed(488, "an answer whose media cannot be used"))
		return
	}
	l.aim(&answer)
	l.owner.answered(l, r)
}

func (l *leg) Changed(in *agent.Incoming) {
	if in.Body.SDP != "" {
		offer, err := body.ParseMedia(in.Body.SDP)
		if err != nil || (offer.FloorPort == 0) != (l.ours.FloorPort == 0) {
			l.session.RefuseChange(in, agent.NotAllowed(488, "a change of the media that cannot be made"))
			return
		}
		l.aim(&offer)
	}
	l.owner.changed(l, in)
}

func (l *leg) Ended(end agent.End) {
	waiting := l.ringing.Running()
	l.close()
	switch r := end.Refusal; {
	case r != nil:
		l.failed(r)
	case waiting:
		l.unanswered(agent.Unavailable)
	case end.Said:
		why := end.Reason.Content()
		why.Body.Info.ReleaseReason = end.Info.ReleaseReason
		l.owner.ended(l, why)
	default:
		l.owner.ended(l, agent.PeerGone.Content())
	}
}

func (l *leg) failed(r *agent.Response) {
	reply := r.Reply()
	if l.partner != nil {
		if l.partner.answered(r); l.partner.trouble != "" { // it is no word of the callee's, nor about the caller
			reply = agent.NotAllowed(480, "a partner server that cannot be used")
		}
	}
	if reply.Warning.Code == 0 && (reply.Status == agent.Unavailable.Status || reply.Status == agent.TimedOut.Status) {
		if r.Unreachable() && l.binding != nil {
			reply = agent.NotAllowed(480, "a radio that does not answer")
		}
		l.unanswered(reply)
	} else {
		l.owner.refused(l, reply)
	}
}

// answer returns our description for a re-INVITE, whose implicit floor request may have been taken.
func (l *leg) answer(requested bool) string {
	m := l.ours
	m.Answers, m.SSRC, m.ImplicitRequest = true, l.media.Seat.SSRC, requested
	return m.SDP()
}

// maxPriority is the highest that the party's floor requests may have.
func (l *leg) maxPriority() uint8 {
	if u := l.account(); u != nil {
		return u.Priority
	}
	return 255
}

// negotiated returns the lower of that and what its description asks for.
func (l *leg) negotiated() uint8 { return min(cmp.Or(l.theirs.Priority, 1), l.maxPriority()) }
