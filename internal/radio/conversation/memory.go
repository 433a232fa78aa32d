package conversation

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file remembers what our user has done about emergencies, beyond the calls that carried them. One emergency may
// come in several calls: by both ways, or again after a loss. Our user answers it once, and turns it down once.

const (
	maxRemembered = 64
	// interruptionLasts is how long an emergency that was cut off is answered by itself when it comes again.
	interruptionLasts = time.Hour
)

// memory is what the Set remembers of emergencies after their calls have ended.
type memory struct {
	// interrupted is other users' emergencies that we have been in, and that no person has ended.
	interrupted []interruption
	// turnedDown is the IDs of other users' emergencies that our user has declined, or whose ad hoc call our user has left.
	turnedDown []string
	// endedOwn is the IDs of our user's own emergencies that our user has ended.
	endedOwn []string
}

// interruption is another user's emergency whose call was cut off after we had answered it.
type interruption struct {
	raiser string
	id     string // "" if the raiser's radio has not named it
	at     time.Duration
	adhoc  bool // it was in an ad hoc call
}

// sameEvent reports whether two IDs of one raiser's emergencies may mean the same emergency. An empty ID matches any.
func sameEvent(id, other string) bool { return id == "" || other == "" || id == other }

// noteRaisers updates an attempt's list of users in danger, at each of its notices. It forgets the interruptions of users whose
// emergencies have ended, and stops a transfer of a call in which another user is in danger.
func (s *Set) noteRaisers(a *attempt, n *callctl.Notice) {
	now := a.Raisers()
	if a.State().Phase == way.Ended {
		return
	}
	if n.Kind == callctl.NoticeType && n.UserID != s.board.Settings.User {
		a.emergencyID = "" // it may be another by now
	}
	s.forgetInterruptions(slices.DeleteFunc(a.raisers, func(user string) bool { return slices.Contains(now, user) }))
	a.raisers = now
	if p, ok := a.c.kind.(*private); ok && len(now) > 0 {
		p.stopTransfer()
	}
}

func (s *Set) forgetInterruptions(raisers []string) {
	s.interrupted = slices.DeleteFunc(s.interrupted, func(i interruption) bool { return slices.Contains(raisers, i.raiser) })
}

// noteInterruption remembers the other users' emergencies in an answered attempt that has ended, unless a person or this radio
// ended it. When those emergencies call again, they are answered without ringing.
func (s *Set) noteInterruption(a *attempt, outcome way.Outcome) {
	if !a.wasConnected() && !a.c.accepted {
		return
	}
	s.forgetInterruptions(a.raisers)
	if outcome.Verdict == way.EndedByPerson || a.c.closing {
		return
	}
	for _, raiser := range a.raisers {
		cutOff := interruption{raiser: raiser, id: a.emergencyID, at: s.board.Now(), adhoc: a.c.call.Kind.Name == api.Adhoc}
		s.interrupted = recent.Append(s.interrupted, cutOff, maxRemembered)
	}
}

// hasAnswered reports whether we are in the emergency that a call brings, or have been cut off from it.
func (s *Set) hasAnswered(offer *way.Offer) bool {
	if offer.Raiser == "" {
		return false
	}
	wasCutOff := slices.ContainsFunc(s.interrupted, func(i interruption) bool {
		return i.raiser == offer.Raiser && sameEvent(i.id, offer.EmergencyID) && s.board.Now()-i.at < interruptionLasts
	})
	return wasCutOff || slices.ContainsFunc(s.all, func(c *conversation) bool {
		return c.established() && c.carrier.RaisedBy(offer.Raiser) && sameEvent(c.carrier.emergencyID, offer.EmergencyID)
	})
}

// hadInAdhocCall reports whether a user's emergency stands in an ad hoc call of ours, or did until we were cut off from that.
func (s *Set) hadInAdhocCall(raiser string) bool {
	wasCutOff := slices.ContainsFunc(s.interrupted, func(i interruption) bool {
		return i.adhoc && i.raiser == raiser && s.board.Now()-i.at < interruptionLasts
	})
	return wasCutOff || slices.ContainsFunc(s.all, func(c *conversation) bool {
		return c.call.Kind.Name == api.Adhoc && c.established() && c.carrier.RaisedBy(raiser)
	})
}

