package scenario

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests that a message that ends an alert or a call ends the one it was sent for, and no later one.

// A message that ended an alert, an emergency or a call, and is delivered late, does not end the next of its kind.
func TestAnEndThatWasMissedDoesNotEndTheNext(t *testing.T) {
	for _, c := range []missedEnd{
		{
			message: monp.GroupEmergencyAlertCancel,
			raise:   api.Command{Method: api.DoRaiseAlert},
			end:     api.Command{Method: api.DoCancelAlert},
			stands:  func(m *member) bool { return len(m.Status().Alerts) == 1 },
		},
		{
			message: monp.GroupCallEmergencyEnd,
			raise:   api.Command{Method: api.DoCall, Type: api.Emergency},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Group) == api.Emergency },
		},
		{
			message: monp.GroupCallImminentPerilEnd,
			raise:   api.Command{Method: api.DoCall, Type: api.ImminentPeril},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Group) == api.ImminentPeril },
		},
		{
			message: monp.GroupCallBroadcastEnd,
			raise:   api.Command{Method: api.DoBroadcast},
			end:     api.Command{Method: api.DoHangup},
			stands:  func(m *member) bool { return m.callType(api.Broadcast) != "" },
		},
		{
			message: monp.PrivateEmergencyCallCancel,
			raise:   api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Private) == api.Emergency },
		},
		{
			message: monp.PrivateCallRelease,
			raise:   api.Command{Method: api.DoPrivate, Target: "bob"},
			end:     api.Command{Method: api.DoHangup},
			stands:  func(m *member) bool { return m.callType(api.Private) != "" },
		},
	} {
		for _, variant := range []string{"", "restarted", "strict"} {
			c.run(t, variant)
		}
	}
}

// missedEnd is something that Alice raises and ends twice. The message that ends the first reaches Bob during the second.
type missedEnd struct {
	message    monp.Type
	raise, end api.Command
	stands     func(*member) bool // whether a radio shows what was raised
}

// run plays the case with a radio for Alice that is as usual (""), "restarted" after the first end, or "strict".
func (c missedEnd) run(t *testing.T, variant string) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	alice, bob := m[0], m[1]
	restart := func() {
		alice.Start()
		w.Sleep(2 * time.Second)
	}
	give := func(cmd api.Command) {
		alice.Do(&cmd, ignoreOutcome)
		w.Sleep(2 * time.Second)
	}
	if variant == "strict" { // like release 0.1.0, it names no alert
		alice.Config.Strict = true
		restart()
	}
	give(c.raise)
	replay := withhold(w, bob, c.message.String(), func() { give(c.end) })
	if variant == "restarted" {
		restart()
	}
	give(c.raise)
	if !c.stands(bob) { // a strict radio does not call a user with whom it is in a call
		give(api.Command{Method: api.DoUpgrade, Type: c.raise.Type})
	}
	replay()
	if !c.stands(bob) {
		t.Errorf("an old %v of a radio that is %q has ended the new one", c.message, variant)
	}
	give(c.end)
	if c.stands(bob) {
		t.Errorf("the new %v of a radio that is %q has not", c.message, variant)
	}
}

// withhold runs meanwhile, and keeps the first two copies of a message from reaching victim. It returns a function that
// delivers those copies later.
func withhold(w *sim.World, victim *member, message string, meanwhile func()) (replay func()) {
	var withheld []*sim.Datagram
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		keep := to == victim.Node && d.Message() == message && len(withheld) < 2
		if keep {
			withheld = append(withheld, d)
		}
		return keep
	}
	meanwhile()
	w.Sleep(3 * time.Second)
	w.Intercept = nil
	return func() {
		if len(withheld) == 0 {
			panic("no " + message + " was sent")
		}
		for _, d := range withheld {
			victim.With(func(r *radio.Radio) { r.Receive(d.From, d.To, d.Bytes) })
		}
		w.Sleep(100 * ms)
	}
}

// A radio can cancel an alert that it raised before it restarted.
func TestAnAlertIsCancelledAfterItsRadioRestarts(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	do(m[0].Node, api.DoRaiseAlert, "")
	w.Sleep(time.Second)
	m[0].Start()
	w.Sleep(time.Second)
	do(m[0].Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	if m[1].last(api.AlertCancelled) == nil {
		t.Errorf("%+v", m[1].Status().Alerts)
	}
}
