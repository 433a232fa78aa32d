package scenario

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

// This file tests the signatures by which members who share a group's key tell each other's alerts and emergencies
// apart.

// requiringSignatures returns a preparation that gives a radio's first group a key, and requires signatures in that
// group.
func requiringSignatures(key secure.Key) func(*member) {
	return func(m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.Groups[0].RequireSignatures = true
	}
}

// newPoser returns a function that hands a radio any message of call control, tagged as a member with the group's key
// could.
func newPoser(to *member, key secure.Key) func(message []byte) {
	ring := secure.NewVault(userID("mallory")).Ring([]secure.Key{key})
	return func(message []byte) {
		to.With(func(r *radio.Radio) {
			r.Receive(sentFrom(netip.MustParseAddr("198.18.9.9")), netip.AddrPortFrom(to.Config.Groups[0].Address, monp.Port),
				ring.Tag(slices.Clone(message)))
		})
	}
}

// A member with the group's key can neither cancel nor move another's signed alert, and an alert that it invents is
// shown as unverified.
func TestAMemberCannotCancelOrMoveAnothersAlert(t *testing.T) {
	key := secure.NewKey()
	w, m := newIdentityWorld(t, "alice bob", requiringSignatures(key))
	alice, bob, pose := m[0], m[1], newPoser(m[1], key)
	last := map[monp.Type][]byte{}
	w.Tap = func(d *sim.Datagram) {
		if d.Sender == alice.Node && d.To.Port() == monp.Port {
			last[monp.Type(d.Bytes[0])], _ = trailer.Untag(d.Bytes)
		}
	}
	for _, method := range []api.Method{api.DoRaiseAlert, api.DoCancelAlert} {
		do(alice.Node, method, "")
		w.Sleep(time.Second)
	}
	oldAlert, oldCancel := last[monp.GroupEmergencyAlert], last[monp.GroupEmergencyAlertCancel]
	pose(oldAlert)
	if len(bob.Status().Alerts) != 0 {
		t.Error("a late copy raises an alert that has ended")
	}
	w.Sleep(10 * time.Second)
	pose(oldAlert)
	if len(bob.Status().Alerts) != 1 || !bob.Status().Alerts[0].Unverified { // its radio may have failed to save the cancel
		t.Errorf("later it is shown as %+v", bob.Status().Alerts)
	}

	invented := monp.Message{
		Type: monp.GroupEmergencyAlert, GroupID: userID("ops"), OriginatingUserID: userID("alice"), OrganizationName: "x",
		UserLocation: (&api.Location{Latitude: 5, Longitude: 5}).IE(),
	}
	falseAlert, _ := invented.AppendBinary(nil)
	pose(falseAlert)
	if !bob.last(api.AlertRaised).Unverified || !bob.Status().Alerts[0].Unverified {
		t.Errorf("a false alert is shown as %+v", bob.Status().Alerts)
	}
	alice.Do(&api.Command{Method: api.DoLocation, Latitude: new(1.0), Longitude: new(1.0)}, ignoreOutcome)
	do(alice.Node, api.DoRaiseAlert, "")
	w.Sleep(time.Second)
	if bob.last(api.AlertRaised).VerifiedUser != userID("alice") {
		t.Error("the true alert is not announced")
	}
	// A signed message ends in an element with a head, which differs from message to message, and the signature.
	const headSize = 2 + 4 + 8
	const elementSize = headSize + eccsi.SignatureSize
	newAlert := last[monp.GroupEmergencyAlert]
	newHead := newAlert[len(newAlert)-elementSize:][:headSize]
	unsignedCancel := oldCancel[:len(oldCancel)-elementSize]
	oldSignature := oldCancel[len(oldCancel)-eccsi.SignatureSize:]
	for _, forgery := range [][]byte{
		falseAlert,
		oldCancel,
		unsignedCancel,
		slices.Concat(unsignedCancel, newHead, oldSignature),
		slices.Concat(unsignedCancel, []byte{newHead[0], 12}, newHead[2:]), // an element that has no signature
	} {
		pose(forgery)
		if len(bob.Status().Alerts) != 1 || bob.Status().Alerts[0].VerifiedUser == "" ||
			bob.Status().Alerts[0].Location.Latitude > 2 {
			t.Fatalf("after %q: %+v", forgery, bob.Status().Alerts)
		}
	}
	do(alice.Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	if len(bob.Status().Alerts) != 0 {
		t.Error("its raiser cannot cancel it")
	}
}

// Where signatures are required, only the signed END of a user who is not refused ends an emergency.
func TestOnlyASignedEndOfAUserWhoIsNotRefusedCounts(t *testing.T) {
	key := secure.NewKey()
	w, m := newIdentityWorld(t, "alice bob carol mallory", requiringSignatures(key), only("mallory", func(m *member) {
		m.Config.Identity = nil
		m.Config.Groups[0].RequireSignatures = false
	}))
	alice, bob, carol, mallory := m[0], m[1], m[2], m[3]
	for _, each := range m[:2] {
		reload(t, each, func(r *settings.Radio) { r.RefusedUsers = []string{userID("carol")} })
	}
	for _, c := range []struct {
		by   *member
		want api.CallType
	}{{mallory, api.Emergency}, {carol, api.Emergency}, {bob, api.Basic}} {
		alice.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
		w.Sleep(2 * time.Second)
		do(c.by.Node, api.DoDowngrade, "")
		for range 30 { // the ender's announcements must not do it either
			w.Sleep(time.Second)
			if groupCall(alice.Node).Type != c.want || groupCall(bob.Node).Type != c.want {
				t.Fatalf("after %s's END: %+v and %+v", c.by.Name, groupCall(alice.Node), groupCall(bob.Node))
			}
		}
	}
	alice.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
	w.Sleep(2 * time.Second)
	alice.Kill()
	mallory.Config.User = userID("alice")
	mallory.Start()
	w.Sleep(2 * time.Second)
	do(mallory.Node, api.DoDowngrade, "")
	w.Sleep(30 * time.Second)
	if groupCall(bob.Node).Type != api.Emergency {
		t.Error("an announcement in its raiser's name has ended it")
	}
	do(carol.Node, api.DoRaiseAlert, "")
	w.Sleep(time.Second)
	if !bob.last(api.AlertRaised).Unverified {
		t.Error("a lost radio's alert is not marked")
	}
}

// Where no signature is required, a verified alert still needs a signed cancellation, and a broadcast that cannot be
// verified is heard and reported.
func TestSignaturesWhereNoneIsRequired(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob bob carol", only("carol", func(m *member) {
		m.Config.Identity = mikey.NewKMS("kms.example.net").Issue(userID("carol"), sim.Epoch, sim.Epoch)
	}))
	alice, bob, poser, carol := m[0], m[1], m[2], m[3]
	poser.Config.Identity = nil
	poser.Start()
	do(bob.Node, api.DoRaiseAlert, "")
	for _, method := range []api.Method{api.DoRaiseAlert, api.DoCancelAlert} {
		w.Sleep(time.Second)
		do(poser.Node, method, "")
	}
	w.Sleep(time.Second)
	if alice.last(api.AlertCancelled) != nil {
		t.Error("an unsigned cancel has ended a verified alert")
	}
	do(carol.Node, api.DoBroadcast, "")
	speak(w, carol, "ops")
	if alice.framesHeard() < 40 || !hasFault(alice, api.BadSignature) {
		t.Errorf("of a broadcast under another certificate %d frames are heard, with %+v", alice.framesHeard(),
			alice.Status().Health)
	}
}

