package lane

import "net/netip"

// This file is the server's end of the lanes.

// Tunnel stands for the source of a datagram that has come through the tunnel, and for the way back there.
var Tunnel = netip.AddrPortFrom(netip.IPv4Unspecified(), 1)

// Login is the lanes of one login at a server.
type Login struct {
	Ticket Ticket

	carry func(frame []byte)
	gates map[uint16]*Gate // by the number of our port
	// counter is the highest in any proof so far.
	counter uint32
}

// NewLogin returns a login that has no gates. carry sends a frame through its tunnel.
func NewLogin(ticket Ticket, carry func(frame []byte)) *Login {
	return &Login{Ticket: ticket, carry: carry, gates: map[uint16]*Gate{}}
}

// Port is one UDP port of the server, as a gate needs it.
type Port struct {
	Number uint16
	Send   func(to netip.AddrPort, dscp uint8, datagram []byte) error
	// Deliver takes each datagram that passes the gate. isProven says that it is the radio's, whatever its source.
	Deliver func(from netip.AddrPort, isProven bool, datagram []byte)
	// Drop counts each that does not.
	Drop func(reason string)
}

// Gate sorts what comes to one of the server's ports for one party. Once the party has proved a source, no other passes.
type Gate struct {
	login  *Login // nil for a party that has no ticket, whose datagrams all pass as unproven
	port   Port
	source netip.AddrPort // zero until the first proof
	// counter is that of the latest proof. A proof from before the gate was opened may be a recording.
	counter uint32
}

// Open puts a gate at a port. l may be nil.
func (l *Login) Open(port Port) *Gate {
	g := &Gate{login: l, port: port}
	if l != nil {
		g.counter = l.counter
		l.gates[port.Number] = g
	}
	return g
}

// Close takes the gate away.
func (g *Gate) Close() {
	if l := g.login; l != nil && l.gates[g.port.Number] == g {
		delete(l.gates, g.port.Number)
	}
}

// Receive takes a datagram that has come to the port by UDP.
func (g *Gate) Receive(from netip.AddrPort, datagram []byte) {
	switch {
	case g.login != nil && IsCheck(datagram):
		g.takeProof(from, datagram)
	case g.source.IsValid() && from != g.source:
		g.port.Drop("wrong_source")
	default:
		g.port.Deliver(from, g.source.IsValid(), datagram)
	}
}

// takeProof believes the source of a true proof that is new, and answers it. The same proof may come again by way of another
// of our addresses. Then the first way counts.
func (g *Gate) takeProof(from netip.AddrPort, datagram []byte) {
	l := g.login
	c, isTrue := l.Ticket.open(datagram, g.port.Number)
	if !isTrue || c.kind != kindProof || c.counter <= g.counter {
		g.port.Drop("bad_proof")
		return
	}
	g.counter = c.counter
	g.source = from
	l.counter = max(l.counter, c.counter)
	l.answer(c, from, g.port)
}

// checkDSCP is the mark of an ordinary call, so that a check fares as the speech will.
const checkDSCP = 40

func (l *Login) answer(c check, to netip.AddrPort, port Port) {
	c.kind = kindAnswer
	if err := port.Send(to, checkDSCP, l.Ticket.seal(c, port.Number)); err != nil {
		port.Drop("send_failed")
	}
}

// ReceiveCheck takes a datagram that IsCheck, and has come to a port which all logins share.
func (l *Login) ReceiveCheck(shared Port, from netip.AddrPort, datagram []byte) {
	c, isTrue := l.Ticket.open(datagram, shared.Number)
	switch g := l.gates[shared.Number]; {
	case isTrue && c.kind == kindProbe:
		l.answer(c, from, shared)
	case g != nil:
		g.takeProof(from, datagram)
	default:
		shared.Drop("bad_proof")
	}
}

// ReceiveFrame takes a frame from the tunnel, and reports whether it is for an open gate.
func (l *Login) ReceiveFrame(frame []byte) bool {
	port, datagram := unframe(frame)
	g := l.gates[port]
	if g != nil {
		const isProven = true
		g.port.Deliver(Tunnel, isProven, datagram)
	}
	return g != nil
}

// Send sends a datagram from the port, or through the tunnel if to is Tunnel.
func (g *Gate) Send(to netip.AddrPort, dscp uint8, datagram []byte) error {
	if to == Tunnel {
		g.login.carry(frame(g.port.Number, datagram))
		return nil
	}
	return g.port.Send(to, dscp, datagram)
}
