package wire

import (
	"bytes"
	"encoding/binary"
	"math"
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

// A gateway wraps an alert or a cancel from its store: keptMark, its age in milliseconds (4 octets), and then the datagram.
// No MONP message has the type 0, so other radios discard it.
const (
	keptMark       = "\x00K"
	keptHeaderSize = len(keptMark) + 4
	// plainCopyLag outlasts the time by which the plain copy for those other radios follows.
	plainCopyLag = 300 * time.Millisecond
)

// UnwrapKept returns the alert or the cancel in a datagram that RelayKept has sent, and its age. ok is false for any other.
func UnwrapKept(datagram []byte) (inner []byte, age time.Duration, ok bool) {
	if len(datagram) <= keptHeaderSize || !bytes.HasPrefix(datagram, []byte(keptMark)) {
		return nil, 0, false
	}
	inner = datagram[keptHeaderSize:]
	age = time.Duration(binary.BigEndian.Uint32(datagram[len(keptMark):])) * time.Millisecond
	return inner, age, alerts.IsReport(monp.Type(inner[0]))
}

// RelayKept puts an alert or a cancel from a store on the link, with its age, so that nobody takes it for its sender's
// latest word.
func (w *Wire) RelayKept(to netip.AddrPort, mark settings.Mark, datagram []byte, age time.Duration) {
	wrapped := binary.BigEndian.AppendUint32([]byte(keptMark), uint32(min(age.Milliseconds(), math.MaxUint32)))
	w.Relay(to, mark, append(wrapped, datagram...))
}

// isPlainCopyOfKept notes an alert or a cancel from a store, and reports whether a datagram is the plain copy of one.
func (w *Wire) isPlainCopyOfKept(d *Incoming, hash uint64) bool {
	if d.AlertArrival.Kept {
		w.copies.kept.put(hash, d.Arrival)
		return false
	}
	keptAt, wasKept := w.copies.kept.get(hash)
	return wasKept && d.Arrival-keptAt < plainCopyLag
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
	if w.isPlainCopyOfKept(d, hash) {
		return true
	}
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
