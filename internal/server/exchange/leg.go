package exchange

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// Controller is what joins legs: a call that we control, or one that we only pass on.
type Controller interface {
	Progressed(l *Leg, status int)
	Answered(l *Leg, r *agent.Response)
	Ready(l *Leg)
	Changed(l *Leg, in *agent.Incoming)
	// Refused and ended are told of a leg that is closed already.
	Refused(l *Leg, reply agent.Reply)
	Ended(l *Leg, why agent.Content)

	Release(why agent.Content)
	Status() CallStatus
}

// Leg is the dialog and the media between us and one party, and that dialog's agent.Owner.
type Leg struct {
	Party
	s       *Exchange
	Owner   Controller
	Session *agent.Session // nil until there is a way to the party
	Media   *relay.Leg     // likewise
	// Ours and theirs are the two descriptions.
	Ours, Theirs body.Media
	closed       bool

	// Peer is the user at the far end of a private call, or the group of an ad hoc call that we pass on.
	Peer    string
	Ringing *timers.Timer
	// Forwardable is true of a leg to a user of ours, whom the caller may be sent on from.
	Forwardable bool
	// knows lists the users whose emergencies the party has been told of.
	knows      []string
	knowsPeril bool
	Rang       bool
	// Criteria is those that it was last told, or has given, of an ad hoc call.
	Criteria string
	// informed says that it has been told of the floor, and alertRefused that it has yet to be told of that.
	informed, alertRefused bool
}

// ByAdministrator ends a call that the configuration no longer allows.
var ByAdministrator = agent.Content{Body: body.Parts{Info: body.Info{ReleaseReason: body.ReleaseAdministrator}}}

// NewLeg returns one that counts against its party's limit, and has neither dialog nor media yet.
func (s *Exchange) NewLeg(p Party, owner Controller) *Leg {
	l := &Leg{Party: p, s: s, Owner: owner}
	l.Ringing = s.Host.Clock.NewTimer(func() {
		l.HangUp(agent.Content{})
		l.unanswered(agent.TimedOut)
	})
	if p.Partner != nil {
		p.Partner.Legs = append(p.Partner.Legs, l)
		p.Partner.Depend(true)
	} else {
		s.Legs[p.ID] = append(s.Legs[p.ID], l)
	}
	return l
}

// openMedia makes the part of our description that says where we are.
func (l *Leg) openMedia(f agent.Flow, peer relay.Peer) (err error) {
	s := l.s
	if l.Media, err = s.relay.NewLeg(f.Local.Addr(), peer, func() { l.Cut(agent.PeerGone.Content()) }); err != nil {
		l.Media = nil
		s.Log("call.failed", l.ID, "no ports for its media: "+err.Error())
		return err
	}
	at := s.public(f.Local.Addr())
	l.Ours = body.Media{Session: media.Session{Origin: at, Address: at, ID: uint64(s.Host.Rand.Uint32())}, FloorSSRC: s.newSSRC()}
	l.Ours.SpeechPort, l.Ours.FloorPort = l.Media.Ports()
	return nil
}

func (s *Exchange) newSSRC() uint32 { return max(s.Host.Rand.Uint32(), 1) }

var noResources = agent.NotAllowed(503, "a lack of ports for media")

// Take answers an INVITE with a leg. It is nil if the request has had to be refused.
func (s *Exchange) Take(in *agent.Incoming, from Party, offer *body.Media, owner Controller, contact agent.Parties) *Leg {
	l := s.NewLeg(from, owner)
	claimed, _ := in.Origin()
	if l.openMedia(in.Flow, relay.Peer{Host: from.Host, Claimed: claimed, Trusted: from.Partner != nil}) != nil {
		in.Respond(noResources)
	} else if l.Session = in.Session(from.Login(), contact, l); l.Session != nil {
		l.Aim(offer)
		return l
	}
	l.close()
	return nil
}

// Aim takes the party's description.
func (l *Leg) Aim(theirs *body.Media) {
	l.Theirs = *theirs
	l.Media.Aim(theirs, l.Ours.FloorSSRC)
}

// Invite calls the party. content is asked for once the leg has its ports. The owner is told nothing before this returns.
func (l *Leg) Invite(contact agent.Parties, content func() agent.Content) {
	s := l.s
	ringTime := s.Cfg.Calls.RingTime
	if l.Forwardable && l.Account().ForwardUnanswered != "" {
		ringTime = min(ringTime, s.Cfg.Calls.ForwardAfter)
	} else if l.Partner != nil { // whose own time runs out first, so that it can forward the call
		ringTime += agent.Patience
	}
	l.Ringing.Start(ringTime)
	s.Reach(&l.Party, func(route agent.Route, err error) {
		if l.closed {
			return
		}
		peer := relay.Peer{Trusted: true}
		if l.Binding != nil {
			peer = relay.Peer{Host: l.Binding.Host, Claimed: l.Binding.Claimed}
		}
		switch {
		case err != nil:
			l.close()
			l.unanswered(agent.Unavailable)
		case l.openMedia(route.Flow, peer) != nil:
			l.Ringing.Stop()
			l.Ringing = s.Host.Clock.NewTimer(func() { l.Refuse(noResources) })
			l.Ringing.Start(0)
		default:
			parties := s.Addressed(&l.Party)
			parties.ContactUser, parties.ContactParameters = contact.ContactUser, contact.ContactParameters
			l.Session = s.Agent.NewDialog(route, parties).Invite(content(), l)
		}
	})
}

