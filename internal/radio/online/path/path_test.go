package path_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// These tests drive the package through two simulated radios and a real server.

var callBob = api.Command{Method: api.DoPrivate, Target: "bob"}

func served(t *testing.T) *simtest.Site {
	site := simtest.NewSite(t)
	site.Serve("alice bob", "")
	return site
}

func TestKeepalivesAndPortsLastAsLongAsTheCall(t *testing.T) {
	site := served(t)
	alice := site.Join("alice")
	site.Join("bob")
	idlePorts := alice.OpenPorts()
	alice.Must(callBob)
	keepalives := 0
	site.Tap = func(d *sim.Datagram) {
		if d.Sender == alice.Node && len(d.Bytes) == 0 {
			keepalives++
		}
	}
	site.Sleep(10 * time.Second)
	if keepalives != 20 {
		t.Errorf("%d keepalives in 10 s, want one a second to each of two ports", keepalives)
	}
	alice.Must(api.Command{Method: api.DoHangup})
	keepalives = 0
	site.Sleep(10 * time.Second)
	if keepalives != 0 || alice.OpenPorts() != idlePorts {
		t.Errorf("after the call: %d keepalives, and %d more ports", keepalives, alice.OpenPorts()-idlePorts)
	}
}

func TestAFirewallThatPassesOnlySIPIsNamed(t *testing.T) {
	site := served(t)
	alice, bob := site.Join("alice"), site.Join("bob")
	site.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return d.Sender == alice.Node && d.To.Port() != sim.SIPPort }
	alice.Must(callBob)
	site.Sleep(5 * time.Second)
	namesFirewall := func(e api.Event) bool { return strings.Contains(e.Reason, "firewall") }
	if !slices.ContainsFunc(alice.Seen(api.CallWarning), namesFirewall) {
		t.Errorf("Alice's warnings are %+v", alice.Seen(api.CallWarning))
	}
	if slices.ContainsFunc(bob.Seen(api.CallWarning), namesFirewall) {
		t.Error("Bob, whose media pass, is told of a firewall")
	}
}

func TestACallIsKeyedFromEndToEndOrRefused(t *testing.T) {
	kms := mikey.NewKMS("kms.example.org")
	inClear := func(*settings.Radio) {}
	identity := func(cfg *settings.Radio) {
		cfg.Identity = kms.Issue(cfg.User, sim.Epoch, sim.Epoch.Add(time.Hour))
		cfg.AllowClear = false
	}
	groupKey := func(key secure.Key) func(*settings.Radio) {
		return func(cfg *settings.Radio) {
			cfg.Groups[0].Keys = []secure.Key{key}
			cfg.AllowClear = false
		}
	}
	shared := groupKey(secure.NewKey())
	for _, test := range []struct {
		name                string
		caller, callee      func(*settings.Radio)
		protected, verified bool
		refusal             api.Reason
	}{
		{name: "in the clear", caller: inClear, callee: inClear},
		{name: "under a group's key", caller: shared, callee: shared, protected: true},
		{name: "by identity", caller: identity, callee: identity, protected: true, verified: true},
		{name: "under another key", caller: shared, callee: groupKey(secure.NewKey()), refusal: api.ReasonKeysRefused},
		{name: "without the key", caller: inClear, callee: shared, refusal: api.ReasonKeyNeeded},
		{name: "to a radio without an identity", caller: identity, callee: inClear, refusal: api.ReasonNoIdentity},
		{name: "from a radio without an identity", caller: shared, callee: identity, refusal: api.ReasonIdentityNeeded},
	} {
		t.Run(test.name, func(t *testing.T) {
			site := served(t)
			alice, bob := site.Join("alice", test.caller), site.Join("bob", test.callee)
			_, err := alice.Try(callBob)
			site.Sleep(time.Second)
			var refusal api.ReasonCode
			if end := alice.Last(api.CallEnded); end != nil {
				refusal = end.ReasonCode
			}
			if refusal != test.refusal.Code || (err != nil) != (refusal != "") {
				t.Fatalf("got %q and %v", refusal, err)
			}
			for _, user := range []*simtest.User{alice, bob} {
				c := user.Call(api.Private)
				if (c == nil) != (test.refusal != api.Reason{}) {
					t.Errorf("%s has the call %+v", user.Name, c)
				}
				if c != nil && (c.Protected != test.protected || (c.VerifiedUser != "") != test.verified) {
					t.Errorf("%s has %+v", user.Name, c)
				}
			}
		})
	}
}