// followEmergencyInto is called when a call is established. Its emergency no longer counts as turned down. If another call
// carries an emergency of the same raiser, the new call takes over its times of last use, so that the button follows: the other
// call may be the one that has failed.
func (s *Set) followEmergencyInto(c *conversation) {
	a := c.carrier
	s.turnedDown = slices.DeleteFunc(s.turnedDown, func(id string) bool { return id == a.emergencyID })
	for _, other := range s.all {
		if other != c && slices.ContainsFunc(a.raisers, other.Raised) {
			c.call.UsedAt = max(c.call.UsedAt, other.call.UsedAt)
			c.call.SpeechAt = max(c.call.SpeechAt, other.call.SpeechAt)
			c.call.DangerHeardAt = max(c.call.DangerHeardAt, other.call.DangerHeardAt)
		}
	}
}

// carryOwnEmergencyInto raises our user's emergency in an ad hoc call that we have just joined, if our user had raised it in a
// private call that brought the same emergency of another user's. It was meant for all members, and the private call becomes a
// companion.
func (s *Set) carryOwnEmergencyInto(c *conversation) {
	shared := c.carrier.emergencyID
	if c.call.Kind.Name != api.Adhoc || c.help != nil || shared == "" {
		return
	}
	for _, other := range s.all {
		if other.isPursued() && other.help.own && other.help.beside == shared {
			err := c.call.AskForHelp(api.Emergency, func() error { return c.raise(other.help.emergency, asOwn) })
			if err == nil {
				other.help.own = false // from here on it is a companion
				c.lead(other)
			}
			return
		}
	}
}

// noteTurnedDown remembers the other user's emergency in a call that our user is about to decline or, if it is ad hoc, to
// leave. Hanging up a private call that was answered turns nothing down: it may have gone dead, and then its raiser must be
// able to come back.
func (s *Set) noteTurnedDown(c *conversation) {
	front, isAdhoc := c.front(), c.call.Kind.Name == api.Adhoc
	if front == nil || front.emergencyID == "" || !isAdhoc && front.State().Phase != way.Ringing {
		return
	}
	s.turnedDown = recent.Append(s.turnedDown, front.emergencyID, maxRemembered)
	if !isAdhoc {
		return
	}
	for _, other := range slices.Clone(s.all) { // the raiser may be calling us directly too, for the same emergency
		twin := other.front()
		sameEmergency := twin != nil && twin.emergencyID == front.emergencyID
		if sameEmergency && other.call.Kind.Name == api.Private && other.help == nil {
			_ = other.shutDown((*attempt).HangUp, way.HungUp) // it may be ending already
		}
	}
}

func (s *Set) hasTurnedDown(emergencyID string) bool {
	return slices.Contains(s.turnedDown, emergencyID)
}

// noteEndOfOwn has an emergency of our user's ended in any call that a server still invites us to with it.
func (s *Set) noteEndOfOwn(e way.Emergency) {
	s.endedOwn = recent.Append(s.endedOwn, e.ID, maxRemembered)
}

// endEverywhere ends an emergency that our user has ended in one conversation in all ad hoc calls that still have it, including
// those that our user has left.
func (s *Set) endEverywhere(e way.Emergency) {
	for _, d := range s.departures {
		if d.emergencyStands && d.emergency == e {
			d.emergencyStands = false
			d.endWanted = true
			d.runErrand()
		}
	}
	s.noteEndOfOwn(e)
	for _, c := range slices.Clone(s.all) {
		if c.help != nil && c.help.emergency == e && c.call.Kind.Name == api.Adhoc {
			_ = c.Downgrade(onlyOurUsers, func(*api.Result, error) {}) // our own can always be ended
		}
	}
}