// Established reports whether it has been answered, and has not ended.
func (l *Leg) Established() bool { return l.Session != nil && l.Session.Established() }

func (l *Leg) close() {
	if l.closed {
		return
	}
	s, isIt := l.s, func(other *Leg) bool { return other == l }
	l.closed = true
	if l.Ringing.Stop(); l.Media != nil {
		l.Media.Close()
	}
	if p := l.Partner; p != nil {
		p.Legs = slices.DeleteFunc(p.Legs, isIt)
		p.Depend(false)
	} else if s.Legs[l.ID] = slices.DeleteFunc(s.Legs[l.ID], isIt); len(s.Legs[l.ID]) == 0 {
		delete(s.Legs, l.ID)
	}
}

// HangUp ends the leg at its owner's word.
func (l *Leg) HangUp(why agent.Content) {
	if l.close(); l.Session != nil {
		l.Session.End(why)
	}
}

// Decline is hangUp for a caller who has not been answered.
func (l *Leg) Decline(reply agent.Reply) {
	l.close()
	l.Session.Refuse(reply)
}

// Cut ends the leg for a reason that its owner has yet to learn.
func (l *Leg) Cut(why agent.Content) {
	if l.closed {
		return
	}
	waiting := l.Ringing.Running()
	if l.HangUp(why); waiting {
		l.unanswered(agent.Unavailable)
	} else {
		l.Owner.Ended(l, why)
	}
}

// Refuse gives up calling the party.
func (l *Leg) Refuse(reply agent.Reply) {
	l.HangUp(agent.Unusable.Content())
	l.Owner.Refused(l, reply)
}

// unanswered follows a call that has not reached the user, or that they have let ring.
func (l *Leg) unanswered(reply agent.Reply) {
	if l.Forwardable && l.Account().ForwardUnanswered != "" {
		reply = l.s.owner.Unanswered(l.Account(), l.Peer, reply)
	}
	l.Owner.Refused(l, reply)
}

// Progress is agent.Owner's.
func (l *Leg) Progress(r *agent.Response) { l.Owner.Progressed(l, r.Status) }

// Ready is agent.Owner's.
func (l *Leg) Ready() { l.Owner.Ready(l) }

// Answered gives up a party whose media cannot be used.
func (l *Leg) Answered(r *agent.Response) {
	if l.Ringing.Stop(); l.Partner != nil {
		l.Partner.Answered(r)
	}
	answer, err := body.ParseMedia(r.Body.SDP)
	if err != nil || (answer.FloorPort == 0) != (l.Ours.FloorPort == 0) {
		l.Refuse(agent.NotAllowed(488, "an answer whose media cannot be used"))
		return
	}
	l.Aim(&answer)
	l.Owner.Answered(l, r)
}

// Changed refuses to add or remove floor control.
func (l *Leg) Changed(in *agent.Incoming) {
	if in.Body.SDP != "" {
		offer, err := body.ParseMedia(in.Body.SDP)
		if err != nil || (offer.FloorPort == 0) != (l.Ours.FloorPort == 0) {
			l.Session.RefuseChange(in, agent.NotAllowed(488, "a change of the media that cannot be made"))
			return
		}
		l.Aim(&offer)
	}
	l.Owner.Changed(l, in)
}

// Ended tells the owner of a refusal, or of the end of a call.
func (l *Leg) Ended(end agent.End) {
	waiting := l.Ringing.Running()
	l.close()
	switch r := end.Refusal; {
	case r != nil:
		l.failed(r)
	case waiting:
		l.unanswered(agent.Unavailable)
	case end.Said:
		why := end.Reason.Content()
		why.Body.Info.ReleaseReason = end.Info.ReleaseReason
		l.Owner.Ended(l, why)
	default:
		l.Owner.Ended(l, agent.PeerGone.Content())
	}
}

func (l *Leg) failed(r *agent.Response) {
	reply := r.Reply()
	if l.Partner != nil {
		if l.Partner.Answered(r); l.Partner.Trouble != "" { // it is no word of the callee's, nor about the caller
			reply = agent.NotAllowed(480, "a partner server that cannot be used")
		}
	}
	if reply.Warning.Code == 0 && (reply.Status == agent.Unavailable.Status || reply.Status == agent.TimedOut.Status) {
		if r.Unreachable() && l.Binding != nil {
			reply = agent.NotAllowed(480, "a radio that does not answer")
		}
		l.unanswered(reply)
	} else {
		l.Owner.Refused(l, reply)
	}
}

// Answer returns our description for a re-INVITE, whose implicit floor request may have been taken.
func (l *Leg) Answer(requested bool) string {
	m := l.Ours
	m.Answers, m.SSRC, m.ImplicitRequest = true, l.Media.Seat.SSRC, requested
	return m.SDP()
}

// MaxPriority is the highest that the party's floor requests may have.
func (l *Leg) MaxPriority() uint8 {
	if u := l.Account(); u != nil {
		return u.Priority
	}
	return 255
}

// negotiated returns the lower of that and what its description asks for.
func (l *Leg) negotiated() uint8 { return min(cmp.Or(l.Theirs.Priority, 1), l.MaxPriority()) }

// Modifies reports whether a re-INVITE asks to change who is in an ad hoc call. Criteria that the party merely repeats do not.
func (l *Leg) Modifies(parts *body.Parts) bool {
	info := &parts.Info
	return parts.List != nil || info.Criteria != "" && (info.Criteria != l.Criteria || info.ServerRequest == body.ChangeCriteria)
}
