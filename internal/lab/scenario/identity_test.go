package scenario

import (
	"encoding/base64"
	"encoding/binary"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests private calls that are keyed by the users' identities (MIKEY-SAKKE), between radios without a server.

// Between radios with identities a private call is encrypted, and each end has verified the other, whatever their
// groups and also if strict.
func TestPrivateCallsAreKeyedByIdentity(t *testing.T) {
	key := secure.NewKey()
	for name, prepare := range map[string]func(*member){
		"in an open group": func(*member) {},
		"in a keyed one":   func(m *member) { m.Config.Groups[0].Keys = []secure.Key{key} },
		"in none": func(m *member) {
			m.Config.Groups = nil
			m.Config.Peers = []settings.Peer{
				{ID: userID("alice"), Address: netip.MustParseAddr("198.18.0.1")},
				{ID: userID("bob"), Address: netip.MustParseAddr("198.18.0.2")},
			}
		},
		"if strict":       func(m *member) { m.Config.Strict = true },
		"to one who is":   only("bob", func(m *member) { m.Config.Strict = true }),
		"from one who is": only("alice", func(m *member) { m.Config.Strict = true }),
	} {
		w, m := newIdentityWorld(t, "alice bob", prepare)
		offers := 0
		w.Tap = func(d *sim.Datagram) {
			offers += strings.Count(string(d.Bytes), "a=key-mgmt:mikey AR")
			if d.Message() == "RTP" && strings.Contains(string(d.Bytes), string(make([]byte, 12))) {
				t.Fatalf("%s: speech is in the clear", name)
			}
		}
		do(m[0].Node, api.DoPress, "bob")
		w.Sleep(6 * time.Second) // long enough to miss the listener's reports
		do(m[0].Node, api.DoRelease, "")
		w.Sleep(time.Second)
		speak(w, m[1], "alice")
		for i, each := range m {
			c := each.Status().Calls[0]
			if !c.Protected || c.VerifiedUser != userID(m[1-i].Name) || each.framesHeard() < 40 || offers == 0 ||
				each.last(api.CallWarning) != nil {
				t.Errorf("%s: %s has heard %d frames in %+v, and %v", name, each.Name, each.framesHeard(), c,
					each.last(api.CallWarning))
			}
		}
		if e := m[1].last(api.CallEstablished); e.VerifiedUser != userID("alice") {
			t.Errorf("%s: %+v", name, e)
		}
	}
}

// Each way in which an identity is refused gives both users its own reason, and no speech is sent.
func TestEachRefusalOfAnIdentityNamesItsCause(t *testing.T) {
	key := secure.NewKey()
	issue := func(kms *mikey.KMS, at time.Time) func(*member) {
		return func(m *member) { m.Config.Identity = kms.Issue(userID(m.Name), at, at) }
	}
	none := func(m *member) { m.Config.Identity = nil }
	for want, prepare := range map[api.Reason]func(*member){
		api.ReasonUnknownKMS:     only("alice", issue(mikey.NewKMS("kms.example.net"), sim.Epoch)),
		api.ReasonBadSignature:   only("alice", issue(mikey.NewKMS(testKMS().URI), sim.Epoch)),
		api.ReasonKeysExpired:    only("bob", issue(testKMS(), sim.Epoch.Add(-40*day))),
		api.ReasonWrongClock:     only("bob", func(m *member) { m.SetSkew(6 * time.Minute) }),
		api.ReasonUserRefused:    only("bob", func(m *member) { m.Config.RefusedUsers = []string{userID("alice")} }),
		api.ReasonNoIdentity:     only("bob", none),
		api.ReasonIdentityNeeded: only("alice", none),
	} {
		w, m := newIdentityWorld(t, "alice bob", prepare, func(m *member) {
			m.Config.Groups[0].Keys = []secure.Key{key}
			m.Config.AllowClear = true
		})
		w.Tap = func(d *sim.Datagram) {
			if d.Message() == "RTP" {
				t.Fatalf("%s: there is speech", want.Code)
			}
		}
		do(m[0].Node, api.DoPress, "bob")
		w.Sleep(3 * time.Second)
		for _, e := range []*api.Event{m[0].last(api.CallEnded), m[1].last(api.CallMissed)} {
			if e == nil || e.ReasonCode != want.Code {
				t.Errorf("%+v, not %s", e, want.Code)
			}
		}
	}
}

// A user who is listed as having only the group's key can call and be called under it, and is not shown as verified.
func TestAUserWhoIsConfiguredForItIsCalledUnderTheGroupKey(t *testing.T) {
	key := secure.NewKey()
	w, m := newIdentityWorld(t, "alice bob", only("bob", func(m *member) { m.Config.Identity = nil }), func(m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.GroupKeyUsers = []string{userID("bob")}
	})
	bobHearsAlice := privateCallCarriesSpeech(w, m[0], m[1])
	aliceHearsBob := privateCallCarriesSpeech(w, m[1], m[0])
	if !bobHearsAlice || !aliceHearsBob || m[0].last(api.CallEstablished).VerifiedUser != "" {
		t.Errorf("%+v", m[0].last(api.CallEnded))
	}
}

// A recording of a call's set-up is refused as a replay, also by a radio that has restarted since.
func TestARecordedCallIsRefusedAlsoAfterARestart(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	var recording []*sim.Datagram
	w.Tap = func(d *sim.Datagram) { recording = append(recording, d) }
	bobHearsAlice := privateCallCarriesSpeech(w, m[0], m[1])
	if !bobHearsAlice {
		t.Fatal("no call")
	}
	w.Tap = nil
	for _, before := range []func(){func() { w.Sleep(2 * time.Minute) }, m[1].Start} {
		before()
		m[1].events = nil
		for _, d := range recording {
			if d.Sender == m[0].Node {
				_ = d.Sender.Send(d.From.Port(), d.To, d.Mark, d.Bytes)
				w.Sleep(20 * ms)
			}
		}
		e := m[1].last(api.CallMissed)
		if m[1].last(api.CallEstablished) != nil || e == nil || e.ReasonCode != api.ReasonReplayed.Code {
			t.Errorf("%+v", m[1].events)
		}
	}
}

// A changed request, a forged rejection and a forged release have no effect on a call by identity.
func TestNobodyElseChangesOrEndsACallByIdentity(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	alice, bob := m[0], m[1]
	toBob := netip.AddrPortFrom(bob.address(), monp.Port)
	forge := func(to *member, from netip.Addr, message monp.Message) {
		datagram, _ := message.AppendBinary(nil)
		w.After(0, func() {
			to.With(func(r *radio.Radio) { r.Receive(sentFrom(from), netip.AddrPortFrom(to.address(), monp.Port), datagram) })
		})
	}
	var setup monp.Message
	w.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { // for half a second, Bob gets only requests that have been changed
		if d.To != toBob || w.Now() > 2500*ms || monp.Type(d.Bytes[0]) != monp.PrivateCallSetupRequest {
			return false
		}
		setup, _ = monp.Parse(d.Bytes)
		setup.CallType = monp.EmergencyPrivateCall
		forge(bob, alice.address(), setup)
		forge(alice, bob.address(), monp.Message{
			Type: monp.PrivateCallReject, CallID: setup.CallID, CallerID: setup.CallerID, CalleeID: setup.CalleeID,
			Reason: monp.ReasonBusy,
		})
		return true
	}
	do(alice.Node, api.DoPrivate, "bob")
	w.Sleep(time.Second)
	forge(bob, alice.address(), monp.Message{
		Type: monp.PrivateCallRelease, CallID: setup.CallID, CallerID: setup.CallerID, CalleeID: setup.CalleeID,
	})
	w.Sleep(time.Second)
	if len(bob.Status().Calls) != 1 || bob.Status().Calls[0].Type != api.Basic || bob.last(api.CallEnded) != nil {
		t.Errorf("%+v", bob.Status().Calls)
	}
}

// Expired keys or a wrong clock stop an ordinary call. They do not stop an alert or its user's call, which are shown as
// unverified.
func TestExpiredKeysAndAWrongClockStopNoCallForHelp(t *testing.T) {
	for name, skews := range map[string][2]time.Duration{
		"expired":            {200 * day, 200 * day},
		"no clock":           {-20000 * day, 0},
		"none at the callee": {0, -20000 * day},
	} {
		w, m := newIdentityWorld(t, "alice bob", func(m *member) {
			m.SetSkew(skews[0])
			if m.Name == "bob" {
				m.SetSkew(skews[1])
			}
			m.Config.Groups[0].RequireSignatures = true
		})
		bobHearsAlice := privateCallCarriesSpeech(w, m[0], m[1])
		if bobHearsAlice {
			t.Errorf("%s: an ordinary call passes", name)
		}
		do(m[0].Node, api.DoRaiseAlert, "")
		bobHearsAlice = privateCallCarriesSpeech(w, m[0], m[1])
		if !bobHearsAlice || m[1].last(api.CallEstablished).VerifiedUser != "" || !m[1].last(api.AlertRaised).Unverified {
			t.Errorf("%s: %+v", name, m[1].events)
		}
	}
}

// A private emergency call is heard, unverified, although one end's keys are for a time long past or far ahead.
func TestAPrivateCallForHelpNeedsNoKeyPeriodInCommon(t *testing.T) {
	for _, name := range []string{"alice", "bob"} {
		for _, issued := range []time.Duration{-400 * day, 400 * day} {
			w, m := newIdentityWorld(t, "alice bob", only(name, func(m *member) {
				m.Config.Identity = testKMS().Issue(userID(name), sim.Epoch.Add(issued), sim.Epoch.Add(issued))
			}))
			m[0].Do(&api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency}, ignoreOutcome)
			w.Sleep(1500 * ms)
			speak(w, m[0], "")
			if m[1].framesHeard() < 40 || m[0].Status().Calls[0].VerifiedUser != "" || m[1].Status().Calls[0].VerifiedUser != "" {
				t.Errorf("with %s's keys from %v ahead: %+v", name, issued, m[0].last(api.CallEnded))
			}
		}
	}
}

