package wire_test

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

const ms = time.Millisecond

var (
	us    = netip.MustParseAddr("192.0.2.1")
	bob   = netip.MustParseAddr("192.0.2.2")
	carol = netip.MustParseAddr("192.0.2.3")
	group = netip.MustParseAddrPort("239.255.77.1:20000")
)

// bench is a wire on a network that only records what is asked of it.
type bench struct {
	*wire.Wire
	loop    *loop.Loop
	network *network
}

type network struct {
	log []string
	err error // of every Join and Send
}

func (n *network) Address(netip.Addr) netip.Addr { return us }

func (n *network) Join(netip.AddrPort) error {
	n.log = append(n.log, "join")
	return n.err
}

func (n *network) Leave(netip.AddrPort) { n.log = append(n.log, "leave") }

func (n *network) Send(fromPort uint16, _ netip.AddrPort, _ settings.Mark, _ []byte) error {
	n.log = append(n.log, fmt.Sprint("send from ", fromPort))
	return n.err
}

func newBench() *bench {
	b := &bench{network: &network{}}
	b.loop = loop.New(&timers.Clock{}, rand.New(rand.NewPCG(1, 2)), func(*api.Event) {}, func() bool { return false })
	b.Wire = wire.New(b.loop, &settings.Radio{PrivatePort: 30000}, b.network)
	return b
}

func (b *bench) wantDropped(t *testing.T, want map[string]uint64) {
	t.Helper()
	if got := b.loop.Dropped(); !maps.Equal(got, want) {
		t.Errorf("dropped %v, want %v", got, want)
	}
}

func incoming(protocol wire.Protocol, from netip.Addr, at time.Duration, content string) *wire.Incoming {
	return &wire.Incoming{From: from, To: group, Protocol: protocol, Arrival: at, Bytes: []byte(content)}
}

func TestAMembershipAndItsFaultLastUntilTheLastLeave(t *testing.T) {
	b := newBench()
	b.network.err = errors.New("no buffer space")
	b.Join(group)
	b.Join(group)
	b.Leave(group)
	if !b.Joined(group) || b.Joins() != 1 || !b.loop.HasFault(api.JoinFailed) {
		t.Errorf("with one user left: %d joins, faults %v", b.Joins(), b.loop.Health())
	}
	b.Leave(group)
	if b.Joined(group) || b.loop.HasFault(api.JoinFailed) {
		t.Errorf("with no user left: %d joins, faults %v", b.Joins(), b.loop.Health())
	}
	if diff := cmp.Diff([]string{"join", "leave"}, b.network.log); diff != "" {
		t.Error(diff)
	}
}

func TestOnlyWhatIsChargedUsesUpASourcesAllowance(t *testing.T) {
	const burst = 1000
	b := newBench()
	d := incoming(wire.CallControl, bob, 0, "signalling")
	for range 2 * burst {
		if !b.Limit(d) {
			t.Fatal("refused before anything was charged")
		}
	}
	for range burst {
		b.Charge(d)
	}
	if b.Limit(d) {
		t.Error("admitted beyond the allowance")
	}
	keyed := *d
	keyed.Keyed = true
	for name, other := range map[string]*wire.Incoming{
		"the same source under a key": &keyed,
		"the same source's speech":    incoming(wire.Speech, bob, 0, "speech"),
		"another source":              incoming(wire.CallControl, carol, 0, "signalling"),
	} {
		if !b.Limit(other) {
			t.Errorf("%s was refused", name)
		}
	}
	b.Limit(incoming(wire.CallControl, carol, 0, strings.Repeat("x", 4097)))
	b.wantDropped(t, map[string]uint64{"rate_limit": 1, "too_long": 1})
}

func TestOurOwnMulticastIsRefusedAndShowsWhoRelays(t *testing.T) {
	b := newBench()
	b.Send(&wire.Outgoing{To: group, Speech: []byte("ours")})
	if b.Limit(incoming(wire.Speech, bob, 5*ms, "ours")) {
		t.Error("our own speech was admitted")
	}
	if !b.Relays(bob) || b.Relays(carol) {
		t.Errorf("bob relays: %v; carol relays: %v", b.Relays(bob), b.Relays(carol))
	}
	b.wantDropped(t, map[string]uint64{"looped": 1})
}

