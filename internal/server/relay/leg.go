package relay

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is one leg's ports: where they send, whose datagrams they accept, and how they answer pulses.

const (
	// absentAfter is the silence after which a party that sends pulses no longer counts as listening.
	absentAfter = 2500 * time.Millisecond
	// lostAfter is the silence after which a party that sends pulses has gone.
	lostAfter = 10 * time.Second
	// rebindAfter is how long a source must have been silent before another port of its host takes its place.
	rebindAfter = 1500 * time.Millisecond
	// packetRate is the most packets a second at each port. It is several times what speech and its repair need.
	packetRate = 300
	// firstUserPort is the lowest port that a description can make us send to. Below it are a host's own services.
	firstUserPort = 1024
)

// dscpOf has the marks that a radio uses by default.
var dscpOf = map[api.CallType]uint8{api.Basic: 40, api.ImminentPeril: 44, api.Emergency: 48}

// Peer is who may be at a leg's other end.
type Peer struct {
	// Host is where the party's signalling is known to come from. No other host is sent to before it has sent to us.
	Host netip.Addr
	// Claimed is where the party is according to a proxy that we do not know.
	Claimed netip.Addr
	// Trusted is true of a partner server, whose description may name any host.
	Trusted bool
	// Lanes, unless nil, lets the party prove that it is anywhere else.
	Lanes *lane.Login
}

// Leg is the media between us and one party.
type Leg struct {
	// Seat is the party in the call's floor control. Fill it in before Hub.Join, but for its Send.
	Seat floorctl.Seat

	env           *Env
	ports         agent.Ports
	inner         Inner // in place of ports, for a party inside the server
	peer          Peer
	speech, floor stream
	dscp          uint8

	// These are from the party's description.
	describedHost netip.Addr
	format        media.Format
	floorSSRC     uint32
	holds         bool // it wants no speech for now

	repacker *repacker // nil until some talker's speech has needed one

	// At most one of these is set.
	hub       *Hub
	connected *Leg // the leg to which every datagram is passed on unchanged

	sendsPulses    bool // the party has sent a pulse, and so is a radio of ours
	speaksSteadily bool // the party is a phone, whose speech serves for pulses
	missesEcho     bool // the party's latest pulse said that it does not hear us
	heardAt        time.Duration
	lossTimer      *timers.Timer

	// prompt says that the party pulses as soon as another takes the floor.
	prompt bool
	// awaited says that the party has given no sign of listening since another was granted the floor, at awaitedSince.
	awaited      bool
	awaitedSince time.Duration
	// proofDueBy is until when the party has to say that it hears the latest talker. It is zero once the party has.
	proofDueBy time.Duration
}

// stream is the party's end of one of a leg's ports.
type stream struct {
	described netip.AddrPort // in the party's SDP
	remote    netip.AddrPort // where we send; zero while that is not known, or not believed
	latched   bool           // the party has been heard from remote
	isProven  bool           // and has proved that, so that no description can move it
	heardAt   time.Duration
	limit     *rate.Limiter
	gate      *lane.Gate
}

// NewLeg opens a leg's ports at one of our addresses. lost is called if a party that has sent pulses falls silent.
func (e *Env) NewLeg(at netip.Addr, peer Peer, lost func()) (l *Leg, err error) {
	l = &Leg{
		env:    e,
		peer:   peer,
		dscp:   dscpOf[api.Basic],
		speech: stream{limit: rate.NewLimiter(packetRate, packetRate)},
		floor:  stream{limit: rate.NewLimiter(packetRate, packetRate)},
	}
	// The timer is not restarted for each packet. It looks at the time of the latest when it runs out.
	l.lossTimer = e.Clock.NewTimer(func() {
		if left := l.heardAt + lostAfter - e.Clock.Now(); left > 0 {
			l.lossTimer.Start(left)
		} else {
			lost()
		}
	})
	l.Seat.Send = func(m floorctl.Message) {
		m.Header = l.floorSSRC
		l.send(byFloorPort, m.Marshal())
	}
	l.ports, err = e.Open(at, func(speech bool, from netip.AddrPort, datagram []byte) {
		l.stream(speech).gate.Receive(from, datagram)
	})
	if err != nil {
		return nil, err
	}
	speechPort, floorPort := l.ports.Numbers()
	l.speech.gate = l.openGate(bySpeechPort, speechPort)
	l.floor.gate = l.openGate(byFloorPort, floorPort)
	return l, nil
}

func (l *Leg) openGate(speech bool, number uint16) *lane.Gate {
	return l.peer.Lanes.Open(lane.Port{
		Number: number,
		Send: func(to netip.AddrPort, dscp uint8, datagram []byte) error {
			return l.ports.Send(speech, to, dscp, datagram)
		},
		Deliver: func(from netip.AddrPort, isProven bool, datagram []byte) { l.receive(speech, from, isProven, datagram) },
		Drop:    l.env.Drop,
	})
}

// Ports returns the numbers of the leg's ports at our end.
func (l *Leg) Ports() (speech, floor uint16) { return l.ports.Numbers() }

// Aim takes the party's description of its media. own is the SSRC for our floor messages if the description names none.
func (l *Leg) Aim(m *body.Media, own uint32) {
	if l.speaksSteadily && l.holds { // it owed us nothing until now
		l.heardAt = l.env.Clock.Now()
	}
	l.holds = m.Holds
	if !m.Address.IsUnspecified() { // that is the old way to hold a call
		l.describedHost = m.Address
	}
	l.format = m.Formats[0]
	l.floorSSRC = m.FloorSSRC
	if l.floorSSRC == 0 {
		l.floorSSRC = own
	}
	l.aimStream(&l.speech, m.SpeechPort)
	l.aimStream(&l.floor, m.FloorPort)
}

