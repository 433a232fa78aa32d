package scenario

import (
	"bytes"
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests groups that share a key: what it keeps from outsiders, and how it is changed.

// A radio with another key or none hears nothing of a keyed group and changes nothing in it, and health names the
// mismatch.
func TestOutsidersHearNothingAndChangeNothing(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{
		"alice": key,
		"bob":   key,
		"wrong": "key_file = " + newKeyFile(t),
	}, "alice bob wrong none")
	alice, bob, outsiders := m[0], m[1], m[2:]
	alice.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
	speak(w, alice, "ops")
	before, events := bob.Status(), len(bob.events)
	for _, o := range outsiders {
		if o.framesHeard() > 0 {
			t.Errorf("%s heard the call", o.Name)
		}
		do(o.Node, api.DoDowngrade, "ops")
		do(o.Node, api.DoRaiseAlert, "ops")
		speak(w, o, "ops")
	}
	after := bob.Status()
	if bob.framesHeard() < 40 || len(bob.events) != events || !reflect.DeepEqual(before.Calls, after.Calls) ||
		len(after.Alerts) > 0 {
		t.Errorf("bob heard %d frames, had events %v, and is now in %+v", bob.framesHeard(), bob.events[events:], after)
	}
	if after.Dropped["wrong_key"] == 0 || after.Dropped["unprotected"] == 0 {
		t.Errorf("dropped %v", after.Dropped)
	}
	for who, want := range map[*member][]string{
		bob:          {outsiders[0].address().String() + " has another key", outsiders[1].address().String() + " has no key"},
		outsiders[1]: {bob.address().String() + " has a key, and we have none"},
	} {
		for _, words := range want {
			if health := fmt.Sprint(who.Status().Health); !strings.Contains(health, words) {
				t.Errorf("%s's health lacks %q: %s", who.Name, words, health)
			}
		}
	}
}

// A recording of a keyed group's traffic, played an hour later, is counted as replayed and changes nothing.
func TestRecordingPlayedBackIsIgnored(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	alice, bob := m[0], m[1]
	var recording []*sim.Datagram
	w.Tap = func(d *sim.Datagram) { recording = append(recording, d) }
	do(alice.Node, api.DoRaiseAlert, "")
	speak(w, alice, "ops")
	do(alice.Node, api.DoCancelAlert, "")
	do(alice.Node, api.DoDowngrade, "ops")
	speak(w, alice, "bob")
	do(alice.Node, api.DoHangup, "bob")
	do(alice.Node, api.DoHangup, "ops")
	do(bob.Node, api.DoHangup, "ops")
	w.Sleep(5 * time.Second)
	w.Tap = nil
	w.Sleep(time.Hour)

	do(alice.Node, api.DoRaiseAlert, "")
	do(alice.Node, api.DoPress, "ops")
	w.Sleep(2 * time.Second)
	before, events := bob.Status(), len(bob.events)
	for _, d := range recording {
		_ = d.Sender.Send(d.From.Port(), d.To, d.Mark, d.Bytes)
		w.Sleep(5 * ms)
	}
	after := bob.Status()
	if len(bob.events) != events || !reflect.DeepEqual(before.Calls, after.Calls) || len(after.Alerts) != 1 ||
		after.Dropped["replayed"] < 70 {
		t.Errorf("events %v, and now %+v", bob.events[events:], after)
	}
}

// With a key, all call control is tagged, and neither speech nor a name in floor control can be read on the wire.
func TestNoSpeechOrFloorMessageIsInTheClear(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	w.Tap = func(d *sim.Datagram) {
		// The stand-in codec's frames are nearly all zeros.
		if d.To.Port() == monp.Port && !trailer.Tagged(d.Bytes) ||
			d.To.Port() != monp.Port && (bytes.Contains(d.Bytes, []byte("sip:")) || bytes.Contains(d.Bytes, make([]byte, 12))) {
			t.Fatalf("%s: %q", d.Message(), d.Bytes)
		}
	}
	speak(w, m[0], "ops")
	do(m[0].Node, api.DoBroadcast, "ops")
	speak(w, m[0], "ops")
	speak(w, m[0], "bob")
	if calls := m[1].Status().Calls; m[1].framesHeard() < 130 || !calls[0].Protected || !calls[len(calls)-1].Protected {
		t.Errorf("%d frames heard in %+v", m[1].framesHeard(), calls)
	}
}

// A group changes its key in three steps, one radio at a time, without losing a frame of a transmission.
func TestKeyChangesWithoutDroppingTheCall(t *testing.T) {
	old, next := newKeyFile(t), newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": "key_file = " + old, "bob": "key_file = " + old}, "alice bob")
	do(m[0].Node, api.DoPress, "ops")
	for _, step := range []string{
		"key_file = " + old + "\naccept_key_file = " + next,
		"key_file = " + next + "\naccept_key_file = " + old,
		"key_file = " + next,
	} {
		for _, member := range m {
			w.Sleep(time.Second)
			member.With(func(r *radio.Radio) {
				if err := r.Reload(new(simtest.Configure(t, member.Name, "", step))); err != nil {
					t.Fatal(err)
				}
			})
		}
	}
	speak(w, m[0], "ops")
	got := m[1].last(api.TransmissionReceived).Transmission
	if got.Frames < 330 || got.LostFrames > 0 || len(m[1].Status().Dropped) > 0 {
		t.Errorf("%+v, dropped %v", got, m[1].Status().Dropped)
	}
}