func TestACopyOfSignallingIsToldFromARepeatByItsLag(t *testing.T) {
	b := newBench()
	for _, step := range []struct {
		why      string
		protocol wire.Protocol
		at       time.Duration
		content  string
		admitted bool
	}{
		{"the first of its kind", wire.FloorControl, 0, "request", true},
		{"the first of its kind", wire.Speech, 100 * ms, "frame", true},
		{"speech is never repeated, so copies lag by 300 ms", wire.Speech, 400 * ms, "frame", false},
		{"a repeat", wire.FloorControl, 1000 * ms, "request", true},
		{"a repeat, too soon for a copy", wire.FloorControl, 1100 * ms, "request", true},
		{"the copy of the first repeat", wire.FloorControl, 1310 * ms, "request", false},
		{"the copy of the second repeat", wire.FloorControl, 1400 * ms, "request", false},
		{"a repeat, too late for a copy", wire.FloorControl, 2000 * ms, "request", true},
		{"a repeat", wire.FloorControl, 2 * time.Minute, "request", true},
		{"the lag has been forgotten", wire.FloorControl, 2*time.Minute + 300*ms, "request", true},
	} {
		if got := b.Limit(incoming(step.protocol, bob, step.at, step.content)); got != step.admitted {
			t.Errorf("at %v (%s): admitted is %v", step.at, step.why, got)
		}
	}
}

func TestWhatCannotBeParsedIsCountedByItsReason(t *testing.T) {
	for _, c := range []struct {
		protocol        wire.Protocol
		content, reason string
	}{
		{wire.CallControl, "", "too_short"},
		{wire.FloorControl, "\x80", "too_short"},
		{wire.Discovery, "junk", "bad_discovery"},
		{wire.Speech, "\x80\x60\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07", "bad_rtp"},     // no payload
		{wire.Speech, "\x40\x60\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07\xf0", "bad_rtp"}, // version 1
	} {
		b := newBench()
		if b.Parse(incoming(c.protocol, bob, 0, c.content)) {
			t.Errorf("%q was parsed", c.content)
		}
		b.wantDropped(t, map[string]uint64{c.reason: 1})
	}
}

func TestOnlyTheFirstEightFloorMessagesOfADatagramAreRead(t *testing.T) {
	const floorRequest = "\x80\xcc\x00\x02\x00\x00\x00\x07MCPT"
	b := newBench()
	d := incoming(wire.FloorControl, bob, 0, strings.Repeat(floorRequest, 9))
	if !b.Parse(d) || len(d.FloorControl) != 8 {
		t.Errorf("%d messages", len(d.FloorControl))
	}
	b.wantDropped(t, map[string]uint64{"too_long": 1})
}

func TestEachProtocolIsSentFromItsOwnPort(t *testing.T) {
	b := newBench()
	b.Send(&wire.Outgoing{To: group, CallControl: &monp.Message{Type: monp.GroupCallProbe, GroupID: "sip:ops@example.org"}})
	b.Send(&wire.Outgoing{To: group, Discovery: []byte{1}})
	b.Send(&wire.Outgoing{To: group, Speech: []byte{1}})
	b.Send(&wire.Outgoing{To: group, FloorControl: &floor.Message{Type: floor.Request}})
	floorPort := fmt.Sprint("send from ", 30000+settings.FloorPortOffset)
	if diff := cmp.Diff([]string{"send from 8809", "send from 8810", "send from 30000", floorPort}, b.network.log); diff != "" {
		t.Error(diff)
	}
}

func TestRepliesAreLimitedButOurOwnRequestsAreNot(t *testing.T) {
	const burst = 200
	b := newBench()
	for range burst + 5 {
		b.Send(&wire.Outgoing{To: group, FloorControl: &floor.Message{Type: floor.Deny}})
	}
	if !b.Send(&wire.Outgoing{To: group, FloorControl: &floor.Message{Type: floor.Request}}) {
		t.Error("a request was held back")
	}
	b.wantDropped(t, map[string]uint64{"reply_limit": 5})
}
