// Package wire is a radio's end of the network: its multicast memberships, its rate limits,
// and the turning of datagrams into messages and back.
//
// The radio takes each incoming datagram through Limit, then authenticates it, then calls Parse, and
// once it has acted on the datagram calls Charge. Everything that the radio sends goes through Send.
//
// Signalling is every protocol but speech. Repair is the resending of lost speech, and a hello is the packet by which
// a radio announces itself in discovery. A mark is the priority that a datagram asks of the network.
// A copy is a datagram that the network has delivered again, whereas a repeat is one that its sender has sent again.
package wire

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/monp"
)

// Network is UDP on one link. It does not deliver our own multicast back to us.
type Network interface {
	// Join starts delivery from a multicast address and port, and Leave ends it.
	Join(netip.AddrPort) error
	Leave(netip.AddrPort)
	// Send sends from one of the radio's unicast ports. It keeps no reference to datagram.
	Send(fromPort uint16, to netip.AddrPort, mark settings.Mark, datagram []byte) error
	// Address returns our address in the family of another, if we have one.
	Address(like netip.Addr) netip.Addr
}

// Protocol is what a datagram carries. Its port tells.
type Protocol uint8

// The protocols. Surveys share discovery's port.
const (
	CallControl Protocol = iota
	Discovery
	FloorControl
	Speech
)

// Wire is one radio's use of a network.
type Wire struct {
	// Sent, unless nil, sees each datagram of our own to a group, other than discovery, as it goes out or fails to.
	Sent func(d *Outgoing, sealed []byte)

	loop    *loop.Loop
	cfg     *settings.Radio
	network Network
	joined  map[netip.AddrPort]int // how many users each multicast address and port has
	limits  limits
	copies  copies
}

// New returns a wire that has joined nothing.
func New(l *loop.Loop, cfg *settings.Radio, network Network) *Wire {
	return &Wire{
		loop:    l,
		cfg:     cfg,
		network: network,
		joined:  map[netip.AddrPort]int{},
		limits:  newLimits(),
		copies: copies{
			sent: newMemory[time.Duration](), received: newMemory[time.Duration](),
			ways: newMemory[sighting](), kept: newMemory[time.Duration](),
		},
	}
}

// Address returns our address in the family of another, if we have one.
func (w *Wire) Address(like netip.Addr) netip.Addr { return w.network.Address(like) }

// Join listens at a multicast address and port until each Join has had its Leave. A failure is a fault.
func (w *Wire) Join(at netip.AddrPort) {
	w.joined[at]++
	if w.joined[at] > 1 {
		return
	}
	if err := w.network.Join(at); err != nil {
		w.loop.SetFault(api.JoinFailed, at.String(), "cannot listen on "+at.String()+": "+err.Error())
	}
}

// Leave undoes one Join.
func (w *Wire) Leave(at netip.AddrPort) {
	w.joined[at]--
	if w.joined[at] == 0 {
		delete(w.joined, at)
		w.network.Leave(at)
		w.loop.ClearFault(api.JoinFailed, at.String())
	}
}

// Joined reports whether we listen at a multicast address and port.
func (w *Wire) Joined(at netip.AddrPort) bool { return w.joined[at] > 0 }

// Joins returns how many calls of Join have not been undone by Leave.
func (w *Wire) Joins() (count int) {
	for _, users := range w.joined {
		count += users
	}
	return count
}

// MediaPort reports whether a peer may have us send speech or floor control to a port.
func MediaPort(port uint16) bool {
	const firstUnprivileged = 1024
	return port >= firstUnprivileged && port != monp.Port && port != discovery.Port
}
