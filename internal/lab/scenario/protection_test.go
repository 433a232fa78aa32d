package scenario

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// mixedNetwork is a network with two keyed groups and an open one. Alice is in all three, and Bob in "red".
// The outsider has no key, the rival has that of "blue", and both call themselves Bob.
type mixedNetwork struct {
	*testing.T
	w                           *sim.World
	groups                      map[string]string
	alice, bob, outsider, rival *member
	unsettledAt                 time.Duration // when Alice may last have missed a change of Bob's alert
}

func newMixedNetwork(t *testing.T, seed uint64, aliceHas string) *mixedNetwork {
	m := &mixedNetwork{T: t, w: sim.New(seed), groups: map[string]string{"open": ""}}
	m.groups["red"] = "key_file = " + newKeyFile(t)
	m.groups["blue"] = "key_file = " + newKeyFile(t)
	knowsAlice := `peer = [{id = "alice", address = "198.18.0.1"}]`
	m.alice = m.add("alice", aliceHas, "red blue open")
	m.bob = m.add("bob", "", "red")
	m.outsider = m.add("bob", knowsAlice, "open")
	m.rival = m.add("bob", knowsAlice, "blue")
	return m
}

// add returns a radio that is not started.
func (m *mixedNetwork) add(user, top, groups string) *member {
	var tables []string
	for name := range strings.FieldsSeq(groups) {
		tables = append(tables, fmt.Sprintf("[[group]]\nname = %q\n%s", name, m.groups[name]))
	}
	cfg := simtest.Configure(m, user, top+"\n"+strings.Join(tables, "\n"), "")
	cfg.Groups = cfg.Groups[:len(tables)]
	n := &member{Node: m.w.Add(user, cfg)}
	n.OnEvent = func(e *api.Event) { n.events = append(n.events, e) }
	return n
}

func (m *mixedNetwork) start(members ...*member) {
	for _, n := range members {
		n.Start()
	}
	m.w.Sleep(2 * time.Second)
}

// privateCallCarriesSpeech reports whether a private call carries speech, and hangs up.
func privateCallCarriesSpeech(w *sim.World, from, to *member) bool {
	before := to.framesHeard()
	speak(w, from, to.Name)
	do(from.Node, api.DoHangup, to.Name)
	w.Sleep(3 * time.Second)
	return to.framesHeard() > before
}

func TestAPeerWhoNeedsAKeyIsNotTakenWithoutIt(t *testing.T) {
	for _, address := range []string{"198.18.0.2", "198.18.0.3"} {
		m := newMixedNetwork(t, 1, fmt.Sprintf(`peer = [{id = "bob", address = %q}]`, address))
		m.start(m.alice, m.outsider, m.rival)
		if privateCallCarriesSpeech(m.w, m.outsider, m.alice) || privateCallCarriesSpeech(m.w, m.rival, m.alice) {
			t.Errorf("with Bob at %s, another has called in his name", address)
		}
		m.start(m.bob)
		if !privateCallCarriesSpeech(m.w, m.bob, m.alice) {
			t.Error("Bob cannot call")
		}
	}
}

func TestAPeerWhoIsKnownInTheSecondGroupIsNotPosedAsFromTheFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, `peer = [{id = "bob", address = "198.18.0.4"}]`)
	genuine, poser := m.rival, m.bob
	m.start(m.alice, genuine)
	m.start(poser)
	if privateCallCarriesSpeech(m.w, poser, m.alice) || !privateCallCarriesSpeech(m.w, genuine, m.alice) {
		t.Errorf("%v", m.alice.Status().Dropped)
	}
}

func TestAKeyVouchesOnlyInItsGroupAlsoAfterARestart(t *testing.T) {
	m := newMixedNetwork(t, 1, "")
	m.start(m.alice, m.bob)
	m.bob.Kill()
	for range 2 {
		m.start(m.outsider, m.rival)
		for _, other := range []*member{m.outsider, m.rival} {
			if privateCallCarriesSpeech(m.w, other, m.alice) || privateCallCarriesSpeech(m.w, m.alice, other) {
				t.Errorf("Alice has spoken with the radio at %v", other.address())
			}
		}
		m.start(m.alice)
	}
	if e := m.rival.last(api.CallEnded); e.ReasonCode != api.ReasonKeyNeeded.Code {
		t.Errorf("the rival is told %q", e.Reason)
	}
	m.outsider.Kill()
	do(m.alice.Node, api.DoForget, "bob")
	m.start(m.alice)
	if !privateCallCarriesSpeech(m.w, m.rival, m.alice) {
		t.Error("Bob has moved to the other group, and cannot be forgotten")
	}
}

func TestMembersOfTwoKeyedGroupsCallEachOtherWhicheverTheyHeardFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, "")
	carol := m.add("carol", "", "blue red")
	m.start(m.alice, carol)
	if !privateCallCarriesSpeech(m.w, carol, m.alice) || !privateCallCarriesSpeech(m.w, m.alice, carol) {
		t.Errorf("%+v, %+v", m.alice.Status().Dropped, carol.Status().Dropped)
	}
}

