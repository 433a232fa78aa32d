package scenario

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests radios that have been given the same user ID (twins) or the same address by mistake.

// A radio shows its twin's alert as somebody else's, and each twin cancels only its own.
func TestTwinsHearEachOther(t *testing.T) {
	for _, group := range []string{"", "key_file = " + newKeyFile(t)} {
		w, m := newGroupWorld(t, map[string]string{"alice": group}, "alice alice")
		do(m[0].Node, api.DoRaiseAlert, "")
		w.Sleep(time.Second)
		s := m[1].Status()
		shownAsAnothers := len(s.Alerts) == 1 && !s.Ours(s.Alerts[0]) && s.HelpTarget == ""
		if !shownAsAnothers || m[1].last(api.AlertRaised) == nil || !hasFault(m[1], api.DuplicateID) {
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

// When both twins have raised an alert and one cancels, a third radio goes on showing an alert.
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

// Twins report their shared ID, and still play each other's broadcasts and calls.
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

// A third radio reports a shared ID and a shared address, tells the radios at that address, and stops when the clash is
// over.
func TestThirdRadioNamesEachClash(t *testing.T) {
	w, m := newGroupWorld(t, nil, "carol alice alice bob dave")
	carol, bob, dave := m[0], m[3], m[4]
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		if d.Sender == dave.Node && to == carol.Node {
			carol.With(func(r *radio.Radio) { r.Receive(sentFrom(bob.address()), d.To, d.Bytes) })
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