// Calls and alerts between radios whose keys differ, or of which one has none, go as each script's name says. In a
// script, KEY and OTHER stand for two key files.
func TestKeyedScripts(t *testing.T) {
	for name, content := range map[string]string{
		"a clear call to a keyed radio is rejected": `config alice: group.key_file = KEY
			config bob: peer = [{id = "alice", address = "198.18.0.1"}]
			bob: private alice
			bob: expect call.ended reason="e2e security context failure"
			alice: expect no call.established within 1s`,
		"unless it is configured to take them": `config alice: group.key_file = KEY
			config alice: private.allow_clear = true
			config bob: peer = [{id = "alice", address = "198.18.0.1"}]
			bob: private alice
			alice: expect call.established`,
		"a keyed call never falls back to clear": `config alice: group.key_file = KEY
			config alice: private.allow_clear = true
			config alice: peer = [{id = "bob", address = "198.18.0.2"}]
			alice: private bob
			alice: expect call.ended reason="e2e security context failure"
			bob: expect call.missed reason=security
			bob: expect no call.established within 1s`,
		"a call with another key says why it failed": `config alice: group.key_file = KEY
			config bob: group.key_file = OTHER
			config alice: peer = [{id = "bob", address = "198.18.0.2"}]
			alice: private bob
			alice: expect call.ended reason="e2e security context failure"
			bob: expect no call.established within 1s`,
		"a peer without a key can be named": `config alice: group.key_file = KEY
			config alice: peer = [{id = "bob", address = "198.18.0.2", clear = true}]
			alice: ptt press bob
			alice: ptt release
			bob: expect transmission.received`,
		"crossed keyed calls, an upgrade and speech that confirms": `config: group.key_file = KEY
			drop alice 9 PRIVATE CALL ACCEPT ACK
			alice: ptt press bob &
			bob: private alice
			sleep 500ms
			alice: ptt release
			bob: expect transmission.received
			bob: upgrade emergency alice
			bob: ptt press alice
			sleep 500ms
			bob: ptt release
			alice: expect transmission.received type=emergency`,
		"an upgrade reaches a caller who has restarted unnoticed, and lost the call's keys": `config: group.key_file = KEY
			alice: private bob
			cut alice | bob
			restart alice
			sleep 2s
			heal
			bob: upgrade emergency alice &
			alice: expect call.type type=emergency user=bob within 1s`,
		"untagged alerts are admitted on request, but no clear speech": `config alice: group.key_file = KEY
			config alice: group.admit_untagged = true
			bob: alert raise
			alice: expect alert.raised user=bob
			bob: ptt press ops
			alice: expect call.established
			alice: expect no floor.taken within 2s`,
	} {
		content = strings.NewReplacer("KEY", newKeyFile(t), "OTHER", newKeyFile(t)).Replace(content)
		s, err := script.Parse("keyed.mcptt", "radios alice bob\n"+content)
		if err != nil {
			t.Fatal(err)
		}
		report, err := s.Simulate(t.Context(), sim.New(1), script.Observer{})
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if f := report.Failure(); f != nil {
			t.Errorf("%s: %s: %s", name, f.Text, f.Detail)
		}
	}
}

// Clear traffic in a keyed member's name or from its address neither changes where it is called nor crowds out its
// alert and its call.
func TestClearTrafficCannotMoveOrSilenceAMember(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key + "\n[[group]]\nname = \"open\""}, "alice bob eve")
	alice, bob, eve := m[0], m[1], m[2]
	hello, err := (&discovery.Packet{SSRC: 5, User: userID("alice")}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	setup, err := (&monp.Message{
		Type: monp.PrivateCallSetupRequest, CallID: 7, CallerID: userID("alice"), CalleeID: userID("bob"),
		CallType: monp.PrivateCall, CommencementMode: monp.Automatic, SDP: "v=0",
	}).AppendBinary(nil)
	if err != nil {
		t.Fatal(err)
	}
	open := netip.AddrPortFrom(bob.Config.Groups[1].Address, discovery.Port)
	bob.With(func(r *radio.Radio) {
		r.Receive(sentFrom(eve.address()), open, hello)
		if got := r.Peers()[0]; got.Address != alice.address().String() {
			t.Errorf("alice has moved: %+v", got)
		}
	})
	for i := range 3000 {
		bob.With(func(r *radio.Radio) {
			r.Receive(sentFrom(alice.address()), open, hello)
			r.Receive(sentFrom(alice.address()), open, hello)
			r.Receive(sentFrom(eve.address()), netip.AddrPortFrom(bob.address(), monp.Port), setup)
		})
		w.Sleep(ms)
		if i == 2000 {
			do(alice.Node, api.DoRaiseAlert, "ops")
			do(alice.Node, api.DoPrivate, "bob")
		}
	}
	if s := bob.Status(); len(s.Alerts) != 1 || alice.last(api.CallEstablished) == nil || s.Dropped["rate_limit"] == 0 {
		t.Errorf("alice was not heard through a flood: %+v", s)
	}
}
