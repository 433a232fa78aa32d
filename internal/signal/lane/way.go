package lane

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is one lane at the radio: it proves our address when that is in doubt, and falls back on the tunnel.

const (
	// doubtAfter is how long what we send may go without anything in return before we prove our address again.
	// It outlasts the gap between two pulses, which the server echoes.
	doubtAfter = 1200 * time.Millisecond
	// tunnelAfter is how long proofs may go unanswered before the lane takes the tunnel.
	tunnelAfter = 1200 * time.Millisecond
	// The gap between unanswered proofs is a share of the time that they have been so, within two bounds.
	leastGap, mostGap = 150 * time.Millisecond, 20 * time.Second
	gapShare          = 4
)

var errClosed = errors.New("the port is closed")

// lane is one port of ours, and the way from there to one of the server's.
type lane struct {
	client  *Client
	kind    byte // of the checks that it sends
	sendUDP func(to netip.AddrPort, dscp uint8, datagram []byte) error
	deliver func(from netip.AddrPort, datagram []byte)
	closed  bool

	described netip.AddrPort // where the server says that its port is; zero until the first datagram is sent
	target    netip.AddrPort // where we send by UDP
	inTunnel  bool

	// While proving runs, no check has been answered since provingSince. Only an answer to firstCounter or later counts.
	proving      *timers.Timer
	provingSince time.Duration
	firstCounter uint32
	// doubt runs from a datagram of ours until any of the server's.
	doubt *timers.Timer
}

func (c *Client) newLane(sockets agent.Ports, speech bool, receive func(bool, netip.AddrPort, []byte)) *lane {
	l := &lane{client: c, kind: kindProof}
	l.sendUDP = func(to netip.AddrPort, dscp uint8, datagram []byte) error {
		return sockets.Send(speech, to, dscp, datagram)
	}
	l.deliver = func(from netip.AddrPort, datagram []byte) { receive(speech, from, datagram) }
	l.proving = c.clock.NewTimer(l.proveAgain)
	l.doubt = c.clock.NewTimer(l.startProving)
	return l
}

func (l *lane) close() {
	l.closed = true
	timers.Stop(l.proving, l.doubt)
	l.client.lanes = slices.DeleteFunc(slices.Clone(l.client.lanes), func(other *lane) bool { return other == l })
}

// aim takes the address that the server has described.
func (l *lane) aim(described netip.AddrPort) {
	if !l.described.IsValid() {
		l.client.lanes = append(l.client.lanes, l)
	}
	l.described = described
	l.begin()
}

// begin takes the likeliest way, and starts to look for one that works.
func (l *lane) begin() {
	l.target = l.candidates()[0]
	l.inTunnel = l.client.startsInTunnel(l)
	l.startProving()
}

// candidates lists where the server's port may be, the likeliest first. The described address is wrong from outside a NAT that
// the server does not know of, and from behind NAT64. That of its SIP is wrong if something passes on only TCP.
func (l *lane) candidates() []netip.AddrPort {
	c := l.client
	bySIP := netip.AddrPortFrom(c.uplink.Route().Flow.Remote.Addr(), l.described.Port())
	switch {
	case !c.ticket.Direct || !bySIP.IsValid() || bySIP.Addr().WithZone("") == l.described.Addr():
		return []netip.AddrPort{l.described}
	case c.prefersDescribed:
		return []netip.AddrPort{l.described, bySIP}
	}
	return []netip.AddrPort{bySIP, l.described}
}

func (l *lane) startProving() {
	l.doubt.Stop()
	l.provingSince = l.client.clock.Now()
	l.firstCounter = l.client.counter + 1
	l.prove()
}

// prove sends one check to each candidate, and plans the next.
func (l *lane) prove() {
	c := l.client
	c.counter++
	datagram := c.ticket.seal(check{kind: l.kind, counter: c.counter}, l.described.Port())
	for _, candidate := range l.candidates() {
		_ = l.sendUDP(candidate, checkDSCP, datagram) // a candidate that has no route is simply not answered
	}
	gap := (c.clock.Now() - l.provingSince) / gapShare
	l.proving.Start(min(max(gap, leastGap, c.uplink.RoundTrip()/2), mostGap))
}

// proveAgain follows a check that has not been answered in time.
func (l *lane) proveAgain() {
	c := l.client
	if c.clock.Now()-l.provingSince >= tunnelAfter+c.uplink.RoundTrip() && c.canTunnel() {
		l.inTunnel = true
		c.learn(l, blocked)
	}
	l.prove()
}

func (l *lane) send(described netip.AddrPort, dscp uint8, datagram []byte) error {
	c := l.client
	if l.closed {
		return errClosed
	}
	if described != l.described {
		l.aim(described)
	}
	if l.proving.Remaining() > doubtAfter && !l.inTunnel { // nothing passes until a proof does
		l.proving.Start(doubtAfter)
	}
	if !l.proving.Running() && !l.doubt.Running() {
		l.doubt.Start(doubtAfter + c.uplink.RoundTrip())
	}
	if l.inTunnel {
		c.uplink.Carry(frame(described.Port(), datagram))
		return nil
	}
	return l.sendUDP(l.target, dscp, datagram)
}

// receive takes a datagram at our port. What is not the server's is delivered as it is, for the port's user to refuse.
func (l *lane) receive(from netip.AddrPort, datagram []byte) {
	isServers := from == l.target || l.described.IsValid() && slices.Contains(l.candidates(), from)
	switch {
	case !isServers:
		l.deliver(from, datagram)
	case IsCheck(datagram):
		l.takeAnswer(from, datagram)
	default:
		l.doubt.Stop()
		l.deliver(l.described, datagram)
	}
}

// takeAnswer takes the way by which one of our latest checks has been answered.
func (l *lane) takeAnswer(from netip.AddrPort, datagram []byte) {
	c := l.client
	answer, isTrue := c.ticket.open(datagram, l.described.Port())
	if !isTrue || answer.kind != kindAnswer || answer.counter < l.firstCounter || !l.proving.Running() {
		return
	}
	l.proving.Stop()
	l.target = from
	l.inTunnel = false
	c.prefersDescribed = from.Addr() != c.uplink.Route().Flow.Remote.Addr()
	c.learn(l, passes)
}
