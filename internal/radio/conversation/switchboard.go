package conversation

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file decides on the calls that come in. It is the way.Switchboard of both ways.

// lateCopy is how long after a call has come through the server a direct call from the same user is taken for a late copy of
// that call.
const lateCopy = time.Second

// Screen says whether a call is admitted at all, before it rings.
func (s *Set) Screen(offer *way.Offer) way.Screening {
	if offer.Adhoc != nil {
		return s.screenAdhoc(offer)
	}
	c := s.with(offer.Caller)
	switch {
	case s.board.Keys.Refused(offer.Caller):
		return way.Screening{Action: way.RefuseKeys, Why: api.ReasonUserRefused}
	case c == nil && s.hasTurnedDown(offer.EmergencyID):
		return way.Screening{Action: way.Decline}
	case c != nil && slices.ContainsFunc(c.attempts, func(a *attempt) bool { return a.prevailsOver(offer) }):
		return way.Screening{Action: way.TurnAway}
	}
	return way.Screening{}
}

// prevailsOver reports whether an attempt through the server is kept, and a new call from the same user turned away. Of two
// calls that have crossed, the emergency wins, or else the call of the user with the lower ID.
func (a *attempt) prevailsOver(offer *way.Offer) bool {
	c, state := a.c, a.State()
	switch {
	case a.Via() != api.Server || state.Peer != offer.Caller:
		return false
	case offer.Via == api.Direct:
		return a.incoming && c.board.Now()-a.startedAt < lateCopy || state.Protected && !offer.Protected
	case state.Phase != way.Calling:
		return false
	case state.Raised != (offer.Type == api.Emergency): // the two calls have crossed, and both radios must choose alike
		return state.Raised
	}
	return c.user() < offer.Caller
}

// conversationOffered returns the conversation that an incoming call belongs to, or nil. An invitation may bring our user's
// own ad hoc emergency before the server's answer to our request has told us the name of its call.
func (s *Set) conversationOffered(offer *way.Offer) *conversation {
	named := s.with(offer.Target())
	if named != nil || offer.Adhoc == nil || offer.Raiser != s.board.Settings.User {
		return named
	}
	for _, c := range s.all {
		call, isAdhoc := c.kind.(*adhoc)
		if isAdhoc && call.plan.Group == "" && c.help != nil && c.help.emergency.ID == offer.EmergencyID {
			return c
		}
	}
	return nil
}

// AnswersAtOnce reports whether a call is answered without ringing, because our user has asked for it or answered it before.
func (s *Set) AnswersAtOnce(offer *way.Offer) bool {
	if offer.Raiser == s.board.Settings.User || s.hasAnswered(offer) || s.errandFor(offer) != nil {
		return true
	}
	c := s.conversationOffered(offer)
	switch {
	case c == nil:
		return false
	case c.isPursued() || c.accepted && !c.established():
		return true
	case c.call.Ringing():
		return false
	case offer.Via == api.Direct: // its caller has lost any call that we still seem to have, and asks for a new one to ring
		return c.carrier == nil && c.call.Ours()
	}
	return c.call.Ours() || c.established()
}

// MakeRoom reports whether the call fits within the radio's limits, for which it may displace another.
func (s *Set) MakeRoom(offer *way.Offer) bool {
	kind, t := api.Private, offer.Type
	if offer.Adhoc != nil {
		kind = api.Adhoc
	}
	if offer.Abandoned {
		t = api.Basic
	}
	c := s.conversationOffered(offer)
	switch {
	case c != nil && c.isPursued() || s.errandFor(offer) != nil:
		return !s.board.Closing
	case c == nil && len(s.all) >= maxConversations:
		return false
	}
	fits := s.makeRoom(kind, t, offer.Raiser == s.board.Settings.User, c)
	// One ad hoc call may have several users in danger, who each call us directly once its server has gone.
	replacesAdhoc := kind == api.Private && t == api.Emergency && s.hadInAdhocCall(offer.Raiser)
	return fits || replacesAdhoc && !s.board.Closing
}

// Take adds the call to its conversation, which is made if need be.
func (s *Set) Take(offered way.Attempt, offer *way.Offer) way.Listener {
	if d := s.errandFor(offer); d != nil {
		return d.startErrand(offered.(*online.Adhoc))
	}
	c := s.conversationOffered(offer)
	switch {
	case c != nil:
	case offer.Adhoc != nil:
		c = s.newAdhoc(planOfInvitation(offer, s.board.Settings.User)).conversation
	default:
		c = s.newPrivate(wish{callees: []*callee{newCallee(offer.Caller, way.Automatic)}, via: api.Auto}).conversation
	}
	a := c.newAttempt()
	a.incoming = true
	a.particulars = offer.Particulars
	a.emergencyID = offer.EmergencyID
	switch kind := c.kind.(type) {
	case *private:
		kind.seeking = false
		a.callee = kind.calleeNamed(offer.Caller)
		if a.callee == nil { // it has the name of the alias that we are calling
			a.callee = newCallee(offer.Caller, way.Automatic)
			kind.callees = append(kind.callees, a.callee)
		}
	case *adhoc:
		kind.invited(offer)
	}
	c.add(a, offered)
	return a
}
