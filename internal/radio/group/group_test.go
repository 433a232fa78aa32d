package group_test

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// These tests drive the package through a simulated radio. The protocol's own cases are in internal/lab/scenario.

const aliceID = "sip:alice@mcptt.local"

// pair is two members of the group "ops", who have met.
type pair struct {
	*sim.World
	t          *testing.T
	alice, bob *sim.Node
}

func newPair(t *testing.T) *pair {
	w := sim.New(1)
	nodes := simtest.Add(t, w, "alice bob", "")
	return &pair{World: w, t: t, alice: nodes[0], bob: nodes[1]}
}

// do gives a command that must succeed, and lets a second pass.
func (p *pair) do(n *sim.Node, method api.Method) {
	n.Do(&api.Command{Method: method}, func(_ *api.Result, err error) {
		if err != nil {
			p.t.Errorf("%s: %s: %v", n.Name, method, err)
		}
	})
	p.Sleep(time.Second)
}

func reload(n *sim.Node, change func(*settings.Radio)) (err error) {
	cfg := n.Config
	cfg.Groups = slices.Clone(cfg.Groups)
	change(&cfg)
	n.With(func(r *radio.Radio) { err = r.Reload(&cfg) })
	return err
}

func hasFault(n *sim.Node, code api.Fault) bool {
	return slices.ContainsFunc(n.Status().Health, func(h api.Health) bool { return h.Code == code })
}

func hasCall(n *sim.Node, kind api.Kind) bool {
	return slices.ContainsFunc(n.Status().Calls, func(c api.CallStatus) bool { return c.Kind == kind })
}

func TestAUserWhoLeavesTheCallIsWarnedUntilRejoining(t *testing.T) {
	p := newPair(t)
	p.do(p.alice, api.DoCall)
	p.do(p.bob, api.DoHangup)
	if p.bob.Status().Groups[0].Listening || !hasFault(p.bob, api.NotListening) {
		t.Errorf("after leaving: %+v", p.bob.Status())
	}
	p.do(p.bob, api.DoCall)
	if !p.bob.Status().Groups[0].Listening || hasFault(p.bob, api.NotListening) {
		t.Errorf("after rejoining: %+v", p.bob.Status())
	}
}

func TestSpeechWithoutItsAnnouncementLeadsToTheCall(t *testing.T) {
	p := newPair(t)
	p.Cut([]*sim.Node{p.alice}, []*sim.Node{p.bob}, true)
	p.do(p.alice, api.DoCall)
	p.Heal()
	p.do(p.alice, api.DoPress)
	if calls := p.bob.Status().Calls; len(calls) != 1 || calls[0].Talker != aliceID {
		t.Errorf("Bob's calls: %+v", calls)
	}
}

func TestAFirewallThatStopsSpeechOrCallControlIsReportedUntilItOpens(t *testing.T) {
	for _, blocked := range []string{"speech", "call control"} {
		p := newPair(t)
		port := p.bob.Config.Groups[0].SpeechPort
		if blocked == "call control" {
			port = monp.Port
		}
		p.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return d.To.Port() == port }
		p.do(p.alice, api.DoPress)
		if !p.Await(15*time.Second, func() bool { return hasFault(p.bob, api.PortsBlocked) }) {
			t.Errorf("blocked %s is not reported", blocked)
		}
		p.Intercept = nil
		if !p.Await(15*time.Second, func() bool { return !hasFault(p.bob, api.PortsBlocked) }) {
			t.Errorf("the report of blocked %s stays", blocked)
		}
	}
}

func TestABroadcastLastsForOnePress(t *testing.T) {
	p := newPair(t)
	p.do(p.alice, api.DoBroadcast)
	if !hasCall(p.bob, api.Broadcast) {
		t.Errorf("Bob's calls during the press: %+v", p.bob.Status().Calls)
	}
	p.do(p.alice, api.DoRelease)
	if hasCall(p.bob, api.Broadcast) {
		t.Errorf("Bob's calls after the release: %+v", p.bob.Status().Calls)
	}
}

func TestNoReloadEndsOurAlert(t *testing.T) {
	p := newPair(t)
	p.do(p.alice, api.DoRaiseAlert)
	if err := reload(p.alice, func(cfg *settings.Radio) { cfg.Groups = nil }); err == nil {
		t.Error("the alert's group has been removed")
	}
	if err := reload(p.alice, func(cfg *settings.Radio) { cfg.Groups[0].Priority++ }); err != nil {
		t.Fatal(err)
	}
	p.Sleep(time.Minute)
	for _, n := range p.Nodes() {
		if alerts := n.Status().Alerts; len(alerts) != 1 || alerts[0].User != aliceID {
			t.Errorf("%s lists %+v", n.Name, alerts)
		}
	}
}
