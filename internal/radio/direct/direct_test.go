package direct_test

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// These tests drive the package through simulated radios. The protocol's own cases are in internal/lab/scenario.

var (
	callBob        = api.Command{Method: api.DoPrivate, Target: "bob"}
	callBobForHelp = api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency}
	testKMS        = sync.OnceValue(func() *mikey.KMS { return mikey.NewKMS("kms.example.org") })
)

func inClear(*settings.Radio) {}

func identity(cfg *settings.Radio) {
	cfg.Identity = testKMS().Issue(cfg.User, sim.Epoch, sim.Epoch.Add(time.Hour))
	cfg.AllowClear = false
}

func TestACallIsProtectedAsBothRadiosRequireOrRefused(t *testing.T) {
	key := secure.NewKey()
	groupKey := func(cfg *settings.Radio) { cfg.Groups[0].Keys = []secure.Key{key} }
	refusesAlice := func(cfg *settings.Radio) { cfg.RefusedUsers = []string{"sip:alice@mcptt.local"} }
	for _, test := range []struct {
		name                string
		caller, callee      func(*settings.Radio)
		protected, verified bool
		refusal             api.Reason
	}{
		{name: "in the clear", caller: inClear, callee: inClear},
		{name: "under a group's key", caller: groupKey, callee: groupKey, protected: true},
		{name: "by identity", caller: identity, callee: identity, protected: true, verified: true},
		{name: "to a radio without an identity", caller: identity, callee: inClear, refusal: api.ReasonNoIdentity},
		{name: "from a radio without an identity", caller: inClear, callee: identity, refusal: api.ReasonIdentityNeeded},
		{name: "from a refused user", caller: inClear, callee: refusesAlice, refusal: api.ReasonUserRefused},
	} {
		t.Run(test.name, func(t *testing.T) {
			site := simtest.NewSite(t)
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
			if test.refusal != (api.Reason{}) {
				if missed := bob.Seen(api.CallMissed); len(missed) != 1 || missed[0].ReasonCode != test.refusal.Code {
					t.Errorf("Bob has missed %+v", missed)
				}
				return
			}
			for _, user := range []*simtest.User{alice, bob} {
				c := user.Call(api.Private)
				if c == nil || c.Via != api.Direct || c.Protected != test.protected || (c.VerifiedUser != "") != test.verified {
					t.Errorf("%s has %+v", user.Name, c)
				}
			}
		})
	}
}

func TestACallForHelpGetsThroughToAnotherKeyPeriod(t *testing.T) {
	const skew = 400 * 24 * time.Hour
	site := simtest.NewSite(t)
	alice := site.Join("alice", identity)
	bob := site.Join("bob", func(cfg *settings.Radio) {
		cfg.Identity = testKMS().Issue(cfg.User, sim.Epoch.Add(-skew), sim.Epoch.Add(-skew))
	})
	if _, err := alice.Try(callBob); err == nil {
		t.Fatal("an ordinary call has reached keys that have expired")
	}
	alice.Must(callBobForHelp)
	if c := bob.Call(api.Private); c == nil || !c.Protected || c.VerifiedUser != "" {
		t.Errorf("Bob has %+v", c)
	}
}

func TestARequestThatComesAgainAfterItsCallIsNotTaken(t *testing.T) {
	site := simtest.NewSite(t)
	alice, bob := site.Join("alice"), site.Join("bob")
	var request sim.Datagram
	site.Tap = func(d *sim.Datagram) {
		if d.Message() == monp.PrivateCallSetupRequest.String() {
			request = *d
			request.Bytes = slices.Clone(d.Bytes)
		}
	}
	alice.Must(callBob)
	alice.Must(api.Command{Method: api.DoHangup})
	site.Sleep(30 * time.Second)
	before := bob.Status().Dropped["duplicate"]
	if err := alice.Send(request.From.Port(), request.To, request.Mark, request.Bytes); err != nil {
		t.Fatal(err)
	}
	site.Sleep(100 * time.Millisecond)
	if bob.Call(api.Private) != nil || bob.Status().Dropped["duplicate"] != before+1 {
		t.Errorf("Bob has %+v", bob.Status())
	}
}

func TestACallEndsWhenItsPeerHasGone(t *testing.T) {
	site := simtest.NewSite(t)
	alice, bob := site.Join("alice"), site.Join("bob")
	alice.Must(callBobForHelp)
	site.Sleep(time.Minute)
	if bob.Call(api.Private) == nil {
		t.Fatal("an idle call for help has ended though its caller is there")
	}
	alice.Kill()
	site.Sleep(25 * time.Second)
	if ends := bob.Seen(api.CallEnded); len(ends) != 1 || ends[0].ReasonCode != api.ReasonPeerGone.Code {
		t.Errorf("the ends are %+v", ends)
	}
}

func TestACallForHelpIsSetUpAgainWithAPeerThatHasRestarted(t *testing.T) {
	site := simtest.NewSite(t)
	alice, bob := site.Join("alice", identity), site.Join("bob", identity)
	alice.Must(callBobForHelp)
	bob.Kill()
	bob.Start()
	site.Sleep(5 * time.Second)
	if c := bob.Call(api.Private); c == nil || c.Type != api.Emergency || len(alice.Seen(api.CallEnded)) != 0 {
		t.Errorf("Bob has %+v, and Alice's ends are %+v", c, alice.Seen(api.CallEnded))
	}
}
