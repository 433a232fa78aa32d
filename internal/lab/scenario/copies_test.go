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

// eventsInALoop is what users are told of a conversation in which every multicast comes again to all, its sender too, after each lag.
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
						n.With(func(r *radio.Radio) { r.Receive(from, d.To, d.Bytes) })
					}
				}
			})
		}
	}
	m := newMembers(t, w, "alice bob", "", func(m *member) { m.Config = simtest.Configure(t, m.Name, "timers = {T206 = '2s', T207 = '1s'}", group) })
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

func TestEachTransmissionOnceInALoop(t *testing.T) {
	for _, group := range []string{"", "key_file = " + newKeyFile(t)} {
		want := eventsInALoop(t, group, netip.Addr{})
		for _, lags := range [][]time.Duration{{2 * ms}, {30 * ms}, {150 * ms}, {700 * ms}, {3 * time.Second}, {12 * time.Second}, {2 * ms, 500 * ms, time.Second}} {
			for _, mirror := range []netip.Addr{{}, netip.MustParseAddr("198.18.9.9")} {
				if diff := cmp.Diff(want, eventsInALoop(t, group, mirror, lags...)); diff != "" {
					t.Errorf("%s after %v from %v (-without +with the loop):\n%s", group, lags, mirror, diff)
				}
			}
		}
	}
}

func TestCopiesAreKnownFromTheFirstHelloThatComesBack(t *testing.T) {
	w, m := newGroupWorld(t, nil, "alice bob")
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		from := d.Sender.Address(d.To.Addr())
		at := d.To
		bytes := slices.Clone(d.Bytes)
		w.After(12*time.Second, func() { to.With(func(r *radio.Radio) { r.Receive(from, at, bytes) }) })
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

func hasFault(m *member, code api.Fault) bool {
	return slices.ContainsFunc(m.Status().Health, func(h api.Health) bool { return h.Code == code })
}

func TestTwinsHearEachOther(t *testing.T) {
	for _, group := range []string{"", "key_file = " + newKeyFile(t)} {
		w, m := newGroupWorld(t, map[string]string{"alice": group}, "alice alice")
		do(m[0].Node, api.DoRaiseAlert, "")
		w.Sleep(time.Second)
		s := m[1].Status()
		if len(s.Alerts) != 1 || s.Ours(s.Alerts[0]) || s.HelpTarget != "" || m[1].last(api.AlertRaised) == nil || !hasFault(m[1], api.DuplicateID) {
			t.Errorf("the twin shows %+v", s)
		}
		do(m[1].Node, api.DoRaiseAlert, "")
		do(m[0].Node, api.DoCancelAlert, "")
		w.Sleep(time.Second)
		first, second := m[0].Status(), m[1].Status()
		if len(first.Alerts) != 1 || first.Ours(first.Alerts[0]) || len(second.Alerts) != 1 || !second.Ours(second.Alerts[0]) {
			t.Errorf("after one has raised and the other cancelled: %+v and %+v", first.Alerts, second.Alerts)
		}
	}
}

func TestOneTwinDoesNotCancelTheOthersAlert(t *testing.T) {
	w, m := newGroupWorld(t, nil, "alice alice carol")
	do(m[0].Node, api.DoRaiseAlert, "")
	do(m[1].Node, api.DoRaiseAlert, "")
	w.Sleep(1500 * ms)
	do(m[0].Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	if len(m[2].Status().Alerts) != 1 {
		t.Errorf("a third radio shows %+v", m[2].Status().Alerts)
	}
}

func TestTwinsPlayEachOthersSpeech(t *testing.T) {
	for _, group := range []string{"", "key_file = " + newKeyFile(t)} {
		w, m := newGroupWorld(t, map[string]string{"alice": group}, "alice alice")
		if !hasFault(m[0], api.DuplicateID) {
			t.Errorf("%s: %+v", group, m[0].Status().Health)
		}
		for _, start := range []api.Method{api.DoBroadcast, api.DoPress} {
			before := m[1].framesHeard()
			do(m[0].Node, start, "")
			w.Sleep(time.Second)
			do(m[0].Node, api.DoRelease, "")
			w.Sleep(3 * time.Second)
			if m[1].framesHeard()-before < 40 {
				t.Errorf("of its %s the twin has played %d frames", start, m[1].framesHeard()-before)
			}
		}
	}
}

func TestThirdRadioNamesEachClash(t *testing.T) {
	w, m := newGroupWorld(t, nil, "carol alice alice bob dave")
	carol, bob, dave := m[0], m[3], m[4]
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		if d.Sender == dave.Node && to == carol.Node {
			carol.With(func(r *radio.Radio) { r.Receive(bob.address(), d.To, d.Bytes) })
		}
		return d.Sender == dave.Node && to == carol.Node
	}
	w.Sleep(20 * time.Second)
	if !hasFault(carol, api.DuplicateID) || !hasFault(carol, api.SharedAddress) {
		t.Errorf("%+v", carol.Status().Health)
	}
	if !hasFault(bob, api.SharedAddress) || hasFault(m[1], api.SharedAddress) {
		t.Errorf("she has not told just the radios at that address: %+v", bob.Status().Health)
	}
	m[1].Kill()
	dave.Kill()
	w.Sleep(10 * time.Second)
	for range 8 { // a radio that restarts is no twin of its own
		bob.Start()
		w.Sleep(4 * time.Second)
	}
	if health := carol.Status().Health; len(health) > 0 {
		t.Errorf("%+v", health)
	}
}

// addRelay repeats all multicast from an address of its own, and to its sender too. Every other copy overtakes its original.
func addRelay(w *sim.World) {
	w.Faults.Delay = 5 * ms
	count := 0
	w.Tap = func(d *sim.Datagram) {
		count++
		w.After(time.Duration(1+count%2*8)*ms, func() {
			for _, n := range w.Nodes() {
				if d.To.Addr().IsMulticast() {
					n.With(func(r *radio.Radio) { r.Receive(netip.MustParseAddr("198.18.9.9"), d.To, d.Bytes) })
				}
			}
		})
	}
}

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

func TestAPrivateCallThatIsOverDoesNotRingAgain(t *testing.T) {
	w := sim.New(1)
	m := newMembers(t, w, "alice bob", byDefault)
	alice, bob := m[0], m[1]
	w.Tap = func(d *sim.Datagram) {
		if d.To.Addr() == bob.address() {
			w.After(5*time.Second, func() { bob.With(func(r *radio.Radio) { r.Receive(d.From.Addr(), d.To, d.Bytes) }) })
		}
	}
	speak(w, alice, "bob")
	do(alice.Node, api.DoHangup, "bob")
	w.Sleep(20 * time.Second)
	if bob.count(api.CallEstablished) != 1 || bob.count(api.TransmissionReceived) != 1 {
		t.Errorf("%d calls", bob.count(api.CallEstablished))
	}
}

func TestPrivateCallWhoseSpeechIsFiltered(t *testing.T) {
	w := sim.New(1)
	m := newMembers(t, w, "alice bob", byDefault)
	w.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return d.To.Port() > 8810 }
	do(m[0].Node, api.DoPress, "bob")
	w.Sleep(6 * time.Second)
	if !hasFault(m[0], api.PrivateBlocked) || m[0].count(api.CallWarning) == 0 {
		t.Errorf("%+v", m[0].Status().Health)
	}
	w.Intercept = nil
	w.Sleep(3 * time.Second)
	if hasFault(m[0], api.PrivateBlocked) {
		t.Error("it stays once the speech arrives")
	}
}
