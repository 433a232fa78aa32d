package sim

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/monp"
)

// This file names the message in a datagram, so that a test can have chosen messages lost.

// Message returns the standard's name of what a datagram holds, "RTP", or "discovery".
func (d *Datagram) Message() string {
	const (
		subtypeMask   = 0x1f // of an RTCP APP packet
		floorTypeMask = 0x0f // leaves out the bit that asks for an acknowledgement
	)
	switch {
	case d.From.Port() == SIPPort || d.To.Port() == SIPPort:
		return agent.NameOf(d.Bytes)
	case lane.IsCheck(d.Bytes):
		return "lane check"
	case repair.Is(d.Bytes) && d.Bytes[0]&subtypeMask <= byte(repair.Copy):
		return repair.Kind(d.Bytes[0] & subtypeMask).String()
	case d.To.Port() == discovery.Port || len(d.Bytes) == 0:
		return "discovery"
	case d.To.Port() == monp.Port:
		if inner, _, isKept := wire.UnwrapKept(d.Bytes); isKept {
			return monp.Type(inner[0]).String()
		}
		return monp.Type(d.Bytes[0]).String()
	case d.From.Port() == d.Sender.Config.PrivatePort || d.From.Port() >= firstDynamicPort && d.From.Port()%2 == 0:
		return "RTP"
	}
	return floorctl.Type(d.Bytes[0] & floorTypeMask).String() // the off-network types are among these
}

// Drops loses chosen messages. Its Intercept is for World.Intercept.
type Drops []*drop

// drop is one rule of Drops: so many of one message from one sender are to be lost.
type drop struct {
	sender  *Node
	message string
	left    int       // how many more are to be lost
	to      []*Node   // nil for all
	last    *Datagram // the latest to be lost, which counts once however many receivers lose it
}

// Set loses the next count of a message from a sender, to some receivers or with nil to all.
func (ds *Drops) Set(sender *Node, message string, count int, to []*Node) {
	*ds = slices.DeleteFunc(*ds, func(d *drop) bool { return d.sender == sender && d.message == message })
	*ds = append(*ds, &drop{sender: sender, message: message, left: count, to: to})
}

// Intercept reports whether a datagram is lost to a receiver, and counts it against the rule that loses it.
func (ds *Drops) Intercept(datagram *Datagram, to *Node) bool {
	for _, d := range *ds {
		if d.last != datagram && d.left > 0 && d.sender == datagram.Sender && d.message == datagram.Message() {
			d.last = datagram
			d.left--
		}
		if d.last == datagram && (d.to == nil || slices.Contains(d.to, to)) {
			return true
		}
	}
	return false
}
