package gateway

import (
	"slices"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has a gateway repeat its peers for those among them that do not hear each other.
//
// Each beacon lists whom its radio hears, but that radio takes some seconds to notice a silence. So the gateway always repeats a
// request for the floor. A radio that gets only the repeat says at once that it does not hear the talker, and so has the speech
// repeated too.

// repeatIfHidden puts a peer's datagram on the link again, if another peer does not hear that one. An alert is always repeated,
// since it takes some seconds to learn who hears whom.
func (b *bridge) repeatIfHidden(d *wire.Incoming, sealed []byte) {
	origin := b.peers.at(d.From)
	switch {
	case b.role != gateway || origin == nil || len(b.peers) == 1:
	case d.Protocol == wire.CallControl && alerts.IsReport(d.CallControl.Type):
		if !b.wouldSeemATwin(d.CallControl.OriginatingUserID) {
			b.relay(d.To, sealed)
		}
	case d.Protocol == wire.CallControl && d.CallControl.Type == monp.GroupEmergencyAlertAck: // it would pass for another site's
	case b.isHiddenFromSomePeer(origin) || asksForFloor(d) && b.allPeersAnswer():
		b.relay(d.To, sealed)
	}
}

// isHiddenFromSomePeer reports whether one of our peers does not hear another, the origin of a datagram.
func (b *bridge) isHiddenFromSomePeer(origin *peer) bool {
	return slices.ContainsFunc(b.peers, func(listener *peer) bool {
		switch {
		case listener == origin:
			return false
		case listener.role().carriesMedia() && b.sharesServerWith(listener): // it gets from the server what we send there
			return false
		case listener.isRegular():
			return listener.beacon.hears(b.set.userKey) && !listener.beacon.hears(origin.key)
		}
		return origin.isRegular() && !origin.beacon.hears(listener.key)
	})
}

func asksForFloor(d *wire.Incoming) bool {
	return d.Protocol == wire.FloorControl && len(d.FloorControl) > 0 && d.FloorControl[0].Type == floor.Request
}

// allPeersAnswer reports whether every peer would tell us of a talker whom it has missed. One of an earlier release would not,
// and gets no copy that it does not need.
func (b *bridge) allPeersAnswer() bool {
	return !slices.ContainsFunc(b.peers, func(p *peer) bool { return !p.isRegular() })
}

// noteMissed takes a peer off our list of those heard, since its request has come only through a gateway.
func (b *bridge) noteMissed(user string) {
	if p := b.peers.named(user); p != nil && !p.isMissed {
		p.isMissed = true
		b.sendBeaconIfDue()
	}
}
