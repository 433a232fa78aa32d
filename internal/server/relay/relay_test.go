package relay

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const speechPort, floorPort = 5000, 5002

// rig is a server's media on ports in memory. It logs what is sent and what is dropped.
type rig struct {
	t     *testing.T
	clock timers.Clock
	hub   *Hub
	hosts byte
	log   []string
}

// party is the far end of a leg, and that leg's agent.Ports.
type party struct {
	rig     *rig
	name    string
	host    netip.Addr
	leg     *Leg
	deliver func(speech bool, from netip.AddrPort, datagram []byte)

	// These are of the latest datagram that was sent to the party.
	sentTo netip.AddrPort
	dscp   uint8
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t}
	r.hub = r.env(nil).NewHub(&floorctl.ArbiterConfig{TalkLimit: time.Minute, Inactivity: time.Hour})
	return r
}

func (r *rig) env(open agent.OpenPorts) *Env {
	return &Env{
		Clock: &r.clock,
		Open:  open,
		Drop:  func(reason string) { r.log = append(r.log, reason) },
		Moved: func(string, floorctl.State, string, floorctl.State) {},
	}
}

// open returns a party that has described its media truly, and is in no call.
func (r *rig) open(name string, payloadType uint8) *party {
	r.hosts++
	p := &party{rig: r, name: name, host: netip.AddrFrom4([4]byte{192, 0, 2, r.hosts})}
	env := r.env(func(_ netip.Addr, receive func(bool, netip.AddrPort, []byte)) (agent.Ports, error) {
		p.deliver = receive
		return p, nil
	})
	leg, err := env.NewLeg(netip.Addr{}, Peer{Host: p.host}, func() { r.log = append(r.log, name+" lost") })
	if err != nil {
		r.t.Fatal(err)
	}
	p.leg = leg
	leg.Seat.UserID = name
	leg.Aim(description(p.host, speechPort, payloadType), 1)
	return p
}

func description(host netip.Addr, port uint16, payloadType uint8) *body.Media {
	formats := []media.Format{{PayloadType: payloadType}}
	return &body.Media{Session: media.Session{Address: host, SpeechPort: port, FloorPort: floorPort, Formats: formats}}
}

func (r *rig) join(name string, payloadType uint8) *party {
	p := r.open(name, payloadType)
	r.hub.Join(p.leg, func() uint32 { return uint32(r.hosts) })
	return p
}

func (r *rig) wait(d time.Duration) {
	until := r.clock.Now() + d
	for r.clock.Step(until) {
	}
}

// expect compares the log since its last call.
func (r *rig) expect(want string) {
	r.t.Helper()
	if got := strings.Join(r.log, "; "); got != want {
		r.t.Errorf("got %q, want %q", got, want)
	}
	r.log = nil
}

func (p *party) Numbers() (speech, floor uint16) { return 10000, 10002 }

func (p *party) Close() {}

func (p *party) Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error {
	p.sentTo = to
	p.dscp = dscp
	what := string(datagram)
	messages, err := floorctl.Parse(datagram)
	switch {
	case len(datagram) == 0:
		what = "echo"
	case speech:
		what = fmt.Sprint("speech ", datagram[1])
	case err == nil:
		what = messages[0].Type.String()
	}
	p.rig.log = append(p.rig.log, p.name+" gets "+what)
	return nil
}

func (p *party) toSpeechPort(datagram []byte) {
	p.deliver(true, netip.AddrPortFrom(p.host, speechPort), datagram)
}

func (p *party) toFloorPort(datagram []byte) {
	p.deliver(false, netip.AddrPortFrom(p.host, floorPort), datagram)
}

// speak sends an RTP packet of payload type 96.
func (p *party) speak() { p.toSpeechPort(append([]byte{0x80, 96}, make([]byte, 20)...)) }

// takeFloor gives the party the floor, and leaves that out of the log.
func (p *party) takeFloor() {
	p.toFloorPort((&floorctl.Message{Type: floorctl.Request}).Marshal())
	p.rig.log = nil
}

func TestOnlyTheTalkersSpeechIsRelayed(t *testing.T) {
	r := newRig(t)
	alice, bob := r.join("alice", 96), r.join("bob", 97)
	r.join("carol", 98)
	alice.takeFloor()
	alice.speak()
	r.expect("bob gets speech 97; carol gets speech 98")
	bob.speak()
	r.expect("not_the_talker")
	alice.toSpeechPort(append([]byte{0x80, 200}, make([]byte, 20)...))
	r.expect("bad_rtp")

	r.hub.Keyed = true
	bob.leg.Close()
	alice.speak()
	r.expect("carol gets speech 96")
}

