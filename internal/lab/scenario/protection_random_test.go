package scenario

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file sets random users and replays loose on the mixedNetwork of protection_test.go.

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
		p.alice.With(func(r *radio.Radio) { r.Receive(sentFrom(from), d.To, d.Bytes) })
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
