package wire

// This file encodes, protects and sends every datagram that leaves the radio through the Wire.

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

// Outgoing is one datagram that has been routed. It holds a message of one protocol.
type Outgoing struct {
	To   netip.AddrPort
	Mark settings.Mark
	// By, if not nil, sends the datagram in place of the Network. A call through a server sets it.
	By Carrier

	// Exactly one of these is set.
	CallControl  *monp.Message
	FloorControl *floor.Message
	Repair       []byte
	Speech       []byte
	Discovery    []byte

	// Extend, if not nil, appends elements of ours to call control.
	Extend func(message []byte) []byte
	// Refusal marks the answer to a stranger, which must not use up the replies to members.
	Refusal bool
	// Relayed marks a message that we put on the link for a member at another site.
	Relayed bool

	// Tag protects call control, and Keys with Sealer the rest. With neither, the datagram goes in the clear.
	Tag    *secure.Ring
	Keys   secure.Protection
	Sealer *secure.Sealer
}

// Carrier sends a datagram of a call that has ports of its own. The datagram is speech if speech is true, and otherwise repair.
type Carrier func(speech bool, mark settings.Mark, datagram []byte) error

// Send encodes a message, protects it, and sends it unless it is a reply beyond our rate limit.
// It reports whether the datagram got as far as the network, even if the network then refused it.
func (w *Wire) Send(d *Outgoing) bool {
	fromPort, datagram, err := w.encode(d)
	if err == nil {
		datagram, err = d.protect(datagram)
	}
	if err != nil {
		w.loop.Drop("send_failed")
		return false
	}
	if !w.withinReplyLimit(d) {
		w.loop.Drop("reply_limit")
		return false
	}
	if err := w.transmit(d, fromPort, datagram); err != nil {
		w.loop.Drop("send_failed")
	}
	return true
}

// Seal returns the octets that Send would send, or nil if the message cannot be encoded.
func (w *Wire) Seal(d *Outgoing) []byte {
	_, datagram, err := w.encode(d)
	if err == nil {
		datagram, err = d.protect(datagram)
	}
	if err != nil {
		return nil
	}
	return datagram
}

// transmit hands a finished datagram to its carrier or to the link. It remembers multicast, in case that comes back.
func (w *Wire) transmit(d *Outgoing, fromPort uint16, datagram []byte) error {
	if d.By != nil {
		return d.By(d.Speech != nil, d.Mark, datagram)
	}
	if d.Relayed {
		return w.network.Send(relayPort, d.To, d.Mark, datagram)
	}
	err := w.network.Send(fromPort, d.To, d.Mark, datagram)
	if d.To.Addr().IsMulticast() {
		w.copies.sent.put(hashOf(d.To, datagram), w.loop.Now())
		if w.Sent != nil && d.Discovery == nil {
			w.Sent(d, datagram)
		}
	}
	return err
}

// encode returns a message's octets, and the port of ours that its protocol is sent from.
func (w *Wire) encode(d *Outgoing) (fromPort uint16, datagram []byte, err error) {
	switch {
	case d.CallControl != nil:
		datagram, err = d.CallControl.AppendBinary(nil)
		if err == nil && d.Extend != nil {
			datagram = d.Extend(datagram)
		}
		return monp.Port, datagram, err
	case d.FloorControl != nil:
		datagram, err = d.FloorControl.AppendBinary(nil)
		return w.cfg.PrivatePort + settings.FloorPortOffset, datagram, err
	case d.Repair != nil:
		return w.cfg.PrivatePort + settings.FloorPortOffset, d.Repair, nil
	case d.Speech != nil:
		return w.cfg.PrivatePort, d.Speech, nil
	}
	return discovery.Port, d.Discovery, nil
}

// protect returns the datagram with an authentication tag, or encrypted, or as it is if d names no key.
func (d *Outgoing) protect(datagram []byte) ([]byte, error) {
	switch {
	case d.Tag != nil:
		return d.Tag.Tag(datagram), nil
	case d.Keys != nil:
		return d.Keys.Seal(d.Sealer, datagram, d.Speech != nil)
	}
	return datagram, nil
}
