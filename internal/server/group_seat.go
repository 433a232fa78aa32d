package server

import (
	"cmp"
	"encoding/binary"
	"math"
	"time"

	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file joins the floor of a group's call to the floor at its sites. All the sites together have one seat in the call.
// While a user at a site talks, that seat holds the call's floor under that user's name. While a standard member talks,
// the exchange holds the sites' floor for them.

const (
	// siteSilence frees the floor of a talker at a site whose release has been lost, or cannot be read.
	siteSilence = 500 * time.Millisecond
	// sitePause is how long a talker at a site must have paused before another is followed.
	sitePause = 100 * time.Millisecond
	// lastWords is for how long a talker's speech may trail their release.
	lastWords = 100 * time.Millisecond
)

// sitesSeat is the sites' seat. It is its leg's relay.Inner.
type sitesSeat struct {
	call *groupCall
	leg  *relay.Leg // nil while the group has no sites

	talker  exchange.Talker // whom the seat has last asked for
	packets int
	// silence runs from each packet of that talker, and gives the floor back.
	silence    *timers.Timer
	releasedAt time.Duration
	// isRevoked says that the seat has been told to give the floor up, and is about to.
	isRevoked bool

	// holderIsRevoked says that the standard member who has the floor has lost it at the sites.
	holderIsRevoked bool
}

func newSitesSeat(gc *groupCall) *sitesSeat {
	clock := gc.group.server.host.Clock
	s := &sitesSeat{call: gc, releasedAt: -lastWords}
	s.silence = clock.NewTimer(s.release)
	return s
}

func (s *sitesSeat) hub() *relay.Hub              { return s.call.conference.hub }
func (s *sitesSeat) exchange() *exchange.Exchange { return s.call.group.exchange }
func (s *sitesSeat) now() time.Duration           { return s.call.group.server.host.Clock.Now() }
func (s *sitesSeat) isSeated() bool               { return s.leg != nil }
func (s *sitesSeat) hasFloor() bool               { return s.hub().Holder() == &s.leg.Seat }

func (s *sitesSeat) takeSeat() {
	server := s.call.group.server
	s.isRevoked = false
	s.leg = server.relay.NewInnerLeg(s, s.call.format)
	s.leg.Seat.MaxPriority = math.MaxUint8 // only danger pre-empts a talker whose link has granted the floor
	s.leg.Seat.ReceiveOnly = s.call.isBroadcast()
	s.hub().Join(s.leg, server.newSSRC)
}

func (s *sitesSeat) close() {
	if s.leg != nil {
		s.silence.Stop()
		s.leg.Close()
		s.leg = nil
		s.exchange().EndTurn()
	}
}

// speak gives the standard members a packet from a site, and asks for their floor if need be.
func (s *sitesSeat) speak(talker exchange.Talker, packet []byte) {
	if !s.isSeated() || s.isRevoked || s.call.isBroadcast() {
		return
	}
	isSame := talker.SSRC == s.talker.SSRC
	if s.hasFloor() && !isSame {
		hasPaused := siteSilence-s.silence.Remaining() > sitePause
		if !hasPaused && (!talker.InDanger || s.talker.InDanger) {
			return
		}
		s.release()
	}
	trailsRelease := isSame && s.now()-s.releasedAt < lastWords
	if !s.hasFloor() && !trailsRelease && (s.hub().Holder() == nil || talker.InDanger) {
		s.request(talker)
	}
	if !s.hasFloor() && !trailsRelease {
		return
	}
	if !trailsRelease {
		s.silence.Start(siteSilence)
	}
	s.packets++
	if s.packets%trunk.PacketsPerReport == 0 && s.hub().IsHeard(s.leg) {
		s.exchange().ReportHeard(talker.SSRC, binary.BigEndian.Uint16(packet[2:]))
	}
	s.hub().Speak(s.leg, packet)
}

func (s *sitesSeat) request(talker exchange.Talker) {
	s.talker = talker
	s.packets = 0
	s.leg.Seat.InDanger = talker.InDanger
	s.silence.Start(siteSilence)
	s.hub().RequestAs(s.leg, cmp.Or(talker.User, s.call.group.cfg.ID), talker.SSRC)
}

// released takes a talker's release at the sites.
func (s *sitesSeat) released(ssrc uint32) {
	if s.silence.Running() && ssrc == s.talker.SSRC {
		s.release()
		s.releasedAt = s.now()
	}
}

func (s *sitesSeat) release() {
	s.silence.Stop()
	s.isRevoked = false
	s.hub().Release(s.leg)
}

// revokeHolder takes the floor from a standard member over whom a talker at a site has prevailed.
func (s *sitesSeat) revokeHolder() {
	s.holderIsRevoked = true
	s.hub().Interrupt()
}

// Speech gives the sites a packet of a standard member's.
func (s *sitesSeat) Speech(holder *floorctl.Seat, packet []byte) {
	if s.holderIsRevoked {
		return
	}
	speaker := exchange.Speaker{
		User: holder.UserID, Priority: holder.Priority(), Format: s.call.format, Broadcast: s.call.isBroadcast(),
	}
	s.exchange().Speak(speaker, packet)
}

// FloorMessage follows the call's floor. A revocation is obeyed once the present event is over.
func (s *sitesSeat) FloorMessage(m *floorctl.Message) {
	switch m.Type {
	case floorctl.Revoke:
		s.isRevoked = true
		s.silence.Start(0)
	case floorctl.Idle, floorctl.Taken, floorctl.Granted:
		s.holderIsRevoked = false
		s.exchange().EndTurn()
	}
}
