package scenario

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests what a running radio keeps when its settings are reloaded.

// A reload adds, changes and removes groups without interrupting the others, and refuses to remove the group of a
// raised alert.
func TestReloadTouchesOnlyTheGroupsThatChanged(t *testing.T) {
	const fire = "[[group]]\nname = \"fire\"\n"
	w, m := newGroupWorld(t, map[string]string{"alice": fire, "bob": fire}, "alice bob")
	alice, bob := m[0], m[1]
	reload := func(group string) (err error) {
		bob.With(func(r *radio.Radio) { err = r.Reload(new(simtest.Configure(t, "bob", "", group))) })
		w.Sleep(time.Second)
		return err
	}
	do(bob.Node, api.DoRaiseAlert, "fire")
	do(alice.Node, api.DoCall, "fire")
	do(alice.Node, api.DoPress, "ops")
	w.Sleep(time.Second)
	err := reload("")
	if err == nil || len(bob.Status().Groups) != 2 {
		t.Errorf("the group of a raised alert was removed: %v", err)
	}
	err = reload(fire + "priority = 9\n[[group]]\nname = \"medics\"")
	if err != nil {
		t.Fatal(err)
	}
	w.Sleep(10 * time.Second)
	s := bob.Status()
	if len(s.Groups) != 3 || len(s.Calls) != 2 || len(s.Alerts) != 1 || len(s.Health) > 0 || len(alice.Status().Alerts) != 1 {
		t.Errorf("%+v", s)
	}
	do(bob.Node, api.DoCancelAlert, "")
	err = reload("")
	if err != nil || len(bob.Status().Calls) != 1 || len(bob.Status().Health) > 0 || bob.last(api.TransmissionReceived) != nil {
		t.Errorf("%v; %+v; the transmission in ops ended as %+v", err, bob.Status(), bob.last(api.TransmissionReceived))
	}
}

// A change to a group's settings makes no radio lose a neighbour.
func TestChangingAGroupKeepsItsNeighbours(t *testing.T) {
	w, m := newGroupWorld(t, nil, "alice bob")
	var err error
	m[1].With(func(r *radio.Radio) { err = r.Reload(new(simtest.Configure(t, "bob", "", "priority = 9"))) })
	w.Sleep(time.Second)
	if err != nil || m[0].count(api.PeerLost)+m[1].count(api.PeerLost) > 0 {
		t.Errorf("%v; the events are %v and %v", err, m[0].events, m[1].events)
	}
}

// A reload that changes a group keeps the user's emergency in it.
func TestReloadKeepsOurEmergency(t *testing.T) {
	w := sim.New(1)
	alice := newMembers(t, w, "alice", "")[0]
	alice.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
	w.Sleep(time.Second)
	changed := simtest.Configure(t, "alice", "", "priority = 7")
	alice.With(func(r *radio.Radio) {
		if err := r.Reload(&changed); err != nil {
			t.Fatal(err)
		}
	})
	w.Sleep(time.Second)
	if !slices.Equal(groupCall(alice.Node).RaisedBy, []string{userID("alice")}) {
		t.Errorf("%+v", groupCall(alice.Node))
	}
}
