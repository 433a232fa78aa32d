package call_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
)

// These tests drive speech and the button through simulated radios. The protocol's own cases are in internal/lab/scenario.

var (
	press   = api.Command{Method: api.DoPress}
	release = api.Command{Method: api.DoRelease}
	say     = api.Command{Method: api.DoSay, Speech: sim.Phrases()[:media.SampleRate/2]}
)

// newPair returns two members of the groups "ops" and "fire", who are in the call of "ops" with its floor idle.
func newPair(t *testing.T) (w *sim.World, alice, bob *simtest.User) {
	const secondGroup = "[[group]]\nname = \"fire\""
	w = sim.New(1)
	alice = simtest.NewUser(t, w, "alice", "", secondGroup)
	bob = simtest.NewUser(t, w, "bob", "", secondGroup)
	alice.Must(press)
	alice.Must(release)
	w.Sleep(5 * time.Second)
	alice.Events = nil
	bob.Events = nil
	return w, alice, bob
}

// talksIn lists the targets of the calls in which a user is transmitting.
func talksIn(u *simtest.User) (targets []string) {
	for _, c := range u.Status().Calls {
		if c.Transmitting {
			targets = append(targets, c.Target)
		}
	}
	return targets
}

func hasFault(u *simtest.User, code api.Fault) bool {
	return slices.ContainsFunc(u.Status().Health, func(h api.Health) bool { return h.Code == code })
}

func TestAPressIsHeardUnderItsTalkersName(t *testing.T) {
	w, alice, bob := newPair(t)
	if result := alice.Must(press); result.Outcome != api.Granted {
		t.Errorf("the press: %+v", result)
	}
	if result := alice.Must(release); result.Outcome != api.Released || result.Warning != "" {
		t.Errorf("the release: %+v", result)
	}
	w.Sleep(3 * time.Second)
	sent, received := alice.Last(api.TransmissionSent), bob.Last(api.TransmissionReceived)
	if sent == nil || received == nil {
		t.Fatalf("sent %+v, received %+v", sent, received)
	}
	if received.User != alice.Config.User || received.Transmission.Frames != sent.Transmission.Frames {
		t.Errorf("sent %+v, received %+v from %s", sent.Transmission, received.Transmission, received.User)
	}
}

func TestAPressFailsWhileAnotherUserTalks(t *testing.T) {
	_, alice, bob := newPair(t)
	alice.Must(press)
	_, err := bob.Try(press)
	if err == nil || !strings.HasPrefix(err.Error(), "floor denied") || bob.Last(api.FloorDenied) == nil {
		t.Errorf("got %v, and the events %+v", err, bob.Events)
	}
}

func TestAPressInAnotherCallLetsTheFirstUp(t *testing.T) {
	_, alice, _ := newPair(t)
	alice.Must(press)
	second := alice.Must(api.Command{Method: api.DoPress, Target: "fire"})
	if got := talksIn(alice); !slices.Equal(got, []string{second.Target}) {
		t.Errorf("talking in %v", got)
	}
}

func TestAPressEndsWithItsOwnHolderOnly(t *testing.T) {
	w, alice, _ := newPair(t)
	alice.Must(api.Command{Method: api.DoPress, Holder: 7})
	for _, c := range []struct {
		gone  uint64
		calls int
	}{{8, 1}, {7, 0}} {
		alice.With(func(r *radio.Radio) { r.HolderGone(c.gone) })
		w.Sleep(time.Second)
		if got := talksIn(alice); len(got) != c.calls {
			t.Errorf("after holder %d has gone, talking in %v", c.gone, got)
		}
	}
}

func TestSayRepliesWhetherAnyoneHeard(t *testing.T) {
	_, alice, bob := newPair(t)
	if result := alice.Must(say); result.Warning != "" {
		t.Errorf("with a listener: %+v", result)
	}
	bob.Kill()
	if result := alice.Must(say); result.Warning == "" || alice.Last(api.CallWarning) == nil {
		t.Errorf("with no listener: %+v", result)
	}
}

func TestALostLinkInterruptsAPress(t *testing.T) {
	for name, c := range map[string]struct {
		outage                time.Duration
		latched               bool
		wantRevoked, wantTalk bool
	}{
		"a moment's loss is not told":     {outage: 500 * time.Millisecond, wantTalk: true},
		"a held press asks again":         {outage: 2 * time.Second, wantRevoked: true, wantTalk: true},
		"a latched press does not return": {outage: 2 * time.Second, latched: true, wantRevoked: true},
	} {
		t.Run(name, func(t *testing.T) {
			w, alice, _ := newPair(t)
			alice.Must(api.Command{Method: api.DoPress, Latched: c.latched})
			alice.With(func(r *radio.Radio) { r.SetHealth(api.LinkDown, "the cable is out") })
			w.Sleep(c.outage)
			alice.With(func(r *radio.Radio) { r.SetHealth(api.LinkDown, "") })
			w.Sleep(5 * time.Second)
			e := alice.Last(api.FloorRevoked)
			revoked := e != nil && e.ReasonCode == api.ReasonLinkDown.Code
			if talks := talksIn(alice) != nil; revoked != c.wantRevoked || talks != c.wantTalk {
				t.Errorf("revoked: %+v; talking again: %v", e, talks)
			}
		})
	}
}

func TestAFirewallThatStopsPrivateSpeechIsNamed(t *testing.T) {
	w, alice, _ := newPair(t)
	alice.Must(api.Command{Method: api.DoPrivate, Target: "bob"})
	w.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return d.Message() == "RTP" }
	alice.Must(press)
	w.Sleep(8 * time.Second)
	if !hasFault(alice, api.PrivateBlocked) {
		t.Errorf("the faults are %v", alice.Status().Health)
	}
	alice.Must(api.Command{Method: api.DoHangup})
	if hasFault(alice, api.PrivateBlocked) {
		t.Error("the fault has outlived its call")
	}
}

func TestUnreadableSpeechIsAFaultUntilSomeCanBeRead(t *testing.T) {
	w, alice, bob := newPair(t)
	w.Tap = func(d *sim.Datagram) {
		if d.Message() == "RTP" {
			d.Bytes[1] ^= 1 // the lowest bit of the payload type
		}
	}
	alice.Must(press)
	if !hasFault(bob, api.CannotDecode) {
		t.Errorf("the faults are %v", bob.Status().Health)
	}
	w.Tap = nil
	w.Sleep(time.Second)
	if hasFault(bob, api.CannotDecode) {
		t.Error("the fault stays while speech is played")
	}
}
