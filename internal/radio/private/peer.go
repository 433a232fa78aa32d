package private

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file keeps a private call from outliving its peer. None of it applies when strict.

const (
	// A duplex call has no floor requests, so each side sends speech or a sign of life.
	pulseInterval = time.Second
	peerGone      = 10 * time.Second
)

func (p *private) neighbour() *neighbours.Neighbour {
	return p.board.Neighbours.Neighbour(p.call.Target)
}

func (p *private) silentFor() time.Duration { return p.board.Now() - p.call.HeardAt }

func (p *private) Known() (int, time.Duration) {
	if n := p.neighbour(); n != nil {
		return 1, n.HeardUsAt
	}
	return 0, loop.Never
}

func (p *private) Gone() bool                     { return false }
func (p *private) Ask(int)                        { p.board.Neighbours.Ask(p.call.Target) }
func (p *private) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// GiveUp spares a user in danger, who is only warned, again and again: the link may fail just one way.
func (p *private) GiveUp() bool {
	if p.strict() {
		return false
	} else if p.call.InDanger(p.board.Settings.User) {
		if p.call.Raised() && !p.onlyDirect {
			p.set.Other.Try(p.call)
		}
		return false
	}
	p.setUpAgain()
	return true
}

func (p *private) Doubt(kind floor.NoticeKind) {
	// An idle emergency is worth the line while its peer is there, and ours always is.
	worthKeeping := p.call.Type() != api.Basic && (p.call.Raised() || p.neighbour() != nil)
	switch {
	case kind == floor.NoticeUnanswered:
		p.setUpAgain()
	case kind == floor.NoticeInactive && !p.strict() && !worthKeeping:
		p.call.ReleaseFor(api.ReasonInactivity)
	}
}

// address returns where the peer is now, as far as we know.
func (p *private) address() netip.Addr {
	return cmp.Or(p.board.Neighbours.Address(p.call.Target), p.call.Peer)
}

// setUpAgain keeps any press, and what has been said into it, for the new call.
func (p *private) setUpAgain() {
	if !p.in(callctl.P4) || p.strict() {
		return
	}
	if p.call.Peer, p.rings, p.dialledAt = p.address(), false, p.board.Now(); p.machine.SetUpAgain() != nil {
		p.endWithoutPeer()
	}
}

func (p *private) endWithoutPeer() {
	p.board.Speech.Sound(speech.Revoked)
	if p.call.Raised() {
		p.owe()
		p.stands = false // so that its end is not taken for a user's
	}
	p.call.ReleaseFor(api.ReasonPeerGone)
}

func (p *private) beat() {
	switch {
	case !p.in(callctl.P4) || !p.duplex || p.strict():
		return
	case p.silentFor() >= peerGone:
		p.endWithoutPeer()
		return
	case !p.call.Transmitting():
		p.machine.Reassure()
	}
	p.pulse.Start(pulseInterval)
}

// NeighbourFound calls a user again to whom an emergency is owed.
func (s *Set) NeighbourFound(n *neighbours.Neighbour) {
	if p := s.with(n.User); p != nil && p.owed() {
		p.call.Recall.Hasten()
	} else if p != nil && p.silentFor() >= peerGone {
		s.NeighbourRestarted(n) // for all we know
	}
}

// NeighbourRestarted leaves an idle, ordinary call for the next press to set up again.
// A duplex call that is young enough to date from after the restart is left to its pulse.
func (s *Set) NeighbourRestarted(n *neighbours.Neighbour) {
	switch p := s.with(n.User); {
	case p == nil || !p.in(callctl.P4) || p.strict():
	case p.duplex && s.board.Now()-p.begunAt > 2*neighbours.IntroductionTime:
		p.endWithoutPeer()
	case !p.duplex && (p.call.Transmitting() || p.call.Raised()):
		p.setUpAgain()
	}
}

// NeighbourLost gives the button back to the group. Our own emergency waits for the peer's return.
func (s *Set) NeighbourLost(n *neighbours.Neighbour) {
	p := s.with(n.User)
	if p != nil && p.in(callctl.P4) && !p.strict() && !p.call.Raised() && min(p.silentFor(), s.board.Now()-n.HeardAt) >= peerGone {
		p.endWithoutPeer()
	}
}

// LinkChanged moves the calls to our new address, if we have one: their peers take nothing from it.
func (s *Set) LinkChanged() {
	for _, p := range slices.Clone(s.peers) {
		switch now := s.board.Wire.Address(p.call.Peer); {
		case !p.in(callctl.P4) || p.strict() || !now.IsValid() || now == p.ownAddress:
		case p.duplex:
			p.endWithoutPeer()
		default:
			s.board.Neighbours.Announce() // a call moves only to where discovery has seen its user
			p.setUpAgain()
		}
	}
}
