package scenario

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests floor control when a whole group presses at once, on hosts too busy to deliver datagrams in time.

const crowdSize = 8

// swampedHosts delays multicast as overloaded hosts do: each socket of each radio stalls by itself,
// and then delivers in order all that has come meanwhile. Some datagrams are lost.
type swampedHosts struct {
	world   *sim.World
	random  *rand.Rand
	swamped bool
	relay   netip.Addr               // if valid, the source address of every datagram
	readyAt map[socket]time.Duration // when each socket next delivers
}

// socket is one port of one radio.
type socket struct {
	node *sim.Node
	port uint16
}

// intercept takes the delivery of multicast over from the world.
func (h *swampedHosts) intercept(d *sim.Datagram, to *sim.Node) bool {
	const lossShare, stallShare, longestStall = 0.1, 0.2, 600 * ms
	if !d.To.Addr().IsMulticast() || d.Message() == "discovery" {
		return false
	}
	if h.swamped && h.random.Float64() < lossShare {
		return true
	}
	now, at := h.world.Now(), socket{to, d.To.Port()}
	if h.readyAt[at] <= now {
		h.readyAt[at] = now + ms
		if h.swamped && h.random.Float64() < stallShare {
			h.readyAt[at] += time.Duration(h.random.Int64N(int64(longestStall)))
		}
	}
	source := d.From.Addr()
	if h.relay.IsValid() {
		source = h.relay
	}
	h.world.After(h.readyAt[at]-now, func() {
		to.With(func(r *radio.Radio) { r.Receive(sentFrom(source), d.To, d.Bytes) })
	})
	return true
}

// Once an overload has passed, exactly one of a crowd that pressed together talks, and the others show that talker.
func TestCrowdThatPressesAtOnceAgreesOnTheTalker(t *testing.T) {
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			behindRelay, callStands := seed&1 != 0, seed&2 != 0
			checkCrowdAgrees(t, pressTogether(t, seed, behindRelay, callStands), behindRelay)
		})
	}
}

// pressTogether returns a crowd that has held its buttons through a spell of overload, and a calm after it.
func pressTogether(t *testing.T, seed uint64, behindRelay, callStands bool) []*member {

	w := sim.New(seed)
	crowd := newMembers(t, w, numberedNames("radio", crowdSize), byDefault, untraced)
	hosts := &swampedHosts{world: w, random: rand.New(rand.NewPCG(seed, 1)), readyAt: map[socket]time.Duration{}}
	if behindRelay {
		hosts.relay = netip.MustParseAddr("198.18.9.9")
	}
	if callStands {
		do(crowd[0].Node, api.DoCall, "")
		w.Sleep(time.Second)
	}
	w.Intercept = hosts.intercept
	hosts.swamped = true
	for _, m := range crowd {
		w.After(time.Duration(hosts.random.Int64N(int64(100*ms))), func() { do(m.Node, api.DoPress, "") })
	}
	w.Sleep(1500 * ms)
	hosts.swamped = false
	w.Sleep(3 * time.Second)
	return crowd
}

// checkCrowdAgrees requires one talker, whom every listener names. Behind a relay a listener may show an unknown talker
// instead.
func checkCrowdAgrees(t *testing.T, crowd []*member, behindRelay bool) {
	var talkers []string
	for _, m := range crowd {
		if groupCall(m.Node).Transmitting {
			talkers = append(talkers, userID(m.Name))
		}
	}
	if len(talkers) != 1 {
		t.Fatalf("talking: %v", talkers)
	}
	for _, m := range crowd {
		call := groupCall(m.Node)
		nameMissed := behindRelay && call.Talker == api.UnknownTalker // and the address cannot stand in for it
		if !call.Transmitting && call.Talker != talkers[0] && !nameMissed {
			t.Errorf("%s shows %q as the talker, and it is %s", m.Name, call.Talker, talkers[0])
		}
	}
}
