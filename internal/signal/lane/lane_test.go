package lane

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

var (
	serverHost = netip.MustParseAddr("192.0.2.9")
	callPort   = netip.AddrPortFrom(serverHost, 10004)
	sharedPort = netip.AddrPortFrom(serverHost, 10000)
	stranger   = netip.MustParseAddrPort("203.0.113.66:4000")
)

// rig is a radio with one call, its server's gate for that call, and the network between them, which takes 10 ms.
type rig struct {
	t     *testing.T
	clock timers.Clock
	flow  agent.Flow

	client *Client
	ports  agent.Ports
	login  *Login
	gate   *Gate

	// outside is the address from which the server sees the radio's datagrams come.
	outside   netip.Addr
	blocksUDP bool
	sockets   []*socket
	lastProof []byte

	serverGot, radioGot, dropped []string
	source                       netip.AddrPort // of the last datagram that has passed the gate
}

// socket is two UDP ports of the radio's, of which the tests use the one for speech.
type socket struct {
	rig     *rig
	port    uint16
	receive func(speech bool, from netip.AddrPort, datagram []byte)
}

func newRig(t *testing.T, network agent.Network, blocksUDP bool) *rig {
	r := &rig{t: t, outside: netip.MustParseAddr("198.51.100.1"), blocksUDP: blocksUDP}
	r.flow = agent.Flow{Network: network, Remote: netip.AddrPortFrom(serverHost, 5061)}
	ticket := Ticket{ID: 7, Secret: [16]byte{1, 2, 3}, Direct: true, SharedPort: sharedPort}
	r.login = NewLogin(ticket, func(frame []byte) { r.later(func() { r.client.ReceiveFrame(frame) }) })
	r.gate = r.login.Open(r.serverPort(callPort))
	r.client = NewClient(ticket, &r.clock, r, r.openSocket)
	r.wait(3 * time.Second)
	r.ports, _ = r.client.Open(netip.Addr{}, func(_ bool, _ netip.AddrPort, datagram []byte) {
		r.radioGot = append(r.radioGot, string(datagram))
	})
	return r
}

func (r *rig) later(f func()) { r.clock.NewTimer(f).Start(10 * time.Millisecond) }

func (r *rig) wait(d time.Duration) {
	for until := r.clock.Now() + d; r.clock.Step(until); {
		continue
	}
}

func (r *rig) Route() agent.Route       { return agent.Route{Flow: r.flow} }
func (r *rig) RoundTrip() time.Duration { return 20 * time.Millisecond }
func (r *rig) Carry(frame []byte)       { r.later(func() { r.login.ReceiveFrame(frame) }) }

func (r *rig) openSocket(_ netip.Addr, receive func(bool, netip.AddrPort, []byte)) (agent.Ports, error) {
	r.sockets = append(r.sockets, &socket{rig: r, port: uint16(len(r.sockets) + 1), receive: receive})
	return r.sockets[len(r.sockets)-1], nil
}

func (s *socket) Numbers() (speech, floor uint16) { return s.port, 0 }
func (s *socket) Close()                          {}

func (s *socket) Send(_ bool, to netip.AddrPort, _ uint8, datagram []byte) error {
	r := s.rig
	from := netip.AddrPortFrom(r.outside, s.port)
	switch {
	case r.blocksUDP:
	case to == sharedPort:
		r.later(func() { r.login.ReceiveCheck(r.serverPort(sharedPort), from, datagram) })
	case to == callPort:
		if IsCheck(datagram) {
			r.lastProof = datagram
		}
		r.later(func() { r.gate.Receive(from, datagram) })
	}
	return nil
}

func (r *rig) serverPort(at netip.AddrPort) Port {
	return Port{
		Number: at.Port(),
		Send: func(to netip.AddrPort, _ uint8, datagram []byte) error {
			if to.Addr() == r.outside && !r.blocksUDP {
				r.later(func() { r.sockets[to.Port()-1].receive(true, at, datagram) })
			}
			return nil
		},
		Deliver: func(from netip.AddrPort, isProven bool, datagram []byte) {
			if isProven {
				r.source = from
				r.serverGot = append(r.serverGot, string(datagram))
			}
		},
		Drop: func(reason string) { r.dropped = append(r.dropped, reason) },
	}
}

