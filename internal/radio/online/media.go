package online

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the media of one session. An empty datagram to each of the server's ports, every second, keeps
// a NAT open. Our own server echoes them: at the floor port, only while someone else is there to listen.

const (
	pulseGap = time.Second
	// firstPulseGap is until one has been echoed, or there have been a few: the first word may be on its way.
	firstPulseGap, firstPulses = 100 * time.Millisecond, 4
	// mediaPatience without an echo from a server of ours, and our user is warned.
	mediaPatience = 4 * time.Second
	maxEarly      = 16
)

// attempt is one session of a line, with its ports, descriptions and keys. It is that session's call.Audience.
type attempt struct {
	line    *line
	session *agent.Session // nil until our INVITE has been sent
	ports   agent.Ports
	// ours and theirs are the two descriptions.
	ours, theirs body.Media
	keying

	floor                     *serverFloor // nil without floor control
	early                     []early
	pulse                     *timers.Timer
	pulses                    int
	speechEchoAt, floorEchoAt time.Duration
}

// early is a datagram that has overtaken the 200.
type early struct {
	speech   bool
	from     netip.AddrPort
	datagram []byte
}

func (l *line) newAttempt() (_ *attempt, err error) {
	b, cfg := l.board, l.board.Settings
	at := l.client.account.uplink.Route().Flow.Local.Addr()
	a := &attempt{line: l, speechEchoAt: loop.Never, floorEchoAt: loop.Never}
	if a.ports, err = l.client.owner.OpenPorts(at, a.receive); err != nil {
		return nil, errors.New("no ports can be opened for its speech: " + err.Error())
	}
	a.pulse = b.NewTimer(a.beat)
	a.ours = body.Media{Session: b.Describe(at), SSRC: max(b.NewSSRC(), 1), FloorSSRC: max(b.Rand.Uint32(), 1), Priority: max(cfg.PrivatePriority, 1)}
	a.ours.Origin, a.ours.Address, a.ours.Queueing = at, at, cfg.PrivateQueueing
	if a.ours.SpeechPort, a.ours.FloorPort = a.ports.Numbers(); l.duplex {
		a.ours.FloorPort = 0
	}
	if !cfg.Strict && a.ours.Formats[0].Codec != media.L16 { // for a radio without the codec libraries
		a.ours.Formats = append(a.ours.Formats, b.Speech.Format(media.L16))
	}
	l.attempt = a
	return a, nil
}

func (a *attempt) close() {
	a.pulse.Stop()
	a.ports.Close()
}

// takeDescription takes the server's first, be that the offer or the answer, and narrows ours to what the two share.
func (a *attempt) takeDescription(sdp string) (err error) {
	b := a.line.board
	if a.theirs, err = body.ParseMedia(sdp); err != nil {
		return err
	}
	format, err := b.Speech.Usable(&a.theirs.Session, true)
	if err != nil {
		return err
	} else if err := a.checkPorts(&a.theirs); err != nil {
		return err
	}
	format.MaxRed = min(format.MaxRed, b.Speech.MaxRed())
	a.ours.Formats, a.ours.Refused = []media.Format{format}, a.theirs.Refused
	a.ours.Queueing, a.ours.Priority = a.ours.Queueing && a.theirs.Queueing, min(a.ours.Priority, cmp.Or(a.theirs.Priority, 255))
	if a.theirs.FloorPort == 0 {
		a.ours.FloorPort = 0
	}
	a.beat()
	return nil
}

func (a *attempt) checkPorts(m *body.Media) error {
	if m.Address.IsMulticast() || m.Address.Is4() != a.ours.Address.Is4() || !wire.MediaPort(m.SpeechPort) || m.FloorPort != 0 && !wire.MediaPort(m.FloorPort) {
		return errors.New("the media would go to another service, or by another version of IP")
	}
	return nil
}

