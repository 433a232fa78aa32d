package group

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/timers"
)

// This file makes a group the call.Addressee of the media that comes to its address and that none of its calls takes.
// Such media shows a call that we have missed, and is kept in case that call's announcement follows.

// The bounds of the media that is kept for a call yet to be announced.
const (
	maxEarlyAge     = time.Second
	maxEarlyPackets = 64
	maxEarlySize    = 1500 // octets of one packet
)

// earlyMedia keeps speech and floor messages that came before their call's
// announcement, so that a lost announcement does not cost the first word.
type earlyMedia struct {
	packets []*wire.Incoming // oldest first
	expiry  *timers.Timer
}

// Expects returns the protocol that comes to one of the group's media ports, and the keys that must protect it.
func (g *Group) Expects(port uint16) (wire.Protocol, secure.Protection) {
	if port == g.Settings.SpeechPort || port == g.Settings.BroadcastPort {
		return wire.Speech, g.keys.Media()
	}
	return wire.FloorControl, g.keys.Media()
}

// ReceiveMedia takes speech, floor control or repair that belongs to no call that we are in.
func (g *Group) ReceiveMedia(d *wire.Incoming) {
	if d.Protocol == wire.Speech {
		g.Call.SpeechCameAt = g.board.Now()
	}
	switch {
	case g.board.Settings.Strict || len(d.Bytes) > maxEarlySize:
	case d.Protocol == wire.FloorControl && d.Repair != nil:
		g.noteStrayRepair(d)
	default:
		g.noteStrayMedia(d.To.Port())
		if g.mayPlayLater(d.To.Port()) {
			g.keepEarly(d)
			return
		}
	}
	g.board.Drop("no_such_call")
}

// noteStrayRepair looks for the call of a talker who offers repairs: all else of a short transmission may have been lost.
func (g *Group) noteStrayRepair(d *wire.Incoming) {
	if d.To.Port() == g.Settings.FloorPort && d.Repair.Kind != repair.Request && g.callIn(callctl.S1) {
		g.machine.HearSpeech()
	}
}

// noteStrayMedia notes speech in a call or broadcast that we are not in. The machine then looks for the call.
func (g *Group) noteStrayMedia(port uint16) {
	switch port {
	case g.Settings.SpeechPort:
		g.Call.SpeechAt = g.board.Now()
		g.machine.HearSpeech()
		if g.callIn(callctl.S1, callctl.S2) && g.hasRoomForCall() {
			g.noteUndescribedSpeech()
		}
	case g.Settings.BroadcastPort:
		g.unplayedBroadcastAt = g.board.Now()
	}
}

// mayPlayLater reports whether media that has come to a port is worth keeping.
// It is not if the port's call or broadcast rings, or our user has left it.
func (g *Group) mayPlayLater(port uint16) bool {
	if port == g.Settings.SpeechPort || port == g.Settings.FloorPort {
		return g.playsCall()
	}
	return g.broadcastIn(callctl.B3, callctl.B4) == nil
}

// keepEarly keeps a copy of a packet, and drops the kept packets that are too old or too many.
func (g *Group) keepEarly(d *wire.Incoming) {
	e, now := &g.early, g.board.Now()
	for len(e.packets) == maxEarlyPackets || len(e.packets) > 0 && now-e.packets[0].Arrival > maxEarlyAge {
		e.packets = slices.Delete(e.packets, 0, 1)
		g.board.Drop("no_such_call")
	}
	e.packets = append(e.packets, d.Clone())
	e.expiry.Start(maxEarlyAge)
}

// handOver gives a call whose media has started the packets that were kept for it.
// If we have just originated the call, the packets are of some other call on the same ports, and are dropped.
func (e *earlyMedia) handOver(c *call.Call, originator bool) {
	for _, d := range e.packets {
		if !originator && c.Carries(d) {
			c.Deliver(d)
		}
	}
	e.packets = slices.DeleteFunc(e.packets, c.Carries)
}

func (e *earlyMedia) clear() { e.packets = nil }