// Two users who call each other at nearly the same moment end up in one call.
func TestCallsByIdentityThatCrossBecomeOne(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	for gap := range 16 {
		m[0].events = nil
		m[1].events = nil
		do(m[0].Node, api.DoPrivate, "bob")
		w.Sleep(time.Duration(gap) * 2 * ms)
		do(m[1].Node, api.DoPrivate, "alice")
		w.Sleep(3 * time.Second)
		if m[0].last(api.CallEnded) != nil || m[1].last(api.CallEnded) != nil || m[0].last(api.CallEstablished) == nil {
			t.Errorf("%d ms apart: %v, %v", 2*gap, m[0].last(api.CallEnded), m[1].last(api.CallEnded))
		}
		do(m[0].Node, api.DoHangup, "bob")
		w.Sleep(3 * time.Second)
	}
}

// A radio's health warns in the last thirty days of its keys, and says when they have expired.
func TestExpiryIsAnnouncedThirtyDaysAhead(t *testing.T) {
	w, m := newIdentityWorld(t, "alice")
	alice := m[0]
	left := alice.Config.Identity.Expiry(sim.Epoch).Sub(sim.Epoch)
	for _, c := range []struct {
		skew  time.Duration
		fault api.Fault
	}{{left - 31*day, ""}, {left - 29*day, api.IdentityExpiring}, {left, api.IdentityExpired}, {0, ""}} {
		alice.SetSkew(c.skew)
		w.Sleep(time.Minute)
		var fault api.Fault
		if health := alice.Status().Health; len(health) > 0 {
			fault = health[0].Code
		}
		if fault != c.fault {
			t.Errorf("%v before the end: %+v", left-c.skew, alice.Status().Health)
		}
	}
}

