package discovery

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

var testGroup = netip.MustParseAddr("239.255.77.1")

// air is a link without loss, on which each datagram reaches every other radio after a millisecond.
type air struct {
	t      *testing.T
	clock  timers.Clock
	radios []*Discovery
	octets int       // sent so far, with their headers
	sent   []*Packet // so far
}

func userID(n int) string { return fmt.Sprintf("sip:user%d@example.org", n) }

// add starts radios in the group. They are numbered from 0, and each takes any speech as another's.
func (a *air) add(count int) {
	for range count {
		n := len(a.radios)
		d := New(Config{
			User:      userID(n),
			Clock:     &a.clock,
			Rand:      rand.New(rand.NewPCG(1, uint64(n))),
			Send:      func(to netip.Addr, datagram []byte) { a.send(n, to, datagram) },
			Talking:   func(netip.Addr) (uint32, bool) { return 0, false },
			Call:      func(netip.Addr) uint32 { return 0 },
			Reported:  func(uint32, uint8, uint8, uint16) bool { return false },
			Found:     func(*Neighbour) {},
			Lost:      func(*Neighbour) {},
			Restarted: func(*Neighbour) {},
			Full:      func() {},
		}, uint32(n+1))
		a.radios = append(a.radios, d)
		d.Join(testGroup)
	}
}

func (a *air) send(sender int, to netip.Addr, datagram []byte) {
	p, err := Parse(datagram)
	if err != nil {
		a.t.Fatal(err)
	}
	a.octets += len(datagram) + headerSize
	a.sent = append(a.sent, p)
	from := netip.AddrFrom4([4]byte{192, 0, 2, byte(sender + 1)})
	a.clock.NewTimer(func() {
		for n, d := range a.radios {
			if n != sender {
				d.Receive(p, len(datagram), from, to)
			}
		}
	}).Start(time.Millisecond)
}

func (a *air) wait(d time.Duration) {
	until := a.clock.Now() + d
	for fired := true; fired; {
		fired = a.clock.Step(until)
	}
}

func TestANewcomerKnowsASmallGroupWithinASecondAndItsGoodbyeIsHeard(t *testing.T) {
	a := &air{t: t}
	a.add(5)
	a.wait(time.Minute)
	a.add(1)
	a.wait(time.Second)
	newcomer := a.radios[5]
	if newcomer.Members(testGroup) != 5 || a.radios[0].Neighbour(userID(5)) == nil {
		t.Fatalf("the newcomer knows %d members", newcomer.Members(testGroup))
	}
	newcomer.Leave(testGroup)
	a.wait(10 * time.Millisecond)
	if a.radios[0].Neighbour(userID(5)) != nil {
		t.Error("it is still a neighbour after its goodbye")
	}
}

func TestALargeGroupsHellosStayWithinTheirBandwidth(t *testing.T) {
	const seconds = 120
	a := &air{t: t}
	a.add(60)
	a.wait(time.Minute)
	a.octets = 0
	a.wait(seconds * time.Second)
	if rate := 8 * a.octets / seconds; rate > helloBandwidth*5/4 || a.radios[0].Members(testGroup) != 59 {
		t.Errorf("%d bits a second, and %d members", rate, a.radios[0].Members(testGroup))
	}
}

func TestOnlyTheUserWhoIsAskedForAnswersAndShowsThatItHearsUs(t *testing.T) {
	a := &air{t: t}
	a.add(8)
	a.wait(2 * time.Second) // after the introductions, and before the next hellos
	asker := a.radios[0]
	asker.Ask("user7")
	a.wait(10 * time.Millisecond)
	for _, n := range asker.Neighbours() {
		if heardUs := n.HeardUsAt != 0; heardUs != (n.User == userID(7)) {
			t.Errorf("%s heard us at %v", n.User, n.HeardUsAt)
		}
	}
}

func TestListenersWithTheSameLossLeaveTheReportToOne(t *testing.T) {
	const talker = 1000
	a := &air{t: t}
	a.add(8)
	a.wait(2 * time.Second)
	a.sent = nil
	for _, d := range a.radios {
		for _, sequence := range []uint16{1, 2, 4} {
			d.HearSpeech(talker, sequence, netip.Addr{}, testGroup)
		}
	}
	a.wait(time.Second)
	if len(a.sent) != 1 || a.sent[0].Reports[0].SSRC != talker || a.sent[0].Reports[0].FractionLost != 256/4 {
		t.Errorf("%d packets were sent", len(a.sent))
	}
}

func TestNamesHeardOnceDoNotKeepARealRadioOutOfAFullTable(t *testing.T) {
	a := &air{t: t}
	a.add(1)
	d := a.radios[0]
	hear := func(user int) { d.Receive(&Packet{User: userID(user), SSRC: 7}, 100, netip.Addr{}, testGroup) }
	hear(1)
	hear(1)
	for user := 2; user < MaxMemberships+10; user++ {
		hear(user)
	}
	if d.Members(testGroup) != MaxMemberships || d.Neighbour(userID(1)) == nil || d.Neighbour(userID(MaxMemberships+9)) == nil {
		t.Errorf("%d members", d.Members(testGroup))
	}
}
