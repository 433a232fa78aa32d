package sim

import (
	"errors"
	"math/rand/v2"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file has simulated servers, and the ports of calls through them. SIP goes by UDP, which
// is the harder case: it is lost and reordered, and nothing tells of a peer that has died.

// SIPPort is where a simulated server listens.
const SIPPort = 5060

// firstDynamicPort is the least of the ports that a node opens as it needs them.
const firstDynamicPort = 32768

// ServerLog is the event for each line of a server's log. Its code is the line's event.
const ServerLog api.EventName = "server.log"

// listener takes the datagrams that come to one port.
type listener func(from netip.AddrPort, datagram []byte)

// sockets is what a node has opened since it last started, besides a radio's own ports.
type sockets struct {
	node      *Node
	listeners map[uint16]listener // by port
	lastPort  uint16
	handler   interface {
		Receive(agent.Flow, sip.Message)
		Malformed(f agent.Flow, m sip.Message, tooLong bool)
		ReceiveBeat(f agent.Flow, isAnswer bool)
	}
}

// newSockets returns the sockets of a node that is starting. Each start begins at other ports, as on a real host.
func newSockets(n *Node) sockets {
	const (
		ranges    = 16
		rangeSize = 1024
	)
	return sockets{node: n, listeners: map[uint16]listener{}, lastPort: firstDynamicPort + uint16(n.starts%ranges)*rangeSize}
}

// startServer makes the node's server, and listens at SIPPort. The server's log and changes of state become the node's events.
func (n *Node) startServer(random *rand.Rand) {
	n.server = server.New(n.ServerConfig, server.Host{
		Clock: n.clock, Rand: random, Transport: sipTransport{&n.sockets}, OpenPorts: n.openPorts,
		Report: func(e server.Event) {
			n.publish(&api.Event{Event: ServerLog, Code: string(e.Name), User: e.User, Text: e.Text})
		},
		Moved: func(machine, from, event, to string) {
			if n.Trace {
				n.publish(&api.Event{Event: api.StateChanged, Machine: machine, From: from, Reason: event, State: to})
			}
		},
	})
	n.handler = n.server
	n.listeners[SIPPort] = n.sipListener(SIPPort)
}

// WithServer runs f as one event of the node's server, if that is running.
func (n *Node) WithServer(f func(*server.Server)) {
	if n.server != nil {
		n.run(func() { f(n.server) })
	}
}

// OpenPorts returns how many ports of SIP and of its calls the node has open.
func (n *Node) OpenPorts() int { return len(n.listeners) }

// freePort returns an even port that is not in use. In a call that port is for speech, and the next for floor control.
func (s *sockets) freePort() uint16 {
	for {
		s.lastPort = max(s.lastPort+2, firstDynamicPort) // it wraps around to zero
		if s.listeners[s.lastPort] == nil {
			return s.lastPort
		}
	}
}

var parser = agent.NewParser()

// sipListener returns a listener that parses the SIP which comes to a port, and gives it to the node's radio or server.
func (s *sockets) sipListener(port uint16) listener {
	return func(from netip.AddrPort, datagram []byte) {
		f := agent.Flow{Network: agent.UDP, Local: netip.AddrPortFrom(s.node.Address(from.Addr()), port), Remote: from}
		if text := string(datagram); text == agent.Beat || text == agent.BeatAnswer {
			s.handler.ReceiveBeat(f, text == agent.BeatAnswer)
		} else if m, err := parser.ParseSIP(datagram); err != nil {
			s.handler.Malformed(f, m, errors.Is(err, sip.ErrMessageTooLarge))
		} else {
			s.handler.Receive(f, m)
		}
	}
}

// sipTransport is a node's agent.Transport.
type sipTransport struct{ *sockets }

// Dial opens a flow to a server, and calls done with it in a later event.
func (t sipTransport) Dial(to agent.Address, done func(agent.Flow, error)) {
	// The answer comes as an event of its own, as it would from a real network.
	t.node.clock.NewTimer(func() { done(t.connect(to)) }).Start(0)
}

// connect returns a flow from a server's SIP port, or from a new port of a radio.
func (t sipTransport) connect(to agent.Address) (agent.Flow, error) {
	ip, err := netip.ParseAddr(to.Host)
	if err != nil || to.Network != agent.UDP {
		return agent.Flow{}, errors.New(`in the simulator a server is made by the line "server", and reached by UDP`)
	}
	port := uint16(SIPPort)
	if t.listeners[port] == nil {
		port = t.freePort()
		t.listeners[port] = t.sipListener(port)
	}
	local := netip.AddrPortFrom(t.node.Address(ip), port)
	return agent.Flow{Network: agent.UDP, Local: local, Remote: netip.AddrPortFrom(ip, to.Port)}, nil
}

// Send sends a message on a flow. It is lost if the flow's port has been closed.
func (t sipTransport) Send(f agent.Flow, message []byte) {
	if t.listeners[f.Local.Port()] != nil {
		_ = t.node.Send(f.Local.Port(), f.Remote, settings.Mark{}, message) // it never fails
	}
}

// Carry does nothing, since UDP has no tunnel.
func (t sipTransport) Carry(agent.Flow, []byte) {}

// IsRouted reports whether the flow leaves from the node's present address.
func (t sipTransport) IsRouted(f agent.Flow) bool {
	return f.Local.Addr() == t.node.Address(f.Remote.Addr())
}

// IsBackup reports false, since the simulator has no DNS.
func (t sipTransport) IsBackup(agent.Address, netip.AddrPort) bool { return false }

// Keep does nothing, since UDP has no connection to keep open.
func (t sipTransport) Keep(agent.Flow, bool) {}

// Close closes a flow's port, unless that is the port at which a server listens.
func (t sipTransport) Close(f agent.Flow) {
	if f.Local.Port() != SIPPort {
		delete(t.listeners, f.Local.Port())
	}
}

// ports is the agent.Ports of one call.
type ports struct {
	*sockets
	speech, floor uint16
}

// openPorts opens a call's ports for speech and floor control, as an agent.OpenPorts.
func (s *sockets) openPorts(_ netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (agent.Ports, error) {
	speech := s.freePort()
	p := ports{s, speech, speech + 1}
	s.listeners[p.speech] = func(from netip.AddrPort, datagram []byte) { receive(true, from, datagram) }
	s.listeners[p.floor] = func(from netip.AddrPort, datagram []byte) { receive(false, from, datagram) }
	return p, nil
}

// Numbers returns the numbers of the call's two ports.
func (p ports) Numbers() (speech, floor uint16) { return p.speech, p.floor }

// Send sends a datagram: from the speech port if speech is true, and otherwise from the floor control port.
func (p ports) Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error {
	from := p.floor
	if speech {
		from = p.speech
	}
	return p.node.Send(from, to, settings.Mark{DSCP: dscp}, datagram)
}

// Close closes both ports.
func (p ports) Close() {
	delete(p.listeners, p.speech)
	delete(p.listeners, p.floor)
}
