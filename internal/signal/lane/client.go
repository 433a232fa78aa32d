package lane

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is a radio's lanes as a whole: what it has learnt of the way to its server, and the probe that finds that
// out at login.

// Uplink is what a client needs of the radio's SIP flow, which is an agent.Uplink.
type Uplink interface {
	Route() agent.Route
	RoundTrip() time.Duration
	// Carry sends a frame through the tunnel.
	Carry(frame []byte)
}

// Client is the lanes of one login, at the radio.
type Client struct {
	ticket    Ticket
	clock     *timers.Clock
	uplink    Uplink
	openPorts agent.OpenPorts

	counter uint32 // of our latest check
	lanes   []*lane
	probe   agent.Ports // nil unless a probe is under way

	// shared is what is known of UDP to the server's shared port, and calls of UDP to the ports of its calls.
	// A firewall may treat the two differently.
	shared, calls passage
	// prefersDescribed says that the address in the server's descriptions has answered last, and not that of its SIP.
	prefersDescribed bool
}

// passage says whether UDP passes.
type passage uint8

const (
	untried passage = iota
	passes
	blocked
)

// NewClient returns the client for a new login, and has it find out whether UDP passes.
func NewClient(ticket Ticket, clock *timers.Clock, uplink Uplink, openPorts agent.OpenPorts) *Client {
	c := &Client{ticket: ticket, clock: clock, uplink: uplink, openPorts: openPorts}
	c.startProbe()
	return c
}

// Ticket returns what the server has given us.
func (c *Client) Ticket() Ticket { return c.ticket }

func (c *Client) canTunnel() bool { return c.ticket.Direct && c.uplink.Route().Flow.Reliable() }

// IsTunnelled reports whether media is known to need the tunnel.
func (c *Client) IsTunnelled() bool { return c.shared == blocked || c.calls == blocked }

// Moved follows a change of our own network, after which nothing is known of the way.
func (c *Client) Moved() {
	c.shared = untried
	c.calls = untried
	c.stopProbe()
	for _, l := range c.lanes {
		l.begin()
	}
	c.startProbe()
}

// Close ends the probe. The ports that Open has returned are for their users to close.
func (c *Client) Close() { c.stopProbe() }

// startProbe sends probes until one is answered. Without a tunnel there would be nothing to choose.
func (c *Client) startProbe() {
	if c.probe != nil || !c.canTunnel() || !c.ticket.SharedPort.IsValid() {
		return
	}
	p, err := c.open(c.uplink.Route().Flow.Local.Addr(), func(bool, netip.AddrPort, []byte) {})
	if err != nil {
		return // each lane then finds out for itself
	}
	c.probe = p
	p.speech.kind = kindProbe
	p.speech.aim(c.ticket.SharedPort)
}

func (c *Client) stopProbe() {
	if c.probe != nil {
		c.probe.Close()
		c.probe = nil
	}
}

// passageOf returns what is known of UDP to one of the server's ports, for reading and writing.
func (c *Client) passageOf(l *lane) *passage {
	if l.described.Port() == c.ticket.SharedPort.Port() {
		return &c.shared
	}
	return &c.calls
}

// startsInTunnel reports whether a new lane is to use the tunnel until a proof is answered, so that no first word is lost.
func (c *Client) startsInTunnel(l *lane) bool {
	known := *c.passageOf(l)
	if known == untried {
		known = c.shared
	}
	return c.canTunnel() && known != passes
}

// learn takes a lane's finding. What blocks or opens the shared port is taken to do so for the calls too.
func (c *Client) learn(l *lane, found passage) {
	known := c.passageOf(l)
	if known == &c.shared && found != c.shared {
		c.calls = untried
	}
	*known = found
	switch c.shared {
	case passes:
		c.stopProbe()
	case blocked:
		c.startProbe() // it goes on slowly, so that we notice when UDP passes again
	}
}

// Open opens two ports, as an agent.OpenPorts. Their user sends to the address in the server's description, and all that
// the server sends seems to come from there.
func (c *Client) Open(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (agent.Ports, error) {
	p, err := c.open(at, receive)
	if err != nil {
		return nil, err
	}
	return p, nil
}

func (c *Client) open(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (*ports, error) {
	p := &ports{}
	sockets, err := c.openPorts(at, func(speech bool, from netip.AddrPort, datagram []byte) {
		p.lane(speech).receive(from, datagram)
	})
	if err != nil {
		return nil, err
	}
	p.Ports = sockets
	p.speech = c.newLane(sockets, true, receive)
	p.floor = c.newLane(sockets, false, receive)
	return p, nil
}

// ReceiveFrame takes a frame from the tunnel, and reports whether it is for an open lane.
func (c *Client) ReceiveFrame(frame []byte) bool {
	port, datagram := unframe(frame)
	i := slices.IndexFunc(c.lanes, func(l *lane) bool { return l.kind == kindProof && l.described.Port() == port })
	if i >= 0 {
		c.lanes[i].deliver(c.lanes[i].described, datagram)
	}
	return i >= 0
}

// ports is two UDP ports with a lane each.
type ports struct {
	agent.Ports
	speech, floor *lane
}

func (p *ports) lane(speech bool) *lane {
	if speech {
		return p.speech
	}
	return p.floor
}

// Send sends a datagram to a port that the server has described, by whichever way leads there.
func (p *ports) Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error {
	return p.lane(speech).send(to, dscp, datagram)
}

// Close closes the ports and their lanes.
func (p *ports) Close() {
	p.speech.close()
	p.floor.close()
	p.Ports.Close()
}