// passes reports whether a word to a described port arrives, and the server's reply too.
func (r *rig) passes(described netip.AddrPort) bool {
	r.serverGot, r.radioGot = nil, nil
	if err := r.ports.Send(true, described, 0, []byte("word")); err != nil {
		r.t.Fatal(err)
	}
	r.wait(50 * time.Millisecond)
	if err := r.gate.Send(r.source, 0, []byte("reply")); err != nil {
		r.t.Fatal(err)
	}
	r.wait(50 * time.Millisecond)
	return slices.Equal(r.serverGot, []string{"word"}) && slices.Equal(r.radioGot, []string{"reply"})
}

// mustPassWithin talks until a word gets through.
func (r *rig) mustPassWithin(limit time.Duration) {
	r.t.Helper()
	deadline := r.clock.Now() + limit
	for !r.passes(callPort) {
		if r.clock.Now() > deadline {
			r.t.Fatalf("nothing passes within %v; the server has dropped %q", limit, r.dropped)
		}
	}
}

func TestTheFirstWordPasses(t *testing.T) {
	behindNAT := netip.AddrPortFrom(netip.MustParseAddr("10.0.0.2"), callPort.Port())
	for _, described := range []netip.AddrPort{callPort, behindNAT} {
		for _, blocksUDP := range []bool{false, true} {
			r := newRig(t, agent.TLS, blocksUDP)
			if !r.passes(described) || (r.source == Tunnel) != blocksUDP || r.client.IsTunnelled() != blocksUDP {
				t.Errorf("to %v, with UDP blocked %v: the server has %q from %v", described, blocksUDP, r.serverGot, r.source)
			}
		}
	}
}

func TestALaneFollowsANATThatChangesItsAddressUnannounced(t *testing.T) {
	r := newRig(t, agent.UDP, false)
	r.mustPassWithin(0)
	r.outside = netip.MustParseAddr("198.51.100.2")
	r.mustPassWithin(1500 * time.Millisecond)
}

func TestALaneTakesTheTunnelOnlyWhileUDPIsBlocked(t *testing.T) {
	r := newRig(t, agent.TCP, false)
	r.mustPassWithin(0)
	r.blocksUDP = true
	r.mustPassWithin(3 * time.Second)
	r.wait(time.Hour)
	r.blocksUDP = false
	r.wait(mostGap)
	if !r.passes(callPort) || r.source == Tunnel || r.client.IsTunnelled() {
		t.Errorf("the server has %q from %v", r.serverGot, r.source)
	}
}

func TestAStrangerCannotTakeAPortOver(t *testing.T) {
	r := newRig(t, agent.TLS, false)
	r.mustPassWithin(0)
	ticket, guessed := r.login.Ticket, Ticket{ID: r.login.Ticket.ID}
	for name, datagram := range map[string][]byte{
		"speech":                   []byte("word"),
		"a recorded proof":         r.lastProof,
		"a proof without a secret": guessed.seal(check{kind: kindProof, counter: 1000}, callPort.Port()),
		"a proof for another port": ticket.seal(check{kind: kindProof, counter: 1000}, sharedPort.Port()),
		"a probe":                  ticket.seal(check{kind: kindProbe, counter: 1000}, callPort.Port()),
	} {
		r.dropped = nil
		r.gate.Receive(stranger, datagram)
		if len(r.dropped) != 1 || !r.passes(callPort) {
			t.Errorf("after %s the server has dropped %q, and has %q", name, r.dropped, r.serverGot)
		}
	}
}

func TestAProofFromAnEarlierCallAtThePortIsRefused(t *testing.T) {
	r := newRig(t, agent.TLS, false)
	r.mustPassWithin(0)
	r.gate.Close()
	r.login.Open(r.serverPort(callPort)).Receive(stranger, r.lastProof)
	if !slices.Equal(r.dropped, []string{"bad_proof"}) {
		t.Errorf("dropped %q", r.dropped)
	}
}

func TestNothingRunsOnAfterClosing(t *testing.T) {
	r := newRig(t, agent.TLS, true)
	r.mustPassWithin(0)
	r.ports.Close()
	r.client.Close()
	if running := r.clock.Running(); running != 0 || r.client.ReceiveFrame(frame(callPort.Port(), nil)) {
		t.Errorf("%d timers run, or a frame is still taken", running)
	}
}