// aimStream takes the port that the party's description gives for a stream. The stream sends there only if the described host
// is the one that the signalling comes from, or the party is trusted. Otherwise it waits to hear from the party.
func (l *Leg) aimStream(s *stream, port uint16) {
	at := netip.AddrPortFrom(l.describedHost, port)
	unchanged := at == s.described
	heardBeforeDescribed := s.latched && !s.described.IsValid()
	s.described = at
	if unchanged || heardBeforeDescribed || s.isProven {
		return
	}
	s.latched = false
	s.remote = netip.AddrPort{}
	believed := l.peer.Trusted || l.describedHost == l.peer.Host.WithZone("")
	if believed && port >= firstUserPort {
		s.remote = at
	}
}

// Close takes the leg out of its call, and closes its ports.
func (l *Leg) Close() {
	if l.hub != nil {
		l.hub.leave(l)
	}
	if l.connected != nil {
		l.connected.connected = nil
	}
	if l.inner == nil {
		l.lossTimer.Stop()
		l.speech.gate.Close()
		l.floor.gate.Close()
		l.ports.Close()
	}
}

// Connect has two legs pass every datagram to each other, as a participating function does.
func Connect(a, b *Leg) {
	a.connected = b
	b.connected = a
}

// Mark gives what the leg sends the DSCP of a type of call.
func (l *Leg) Mark(t api.CallType) { l.dscp = dscpOf[t] }

// The values of the argument speech, which chooses one of a leg's two ports.
const (
	bySpeechPort = true
	byFloorPort  = false
)

func (l *Leg) stream(speech bool) *stream {
	if speech {
		return &l.speech
	}
	return &l.floor
}

func (l *Leg) send(speech bool, datagram []byte) {
	s := l.stream(speech)
	if speech && l.holds && len(datagram) > 1 {
		l.env.Drop("on_hold")
		return
	}
	if !s.remote.IsValid() {
		l.env.Drop("no_path")
		return
	}
	if err := s.gate.Send(s.remote, l.dscp, datagram); err != nil {
		l.env.Drop("send_failed")
	}
}

// isFromParty reports whether a datagram's source is the leg's party. It goes by the address, never by what a packet says.
// Another port of the party's host may be accepted, since a NAT chooses the port.
func (l *Leg) isFromParty(s *stream, from netip.AddrPort, now time.Duration) bool {
	if from == s.remote {
		return true
	}
	hosts := []netip.Addr{l.peer.Host.WithZone(""), l.peer.Claimed, l.describedHost}
	if !slices.Contains(hosts, from.Addr()) {
		return false
	}
	// A party at the address that it has described is behind no NAT, and comes before a stranger on its host.
	if from == s.described || !s.latched {
		return true
	}
	behindNAT := s.remote != s.described
	return behindNAT && now-s.heardAt > rebindAfter
}

// receive takes each datagram that has passed the gate at one of the leg's ports.
func (l *Leg) receive(speech bool, from netip.AddrPort, isProven bool, datagram []byte) {
	s := l.stream(speech)
	now := l.env.Clock.Now()
	if !isProven && !l.isFromParty(s, from, now) {
		l.env.Drop("wrong_source")
		return
	}
	allowed := s.limit.AllowN(time.Unix(0, int64(now)), 1)
	if !allowed {
		l.env.Drop("rate_limit")
		return
	}
	moved := from != s.remote
	s.remote = from
	s.latched = true
	s.isProven = isProven
	s.heardAt = now
	l.heardAt = now
	if !l.owesProof() {
		l.awaited = false
	}
	if len(datagram) == 0 && !l.sendsPulses {
		l.sendsPulses = true
		l.lossTimer.Start(lostAfter)
	}
	l.route(speech, datagram)
	if moved && !speech && l.hub != nil { // what the party was told of the floor has gone astray
		l.hub.Inform(l)
	}
}

// route passes a datagram from the party to the connected leg if there is one, and otherwise takes it as a pulse or gives it
// to the hub.
func (l *Leg) route(speech bool, datagram []byte) {
	switch {
	case l.connected != nil:
		l.connected.send(speech, datagram)
	case len(datagram) <= 1:
		l.receivePulse(speech, datagram)
	case l.hub == nil:
		l.env.Drop("no_such_call")
	case speech:
		l.hub.relaySpeech(l, datagram)
	default:
		l.hub.receiveControl(l, datagram)
	}
}

// receivePulse notes what a pulse says about the party's hearing, and echoes the pulse. The floor port echoes only while
// another leg listens to this party.
func (l *Leg) receivePulse(speech bool, pulse []byte) {
	asksWhoTalks := string(pulse) == agent.PulseWhoTalks
	hearsTalker := asksWhoTalks || string(pulse) == agent.PulseHearing
	l.missesEcho = len(pulse) == 1 && !hearsTalker
	if hearsTalker {
		l.proofDueBy = 0
		l.awaited = false
	}
	if asksWhoTalks && !speech && l.hub != nil {
		l.hub.Inform(l)
	}
	switch {
	case speech && l.prompt && l.isAloneInDuplexCall():
		l.send(speech, []byte(agent.PulseAlone))
	case speech && l.prompt:
		l.send(speech, []byte(agent.PulseHearing))
	case speech || l.hub != nil && l.hub.hasAudience(l):
		l.send(speech, nil)
	}
}
