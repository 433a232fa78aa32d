// Package relay is a server's media: it passes speech between the legs of a call, and holds the call's floor.
//
// A Leg is the two UDP ports between the server and one party. Open it with Env.NewLeg, and give it the party's SDP with
// Leg.Aim. A controlling function then joins the legs of a call to a Hub. A participating function uses Connect instead.
//
// # Pulses
//
// A radio of ours sends a pulse, an empty datagram, to both of a leg's ports every second (RFC 6263 4.1). That opens its
// NAT, and shows that it is there. The speech port echoes each pulse. The floor port does so while anyone else is there to
// listen. A radio that has missed an echo sends one octet instead, and does not count as a listener meanwhile.
//
// To a radio that has offered prompt pulses, the speech port's echo is agent.PulseHearing. That tells the radio that it
// may send this octet itself while it hears a talker, which is the sign that the talker's radio waits for.
package relay

import (
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

// Env is what all the legs and hubs of a server share.
type Env struct {
	Clock *timers.Clock
	Open  agent.OpenPorts
	// Drop counts a datagram that is not passed on.
	Drop  func(reason string)
	Moved floorctl.Moved
}