// A user whose identity is not of the others' period can still end their own emergency and alert, and nobody else's.
func TestAnOutdatedIdentityEndsOnlyItsOwnCallForHelp(t *testing.T) {
	for name, outdate := range map[string]func(*member){
		"expired": only("alice", func(m *member) {
			issued := sim.Epoch.Add(-400 * day)
			m.Config.Identity = testKMS().Issue(userID(m.Name), issued, issued)
		}),
		"the listener has no clock": only("bob", func(m *member) { m.SetSkew(-20000 * day) }),
	} {
		w, m := newIdentityWorld(t, "alice bob carol", requiringSignatures(secure.NewKey()), outdate)
		alice, bob, carol := m[0], m[1], m[2]
		for _, raiser := range []*member{alice, carol} {
			raiser.Do(&api.Command{Method: api.DoCall, Type: api.Emergency}, ignoreOutcome)
			w.Sleep(2 * time.Second)
		}
		do(alice.Node, api.DoRaiseAlert, "")
		w.Sleep(time.Second)
		do(alice.Node, api.DoCancelAlert, "")
		do(alice.Node, api.DoDowngrade, "")
		w.Sleep(2 * time.Second)
		if raisers := groupCall(bob.Node).RaisedBy; !slices.Equal(raisers, []string{userID("carol")}) {
			t.Errorf("%s: after Alice's end, Bob shows the emergencies of %v", name, raisers)
		}
		if raisers := groupCall(alice.Node).RaisedBy; name == "expired" && !slices.Equal(raisers, []string{userID("carol")}) {
			t.Errorf("Alice's own radio shows the emergencies of %v", raisers)
		}
		if alerts := bob.Status().Alerts; len(alerts) != 0 {
			t.Errorf("%s: after Alice's cancel, Bob shows %+v", name, alerts)
		}
	}
}
