package relay

import (
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
)

// This file gives a hub a party that is inside the server, and has no ports: the sites of a group.

// Inner is such a party. Its methods must not call the hub.
type Inner interface {
	// Speech takes a packet of the floor's holder, and keeps no reference to it.
	Speech(holder *floorctl.Seat, packet []byte)
	// FloorMessage takes what floor control says to the party.
	FloorMessage(*floorctl.Message)
}

// NewInnerLeg returns the leg of an inner party, whose speech has a format. Hub.Join adds it to a call.
// It counts as listening, and may talk before anyone else has joined.
func (e *Env) NewInnerLeg(party Inner, format media.Format) *Leg {
	l := &Leg{env: e, inner: party, format: format}
	l.Seat.MayTalkAlone = true
	l.Seat.Send = func(m floorctl.Message) { party.FloorMessage(&m) }
	return l
}

// RequestAs asks for the floor for an inner party, on behalf of a user whose speech has an SSRC.
func (h *Hub) RequestAs(l *Leg, user string, ssrc uint32) {
	delete(h.ssrcs, l.Seat.SSRC)
	l.Seat.UserID = user
	l.Seat.SSRC = ssrc
	h.Request(l)
}

// Speak takes a packet of an inner party's speech. It may change the packet.
func (h *Hub) Speak(l *Leg, packet []byte) { h.relaySpeech(l, packet) }

// Release gives up an inner party's floor, or its place in the queue.
func (h *Hub) Release(l *Leg) { h.arbiter.Receive(&l.Seat, &floorctl.Message{Type: floorctl.Release}) }

// Holder returns the seat that has the floor, or nil.
func (h *Hub) Holder() *floorctl.Seat { return h.arbiter.Holder() }

// Interrupt takes the floor from its holder at once.
func (h *Hub) Interrupt() { h.arbiter.Interrupt() }

// IsHeard reports whether anyone has shown that they listen to a leg.
func (h *Hub) IsHeard(l *Leg) bool { return h.hasAudience(l) }
