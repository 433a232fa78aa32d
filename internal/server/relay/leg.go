// Package relay is a server's media: it passes speech between the legs of a call, and holds its floor.
//
// A radio of ours sends an empty datagram to both of a leg's ports every second (RFC 6263 4.1). That opens its NAT,
// and shows that it is there. The speech port echoes each. The floor port does so while anyone else is there to listen.
// A radio that has missed an echo sends one octet instead, and is no listener meanwhile.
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
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// A leg that sends pulses no longer counts as listening after absent without a packet, and has gone after gone.
	absent = 2500 * time.Millisecond
	gone   = 10 * time.Second
	// rebinding is how long a source must have been silent before another port of its host takes its place.
	rebinding = 1500 * time.Millisecond
	// packetRate, a second at each port, is several times what speech and its repair need.
	packetRate = 300
)

// Env is what all legs share.
type Env struct {
	Clock *timers.Clock
	Open  agent.OpenPorts
	Drop  func(reason string)
	Moved floorctl.Moved
}

// Peer is who may be at a leg's other end.
type Peer struct {
	// Host is where its signalling is known to come from. No other is sent to before it has sent to us.
	Host netip.Addr
	// Claimed is where a proxy that we do not know says that it is.
	Claimed netip.Addr
	// Trusted is a partner, whose description may name any host.
	Trusted bool
}

// Leg is the media between us and one party.
type Leg struct {
	Seat floorctl.Seat

	env         *Env
	ports       agent.Ports
	peer        Peer
	described   netip.Addr
	speech      stream
	floor       stream
	payloadType uint8
	floorSSRC   uint32
	dscp        uint8

	hub     *Hub
	across  *Leg // in place of a hub, if all is passed on as it is
	pulses  bool
	deaf    bool
	heardAt time.Duration
	watch   *timers.Timer

	// prompt says that the party pulses as soon as another takes the floor.
	prompt bool
	// awaited says that nothing has come from the party since another was granted the floor, at awaitedSince.
	awaited      bool
	awaitedSince time.Duration
}

// stream is the other end of one port.
type stream struct {
	described, to netip.AddrPort
	latched       bool // it has been heard at to
	heardAt       time.Duration
	limit         *rate.Limiter
}

// NewLeg opens a leg's ports at one of our addresses. lost is told if a party that has sent pulses falls silent.
func (e *Env) NewLeg(at netip.Addr, peer Peer, lost func()) (l *Leg, err error) {
	l = &Leg{env: e, peer: peer, dscp: marks[api.Basic]}
	l.speech.limit, l.floor.limit = rate.NewLimiter(packetRate, packetRate), rate.NewLimiter(packetRate, packetRate)
	l.watch = e.Clock.NewTimer(func() {
		if left := l.heardAt + gone - e.Clock.Now(); left > 0 {
			l.watch.Start(left)
		} else {
			lost()
		}
	})
	l.Seat.Send = func(m floorctl.Message) {
		m.Header = l.floorSSRC
		l.send(false, m.Marshal())
	}
	l.ports, err = e.Open(at, l.receive)
	return l, err
}

// Ports returns the numbers of ours.
func (l *Leg) Ports() (speech, floor uint16) { return l.ports.Numbers() }

// Aim takes the party's description. own is the SSRC for our floor messages if that names none.
func (l *Leg) Aim(m *body.Media, own uint32) {
	l.described, l.payloadType, l.floorSSRC = m.Address, m.Formats[0].PayloadType, m.FloorSSRC
	if l.floorSSRC == 0 {
		l.floorSSRC = own
	}
	l.aim(&l.speech, m.SpeechPort)
	l.aim(&l.floor, m.FloorPort)
}

func (l *Leg) aim(s *stream, port uint16) {
	at := netip.AddrPortFrom(l.described, port)
	if at == s.described || s.latched && !s.described.IsValid() {
		s.described = at
		return
	}
	s.described, s.to, s.latched = at, netip.AddrPort{}, false
	if port >= 1024 && (l.peer.Trusted || l.described == l.peer.Host.WithZone("")) {
		s.to = at
	}
}

// Close ends it.
func (l *Leg) Close() {
	if l.hub != nil {
		l.hub.leave(l)
	}
	if l.across != nil {
		l.across.across = nil
	}
	l.watch.Stop()
	l.ports.Close()
}

// Connect has two legs pass all to each other, as a participating function does.
func Connect(a, b *Leg) { a.across, b.across = b, a }

// marks are those that a radio has by default.
var marks = map[api.CallType]uint8{api.Basic: 40, api.ImminentPeril: 44, api.Emergency: 48}

// Mark chooses the mark of what is sent.
func (l *Leg) Mark(t api.CallType) { l.dscp = marks[t] }

func (l *Leg) stream(speech bool) *stream {
	if speech {
		return &l.speech
	}
	return &l.floor
}

func (l *Leg) send(speech bool, datagram []byte) {
	if to := l.stream(speech).to; !to.IsValid() {
		l.env.Drop("no_path")
	} else if l.ports.Send(speech, to, l.dscp, datagram) != nil {
		l.env.Drop("send_failed")
	}
}

// admits tells a party by its address, never by what a packet says. The port is learnt, since a NAT chooses it.
func (l *Leg) admits(s *stream, from netip.AddrPort, now time.Duration) bool {
	if from == s.to {
		return true
	}
	known := slices.Contains([]netip.Addr{l.peer.Host.WithZone(""), l.peer.Claimed, l.described}, from.Addr())
	// A party at the address that it has described is behind no NAT, and comes before a stranger on its host.
	return known && (from == s.described || !s.latched || s.to != s.described && now-s.heardAt > rebinding)
}

func (l *Leg) receive(speech bool, from netip.AddrPort, datagram []byte) {
	s, now := l.stream(speech), l.env.Clock.Now()
	if !l.admits(s, from, now) {
		l.env.Drop("wrong_source")
		return
	}
	if !s.limit.AllowN(time.Unix(0, int64(now)), 1) {
		l.env.Drop("rate_limit")
		return
	}
	moved := from != s.to
	s.to, s.latched, s.heardAt, l.heardAt = from, true, now, now
	l.awaited = false
	if len(datagram) == 0 && !l.pulses {
		l.pulses = true
		l.watch.Start(gone)
	}
	switch {
	case l.across != nil:
		l.across.send(speech, datagram)
	case len(datagram) <= 1:
		if l.deaf = len(datagram) == 1; speech || l.hub != nil && l.hub.hasAudience(l) {
			l.send(speech, nil)
		}
	case l.hub == nil:
		l.env.Drop("no_such_call")
	case speech:
		l.hub.relaySpeech(l, datagram)
	default:
		l.hub.receiveControl(l, datagram)
	}
	if moved && !speech && l.hub != nil { // what it was told has gone astray
		l.hub.Inform(l)
	}
}
