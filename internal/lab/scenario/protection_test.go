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
		aliceHearsOutsider := privateCallCarriesSpeech(m.w, m.outsider, m.alice)
		aliceHearsRival := privateCallCarriesSpeech(m.w, m.rival, m.alice)
		if aliceHearsOutsider || aliceHearsRival {
			t.Errorf("with Bob at %s, another has called in his name", address)
		}
		m.start(m.bob)
		aliceHearsBob := privateCallCarriesSpeech(m.w, m.bob, m.alice)
		if !aliceHearsBob {
			t.Error("Bob cannot call")
		}
	}
}

func TestAPeerWhoIsKnownInTheSecondGroupIsNotPosedAsFromTheFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, `peer = [{id = "bob", address = "198.18.0.4"}]`)
	genuine, poser := m.rival, m.bob
	m.start(m.alice, genuine)
	m.start(poser)
	aliceHearsPoser := privateCallCarriesSpeech(m.w, poser, m.alice)
	aliceHearsGenuine := privateCallCarriesSpeech(m.w, genuine, m.alice)
	if aliceHearsPoser || !aliceHearsGenuine {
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
			aliceHearsOther := privateCallCarriesSpeech(m.w, other, m.alice)
			otherHearsAlice := privateCallCarriesSpeech(m.w, m.alice, other)
			if aliceHearsOther || otherHearsAlice {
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
	aliceHearsRival := privateCallCarriesSpeech(m.w, m.rival, m.alice)
	if !aliceHearsRival {
		t.Error("Bob has moved to the other group, and cannot be forgotten")
	}
}

func TestMembersOfTwoKeyedGroupsCallEachOtherWhicheverTheyHeardFirst(t *testing.T) {
	m := newMixedNetwork(t, 1, "")
	carol := m.add("carol", "", "blue red")
	m.start(m.alice, carol)
	aliceHearsCarol := privateCallCarriesSpeech(m.w, carol, m.alice)
	carolHearsAlice := privateCallCarriesSpeech(m.w, m.alice, carol)
	if !aliceHearsCarol || !carolHearsAlice {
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
	for _, c := range []missedEnd{
		{
			message: monp.GroupEmergencyAlertCancel,
			raise:   api.Command{Method: api.DoRaiseAlert},
			end:     api.Command{Method: api.DoCancelAlert},
			stands:  func(m *member) bool { return len(m.Status().Alerts) == 1 },
		},
		{
			message: monp.GroupCallEmergencyEnd,
			raise:   api.Command{Method: api.DoCall, Type: api.Emergency},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Group) == api.Emergency },
		},
		{
			message: monp.GroupCallImminentPerilEnd,
			raise:   api.Command{Method: api.DoCall, Type: api.ImminentPeril},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Group) == api.ImminentPeril },
		},
		{
			message: monp.GroupCallBroadcastEnd,
			raise:   api.Command{Method: api.DoBroadcast},
			end:     api.Command{Method: api.DoHangup},
			stands:  func(m *member) bool { return m.callType(api.Broadcast) != "" },
		},
		{
			message: monp.PrivateEmergencyCallCancel,
			raise:   api.Command{Method: api.DoPrivate, Target: "bob", Type: api.Emergency},
			end:     api.Command{Method: api.DoDowngrade},
			stands:  func(m *member) bool { return m.callType(api.Private) == api.Emergency },
		},
		{
			message: monp.PrivateCallRelease,
			raise:   api.Command{Method: api.DoPrivate, Target: "bob"},
			end:     api.Command{Method: api.DoHangup},
			stands:  func(m *member) bool { return m.callType(api.Private) != "" },
		},
	} {
		for _, variant := range []string{"", "restarted", "strict"} {
			c.run(t, variant)
		}
	}
}

// missedEnd is something that Alice raises and ends twice. The message that ends the first reaches Bob during the second.
type missedEnd struct {
	message    monp.Type
	raise, end api.Command
	stands     func(*member) bool // whether a radio shows what was raised
}

