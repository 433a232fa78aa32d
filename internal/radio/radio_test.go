package radio_test

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// These tests drive the package through simulated radios. The protocol's own cases are in internal/lab/scenario.

const (
	opsID  = "sip:ops@mcptt.local"
	fireID = "sip:fire@mcptt.local"
	bobID  = "sip:bob@mcptt.local"
)

// newUser starts a member of the groups "ops", which is selected, and "fire".
func newUser(t *testing.T, w *sim.World, name string) *simtest.User {
	return simtest.NewUser(t, w, name, "", "[[group]]\nname = \"fire\"")
}

// aliceWithBob returns the user whom a test drives. Bob's radio is in range, and answers by itself.
func aliceWithBob(t *testing.T) (w *sim.World, alice *simtest.User) {
	w = sim.New(1)
	alice = newUser(t, w, "alice")
	newUser(t, w, "bob")
	return w, alice
}

func TestACommandThatIsWrongIsToldFromOneThatIsRefused(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	var invalid *api.InvalidError
	_, err := alice.Try(api.Command{Method: api.DoSelect})
	if !errors.As(err, &invalid) {
		t.Errorf("select with no target: %v", err)
	}
	_, err = alice.Try(api.Command{Method: api.DoHangup, Target: "nobody"})
	if err == nil || errors.As(err, &invalid) {
		t.Errorf("hanging up a call that does not exist: %v", err)
	}
}

func TestAClosedRadioRefusesCommands(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.With((*radio.Radio).Close)
	_, err := alice.Try(api.Command{Method: api.DoCall})
	if err == nil || !strings.Contains(err.Error(), "shutting down") {
		t.Errorf("got %v", err)
	}
}

func TestAResultWarnsWhileTheLinkIsDown(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.With(func(r *radio.Radio) { r.SetHealth(api.LinkDown, "the cable is out") })
	if result := alice.Must(api.Command{Method: api.DoRaiseAlert}); result.Warning != "the cable is out" {
		t.Errorf("got %+v", result)
	}
}

func TestADatagramForNoCallIsCounted(t *testing.T) {
	alice := newUser(t, sim.New(1), "alice")
	alice.With(func(r *radio.Radio) {
		r.Receive(netip.MustParseAddrPort("192.0.2.9:5000"), netip.MustParseAddrPort("239.1.2.3:4000"), []byte("hello"))
	})
	if dropped := alice.Status().Dropped; dropped["no_such_call"] != 1 {
		t.Errorf("dropped %v", dropped)
	}
}

func TestWhereAPressWithNoTargetGoes(t *testing.T) {
	selectFire := api.Command{Method: api.DoSelect, Target: "fire"}
	callBob := api.Command{Method: api.DoPrivate, Target: "bob"}
	alertInFire := api.Command{Method: api.DoRaiseAlert, Target: "fire"}
	for name, c := range map[string]struct {
		before []api.Command
		want   string
	}{
		"the first group":                  {nil, opsID},
		"the selected group":               {[]api.Command{selectFire}, fireID},
		"a private call before a group":    {[]api.Command{selectFire, callBob}, bobID},
		"our alert before a private call":  {[]api.Command{alertInFire, callBob}, fireID},
		"the group again after the call":   {[]api.Command{callBob, {Method: api.DoHangup}}, opsID},
		"the group again after the alert":  {[]api.Command{alertInFire, {Method: api.DoCancelAlert}}, opsID},
		"the latest of two calls for help": {[]api.Command{{Method: api.DoRaiseAlert, Target: "ops"}, alertInFire}, fireID},
	} {
		t.Run(name, func(t *testing.T) {
			_, alice := aliceWithBob(t)
			for _, cmd := range c.before {
				alice.Must(cmd)
			}
			if result := alice.Must(api.Command{Method: api.DoPress}); result.Target != c.want {
				t.Errorf("got %+v", result)
			}
		})
	}
}

func TestAHangUpWithNoTargetTakesOurEmergencyLast(t *testing.T) {
	_, alice := aliceWithBob(t)
	alice.Must(api.Command{Method: api.DoCall, Target: "fire"})
	alice.Must(api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency})
	for _, want := range []string{fireID, bobID} {
		if result := alice.Must(api.Command{Method: api.DoHangup}); result.Target != want {
			t.Fatalf("hung up %s, want %s", result.Target, want)
		}
	}
}

func TestNothingIsLeftOfACallThatHasEnded(t *testing.T) {
	w, alice := aliceWithBob(t)
	leftovers := func() (names []string) {
		alice.With(func(r *radio.Radio) { names = r.Leftovers() })
		return names
	}
	alice.Must(api.Command{Method: api.DoPrivate, Target: "bob"})
	if got := leftovers(); !slices.Contains(got, "1 sessions") {
		t.Errorf("in the call: %v", got)
	}
	alice.Must(api.Command{Method: api.DoHangup})
	w.Sleep(time.Minute)
	if got := leftovers(); got != nil {
		t.Errorf("after the call: %v", got)
	}
}
