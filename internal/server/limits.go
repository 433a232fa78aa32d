package server

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file decides whether a user has room for another call, and which calls make way for a live emergency.
//
// An ordinary call needs a user with fewer than per_user legs. Live emergencies have twice that many places, and only
// other live emergencies can fill them. An abandoned emergency has no more claim than an ordinary call.
// A place is one unit of that second limit. Several legs of the same emergency share one place.

// maxLegsInPlace is the most legs that share one place. A radio calls a list for help by one private call for each callee.
const maxLegsInPlace = 32

// claim is what a leg, or a request for one, needs room for.
type claim struct {
	// live says that the call has a live emergency.
	live bool
	// peer is the other user or the group, if that is known.
	peer string
	// emergencyID is set if the leg's own user has raised the emergency.
	emergencyID string
}

// callersClaim returns the claim of the user who sends an INVITE.
func callersClaim(info *body.Info, peer string) claim {
	return claim{live: info.Emergency.Is(), peer: peer, emergencyID: info.EmergencyID}
}

func (l *leg) hasLiveEmergency() bool { return l.controller.standingEmergencies().hasLive() }

func (l *leg) claim() claim {
	c := claim{live: l.hasLiveEmergency(), peer: l.peer}
	if own := l.controller.standingEmergencies().of(l.id); own != nil {
		c.emergencyID = own.id
	}
	return c
}

// sharesPlaceWith reports whether two legs of one user are for the same call for help: with the same other party, as when
// that party calls again before its last leg has timed out, or for the same emergency of the user's own.
func (c claim) sharesPlaceWith(other claim) bool {
	samePeer := c.peer != "" && config.Same(c.peer, other.peer)
	return samePeer || c.emergencyID != "" && c.emergencyID == other.emergencyID
}

// placesFor returns how many places the claims of live emergencies take.
func placesFor(claims []claim) int {
	type place struct {
		first claim
		legs  int
	}
	var places []*place
	for _, c := range claims {
		shared := find(places, func(p *place) bool { return p.legs < maxLegsInPlace && p.first.sharesPlaceWith(c) })
		if shared == nil {
			places = append(places, &place{first: c, legs: 1})
		} else {
			shared.legs++
		}
	}
	return len(places)
}

// emergencyPlaces returns how many places for live emergencies each user has.
func (s *Server) emergencyPlaces() int { return 2 * s.cfg.Calls.PerUser }

// hasRoom reports whether a party may have one more leg. A partner's users are limited by their own server.
func (s *Server) hasRoom(p *party, wanted claim) bool {
	if !wanted.live {
		return len(s.legs[p.id]) < s.cfg.Calls.PerUser
	}
	var live []claim
	for _, l := range s.legs[p.id] {
		if l.hasLiveEmergency() {
			live = append(live, l.claim())
		}
	}
	places := placesFor(append(live, wanted))
	return places <= s.emergencyPlaces() || places == placesFor(live)
}

// displaceFor cuts a user's other legs that are over the limit, once a leg with a live emergency has been answered.
// It waits for the answer because the radio may refuse that caller, whose emergency must then displace nothing.
func (s *Server) displaceFor(answered *leg) {
	if !answered.isOurs() || !answered.isJoined() || !answered.hasLiveEmergency() {
		return
	}
	var live []claim
	var ordinary, abandoned []*leg
	for _, l := range s.legs[answered.account().ID] {
		switch standing := l.controller.standingEmergencies(); {
		case len(standing) == 0:
			ordinary = append(ordinary, l)
		case !standing.hasLive():
			abandoned = append(abandoned, l)
		case l.isJoined():
			live = append(live, l.claim())
		}
	}
	candidates := slices.Concat(ordinary, abandoned) // in each, the oldest first
	placesLeft := max(s.emergencyPlaces()-placesFor(live), 0)
	for _, l := range candidates[:max(len(candidates)-placesLeft, 0)] {
		words := "the call with " + l.peer + " makes way for an emergency"
		s.report(Event{Name: CallDisplaced, User: l.id, Peer: l.peer, Text: words})
		l.cut(agent.Displaced.Content())
	}
}

// freePortsFor ends one call that has no live emergency, for a leg of a live emergency that has found no ports.
// It prefers an ordinary call to an abandoned emergency, and then the call with the fewest parties.
func (s *Server) freePortsFor(needy *leg) {
	sessions := map[controller]int{}
	count := func(legs []*leg) {
		for _, l := range legs {
			if l.session != nil && l.controller != needy.controller && !l.hasLiveEmergency() {
				sessions[l.controller]++
			}
		}
	}
	for _, legs := range s.legs {
		count(legs)
	}
	for _, p := range s.partners {
		count(p.legs)
	}
	candidates := slices.DeleteFunc(slices.Clone(s.calls), func(c controller) bool { return sessions[c] == 0 })
	if len(candidates) == 0 {
		return
	}
	victim := slices.MinFunc(candidates, func(a, b controller) int {
		return cmp.Or(len(a.standingEmergencies())-len(b.standingEmergencies()), sessions[a]-sessions[b])
	})
	call := victim.status()
	s.report(Event{Name: CallDisplaced, User: call.Caller, Group: call.Group, Text: "an emergency needs the call's media ports"})
	victim.release(agent.Displaced.Content())
}
