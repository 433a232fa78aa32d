package scenario

import (
	"bytes"
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests a radio's first checks of a datagram, its rate limits and its guard against replays: what they throw
// away must not cost a genuine message its place.

// A flood of junk from a member's address does not make a radio miss that member's alerts.
func TestJunkFromAMembersAddressCostsItNoAlert(t *testing.T) {
	otherGroup, err := (&monp.Message{Type: monp.GroupCallProbe, GroupID: userID("other")}).AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	for name, flood := range map[string]struct {
		floor    bool
		datagram []byte
		gap      time.Duration
	}{
		"messages for another group":    {false, otherGroup, ms / 3},
		"many messages in one datagram": {true, bytes.Repeat([]byte("\x84\xcc\x00\x02\x12\x34\x56\x78MCPT"), 341), 100 * ms},
	} {
		w := sim.New(1)
		m := newMembers(t, w, "alice bob", strictly) // so that each alert is sent once
		alice, bob, group := m[0], m[1], m[0].Config.Groups[0]
		to := netip.AddrPortFrom(group.Address, monp.Port)
		if flood.floor {
			to = netip.AddrPortFrom(group.Address, group.FloorPort)
		}
		do(bob.Node, api.DoCall, "")
		var send func()
		send = func() {
			_ = bob.Send(monp.Port, to, bob.Config.Marks.Basic, flood.datagram) // the simulator's cannot fail
			w.After(flood.gap, send)
		}
		send()
		for range 10 {
			do(bob.Node, api.DoRaiseAlert, "")
			w.Sleep(151 * ms)
			do(bob.Node, api.DoCancelAlert, "")
			w.Sleep(152 * ms)
		}
		if heard := alice.count(api.AlertRaised); heard != 10 {
			t.Errorf("%s: %d of 10 alerts were heard; dropped: %v", name, heard, alice.Status().Dropped)
		}
	}
}

// A copy of a keyed message at the wrong address does not make the genuine message count as a replay.
func TestMisaddressedCopyDoesNotUseUpAKeyedMessage(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	alice, bob := m[0], m[1]
	var alert *sim.Datagram
	w.Tap = func(d *sim.Datagram) {
		if d.Message() == monp.GroupEmergencyAlert.String() {
			alert = d
		}
	}
	w.Cut([]*sim.Node{bob.Node}, []*sim.Node{alice.Node}, true)
	do(bob.Node, api.DoRaiseAlert, "")
	w.Sleep(ms)
	alice.With(func(r *radio.Radio) {
		r.Receive(sentFrom(bob.address()), netip.AddrPortFrom(alice.address(), monp.Port), alert.Bytes)
		r.Receive(sentFrom(bob.address()), alert.To, alert.Bytes)
		r.Receive(sentFrom(bob.address()), alert.To, alert.Bytes)
	})
	if dropped := alice.Status().Dropped; alice.last(api.AlertRaised) == nil || dropped["replayed"] != 1 {
		t.Errorf("the alert is %v, and dropped are %v", alice.last(api.AlertRaised), dropped)
	}
}
