package wire

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// This file sends and recognises the datagrams that a gateway puts on a link for other radios. Their octets cannot be
// changed, so they are marked by their source port.

// relayPort is the source port of a relayed datagram. A radio sends nothing of its own from there to any other port.
const relayPort = discovery.Port

// relayLag outlasts the time by which a relayed copy may follow its original.
const relayLag = 2 * time.Second

// IsRelayed reports whether a datagram with those addresses has been put on the link by a gateway.
func IsRelayed(from, to netip.AddrPort) bool {
	return from.Port() == relayPort && to.Port() != discovery.Port && to.Addr().IsMulticast()
}

// GroupOfKept returns the group's ID in an alert or a cancel that a gateway has kept, and has sent to us alone.
// It returns "" for any other datagram.
func GroupOfKept(from, to netip.AddrPort, datagram []byte) string {
	if from.Port() != relayPort || to.Port() != monp.Port || to.Addr().IsMulticast() {
		return ""
	}
	m, err := monp.Parse(datagram)
	if err != nil || !alerts.IsReport(m.Type) {
		return ""
	}
	return m.GroupID
}

// Relay puts another radio's datagram on the link, as it is.
func (w *Wire) Relay(to netip.AddrPort, mark settings.Mark, datagram []byte) {
	if err := w.network.Send(relayPort, to, mark, datagram); err != nil {
		w.loop.Drop("send_failed")
	}
}

// sighting is by which way signalling in the clear has last been let in.
type sighting struct {
	from    netip.Addr
	relayed bool
	at      time.Duration
}

// isRelayedCopy reports whether a relayed datagram is one of ours, or is signalling that has just come by another way.
// The same octets by the same way are a repeat.
func (w *Wire) isRelayedCopy(d *Incoming, hash uint64) bool {
	isSaidAlikeByAll := d.Protocol == CallControl && !d.Keyed && monp.Type(d.Bytes[0]) <= monp.GroupCallAnnouncement
	if sentAt, isOurs := w.copies.sent.get(hash); isOurs && !isSaidAlikeByAll {
		return d.Arrival-sentAt < echoLasts
	}
	last, seen := w.copies.ways.get(hash)
	if !seen || isSaidAlikeByAll || d.Arrival-last.at >= relayLag {
		return false
	}
	// An alert is never held back for a gateway that may have died since.
	return !last.relayed || last.from != d.From && d.Protocol == FloorControl
}

// noteWay remembers how signalling in the clear has come. Keyed signalling and speech have their own memories.
func (w *Wire) noteWay(d *Incoming, hash uint64) {
	if !d.Keyed && d.To.Addr().IsMulticast() && (d.Protocol == CallControl || d.Protocol == FloorControl) {
		w.copies.ways.put(hash, sighting{from: d.From, relayed: d.Relayed, at: d.Arrival})
	}
}
