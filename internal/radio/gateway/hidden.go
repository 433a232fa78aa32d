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
// sample of each talker: the messages that take the floor, and now and then a packet of speech. A radio that gets only the repeat
// says at once that it does not hear the talker, and so has all the rest repeated too.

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
	case b.isHiddenFromSomePeer(origin) || isSample(d, sealed) && b.allPeersAnswer():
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

// isSample reports whether a datagram is one of those that a gateway always repeats.
func isSample(d *wire.Incoming, sealed []byte) bool {
	if d.Protocol == wire.Speech {
		return isTimeToName(sealed)
	}
	takesFloor := func(m floor.Message) bool {
		return m.Type == floor.Request || m.Type == floor.Taken || m.Type == floor.Granted && m.SSRC == m.Sender
	}
	return d.Protocol == wire.FloorControl && slices.ContainsFunc(d.FloorControl, takesFloor)
}

// allPeersAnswer reports whether every peer would tell us of a talker whom it has missed. One of an earlier release would not,
// and gets no copy that it does not need.
func (b *bridge) allPeersAnswer() bool {
	return !slices.ContainsFunc(b.peers, func(p *peer) bool { return !p.isRegular() })
}

// noteMissed takes a peer off our list of those heard, since a sample of it has come only through a gateway.
func (b *bridge) noteMissed(user string) {
	if p := b.peers.named(user); p != nil && !p.isMissed {
		p.isMissed = true
		b.sendBeaconIfDue()
	}
}