// An upgrade to an emergency sets the call up again at a peer that has restarted unnoticed, whichever end was the
// caller.
func TestAnUpgradeReachesAPeerWhoHasLostTheCallsKey(t *testing.T) {
	for caller := range 2 {
		w, m := newIdentityWorld(t, "alice bob")
		do(m[caller].Node, api.DoPrivate, m[1-caller].Name)
		w.Sleep(time.Second)
		w.Intercept = func(*sim.Datagram, *sim.Node) bool { return true }
		m[1].Start()
		w.Sleep(2 * time.Second)
		w.Intercept = func(d *sim.Datagram, _ *sim.Node) bool { return d.Message() == "discovery" }
		m[0].Do(&api.Command{Method: api.DoUpgrade, Type: api.Emergency, Target: "bob"}, ignoreOutcome)
		w.Sleep(time.Second)
		if len(m[1].Status().Calls) != 1 || m[1].Status().Calls[0].Type != api.Emergency {
			t.Errorf("%+v", m[1].Status())
		}
	}
}

// During a flood of falsely signed requests, a radio checks only a bounded number, and still takes a true alert and a
// true call.
func TestAFloodOfFalseRequestsStopsNeitherAnAlertNorACall(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	forger := mikey.NewKMS(testKMS().URI).Issue(userID("alice"), sim.Epoch, sim.Epoch)
	_, message := forger.Seal(userID("bob"), secure.NewCallKeyID(), sim.Epoch, 0)
	for i := range 5000 {
		from := netip.AddrFrom4([4]byte{198, 19, byte(i >> 8), byte(i)})
		binary.BigEndian.PutUint32(message[22:], uint32(i)) // in its RAND
		keyLine := "a=key-mgmt:mikey " + base64.StdEncoding.EncodeToString(message) + "\r\n"
		setup, _ := (&monp.Message{
			Type: monp.PrivateCallSetupRequest, CallID: uint16(i), CallerID: userID("alice"), CalleeID: userID("bob"),
			CallType: monp.PrivateCall,
			SDP:      foreignSDP(from, foreignAMRWB+keyLine, foreignFloorPort),
		}).AppendBinary(nil)
		m[1].With(func(r *radio.Radio) { r.Receive(sentFrom(from), netip.AddrPortFrom(m[1].address(), monp.Port), setup) })
		w.Sleep(ms / 2)
		if i == 4000 {
			do(m[0].Node, api.DoRaiseAlert, "")
			do(m[0].Node, api.DoPrivate, "bob")
		}
	}
	s := m[1].Status()
	if len(s.Alerts) != 1 || s.Alerts[0].VerifiedUser == "" || m[1].last(api.CallEstablished) == nil ||
		s.Dropped["bad_signature"] > 200 || len(m[1].events) > 20 {
		t.Errorf("%d events, and %+v", len(m[1].events), s)
	}
}
