package path

import (
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// mediaPatience without an echo from a server of ours, and our user is warned.
	mediaPatience = 4 * time.Second
	// After contactDoubt without a sign of a listener, we ask for one. After contactLost the call is out of contact;
	// under a press, already after pressDoubt. The server takes 2.5 s to miss a listener, so either end is missed within 5 s.
	contactDoubt, contactLost = 1100 * time.Millisecond, 2 * time.Second
	pressDoubt                = 500 * time.Millisecond
	askGap, slowAskGap        = 150 * time.Millisecond, time.Second
)

// Receiver takes speech, or its repair, by the radio's way in.
type Receiver func(to call.Addressee, from netip.Addr, speech bool, datagram []byte)

// CallMedia is the keys and the floor of one call on a path, and that call's call.Audience.
type CallMedia struct {
	// Peer is the other user of a private call, and "" in an ad hoc one.
	Peer string

	radio   *call.Parts
	path    *Path
	deliver Receiver
	// undelivered reports whether our user has raised an emergency that the server does not have yet.
	undelivered func() bool
	closed      bool
	keying

	// These are set by Start.
	call      *call.Call
	floor     *serverFloor // nil without floor control
	check     *timers.Timer
	startedAt time.Duration
	// pressedAt is when our user last asked for the floor or got it, and askedAt when InContact last sent a pulse.
	pressedAt, askedAt time.Duration
}

// NewCallMedia returns the media of a call that has no keys yet.
func NewCallMedia(p *Path, deliver Receiver, undelivered func() bool) *CallMedia {
	m := &CallMedia{radio: p.radio, path: p, deliver: deliver, undelivered: undelivered, pressedAt: loop.Never, askedAt: loop.Never}
	m.check = p.radio.NewTimer(m.checkEchoes)
	return m
}

// Start gives a call its speech and its floor.
func (m *CallMedia) Start(c *call.Call) {
	p := m.path
	m.call = c
	m.startedAt = m.radio.Now()
	m.check.Start(mediaPatience)
	c.HeardAt = m.startedAt
	theirs := p.Theirs.Session
	theirs.Secure = false // whether it is keyed has been settled
	p.attach(m)
	c.StartMedia(call.Media{
		SDP: theirs.SDP(), Originator: c.Ours(), Keys: m.keys, Unicast: true, By: p.send, SSRC: p.Ours.SSRC, KeepsSSRC: true,
		OnlyTalker: m.Peer, Replacing: api.ReasonMediaChanged, NewFloor: m.newFloor, Audience: m,
	})
}

// Close follows the end of the call.
func (m *CallMedia) Close() {
	m.closed = true
	m.check.Stop()
	m.path.call = nil
}

func (m *CallMedia) receive(speech bool, from netip.Addr, datagram []byte) {
	switch to := m.call.Media(); {
	case to == nil:
		m.radio.Drop("no_such_call")
	case speech || !floorctl.Is(datagram):
		m.deliver(to, from, speech, datagram)
	case m.floor == nil:
		m.radio.Drop("no_such_call")
	default:
		m.floor.receive(datagram)
	}
}

func (m *CallMedia) checkEchoes() {
	if m.path.speechEchoAt == loop.Never && m.path.uplink.Ours() {
		const remedy = "no speech passes between us and the server; a firewall must let UDP through to its media_ports"
		m.call.Warn(api.Reason{Code: api.ReasonNobodyListens.Code, Words: remedy})
	}
}

// InContact reports whether the server has lately shown that someone listens, and asks it to if that is due.
// Another make of server shows nothing, and has the benefit of the doubt.
func (m *CallMedia) InContact() bool {
	p, now := m.path, m.radio.Now()
	if !p.echoes() && !p.uplink.Ours() {
		return true
	}
	silence := now - max(p.floorEchoAt, m.startedAt)
	pressUnheard := m.call.Speaking() && p.floorEchoAt <= m.pressedAt
	gap := askGap
	if silence > contactLost {
		gap = slowAskGap
	}
	if (silence > contactDoubt || pressUnheard) && now-m.askedAt >= gap {
		m.askedAt = now
		p.sendPulse()
	}
	return silence <= contactLost && (!pressUnheard || now-m.pressedAt < pressDoubt)
}

// Known is call.Audience's, like the rest. Another make of server tells us nothing.
func (m *CallMedia) Known() (int, time.Duration) {
	if !m.path.echoes() {
		return 0, loop.Never
	}
	return 1, min(m.path.speechEchoAt, m.path.floorEchoAt)
}

// Ask sends a pulse.
func (m *CallMedia) Ask(int) { m.path.sendPulse() }

// Gone is never known without asking.
func (*CallMedia) Gone() bool { return false }

// GiveUp leaves it to the server to end the call.
func (*CallMedia) GiveUp() bool { return false }

// Distracted is never known.
func (*CallMedia) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// Doubt has nothing to do, since a server's floor has no such notices.
func (*CallMedia) Doubt(floor.NoticeKind) {}
