package radio

import (
	"fmt"
	"hash/crc32"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// Peers lists the other radios by ID.
func (r *Radio) Peers() []api.Peer {
	peers := []api.Peer{}
	percent := func(l discovery.Loss) *float64 {
		if !l.Known {
			return nil
		}
		return new(math.Round(float64(l.Fraction)*1000/256) / 10)
	}
	for _, n := range r.neighbours() {
		address, configured := r.addressOf(n.User)
		peers = append(peers, api.Peer{
			ID: text.Safe(n.User), Address: address.String(), Configured: configured, Protected: r.ringFor(n.User) != nil,
			LastHeard: api.Time{Time: r.host.Clock.Wall().Add(n.HeardAt - r.now())},
			LossIn:    percent(n.LossIn), LossOut: percent(n.LossOut), ClockSkewMS: n.Skew.Milliseconds(),
		})
	}
	for _, p := range r.cfg.Peers {
		if r.discovery == nil || r.discovery.Neighbour(p.ID) == nil {
			peers = append(peers, api.Peer{ID: p.ID, Address: p.Address.String(), Configured: true, Protected: r.ringFor(p.ID) != nil})
		}
	}
	slices.SortFunc(peers, func(a, b api.Peer) int { return strings.Compare(a.ID, b.ID) })
	return peers
}

func (r *Radio) neighbours() []*discovery.Neighbour {
	if r.discovery == nil {
		return nil
	}
	return r.discovery.Neighbours()
}

// addressOf trusts the configuration before anything heard.
func (r *Radio) addressOf(user string) (address netip.Addr, configured bool) {
	for _, p := range r.cfg.Peers {
		if p.ID == user {
			return p.Address, true
		}
	}
	if r.discovery != nil {
		if n := r.discovery.Neighbour(user); n != nil {
			return n.Address, false
		}
	}
	return netip.Addr{}, false
}

// twinLasts is how long after its last packet another radio with our ID is reported.
const twinLasts = 30 * time.Second

func (r *Radio) startDiscovery() {
	twinGone := r.host.Clock.NewTimer(func() { r.clearFault(api.DuplicateID, "") })
	r.discovery = discovery.New(discovery.Config{
		User: r.cfg.User, Clock: r.host.Clock, Rand: r.host.Rand,
		Send:    func(to netip.Addr, datagram []byte) { r.sendDiscovery(to, to, datagram) },
		Talking: r.talkingTo, Call: r.callAt, Reported: r.lossReported,
		Found: func(n *discovery.Neighbour) { r.later(func() { r.peerFound(n) }) },
		Lost: func(n *discovery.Neighbour) {
			delete(r.heardIn, n.User)
			r.publish(api.Event{Event: api.PeerLost, User: n.User, Address: n.Address.String()})
			r.later(func() { r.peerLost(n) })
		},
		Restarted: func(n *discovery.Neighbour) { r.later(func() { r.peerRestarted(n) }) },
		Twin: func(address netip.Addr) {
			if !twinGone.Running() {
				r.setFault(api.DuplicateID, "", fmt.Sprintf("the radio at %v also calls itself %s", address, r.cfg.User))
			}
			twinGone.Start(twinLasts)
		},
		Full: func() { r.Drop("too_many_peers") },
	}, r.host.Rand.Uint32())
}

// sendDiscovery sends on behalf of the group at an address, to that address or to one radio's.
// A private call's reports have no group, and give the peer's address twice.
func (r *Radio) sendDiscovery(group, to netip.Addr, datagram []byte) {
	if datagram, err := r.sealDiscovery(group, datagram); err != nil {
		r.Drop("send_failed")
	} else {
		r.send(discovery.Port, netip.AddrPortFrom(to, discovery.Port), r.cfg.Marks.Basic, datagram)
	}
}

func (r *Radio) leaveDiscovery(g *group) {
	if r.discovery != nil {
		r.discovery.Leave(g.cfg.Address)
	}
}

func (r *Radio) talkingTo(address netip.Addr) (ssrc uint32, ok bool) {
	for _, s := range r.sessions {
		if s.description.Address == address && s.transmission != nil {
			return s.ssrc, true
		}
	}
	return 0, false
}

func (r *Radio) lossReported(ssrc uint32, fractionLost uint8, lastHeard uint16) bool {
	const stale = 50 // packets: a listener reports for some seconds after it has stopped hearing us
	for _, s := range r.sessions {
		if s.ssrc == ssrc {
			if s.steering.Report(fractionLost); s.floor != nil && s.packetizer.SentSince(lastHeard) <= stale {
				s.reportedAt = r.now()
				s.floor.Reported()
			}
			return true
		}
	}
	return false
}

func (r *Radio) peerFound(n *discovery.Neighbour) {
	r.publish(api.Event{Event: api.PeerFound, User: n.User, Address: n.Address.String()})
	for _, s := range slices.Clone(r.searches) {
		if ident.Matches(n.User, s.name) {
			s.finish(n.User, n.Address, nil)
		}
	}
	if p := r.privateWith(n.User); p != nil && p.owed() {
		p.again.Start(0)
	} else if p != nil && r.now()-p.heardAt >= peerGone {
		r.peerRestarted(n) // for all we know
	}
}

func (r *Radio) receiveDiscovery(from, to netip.Addr, datagram []byte) {
	if r.discovery == nil {
		return
	}
	datagram, keyed, ok := r.openDiscovery(from, to, datagram)
	if !ok {
		return
	}
	if survey.Is(datagram) {
		r.receiveSurvey(from, to, datagram, keyed)
		return
	}
	p, err := discovery.Parse(datagram)
	switch {
	case err != nil:
		if r.Drop("bad_discovery"); keyed == nil && secure.LooksProtected(datagram) && r.groupAt(to) != nil {
			r.groupAt(to).noteStranger(from, secure.ErrUnknownKey)
		}
	case keyed == nil && r.displacesMember(p.User, from):
		r.Drop("unprotected")
	case r.admit(from, keyed != nil):
		r.noteMember(p.User, keyed)
		r.discovery.Receive(p, len(datagram), from, to)
		r.noteGroup(p, to)
		for _, g := range r.groups {
			if g.cfg.Address == to && p.User != r.cfg.User && !p.Leaving {
				g.call.heardAt = r.now()
			}
		}
		if p.Hello != nil && p.Hello.Call != 0 {
			r.compareCall(to, p.Hello.Call)
		}
	}
}

// callTag is 16 bits of the CRC-32 of the group's ID, and then the call identifier.
func (g *group) callTag() uint32 {
	return crc32.ChecksumIEEE([]byte(g.cfg.ID))<<16 | uint32(g.machine.Info().CallID)
}

func (r *Radio) callAt(address netip.Addr) uint32 {
	for _, g := range r.groups {
		if g.cfg.Address == address && g.call.established() {
			return g.callTag()
		}
	}
	return 0
}

// compareCall finds a split, or a call that we have missed, sooner than its next announcement would.
func (r *Radio) compareCall(address netip.Addr, theirs uint32) {
	for _, g := range r.groups {
		if g.cfg.Address == address && g.callTag()>>16 == theirs>>16 && g.callTag() != theirs {
			g.machine.Reassert()
			g.machine.Search()
		}
	}
}
