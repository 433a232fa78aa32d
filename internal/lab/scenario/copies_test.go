package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests networks that deliver a datagram more than once, as a loop or a relay does. Users must notice
// nothing.

// eventsInALoop returns, sorted, what Alice and Bob are told during a fixed conversation. Every multicast datagram
// comes again to all, its sender too, after each of lags. If mirror is valid, the sender's own copy comes from that
// address.
func eventsInALoop(t *testing.T, group string, mirror netip.Addr, lags ...time.Duration) (told []string) {
	w := sim.New(1)
	w.Tap = func(d *sim.Datagram) {
		for _, lag := range lags {
			w.After(lag, func() {
				for _, n := range w.Nodes() {
					from := d.From.Addr()
					if n == d.Sender && mirror.IsValid() {
						from = mirror
					}
					if d.To.Addr().IsMulticast() {
						n.With(func(r *radio.Radio) { r.Receive(sentFrom(from), d.To, d.Bytes) })
					}
				}
			})
		}
	}
	m := newMembers(t, w, "alice bob", "", func(m *member) {
		m.Config = simtest.Configure(t, m.Name, "timers = {T206 = '2s', T207 = '1s'}", group)
	})
	alice, bob := m[0], m[1]
	w.Sleep(20 * time.Second)
	speak(w, alice, "ops")
	speak(w, bob, "ops")
	do(alice.Node, api.DoPress, "")
	w.Sleep(8 * time.Second)
	do(alice.Node, api.DoRaiseAlert, "")
	w.Sleep(1300 * ms)
	do(alice.Node, api.DoCancelAlert, "")
	do(bob.Node, api.DoBroadcast, "")
	w.Sleep(time.Second)
	do(bob.Node, api.DoRelease, "")
	w.Sleep(30 * time.Second)
	for _, each := range m {
		for _, e := range each.events {
			line := fmt.Sprint(each.Name, " ", e.Event, " ", e.User, " ", e.ReasonCode, e.Code)
			if e.Transmission != nil {
				line += fmt.Sprint(e.Transmission.Frames, e.Transmission.LostFrames)
			}
			told = append(told, line)
		}
	}
	slices.Sort(told)
	return told
}

// Users are told exactly the same with a loop in the network as without, whatever the loop's delay.
func TestEachTransmissionOnceInALoop(t *testing.T) {
	for _, group := range []string{"", "key_file = " + newKeyFile(t)} {
		want := eventsInALoop(t, group, netip.Addr{})
		for _, lags := range [][]time.Duration{
			{2 * ms},
			{30 * ms},
			{150 * ms},
			{700 * ms},
			{3 * time.Second},
			{12 * time.Second},
			{2 * ms, 500 * ms, time.Second},
		} {
			for _, mirror := range []netip.Addr{{}, netip.MustParseAddr("198.18.9.9")} {
				diff := cmp.Diff(want, eventsInALoop(t, group, mirror, lags...))
				if diff != "" {
					t.Errorf("%s after %v from %v (-without +with the loop):\n%s", group, lags, mirror, diff)
				}
			}
		}
	}
}

// An alert is shown once although copies of its messages come 12 s late, in a loop that has only just appeared.
func TestCopiesAreKnownFromTheFirstHelloThatComesBack(t *testing.T) {
	w, m := newGroupWorld(t, nil, "alice bob")
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		from := d.Sender.Address(d.To.Addr())
		at := d.To
		bytes := slices.Clone(d.Bytes)
		w.After(12*time.Second, func() { to.With(func(r *radio.Radio) { r.Receive(sentFrom(from), at, bytes) }) })
		return false
	}
	w.Sleep(9 * time.Second)
	do(m[0].Node, api.DoRaiseAlert, "")
	w.Sleep(time.Second)
	do(m[0].Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	raised := m[1].last(api.AlertRaised)
	w.Sleep(30 * time.Second)
	if raised == nil || m[1].last(api.AlertRaised) != raised {
		t.Error("the alert was not shown once")
	}
}

// addRelay repeats all multicast from an address of the relay's own, to its sender too. Every other copy overtakes its
// original.
func addRelay(w *sim.World) {
	w.Faults.Delay = 5 * ms
	count := 0
	w.Tap = func(d *sim.Datagram) {
		count++
		w.After(time.Duration(1+count%2*8)*ms, func() {
			for _, n := range w.Nodes() {
				if d.To.Addr().IsMulticast() {
					n.With(func(r *radio.Radio) { r.Receive(sentFrom(netip.MustParseAddr("198.18.9.9")), d.To, d.Bytes) })
				}
			}
		})
	}
}

// Behind a relay, broadcasts and private calls are heard and no fault is reported.
func TestARelayIsNotTakenForTheRadiosBehindIt(t *testing.T) {
	w := sim.New(1)
	addRelay(w)
	m := newMembers(t, w, "alice bob", byDefault)
	alice, bob := m[0], m[1]
	for range 5 {
		w.Sleep(7 * time.Second)
		before := bob.framesHeard()
		do(alice.Node, api.DoBroadcast, "")
		w.Sleep(2 * time.Second)
		do(alice.Node, api.DoRelease, "")
		w.Sleep(time.Second)
		speak(w, alice, "bob")
		do(alice.Node, api.DoHangup, "bob")
		if heard := bob.framesHeard() - before; heard < 145 || len(bob.Status().Health) > 0 {
			t.Fatalf("%d frames of 150; %+v", heard, bob.Status().Health)
		}
	}
}

// Late copies of a private call's datagrams neither set it up nor play it again.
func TestAPrivateCallThatIsOverDoesNotRingAgain(t *testing.T) {
	w := sim.New(1)
	m := newMembers(t, w, "alice bob", byDefault)
	alice, bob := m[0], m[1]
	w.Tap = func(d *sim.Datagram) {
		if d.To.Addr() == bob.address() {
			w.After(5*time.Second, func() { bob.With(func(r *radio.Radio) { r.Receive(d.From, d.To, d.Bytes) }) })
		}
	}
	speak(w, alice, "bob")
	do(alice.Node, api.DoHangup, "bob")
	w.Sleep(20 * time.Second)
	if bob.count(api.CallEstablished) != 1 || bob.count(api.TransmissionReceived) != 1 {
		t.Errorf("%d calls", bob.count(api.CallEstablished))
	}
}
