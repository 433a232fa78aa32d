package relay

import (
	"net/netip"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

// pulser is a leg, and the party at its other end, which counts the echoes of its pulses.
type pulser struct {
	*Leg
	echoes int
}

func (p *pulser) Numbers() (speech, floor uint16) { return 2000, 2002 }
func (p *pulser) Close()                          {}

func (p *pulser) Send(_ bool, _ netip.AddrPort, _ uint8, datagram []byte) error {
	if len(datagram) == 0 {
		p.echoes++
	}
	return nil
}

var pulserAddress = netip.MustParseAddrPort("192.0.2.1:4000")

// pulse sends a pulse to the floor port, and reports whether it was echoed.
func (p *pulser) pulse() bool {
	before := p.echoes
	p.floor.gate.Receive(pulserAddress, nil)
	return p.echoes > before
}

// talkerAndListener returns two legs at an idle floor, and a function that lets time pass.
func talkerAndListener(t *testing.T) (talker, listener *pulser, wait func(time.Duration)) {
	t.Helper()
	env := &Env{Clock: &timers.Clock{}, Drop: func(string) {}, Moved: func(string, floorctl.State, string, floorctl.State) {}}
	hub := env.NewHub(&floorctl.ArbiterConfig{TalkLimit: time.Minute, Inactivity: time.Hour})
	join := func(ssrc uint32) *pulser {
		p := &pulser{}
		env.Open = func(netip.Addr, func(bool, netip.AddrPort, []byte)) (agent.Ports, error) { return p, nil }
		leg, err := env.NewLeg(pulserAddress.Addr(), Peer{Host: pulserAddress.Addr()}, func() {})
		if err != nil {
			t.Fatal(err)
		}
		p.Leg = leg
		hub.Join(leg, func() uint32 { return ssrc })
		return p
	}
	return join(1), join(2), func(d time.Duration) {
		for until := env.Clock.Now() + d; env.Clock.Step(until); {
			continue
		}
	}
}

func TestATalkerIsEchoedOnlyAfterASignSinceTheGrant(t *testing.T) {
	talker, listener, _ := talkerAndListener(t)
	listener.pulse()
	if !talker.pulse() {
		t.Error("no echo at an idle floor")
	}
	talker.hub.Request(talker.Leg)
	if talker.pulse() {
		t.Error("a sign from before the grant has counted")
	}
	release := floorctl.Message{Type: floorctl.Release}
	talker.floor.gate.Receive(pulserAddress, release.Marshal())
	if talker.pulse() {
		t.Error("the release has made an old sign count")
	}
	listener.pulse()
	if !talker.pulse() {
		t.Error("no echo after a new sign")
	}
}

func TestAPartyThatNeverPulsesCountsAsListening(t *testing.T) {
	talker, listener, wait := talkerAndListener(t)
	talker.hub.Request(talker.Leg)
	wait(3 * time.Second)
	if !talker.pulse() || !listener.IsListening() {
		t.Error("it does not")
	}
}

func TestSilenceAfterAGrantCountsSoonerWithPromptPulses(t *testing.T) {
	for prompt, limit := range map[bool]time.Duration{true: promptAnswer, false: absentAfter} {
		talker, listener, wait := talkerAndListener(t)
		if prompt {
			listener.ExpectPromptPulses()
		}
		listener.pulse()
		talker.hub.Request(talker.Leg)
		wait(limit - time.Millisecond)
		before := listener.IsListening()
		wait(time.Millisecond)
		after := listener.IsListening()
		listener.floor.gate.Receive(pulserAddress, []byte(agent.PulseHearing))
		if !before || after || !listener.IsListening() {
			t.Errorf("prompt %t: listening %t before %v, %t then, and %t after a pulse that says so",
				prompt, before, limit, after, listener.IsListening())
		}
	}
}

func TestARoutinePulseDoesNotShowThatAPromptPartyHearsTheTalker(t *testing.T) {
	talker, listener, wait := talkerAndListener(t)
	listener.ExpectPromptPulses()
	talker.hub.Request(talker.Leg)
	wait(promptAnswer)
	listener.pulse()
	if listener.IsListening() {
		t.Error("it counts as listening")
	}
	wait(proofPatience)
	listener.pulse()
	if !listener.IsListening() {
		t.Error("it does not count as listening, although by now it would have said that it is deaf")
	}
}
