package agent

// This file is what the agent and its callers need of a network. host/sipnet gives it on real sockets, and tool/sim in memory.

import (
	"errors"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Network is a transport of SIP.
type Network string

// The networks.
const (
	UDP Network = "udp"
	TCP Network = "tcp"
	TLS Network = "tls"
)

// Flow is a connection, or a pair of UDP addresses.
type Flow struct {
	Network       Network
	Local, Remote netip.AddrPort
}

// Reliable reports whether the flow is a connection, which loses nothing and whose source cannot be forged.
func (f Flow) Reliable() bool { return f.Network != UDP }

// A beat keeps a flow alive between messages, and a server answers it (RFC 5626 3.5.1). Our radios and servers do so by UDP too.
const (
	Beat       = "\r\n\r\n"
	BeatAnswer = "\r\n"
)

// ErrCertificate is wrapped by the error of a Dial whose peer is not vouched for.
var ErrCertificate = errors.New("its certificate is not trusted")

// Failure is an error on the way to a server, with a code for its cause.
type Failure struct {
	Cause api.ServerCause
	Err   error
}

func (f Failure) Error() string { return f.Err.Error() }
func (f Failure) Unwrap() error { return f.Err }

// Transport carries SIP. No method may wait, or call the agent before it returns.
type Transport interface {
	// Dial opens a flow and gives it to done, later and on the agent's loop.
	Dial(to Address, done func(Flow, error))
	// Send may keep message. If the flow has gone, the agent has been or will be told.
	Send(f Flow, message []byte)
	// Carry sends a frame of media between the messages of a connection, or drops it if the connection is falling behind.
	// It keeps no reference to frame.
	Carry(f Flow, frame []byte)
	// IsRouted reports whether a new flow to the same peer would still leave from the flow's own address.
	IsRouted(Flow) bool
	// IsBackup reports whether the SRV records of a server that has been dialled rank one of its hosts below another.
	IsBackup(server Address, host netip.AddrPort) bool
	// Keep says whether a connection that has come to us is wanted. A connection that is not yet wanted, or no longer,
	// is closed before long.
	Keep(f Flow, wanted bool)
	// Close ends a flow, and does not tell the agent.
	Close(Flow)
}

// Ports is the two UDP ports of one call's media: one for speech, and one for floor control.
type Ports interface {
	Numbers() (speech, floor uint16)
	// Send sends from the speech port or from the floor port. It does not wait, and keeps no reference to datagram.
	Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error
	Close()
}

// OpenPorts opens a call's ports at one of our addresses.
// receive is called on the loop until the ports are closed, and must keep no reference to datagram.
type OpenPorts func(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (Ports, error)
