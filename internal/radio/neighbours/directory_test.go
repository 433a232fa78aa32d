package neighbours_test

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	bob   = "sip:bob@example.org"
	carol = "sip:carol@example.org"
)

var (
	group  = netip.MustParseAddr("239.255.77.1")
	ours   = netip.MustParseAddr("192.0.2.1")
	second = netip.MustParseAddr("192.0.2.2")
	third  = netip.MustParseAddr("192.0.2.3")
)

// bench is alice's directory, in one group. The test plays the other radios.
type bench struct {
	*neighbours.Directory
	loop    *loop.Loop
	changes []string
}

func newBench(peers ...settings.Peer) *bench {
	b := &bench{loop: loop.New(&timers.Clock{}, rand.New(rand.NewPCG(1, 2)), func(*api.Event) {}, nil)}
	note := func(change string) func(*neighbours.Neighbour) {
		return func(*neighbours.Neighbour) { b.changes = append(b.changes, change) }
	}
	cfg := &settings.Radio{User: "sip:alice@example.org", Discovery: true, Peers: peers}
	b.Directory = neighbours.New(b.loop, cfg, neighbours.Hooks{
		Address:   func(netip.Addr) netip.Addr { return ours },
		Relays:    func(netip.Addr) bool { return false },
		Send:      func(netip.Addr, []byte) {},
		Talking:   func(netip.Addr) (uint32, bool) { return 0, false },
		Call:      func(netip.Addr) uint32 { return 0 },
		Found:     note("found"),
		Lost:      note("lost"),
		Restarted: note("restarted"),
		IsGroup:   func(name string) bool { return name == "ops" },
	})
	b.Join(group)
	return b
}

// hello has a radio introduce itself. run stands for one start of that radio.
func (b *bench) hello(user string, run uint32, from netip.Addr) {
	b.Receive(&discovery.Packet{User: user, SSRC: run, Hello: &discovery.Hello{Newcomer: true}}, 100, from, group)
	b.loop.Settle()
}

func (b *bench) wait(d time.Duration) {
	until := b.loop.Now() + d
	for b.loop.Step(until) {
		b.loop.Settle()
	}
}

type outcome struct {
	times   int
	address netip.Addr
	err     error
}

func (b *bench) find(name string, urgent bool) *outcome {
	o := &outcome{}
	b.Find(name, urgent, func(_ string, address netip.Addr, err error) { *o = outcome{o.times + 1, address, err} })
	return o
}

func TestANeighbourIsFoundRestartsAndIsLostBySilence(t *testing.T) {
	b := newBench()
	b.hello(bob, 1, second)
	b.hello(bob, 1, second)
	b.hello(bob, 2, second)
	if b.Address(bob) != second || b.Members(group) != 1 || !b.ExpectedIn(group, bob) {
		t.Errorf("bob is at %v, among %d members", b.Address(bob), b.Members(group))
	}
	b.wait(time.Minute)
	if !slices.Equal(b.changes, []string{"found", "restarted", "lost"}) || b.Address(bob).IsValid() {
		t.Errorf("%v, and bob is at %v", b.changes, b.Address(bob))
	}
}

func TestTheConfigurationIsTrustedBeforeAHello(t *testing.T) {
	b := newBench(settings.Peer{ID: bob, Address: second})
	b.hello(bob, 1, third)
	if o := b.find("bob", false); o.address != second {
		t.Errorf("%+v", o)
	}
}

func TestASearchEndsOnceWhenItsUserAnswers(t *testing.T) {
	b := newBench()
	o := b.find("bob", false)
	b.hello(carol, 1, third)
	b.wait(500 * time.Millisecond)
	b.hello(bob, 2, second)
	b.wait(5 * time.Second)
	if *o != (outcome{times: 1, address: second}) || b.Searches() != 0 {
		t.Errorf("%+v, with %d searches running", o, b.Searches())
	}
}

func TestASearchThatFailsSaysWhyWithinASecond(t *testing.T) {
	for name, want := range map[string]string{
		"dave":  "is not reachable",
		"ops":   "is a group",
		"alice": "is this radio",
		"bob":   "give the whole ID",
	} {
		b := newBench(settings.Peer{ID: bob}, settings.Peer{ID: "sip:bob@example.net"})
		o := b.find(name, false)
		b.wait(time.Second)
		if o.err == nil || !strings.Contains(o.err.Error(), want) {
			t.Errorf("%s: %v", name, o.err)
		}
	}
}

func TestOnlyAnUrgentSearchGetsTheLastAddressOfAUserWhoHasGone(t *testing.T) {
	b := newBench()
	b.hello(bob, 1, second)
	b.wait(time.Minute)
	ordinary := b.find("bob", false)
	urgent := b.find("bob", true)
	b.wait(2 * time.Second)
	if ordinary.err == nil || urgent.address != second {
		t.Errorf("ordinary %+v, urgent %+v", ordinary, urgent)
	}
}

func TestOnlyRadiosThatTakeTurnsAreAClash(t *testing.T) {
	for _, c := range []struct {
		user    string
		address netip.Addr
		fault   api.Fault
	}{
		{bob, third, api.DuplicateID},
		{carol, second, api.SharedAddress},
	} {
		b := newBench()
		b.hello(bob, 1, second)
		b.hello(c.user, 2, c.address)
		if b.loop.HasFault(c.fault) {
			t.Errorf("%s after one change", c.fault)
		}
		b.hello(bob, 1, second)
		if !b.loop.HasFault(c.fault) {
			t.Errorf("no %s when the first radio came back", c.fault)
		}
		b.wait(time.Minute)
		if b.loop.HasFault(c.fault) {
			t.Errorf("%s is never cleared", c.fault)
		}
	}
}
