package scenario

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests private calls between radios whose link works only in part.

// A press during a duplex call that was never established does not transmit in the next call.
func TestPressInADuplexCallDoesNotOutliveIt(t *testing.T) {
	w, m := newGroupWorld(t, nil, "alice bob")
	alice, bob := m[0], m[1]
	w.Cut([]*sim.Node{alice.Node}, []*sim.Node{bob.Node}, true)
	alice.Do(&api.Command{Method: api.DoPrivate, Target: "bob", Duplex: true}, ignoreOutcome)
	w.Sleep(time.Second)
	do(alice.Node, api.DoPress, "")
	w.Sleep(200 * ms)
	do(alice.Node, api.DoRelease, "")
	w.Sleep(time.Second)
	w.Heal()
	w.Tap = func(d *sim.Datagram) {
		if d.Sender == alice.Node && d.To.Port() == alice.Config.PrivatePort {
			t.Fatal("alice transmits with her button up")
		}
	}
	do(bob.Node, api.DoPrivate, "alice")
	w.Sleep(5 * time.Second)
	if alice.last(api.CallEstablished) == nil {
		t.Error("bob's call was not established")
	}
}

// A private call whose media ports are blocked warns its user and shows a fault, until speech passes again.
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
