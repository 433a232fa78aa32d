package radio

import (
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file keeps a private call from outliving its peer. None of it applies when strict.

const (
	// A duplex call has no floor requests, so each side sends speech or a sign of life.
	pulseInterval = time.Second
	peerGone      = 10 * time.Second
)

// setUpAgain keeps any press, and what has been said into it, for the new call.
func (p *private) setUpAgain() {
	if !p.in(callctl.P4) || p.r.cfg.Strict {
		return
	}
	if address, _ := p.r.addressOf(p.target); address.IsValid() {
		p.peer = address
	}
	if p.rings = false; p.machine.SetUpAgain() != nil {
		p.endWithoutPeer()
	}
}

func (p *private) endWithoutPeer() {
	p.r.sound(speech.Revoked)
	if p.raised(p.r.cfg.User) {
		p.owe()
		p.stands = false // so that its end is not taken for a user's
	}
	p.releaseFor(api.ReasonPeerGone)
}

// peerIsThere reports whether an idle emergency is worth the line: ours always is.
func (p *private) peerIsThere() bool {
	return p.raised(p.r.cfg.User) || p.r.discovery != nil && p.r.discovery.Neighbour(p.target) != nil
}

func (p *private) beat() {
	switch {
	case !p.in(callctl.P4) || !p.duplex || p.r.cfg.Strict:
		return
	case p.r.now()-p.heardAt >= peerGone:
		p.endWithoutPeer()
		return
	case !p.transmitting():
		p.machine.Reassure()
	}
	p.pulse.Start(pulseInterval)
}

// peerRestarted leaves an idle, ordinary call for the next press to set up again.
// A duplex call that is young enough to date from after the restart is left to its pulse.
func (r *Radio) peerRestarted(n *discovery.Neighbour) {
	switch p := r.privateWith(n.User); {
	case p == nil || !p.in(callctl.P4) || r.cfg.Strict:
	case p.duplex && r.now()-p.begunAt > 2*introductionTime:
		p.endWithoutPeer()
	case !p.duplex && (p.transmitting() || p.raised(r.cfg.User)):
		p.setUpAgain()
	}
}

// peerLost gives the button back to the group. Our own emergency waits for the peer's return.
func (r *Radio) peerLost(n *discovery.Neighbour) {
	for _, g := range r.groups {
		if r.discovery.Members(g.cfg.Address) == 0 && g.call.heardAt <= n.HeardAt+laterDoubt {
			g.call.heardAt = never // what we heard was from those who have gone
		}
	}
	p := r.privateWith(n.User)
	if p != nil && p.in(callctl.P4) && !r.cfg.Strict && !p.raised(r.cfg.User) && r.now()-max(p.heardAt, n.HeardAt) >= peerGone {
		p.endWithoutPeer()
	}
}