// withhold keeps the first two copies of a message from a radio, and returns what plays them to it later.
func withhold(w *sim.World, from *member, message string, meanwhile func()) (replay func()) {
	var withheld []*sim.Datagram
	w.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		keep := to == from.Node && d.Message() == message && len(withheld) < 2
		if keep {
			withheld = append(withheld, d)
		}
		return keep
	}
	meanwhile()
	w.Sleep(3 * time.Second)
	w.Intercept = nil
	return func() {
		if len(withheld) == 0 {
			panic("no " + message + " was sent")
		}
		for _, d := range withheld {
			from.With(func(r *radio.Radio) { r.Receive(d.From.Addr(), d.To, d.Bytes) })
		}
		w.Sleep(100 * ms)
	}
}

func TestAnEndThatWasMissedDoesNotEndTheNext(t *testing.T) {
	typeOf := func(m *member, kind api.Kind) api.CallType {
		calls := slices.DeleteFunc(m.Status().Calls, func(c api.CallStatus) bool { return c.Kind != kind || c.Codec == "" })
		return append(calls, api.CallStatus{})[0].Type
	}
	for _, c := range []struct {
		message    monp.Type
		raise, end api.Command
		stands     func(*member) bool
	}{
		{monp.GroupEmergencyAlertCancel, api.Command{Method: api.DoRaiseAlert}, api.Command{Method: api.DoCancelAlert}, func(m *member) bool { return len(m.Status().Alerts) == 1 }},
		{monp.GroupCallEmergencyEnd, api.Command{Method: api.DoCall, Type: api.Emergency}, api.Command{Method: api.DoDowngrade}, func(m *member) bool { return typeOf(m, api.Group) == api.Emergency }},
		{monp.GroupCallImminentPerilEnd, api.Command{Method: api.DoCall, Type: api.ImminentPeril}, api.Command{Method: api.DoDowngrade}, func(m *member) bool { return typeOf(m, api.Group) == api.ImminentPeril }},
		{monp.GroupCallBroadcastEnd, api.Command{Method: api.DoBroadcast}, api.Command{Method: api.DoHangup}, func(m *member) bool { return typeOf(m, api.Broadcast) != "" }},
		{monp.PrivateEmergencyCallCancel, api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency}, api.Command{Method: api.DoDowngrade}, func(m *member) bool { return typeOf(m, api.Private) == api.Emergency }},
		{monp.PrivateCallRelease, api.Command{Method: api.DoPrivate, Target: "bob"}, api.Command{Method: api.DoHangup}, func(m *member) bool { return typeOf(m, api.Private) != "" }},
	} {
		for _, variant := range []string{"", "restarted", "strict"} {
			key := "key_file = " + newKeyFile(t)
			w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
			alice, bob := m[0], m[1]
			alice.Config.Strict = variant == "strict"
			if alice.Config.Strict { // like release 0.1.0, it names no alert
				alice.Start()
				w.Sleep(2 * time.Second)
			}
			give := func(cmd api.Command) {
				alice.Do(&cmd, ignoreOutcome)
				w.Sleep(2 * time.Second)
			}
			give(c.raise)
			replay := withhold(w, bob, c.message.String(), func() { give(c.end) })
			if variant == "restarted" {
				alice.Start()
				w.Sleep(2 * time.Second)
			}
			give(c.raise)
			if !c.stands(bob) { // a strict radio does not call a user with whom it is in a call
				give(api.Command{Method: api.DoUpgrade, Type: c.raise.Type})
			}
			replay()
			if !c.stands(bob) {
				t.Errorf("an old %v of a radio that is %q has ended the new one", c.message, variant)
			}
			give(c.end)
			if c.stands(bob) {
				t.Errorf("the new %v of a radio that is %q has not", c.message, variant)
			}
		}
	}
}

func TestAnAlertIsCancelledAfterItsRadioRestarts(t *testing.T) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	do(m[0].Node, api.DoRaiseAlert, "")
	w.Sleep(time.Second)
	m[0].Start()
	w.Sleep(time.Second)
	do(m[0].Node, api.DoCancelAlert, "")
	w.Sleep(time.Second)
	if m[1].last(api.AlertCancelled) == nil {
		t.Errorf("%+v", m[1].Status().Alerts)
	}
}

func TestSpeechWhoseMKILeavesItsSenderOut(t *testing.T) {
	key := secure.NewKey()
	b := newForeignBench(t, func(_ *sim.World, m *member) {
		m.Config.Groups[0].Keys = []secure.Key{key}
		m.Config.Groups[0].AdmitUntagged = true
		m.Config.Peers = nil
	})
	ring := secure.NewVault(foreignUser).Ring([]secure.Key{key})
	sealer := &secure.Sealer{}
	b.protect = func(packet []byte) []byte {
		sealed, _ := ring.Seal(sealer, packet, true)
		return slices.Delete(slices.Clone(sealed), len(sealed)-8, len(sealed)-4)
	}
	b.send(b.announcement(foreignAMRWB))
	b.speak(media.Format{Codec: media.AMRWB}, 50)
	b.world.Sleep(5 * time.Second)
	if b.ue.framesHeard() != 50 {
		t.Errorf("%d frames; dropped %v", b.ue.framesHeard(), b.ue.Status().Dropped)
	}
}

