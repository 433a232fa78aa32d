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

// This file joins one call's speech to a path, and tells from the server's echoes whether anyone listens.

const (
	// firstEchoLimit is how long a server of ours may take to echo a keepalive, before our user is warned.
	firstEchoLimit = 4 * time.Second

	// contactDoubt is the time without a sign of a listener after which we ask for one.
	contactDoubt = 1100 * time.Millisecond
	// contactLost is the time without such a sign after which the call is out of contact. The server takes 2.5 s to miss a
	// listener, so either end is missed within 5 s.
	contactLost = 2 * time.Second
	// pressDoubt takes the place of contactLost after a press, which needs a sign of its own.
	pressDoubt = 500 * time.Millisecond
	// We ask every askGap, or once out of contact every slowAskGap.
	askGap     = 150 * time.Millisecond
	slowAskGap = time.Second
	// forgottenAfter is a silence of a server that echoes, after which it cannot have the call any more. It leaves ample time
	// for the BYE or the unanswered ping, which say better what has happened.
	forgottenAfter = 30 * time.Second
)

// Receiver hands a datagram of speech, or of its repair, to the radio, which checks it like any other.
type Receiver func(to call.Addressee, from netip.Addr, speech bool, datagram []byte)

// CallMedia is the keys and the floor of one call on a path, and that call's call.Audience.
type CallMedia struct {
	// Peer is the other user of a private call, and "" in an ad hoc one.
	Peer string
	// Forgotten is called if the server seems to have ended the call without our hearing of it. It must be set before Start.
	Forgotten func()

	radio   *call.Parts
	path    *Path
	deliver Receiver
	// undelivered reports whether our user has raised an emergency that the server does not have yet.
	undelivered func() bool
	closed      bool
	keying

	// These are set by Start.
	call      *call.Call
	floor     *serverFloor  // nil without floor control
	firstEcho *timers.Timer // runs for firstEchoLimit
	silence   *timers.Timer // runs checkSilence
	startedAt time.Duration
	// pressedAt is when our user last asked for the floor or got it, and askedAt when InContact last sent a keepalive.
	pressedAt, askedAt time.Duration
}

// NewCallMedia returns the media of a call that has no keys yet.
func NewCallMedia(p *Path, deliver Receiver, undelivered func() bool) *CallMedia {
	m := &CallMedia{
		radio:       p.radio,
		path:        p,
		deliver:     deliver,
		undelivered: undelivered,
		pressedAt:   loop.Never,
		askedAt:     loop.Never,
	}
	m.firstEcho = p.radio.NewTimer(m.checkEchoes)
	m.silence = p.radio.NewTimer(m.checkSilence)
	return m
}

// Start gives a call its speech and its floor.
func (m *CallMedia) Start(c *call.Call) {
	p := m.path
	m.call = c
	m.startedAt = m.radio.Now()
	m.firstEcho.Start(firstEchoLimit)
	m.silence.Start(forgottenAfter)
	c.HeardAt = m.startedAt
	theirs := p.Theirs.Session
	theirs.Secure = false // keying.go has settled whether the call is keyed
	p.attach(m)
	c.StartMedia(call.Media{
		SDP:        theirs.SDP(),
		Originator: c.Ours(),
		Keys:       m.keys,
		Unicast:    true,
		By:         p.send,
		SSRC:       p.Ours.SSRC,
		KeepsSSRC:  true,
		OnlyTalker: m.Peer,
		Replacing:  api.ReasonMediaChanged,
		NewFloor:   m.newFloor,
		Audience:   m,
	})
}

// Close parts the call from its path, once the call has ended. Any work on its keys is abandoned.
func (m *CallMedia) Close() {
	m.closed = true
	timers.Stop(m.firstEcho, m.silence)
	m.path.media = nil
}

// receive routes a datagram. The floor port carries both floor control and the repair of speech.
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

// checkEchoes warns our user if a server that should have echoed a keepalive by now has not.
func (m *CallMedia) checkEchoes() {
	if m.path.speechEchoAt == loop.Never && m.path.uplink.Ours() {
		const remedy = "no speech passes between us and the server; a firewall must let UDP through to its media_ports"
		m.call.Warn(api.Reason{Code: api.ReasonNobodyListens.Code, Words: remedy})
	}
}

// checkSilence calls Forgotten if a server that has echoed keepalives has sent nothing for forgottenAfter.
func (m *CallMedia) checkSilence() {
	switch left := m.path.heardAt + forgottenAfter - m.radio.Now(); {
	case !m.path.serverEchoes():
		m.silence.Start(forgottenAfter)
	case left > 0:
		m.silence.Start(left)
	default:
		m.Forgotten()
	}
}

// InContact reports whether the server has lately shown that someone listens, and asks it to if that is due.
// Another make of server shows nothing, and has the benefit of the doubt.
func (m *CallMedia) InContact() bool {
	p, now := m.path, m.radio.Now()
	if p.Theirs.Holds {
		return false
	}
	if !p.serverEchoes() && !p.uplink.Ours() {
		return !p.uplink.IsSilent()
	}
	silence := now - max(p.floorEchoAt, m.startedAt)
	pressUnheard := m.call.Speaking() && p.floorEchoAt <= m.pressedAt
	gap := askGap
	if silence > contactLost {
		gap = slowAskGap
	}
	if (silence > contactDoubt || pressUnheard) && now-m.askedAt >= gap {
		m.askedAt = now
		p.sendKeepalive()
	}
	delay := p.uplink.RoundTrip()
	return silence <= contactLost+delay && (!pressUnheard || now-m.pressedAt < pressDoubt+2*delay)
}

// Known returns how many listeners can be asked for a sign, and when the last sign came. The server counts as one listener,
// unless it is of a make that does not echo.
func (m *CallMedia) Known() (int, time.Duration) {
	if m.path.Theirs.Holds { // the listener is known, and gives no sign
		return 1, loop.Never
	}
	if !m.path.serverEchoes() {
		return 0, loop.Never
	}
	return 1, min(m.path.speechEchoAt, m.path.floorEchoAt)
}

// Ask asks for a sign that someone listens. It sends a keepalive, whose echo will be the answer.
func (m *CallMedia) Ask(int) { m.path.sendKeepalive() }

// Gone always reports false: only the server can know that the listeners have gone.
func (*CallMedia) Gone() bool { return false }

// GiveUp is called when no listener has answered for long. It does nothing and reports false, since the server ends such a
// call.
func (*CallMedia) GiveUp() bool { return false }

// Distracted always reports false: a server does not say whether its listeners are playing another call.
func (*CallMedia) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// Doubt ignores the floor's notices about missing listeners, since a server's floor gives none.
func (*CallMedia) Doubt(floor.NoticeKind) {}
