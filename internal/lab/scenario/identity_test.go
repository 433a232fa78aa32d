package scenario

import (
	"encoding/base64"
	"encoding/binary"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/vectors"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/mikey"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

const day = 24 * time.Hour

var testKMS = sync.OnceValue(func() *mikey.KMS { return mikey.NewKMS("kms.example.org") })

func identityOf(name string) *mikey.Identity {
	return testKMS().Issue(userID(name), sim.Epoch, sim.Epoch.Add(40*day))
}

func withIdentity(m *member) {
	m.Config.Identity = identityOf(m.Name)
	m.Config.AllowClear = false
}

func newIdentityWorld(t *testing.T, names string, prepare ...func(*member)) (*sim.World, []*member) {
	w := sim.New(1)
	return w, newMembers(t, w, names, "", append([]func(*member){withIdentity}, prepare...)...)
}

func only(name string, change func(*member)) func(*member) {
	return func(m *member) {
		if m.Name == name {
			change(m)
		}
	}
}

func TestPrivateCallsAreKeyedByIdentity(t *testing.T) {
	key := secure.NewKey()
	for name, prepare := range map[string]func(*member){
		"in an open group": func(*member) {},
		"in a keyed one":   func(m *member) { m.Config.Groups[0].Keys = []secure.Key{key} },
		"in none": func(m *member) {
			m.Config.Groups = nil
			m.Config.Peers = []settings.Peer{{ID: userID("alice"), Address: netip.MustParseAddr("198.18.0.1")}, {ID: userID("bob"), Address: netip.MustParseAddr("198.18.0.2")}}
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
			if !c.Protected || c.VerifiedUser != userID(m[1-i].Name) || each.framesHeard() < 40 || offers == 0 || each.last(api.CallWarning) != nil {
				t.Errorf("%s: %s has heard %d frames in %+v, and %v", name, each.Name, each.framesHeard(), c, each.last(api.CallWarning))
			}
		}
		if e := m[1].last(api.CallEstablished); e.VerifiedUser != userID("alice") {
			t.Errorf("%s: %+v", name, e)
		}
	}
}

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

func TestNobodyElseChangesOrEndsACallByIdentity(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	alice, bob := m[0], m[1]
	toBob := netip.AddrPortFrom(bob.address(), monp.Port)
	forge := func(to *member, from netip.Addr, message monp.Message) {
		datagram, _ := message.AppendBinary(nil)
		w.After(0, func() {
			to.With(func(r *radio.Radio) { r.Receive(from, netip.AddrPortFrom(to.address(), monp.Port), datagram) })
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
		forge(alice, bob.address(), monp.Message{Type: monp.PrivateCallReject, CallID: setup.CallID, CallerID: setup.CallerID, CalleeID: setup.CalleeID, Reason: monp.ReasonBusy})
		return true
	}
	do(alice.Node, api.DoPrivate, "bob")
	w.Sleep(time.Second)
	forge(bob, alice.address(), monp.Message{Type: monp.PrivateCallRelease, CallID: setup.CallID, CallerID: setup.CallerID, CalleeID: setup.CalleeID})
	w.Sleep(time.Second)
	if len(bob.Status().Calls) != 1 || bob.Status().Calls[0].Type != api.Basic || bob.last(api.CallEnded) != nil {
		t.Errorf("%+v", bob.Status().Calls)
	}
}

func TestExpiredKeysAndAWrongClockStopNoCallForHelp(t *testing.T) {
	for name, skews := range map[string][2]time.Duration{"expired": {200 * day, 200 * day}, "no clock": {-20000 * day, 0}, "none at the callee": {0, -20000 * day}} {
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

func TestAFloodOfFalseRequestsStopsNeitherAnAlertNorACall(t *testing.T) {
	w, m := newIdentityWorld(t, "alice bob")
	forger := mikey.NewKMS(testKMS().URI).Issue(userID("alice"), sim.Epoch, sim.Epoch)
	_, message := forger.Seal(userID("bob"), secure.NewCallKeyID(), sim.Epoch, 0)
	for i := range 5000 {
		from := netip.AddrFrom4([4]byte{198, 19, byte(i >> 8), byte(i)})
		binary.BigEndian.PutUint32(message[22:], uint32(i)) // in its RAND
		setup, _ := (&monp.Message{
			Type: monp.PrivateCallSetupRequest, CallID: uint16(i), CallerID: userID("alice"), CalleeID: userID("bob"), CallType: monp.PrivateCall,
			SDP: foreignSDP(from, foreignAMRWB+"a=key-mgmt:mikey "+base64.StdEncoding.EncodeToString(message)+"\r\n", foreignFloorPort),
		}).AppendBinary(nil)
		m[1].With(func(r *radio.Radio) { r.Receive(from, netip.AddrPortFrom(m[1].address(), monp.Port), setup) })
		w.Sleep(ms / 2)
		if i == 4000 {
			do(m[0].Node, api.DoRaiseAlert, "")
			do(m[0].Node, api.DoPrivate, "bob")
		}
	}
	s := m[1].Status()
	if len(s.Alerts) != 1 || s.Alerts[0].VerifiedUser == "" || m[1].last(api.CallEstablished) == nil || s.Dropped["bad_signature"] > 200 || len(m[1].events) > 20 {
		t.Errorf("%d events, and %+v", len(m[1].events), s)
	}
}

// A private call from another make is verified, heard in both layouts of SRTP, and answered under the right key. The
// request is Streamwide's, and its speech is keyed by the master key that was computed for it apart from our code.
func TestAnotherMakesCallIsOpenedAndHeard(t *testing.T) {
	domain := vectors.Read[struct{ Domains []vectorDomain }](t, "../../../testdata/vectors/mikey-sakke.json").Domains[0]
	v := domain.Messages[0]
	b := newForeignBench(t, func(_ *sim.World, m *member) {
		const ntpToUnix = 2208988800 // seconds from 1900 to 1970
		m.Config.User = v.To
		m.Config.Identity = domain.identity(v.To, domain.Users[2])
		m.SetSkew(time.Unix(v.Seconds-ntpToUnix, 0).Sub(sim.Epoch))
	})
	m := monp.Message{
		Type: monp.PrivateCallSetupRequest, CallID: 7, CallType: monp.PrivateCall, CallerID: v.From, CalleeID: v.To,
		SDP: foreignSDP(b.address(), foreignAMRWB+"a=key-mgmt:mikey "+v.Base64+"\r\n", 0),
	}
	b.send(&m)
	b.world.Sleep(30 * ms)
	accept := b.sentOf(monp.PrivateCallAccept.String())
	if len(accept) == 0 || secure.Tagged(accept[0].Bytes) || strings.Contains(string(accept[0].Bytes), "key-mgmt") {
		t.Fatalf("%v; %+v", accept, b.ue.last(api.CallMissed))
	}
	m.Type = monp.PrivateCallAcceptAck
	b.send(&m)
	speakInBothLayouts(b, v)

	err := b.do(api.Command{Method: api.DoAccept})
	spoke := b.speaks()
	if err != nil || !spoke || b.call().VerifiedUser != v.From {
		t.Fatal(err, b.call())
	}
	if _, err := v.cipher(t, v.Callee).DecryptRTP(nil, b.sentOf("RTP")[0].Bytes, nil); err != nil {
		t.Error("it cannot open our speech:", err)
	}
	m.Type = monp.PrivateCallRelease
	b.send(&m)
	b.world.Sleep(time.Second)
	if b.ue.framesHeard() != 50 || b.ue.Status().Dropped["replayed"] != 50 {
		t.Errorf("%d frames; dropped %v", b.ue.framesHeard(), b.ue.Status().Dropped)
	}
}

// vectorDomain is a key management server in testdata/vectors/mikey-sakke.json, with its users and their messages.
type vectorDomain struct {
	KMS            string
	Period, Number int64       // the length of a key period, and the number of the one that the keys are for
	Z              vectors.Hex `json:"z_public"`
	KPAK           vectors.Hex
	Users          []vectorUser
	Messages       []vectorMessage
}

// vectorUser is one user's private keys for SAKKE and ECCSI.
type vectorUser struct{ RSK, SSK, PVT vectors.Hex }

// vectorMessage is a MIKEY message that sets up a private call, with the SRTP keys that follow from it.
type vectorMessage struct {
	From, To, Base64 string
	KeyID            vectors.Hex `json:"key_id"`
	Seconds          int64       `json:"ntp_seconds"`
	Caller           vectors.Hex `json:"caller_master_key_and_salt"`
	Callee           vectors.Hex `json:"callee_master_key_and_salt"`
}

// identity returns a user's keys as a radio's settings hold them. A key that does not parse makes the call fail.
func (d vectorDomain) identity(id string, user vectorUser) *mikey.Identity {
	c := &mikey.Certificate{Domain: mikey.Domain{URI: d.KMS, Period: d.Period}}
	c.Encryption, _ = sakke.ParsePublic(d.Z)
	c.Signing, _ = eccsi.ParsePublic(d.KPAK)
	keys := mikey.KeySet{Period: d.Number}
	keys.Receiver, _ = sakke.ParseReceiverKey(user.RSK)
	keys.Signer, _ = c.Signing.ParseSigner(c.UID(id, d.Number), user.SSK, user.PVT)
	return &mikey.Identity{Certificate: c, User: id, Keys: []mikey.KeySet{keys}}
}

// cipher returns an SRTP context for one direction of the call. master is 16 octets of key and then the salt.
func (v vectorMessage) cipher(t *testing.T, master []byte, options ...srtp.ContextOption) *srtp.Context {
	options = append(options, srtp.MasterKeyIndicator(v.KeyID))
	context, err := srtp.CreateContext(master[:16], master[16:], srtp.ProtectionProfileAeadAes128Gcm, options...)
	if err != nil {
		t.Fatal(err)
	}
	return context
}

// speakInBothLayouts sends 50 packets of the caller's, each without and with the rollover counter. The second copy of each
// is a replay, and half way through the two layouts change places.
func speakInBothLayouts(b *foreignBench, v vectorMessage) {
	layouts := []*srtp.Context{
		v.cipher(b.T, v.Caller),
		v.cipher(b.T, v.Caller, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1)),
	}
	for i := range 50 {
		packet, _ := (&rtp.Packet{Header: foreignRTPHeader(i), Payload: amrPayload(false, 2)}).Marshal()
		for _, layout := range []int{i / 25, 1 - i/25} {
			sealed, _ := layouts[layout].EncryptRTP(nil, packet, nil)
			b.sendBytes(b.ue.address(), b.ue.Config.PrivatePort, sealed)
		}
		b.world.Sleep(10 * ms)
	}
}

func requiringSignatures(key secure.Key) func(*member) {
	return func(m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.Groups[0].RequireSignatures = true
	}
}

// newPoser is a member who sends what it likes, with a good tag.
func newPoser(to *member, key secure.Key) func(message []byte) {
	ring := secure.NewVault(userID("mallory")).Ring([]secure.Key{key})
	return func(message []byte) {
		to.With(func(r *radio.Radio) {
			r.Receive(netip.MustParseAddr("198.18.9.9"), netip.AddrPortFrom(to.Config.Groups[0].Address, monp.Port), ring.Tag(slices.Clone(message)))
		})
	}
}

func TestAMemberCannotCancelOrMoveAnothersAlert(t *testing.T) {
	key := secure.NewKey()
	w, m := newIdentityWorld(t, "alice bob", requiringSignatures(key))
	alice, bob, pose := m[0], m[1], newPoser(m[1], key)
	last := map[monp.Type][]byte{}
	w.Tap = func(d *sim.Datagram) {
		if d.Sender == alice.Node && d.To.Port() == monp.Port {
			last[monp.Type(d.Bytes[0])], _ = secure.Untag(d.Bytes)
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

	invented := monp.Message{Type: monp.GroupEmergencyAlert, GroupID: userID("ops"), OriginatingUserID: userID("alice"), OrganizationName: "x", UserLocation: (&api.Location{Latitude: 5, Longitude: 5}).IE()}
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
		if len(bob.Status().Alerts) != 1 || bob.Status().Alerts[0].VerifiedUser == "" || bob.Status().Alerts[0].Location.Latitude > 2 {
			t.Fatalf("after %q: %+v", forgery, bob.Status().Alerts)
		}
	}
	do(alice.Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	if len(bob.Status().Alerts) != 0 {
		t.Error("its raiser cannot cancel it")
	}
}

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
		t.Errorf("of a broadcast under another certificate %d frames are heard, with %+v", alice.framesHeard(), alice.Status().Health)
	}
}