// run plays the case with a radio for Alice that is as usual (""), "restarted" after the first end, or "strict".
func (c missedEnd) run(t *testing.T, variant string) {
	key := "key_file = " + newKeyFile(t)
	w, m := newGroupWorld(t, map[string]string{"alice": key, "bob": key}, "alice bob")
	alice, bob := m[0], m[1]
	restart := func() {
		alice.Start()
		w.Sleep(2 * time.Second)
	}
	give := func(cmd api.Command) {
		alice.Do(&cmd, ignoreOutcome)
		w.Sleep(2 * time.Second)
	}
	if variant == "strict" { // like release 0.1.0, it names no alert
		alice.Config.Strict = true
		restart()
	}
	give(c.raise)
	replay := withhold(w, bob, c.message.String(), func() { give(c.end) })
	if variant == "restarted" {
		restart()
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

// callType returns the type of the radio's first call of a kind that carries speech, or "" if there is none.
func (m *member) callType(kind api.Kind) api.CallType {
	for _, c := range m.Status().Calls {
		if c.Kind == kind && c.Codec != "" {
			return c.Type
		}
	}
	return ""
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

// The configuration alone chooses the protection: nothing that is heard, lost, replayed or forgotten lets a poser into
// Alice's private calls, or cancels Bob's alert.
func TestNothingLowersTheProtectionOfRandomUsers(t *testing.T) {
	spoken, alerts := 0, 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		run := startProtectionRun(t, seed)
		for range 80 {
			run.step()
			run.checkPrivateCalls()
		}
		spoken += run.privateTransmissions
		alerts += run.cancelledAlerts
	}
	t.Logf("Bob has spoken in private %d times, and cancelled %d alerts", spoken, alerts)
	if *seeds >= usualSeeds && min(spoken, alerts) == 0 {
		t.Error("the rule was not put to the test")
	}
}

// protectionRun is one seed's random users on a mixedNetwork.
type protectionRun struct {
	*mixedNetwork
	seed        uint64
	random      *rand.Rand
	all, posers []*member
	recording   []*sim.Datagram // all that has been sent, but for speech
	unsettledAt time.Duration   // when Alice may last have missed a change of Bob's alert

	// What Alice has had from Bob, which shows that the run has tested something.
	privateTransmissions, cancelledAlerts int
}

// startProtectionRun starts the radios. With an even seed Alice's settings name Bob; with an odd one she meets him first.
func startProtectionRun(t *testing.T, seed uint64) *protectionRun {
	var m *mixedNetwork
	if seed%2 == 0 {
		m = newMixedNetwork(t, seed, `peer = [{id = "bob", address = "198.18.0.2"}]`)
	} else {
		m = newMixedNetwork(t, seed, "")
		m.start(m.alice, m.bob)
	}
	p := &protectionRun{
		mixedNetwork: m,
		seed:         seed,
		random:       rand.New(rand.NewPCG(seed, 2)),
		all:          []*member{m.alice, m.bob, m.outsider, m.rival},
		posers:       []*member{m.outsider, m.rival},
	}
	m.start(p.all...)
	m.w.Tap = p.onDatagram
	m.alice.OnEvent = p.onAlicesEvent
	return p
}

// onDatagram records signalling, and requires that Alice sends no speech to a poser.
func (p *protectionRun) onDatagram(d *sim.Datagram) {
	if d.Message() != "RTP" {
		p.recording = append(p.recording, d)
		return
	}
	toPoser := slices.ContainsFunc(p.posers, func(m *member) bool { return d.To.Addr() == m.address() })
	if d.Sender == p.alice.Node && toPoser {
		p.Fatalf("seed %d: Alice speaks to the radio at %v", p.seed, d.To)
	}
}

func (p *protectionRun) onAlicesEvent(e *api.Event) {
	if e.Event == api.TransmissionReceived && e.Kind == api.Private {
		p.privateTransmissions++
	}
	if e.Event == api.AlertCancelled && e.Target == userID("red") && e.User == userID("bob") {
		p.cancelledAlerts++
		p.w.After(0, p.checkBobHasCancelled) // a status cannot be asked for from within an event
	}
}

// checkBobHasCancelled runs when Alice shows Bob's alert as cancelled, and requires that his own radio agrees.
func (p *protectionRun) checkBobHasCancelled() {
	if !p.bob.Running() || p.w.Now()-p.unsettledAt <= 5*time.Second {
		return
	}
	if status := p.bob.Status(); slices.ContainsFunc(status.Alerts, status.Ours) {
		p.Errorf("seed %d: Bob's alert has been cancelled for him", p.seed)
	}
}

// checkPrivateCalls requires that Alice is in no private call without a key, and that no poser has had a private call.
func (p *protectionRun) checkPrivateCalls() {
	for _, c := range p.alice.Status().Calls {
		if c.Kind == api.Private && !c.Protected && c.States.Call != "P0" {
			p.Fatalf("seed %d: Alice is in %+v", p.seed, c)
		}
	}
	isPrivateCall := func(e *api.Event) bool { return e.Event == api.CallEstablished && e.Kind == api.Private }
	for _, poser := range p.posers {
		if poser.Running() && slices.ContainsFunc(poser.events, isPrivateCall) {
			p.Fatalf("seed %d: the radio at %v has had a private call", p.seed, poser.address())
		}
	}
}

// step restarts or stops a radio, changes the loss, replays a recording or gives a command, and then pauses.
func (p *protectionRun) step() {
	actor := p.all[p.random.IntN(len(p.all))]
	unsettles := p.w.Faults.Loss > 0
	draw := p.random.IntN(12)
	switch {
	case draw == 0:
		actor.Start()
		unsettles = unsettles || actor == p.alice || actor == p.bob
	case draw == 1 && actor != p.alice:
		actor.Kill()
	case draw == 2:
		p.w.Faults.Loss = []float64{0, 0, 0.3, 0.7}[p.random.IntN(4)]
	case draw < 6 && len(p.recording) > 0:
		p.replayToAlice()
	case actor.Running():
		p.giveRandomCommand(actor)
	}
	pause := []time.Duration{10 * ms, 300 * ms, 2 * time.Second}[p.random.IntN(3)]
	if unsettles || p.w.Faults.Loss > 0 {
		p.unsettledAt = p.w.Now() + pause
	}
	p.w.Sleep(pause)
}

// replayToAlice plays up to 40 recorded datagrams to Alice, from the outsider's address or from Bob's.
func (p *protectionRun) replayToAlice() {
	from := []netip.Addr{p.outsider.address(), p.bob.address()}[p.random.IntN(2)]
	start := p.random.IntN(len(p.recording))
	for _, d := range p.recording[start:min(start+40, len(p.recording))] {
		p.alice.With(func(r *radio.Radio) { r.Receive(from, d.To, d.Bytes) })
	}
}

func (p *protectionRun) giveRandomCommand(actor *member) {
	other := "alice"
	if actor == p.alice {
		other = "bob"
	}
	commands := []api.Command{
		{Method: api.DoPress, Target: other},
		{Method: api.DoPrivate, Target: other, Type: api.Emergency},
		{Method: api.DoRelease},
		{Method: api.DoHangup, Target: other},
		{Method: api.DoRaiseAlert},
		{Method: api.DoCancelAlert},
	}
	actor.Do(&commands[p.random.IntN(len(commands))], ignoreOutcome)
}

func reload(t *testing.T, m *member, change func(*settings.Radio)) {
	change(&m.Config)
	m.With(func(r *radio.Radio) {
		if err := r.Reload(&m.Config); err != nil {
			t.Fatal(err)
		}
	})
}
