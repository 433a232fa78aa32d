// Package sipnet carries SIP over TLS, TCP and UDP, and the media of its calls, for a radio or a server.
//
// Net is the agent.Transport: give it a Handler, and then Listen or Dial. Media opens the UDP ports of calls.
// Both read and write on goroutines of their own, and take the event loop's lock for each thing that they have to tell.
// So "on the loop" means with that lock held.
//
// A "flow" (agent.Flow) is the path to one peer: a TCP or TLS connection, or a pair of UDP addresses. A connection that has
// come to us is a "stranger", and "on probation", until Keep is called for it, as after a login. Strangers are limited in
// number, and are closed after a while.
package sipnet

import (
	"context"
	"net"
	"net/netip"
	"sync"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Handler is told, on the loop, of each message that comes and of each flow that the peer or the network ends.
// An agent.Agent is a Handler.
type Handler interface {
	// Receive is given a message that has come on a flow.
	Receive(agent.Flow, sip.Message)
	// Malformed is given what could be read of a faulty message. tooLong says that the fault is the message's size.
	Malformed(f agent.Flow, m sip.Message, tooLong bool)
	// ReceiveBeat is given a keepalive between messages, or its answer. ReceiveFrame is given a frame of media, and must keep no
	// reference to it.
	ReceiveBeat(f agent.Flow, isAnswer bool)
	ReceiveFrame(f agent.Flow, frame []byte)
	// Closed says that the peer or the network has ended a flow.
	Closed(agent.Flow)
}

// Net is an agent.Transport on real sockets. Listen and Shutdown take the loop themselves; call its other methods on the loop.
type Net struct {
	// Handler must be set before anything is listened to or dialled.
	Handler Handler

	loop     sync.Locker
	parser   *sip.Parser
	resolver resolver
	ctx      context.Context // ends at Shutdown
	cancel   context.CancelFunc
	workers  sync.WaitGroup

	// The rest is guarded by the loop.
	streams   map[agent.Flow]*stream
	sockets   map[netip.AddrPort]*socket // by our own address
	listeners []net.Listener
	sources   []netip.Addr // that we listen at, and so dial from

	// Strangers are the connections that have come to us, and whose peers have not been authenticated.
	strangers       int
	strangersByHost map[netip.Addr]int
}

// New returns a Net that has no socket.
func New(loop sync.Locker) *Net {
	n := &Net{
		loop:            loop,
		parser:          agent.NewParser(),
		resolver:        resolver{lookUps: map[string]*lookUp{}},
		streams:         map[agent.Flow]*stream{},
		sockets:         map[netip.AddrPort]*socket{},
		strangersByHost: map[netip.Addr]int{},
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

func (n *Net) onLoop(event func()) {
	n.loop.Lock()
	defer n.loop.Unlock()
	event()
}

func (n *Net) isShutDown() bool { return n.ctx.Err() != nil }

// socketOf returns the socket of a UDP flow, or nil.
func (n *Net) socketOf(f agent.Flow) *socket {
	if f.Network != agent.UDP {
		return nil
	}
	for _, host := range []netip.Addr{f.Local.Addr(), netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		if s := n.sockets[netip.AddrPortFrom(host, f.Local.Port())]; s != nil {
			return s
		}
	}
	return nil
}

// Send sends a message on a flow, and never waits. A message for a flow that has gone is lost.
func (n *Net) Send(f agent.Flow, message []byte) {
	if s := n.streams[f]; s != nil {
		s.send(message)
	} else if s := n.socketOf(f); s != nil {
		s.send(f, message)
	}
}

// Carry sends a frame of media on a connection, unless that is falling behind: late speech is worse than none.
func (n *Net) Carry(f agent.Flow, frame []byte) {
	if s := n.streams[f]; s != nil {
		s.carry(frame)
	}
}

// Close ends a flow, and lets what has been sent go out first. A UDP socket that listens stays open for its other peers.
func (n *Net) Close(f agent.Flow) {
	if s := n.streams[f]; s != nil {
		n.endProbation(s)
		delete(n.streams, f)
		s.close()
	} else if s := n.socketOf(f); s != nil && s.isDialled() {
		delete(n.sockets, f.Local)
		s.conn.Close()
	}
}

// Shutdown closes everything, and waits for the last messages to be written.
func (n *Net) Shutdown() {
	n.onLoop(func() {
		n.cancel()
		for _, l := range n.listeners {
			_ = l.Close() // nothing is lost
		}
		for f := range n.streams {
			n.Close(f)
		}
		for _, s := range n.sockets {
			s.conn.Close()
		}
		clear(n.sockets)
	})
	n.workers.Wait()
}