// renew takes a later description. It refuses to remove floor control, which would open the microphone, or to change the key.
func (a *attempt) renew(sdp string) error {
	if sdp == "" {
		return nil
	}
	m, err := body.ParseMedia(sdp)
	switch {
	case err != nil:
		return err
	case (m.FloorPort == 0) != (a.theirs.FloorPort == 0):
		return errors.New("floor control cannot be added or removed")
	case m.KeyManagement != "" && m.KeyManagement != a.theirs.KeyManagement && m.KeyManagement != a.ours.KeyManagement:
		return errors.New("the key cannot be changed")
	}
	if err = a.checkPorts(&m); err == nil {
		a.theirs.Address, a.theirs.SpeechPort, a.theirs.FloorPort = m.Address, m.SpeechPort, m.FloorPort
	}
	return err
}

func (a *attempt) send(speech bool, mark settings.Mark, datagram []byte) error {
	port := a.theirs.FloorPort
	if speech {
		port = a.theirs.SpeechPort
	}
	return a.ports.Send(speech, netip.AddrPortFrom(a.theirs.Address, port), mark.DSCP, datagram)
}

func (a *attempt) mark() settings.Mark { return a.line.board.Settings.Marks.For(a.line.call.Type()) }

func (a *attempt) beat() {
	a.Ask(0)
	if a.pulses++; a.pulses < firstPulses && a.speechEchoAt == loop.Never {
		a.pulse.Start(firstPulseGap)
	} else {
		a.pulse.Start(pulseGap)
	}
}

func (a *attempt) receive(speech bool, from netip.AddrPort, datagram []byte) {
	l, b := a.line, a.line.board
	known := a.theirs.Address.IsValid()
	switch {
	case l.attempt != a:
		return
	case known && from.Addr() != a.theirs.Address:
		b.Drop("wrong_source")
		return
	case known:
		l.client.account.uplink.Heard()
	}
	switch to := l.call.Media(); {
	case len(datagram) == 0 && known:
		a.echoed(speech)
	case to == nil:
		a.early = recent.Append(a.early, early{speech, from, slices.Clone(datagram)}, maxEarly)
	case speech || !floorctl.Is(datagram):
		l.client.owner.Receive(to, from.Addr(), speech, datagram)
	case a.floor == nil:
		b.Drop("no_such_call")
	default:
		a.floor.receive(datagram)
	}
}

func (a *attempt) echoed(speech bool) {
	l, now := a.line, a.line.board.Now()
	if speech {
		a.speechEchoAt = now
	}
	if !speech || l.duplex {
		a.floorEchoAt, l.call.HeardAt = now, now
	}
}

func (l *line) startMedia() {
	a := l.attempt
	theirs := a.theirs.Session
	theirs.Secure = false // whether it is keyed has been settled
	l.call.StartMedia(call.Media{
		SDP: theirs.SDP(), Originator: l.call.Ours(), Keys: a.keys, Unicast: true, By: a.send, SSRC: a.ours.SSRC, KeepsSSRC: true,
		OnlyTalker: l.call.Target, Replacing: api.ReasonMediaChanged, NewFloor: a.newFloor, Audience: a,
	})
	l.board.Later(func() {
		for _, e := range a.early {
			a.receive(e.speech, e.from, e.datagram)
		}
		a.early = nil
	})
}

// checkMedia follows the start of a call by mediaPatience.
func (l *line) checkMedia() {
	if l.speechEchoAt == loop.Never && l.client.account.uplink.Ours() {
		l.call.Warn(api.Reason{Code: api.ReasonNobodyListens.Code, Words: "no speech passes between us and the server; a firewall must let UDP through to its media_ports"})
	}
}

// Known is call.Audience's, like the rest. Another make of server tells us nothing.
func (a *attempt) Known() (int, time.Duration) {
	if a.speechEchoAt == loop.Never && a.floorEchoAt == loop.Never {
		return 0, loop.Never
	}
	return 1, min(a.speechEchoAt, a.floorEchoAt)
}

func (a *attempt) Ask(int) {
	_ = a.send(true, a.mark(), nil) // one that fails is not echoed
	if a.theirs.FloorPort != 0 {
		_ = a.send(false, a.mark(), nil)
	}
}

func (*attempt) Gone() bool                     { return false }
func (*attempt) GiveUp() bool                   { return false }
func (*attempt) Distracted() (api.Reason, bool) { return api.Reason{}, false }
func (*attempt) Doubt(floor.NoticeKind)         {}
