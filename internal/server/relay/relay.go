// Package relay is a server's media: it passes speech between the legs of a call, and holds the call's floor.
//
// A Leg is the two UDP ports between the server and one party. Open it with Env.NewLeg, and give it the party's SDP with
// Leg.Aim. A controlling function then joins the legs of a call to a Hub. A participating function uses Connect instead.
//
// A party is the radio or the partner server at a leg's far end, and its description is its SDP. A seat is a leg's entry in
// floor control. A "radio of ours" runs this project's software.
//
// # Pulses
//
// A radio of ours sends a pulse, an empty datagram, to both of a leg's ports every second (RFC 6263 4.1). That opens its
// NAT, and shows that it is there. The speech port echoes each pulse. The floor port does so while anyone else is there to
// listen. A radio that has missed an echo sends one octet instead, and does not count as a listener meanwhile.
//
// A radio that offers prompt pulses promises to pulse as soon as another user takes the floor. To such a radio, the speech
// port's echo is agent.PulseHearing. That tells the radio that it may send this octet itself while it hears a talker.
// The talker's pulses to the floor port are echoed only once a listener has given a sign since the grant,
// or if a listener never pulses and so can give no sign.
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