// The rule: the configuration alone chooses the protection, and nothing heard, lost or forgotten lowers it.
func TestNothingLowersTheProtectionOfRandomUsers(t *testing.T) {
	spoken, alerts := 0, 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		random := rand.New(rand.NewPCG(seed, 2))
		configured := seed%2 == 0
		m := newMixedNetwork(t, seed, map[bool]string{true: `peer = [{id = "bob", address = "198.18.0.2"}]`}[configured])
		all := []*member{m.alice, m.bob, m.outsider, m.rival}
		posers := []*member{m.outsider, m.rival}
		if !configured {
			m.start(m.alice, m.bob)
		}
		m.start(all...)
		var recording []*sim.Datagram
		m.w.Tap = func(d *sim.Datagram) {
			if d.Message() != "RTP" {
				recording = append(recording, d)
			} else if poser := func(p *member) bool { return d.To.Addr() == p.address() }; d.Sender == m.alice.Node && slices.ContainsFunc(posers, poser) {
				t.Fatalf("seed %d: Alice speaks to the radio at %v", seed, d.To)
			}
		}
		m.alice.OnEvent = func(e *api.Event) {
			if e.Event == api.TransmissionReceived && e.Kind == api.Private {
				spoken++
			}
			if e.Event == api.AlertCancelled && e.Target == userID("red") && e.User == userID("bob") {
				alerts++
				m.w.After(0, func() {
					own := func(a api.AlertStatus) bool { return m.bob.Status().Ours(a) }
					if m.bob.Running() && m.w.Now()-m.unsettledAt > 5*time.Second && slices.ContainsFunc(m.bob.Status().Alerts, own) {
						t.Errorf("seed %d: Bob's alert has been cancelled for him", seed)
					}
				})
			}
		}
		for range 80 {
			m.randomStep(random, all, recording)
			for _, c := range m.alice.Status().Calls {
				if c.Kind == api.Private && !c.Protected && c.States.Call != "P0" {
					t.Fatalf("seed %d: Alice is in %+v", seed, c)
				}
			}
			for _, p := range posers {
				if p.Running() && slices.ContainsFunc(p.events, func(e *api.Event) bool { return e.Event == api.CallEstablished && e.Kind == api.Private }) {
					t.Fatalf("seed %d: the radio at %v has had a private call", seed, p.address())
				}
			}
		}
	}
	t.Logf("Bob has spoken in private %d times, and cancelled %d alerts", spoken, alerts)
	if *seeds >= usualSeeds && min(spoken, alerts) == 0 {
		t.Error("the rule was not put to the test")
	}
}

func (m *mixedNetwork) randomStep(random *rand.Rand, all []*member, recording []*sim.Datagram) {
	actor, other := all[random.IntN(len(all))], "alice"
	if actor == m.alice {
		other = "bob"
	}
	unsettles := m.w.Faults.Loss > 0
	switch n := random.IntN(12); {
	case n == 0:
		actor.Start()
		unsettles = unsettles || actor == m.alice || actor == m.bob
	case n == 1 && actor != m.alice:
		actor.Kill()
	case n == 2:
		m.w.Faults.Loss = []float64{0, 0, 0.3, 0.7}[random.IntN(4)]
	case n < 6 && len(recording) > 0: // the outsider plays some of what it has heard, from any address
		from := []netip.Addr{m.outsider.address(), m.bob.address()}[random.IntN(2)]
		start := random.IntN(len(recording))
		for _, d := range recording[start:min(start+40, len(recording))] {
			m.alice.With(func(r *radio.Radio) { r.Receive(from, d.To, d.Bytes) })
		}
	case actor.Running():
		commands := []api.Command{
			{Method: api.DoPress, Target: other}, {Method: api.DoPrivate, Target: other, Type: api.Emergency}, {Method: api.DoRelease},
			{Method: api.DoHangup, Target: other}, {Method: api.DoRaiseAlert}, {Method: api.DoCancelAlert},
		}
		actor.Do(&commands[random.IntN(len(commands))], ignoreOutcome)
	}
	pause := []time.Duration{10 * ms, 300 * ms, 2 * time.Second}[random.IntN(3)]
	if unsettles || m.w.Faults.Loss > 0 {
		m.unsettledAt = m.w.Now() + pause
	}
	m.w.Sleep(pause)
}

func reload(t *testing.T, m *member, change func(*settings.Radio)) {
	change(&m.Config)
	m.With(func(r *radio.Radio) {
		if err := r.Reload(&m.Config); err != nil {
			t.Fatal(err)
		}
	})
}