func TestWithoutFloorControlBothSpeak(t *testing.T) {
	r := newRig(t)
	r.hub = r.env(nil).NewHub(nil)
	alice, bob := r.join("alice", 96), r.join("bob", 96)
	r.hub.SetType(api.Emergency)
	alice.speak()
	bob.speak()
	r.expect("bob gets speech 96; alice gets speech 96")
	if bob.dscp != 48 {
		t.Errorf("an emergency is marked %d", bob.dscp)
	}
}

func TestALateAnswerCatchesUpOnlyInTheOpening(t *testing.T) {
	r := newRig(t)
	alice := r.join("alice", 96)
	r.join("bob", 96)
	alice.takeFloor()
	alice.speak()
	alice.speak()
	r.log = nil
	r.hub.CatchUp(r.join("carol", 97).leg)
	r.expect("carol gets Floor Taken; carol gets speech 97; carol gets speech 97")
	r.wait(openingLasts + time.Millisecond)
	r.hub.CatchUp(r.join("dave", 96).leg)
	r.expect("")
}

func TestADescriptionCannotAimMediaAtAnotherHostOrAService(t *testing.T) {
	r := newRig(t)
	alice, bob := r.open("alice", 96), r.open("bob", 96)
	Connect(alice.leg, bob.leg)
	for _, m := range []*body.Media{description(alice.host, speechPort, 96), description(bob.host, 53, 96)} {
		bob.leg.Aim(m, 1)
		alice.speak()
		r.expect("no_path")
	}
	bob.leg.Aim(description(bob.host, speechPort, 96), 1)
	alice.speak()
	r.expect("bob gets speech 96")
}

func TestAPortIsLearntAndNotEasilyTaken(t *testing.T) {
	r := newRig(t)
	alice := r.join("alice", 96)
	for _, step := range []struct {
		after    time.Duration
		from     string
		accepted bool
	}{
		{0, "192.0.2.99:5000", false},
		{0, "192.0.2.1:6000", true}, // a NAT's choice
		{rebindAfter, "192.0.2.1:6001", false},
		{time.Millisecond, "192.0.2.1:6001", true},
		{0, "192.0.2.1:5000", true}, // as described
		{2 * rebindAfter, "192.0.2.1:6001", false},
	} {
		r.wait(step.after)
		from := netip.MustParseAddrPort(step.from)
		alice.deliver(true, from, nil)
		if accepted := alice.sentTo == from; accepted != step.accepted {
			t.Errorf("at %v, %v is accepted: %v", r.clock.Now(), from, accepted)
		}
	}
}

func TestTheFloorPortEchoesOnlyWhileAnotherListens(t *testing.T) {
	r := newRig(t)
	alice, bob := r.join("alice", 96), r.join("bob", 96)
	bob.toSpeechPort(nil)
	alice.toFloorPort(nil)
	r.expect("bob gets echo; alice gets echo")

	bob.toSpeechPort([]byte{0})
	alice.toFloorPort(nil)
	r.expect("bob gets echo")

	bob.toSpeechPort(nil)
	r.wait(absentAfter)
	alice.toFloorPort(nil)
	r.expect("bob gets echo")

	r.wait(lostAfter - absentAfter)
	r.expect("bob lost")
}

func TestRepairGoesBetweenTheTalkerAndOurRadios(t *testing.T) {
	r := newRig(t)
	alice, bob, carol, foreign := r.join("alice", 96), r.join("bob", 96), r.join("carol", 96), r.join("foreign", 96)
	for _, ours := range []*party{alice, bob, carol} {
		ours.toSpeechPort(nil)
	}
	alice.takeFloor()
	alice.toFloorPort([]byte("offer"))
	bob.toFloorPort([]byte("request"))
	foreign.toFloorPort([]byte("report"))
	r.expect("bob gets offer; carol gets offer; alice gets request; not_floor_control")
}

func TestAFloodIsCutOff(t *testing.T) {
	r := newRig(t)
	alice := r.join("alice", 96)
	for range packetRate {
		alice.toSpeechPort(nil)
	}
	r.log = nil
	alice.toSpeechPort(nil)
	r.expect("rate_limit")
}
