// Package path is the media between a radio and its server. A Path belongs to a SIP session: its ports, its two
// descriptions and its signs of life. A CallMedia belongs to a call on that session: its keys and its floor.
//
// An empty datagram to each of the server's ports, every second, keeps a NAT open. Our
// own server echoes them: at the floor port, only while someone else is there to listen.
// A pulse of a single octet says that we no longer hear the server, and so are not listening.
package path

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	pulseGap = time.Second
	// firstPulseGap is until a pulse has been echoed, or there have been a few: the first word may be on its way.
	firstPulseGap, firstPulses = 100 * time.Millisecond, 4
	// promptPulses follow each other closely when another takes the floor, so that the talker soon learns that we listen.
	promptPulseGap, promptPulses = 150 * time.Millisecond, 3
	// deafAfter is the silence in which an echo has been missed.
	deafAfter = 1500 * time.Millisecond
	maxEarly  = 16
)

// Floor is what our description asks of floor control.
type Floor struct {
	Priority uint8
	Queueing bool
}

// Path is the ports of one session.
type Path struct {
	Ours, Theirs body.Media

	radio  *call.Parts
	uplink *agent.Uplink
	ports  agent.Ports
	closed bool
	// call takes what arrives. While it is nil, the latest datagrams are kept in early.
	call  *CallMedia
	early []datagram

	pulse      *timers.Timer
	pulses     int // sent so far
	promptLeft int // how many more are to follow closely

	speechEchoAt, floorEchoAt time.Duration
	heardAt                   time.Duration // the last datagram of any kind
}

// datagram is one that has overtaken the 200.
type datagram struct {
	speech bool
	from   netip.AddrPort
	bytes  []byte
}

// Open opens ports for a session, and describes them. wanted is nil for a session without floor control.
func Open(radio *call.Parts, uplink *agent.Uplink, openPorts agent.OpenPorts, wanted *Floor) (*Path, error) {
	at := uplink.Route().Flow.Local.Addr()
	p := &Path{radio: radio, uplink: uplink, speechEchoAt: loop.Never, floorEchoAt: loop.Never}
	ports, err := openPorts(at, p.receive)
	if err != nil {
		return nil, fmt.Errorf("no ports can be opened for its speech: %w", err)
	}
	p.ports = ports
	p.pulse = radio.NewTimer(p.beat)
	p.Ours = body.Media{Session: radio.Describe(at), SSRC: max(radio.NewSSRC(), 1), FloorSSRC: max(radio.Rand.Uint32(), 1)}
	p.Ours.Origin = at
	p.Ours.Address = at
	p.Ours.SpeechPort, p.Ours.FloorPort = ports.Numbers()
	if wanted == nil {
		p.Ours.FloorPort = 0
	} else {
		p.Ours.Priority = max(wanted.Priority, 1)
		p.Ours.Queueing = wanted.Queueing
	}
	if !radio.Settings.Strict && p.Ours.Formats[0].Codec != media.L16 { // for a radio without the codec libraries
		p.Ours.Formats = append(p.Ours.Formats, radio.Speech.Format(media.L16))
	}
	return p, nil
}

// Close follows the end of the session.
func (p *Path) Close() {
	p.closed = true
	p.pulse.Stop()
	p.ports.Close()
}

// TakeDescription takes the server's first, be that the offer or the answer, and narrows ours to what the two share.
func (p *Path) TakeDescription(sdp string) (err error) {
	p.Theirs, err = body.ParseMedia(sdp)
	if err != nil {
		return err
	}
	format, err := p.radio.Speech.Usable(&p.Theirs.Session, true)
	if err != nil {
		return err
	}
	if err := p.checkPorts(&p.Theirs); err != nil {
		return err
	}
	format.MaxRed = min(format.MaxRed, p.radio.Speech.MaxRed())
	p.Ours.Formats = []media.Format{format}
	p.Ours.Refused = p.Theirs.Refused
	p.Ours.Queueing = p.Ours.Queueing && p.Theirs.Queueing
	p.Ours.Priority = min(p.Ours.Priority, cmp.Or(p.Theirs.Priority, math.MaxUint8))
	if p.Theirs.FloorPort == 0 {
		p.Ours.FloorPort = 0
	}
	p.beat()
	return nil
}

func (p *Path) checkPorts(m *body.Media) error {
	mediaPorts := wire.MediaPort(m.SpeechPort) && (m.FloorPort == 0 || wire.MediaPort(m.FloorPort))
	if m.Address.IsMulticast() || m.Address.Is4() != p.Ours.Address.Is4() || !mediaPorts {
		return errors.New("the media would go to another service, or by another version of IP")
	}
	return nil
}

// Renew takes a later description. It refuses to remove floor control, which would open the microphone, or to change the key.
func (p *Path) Renew(sdp string) error {
	if sdp == "" {
		return nil
	}
	m, err := body.ParseMedia(sdp)
	switch {
	case err != nil:
		return err
	case (m.FloorPort == 0) != (p.Theirs.FloorPort == 0):
		return errors.New("floor control cannot be added or removed")
	case m.KeyManagement != "" && m.KeyManagement != p.Theirs.KeyManagement && m.KeyManagement != p.Ours.KeyManagement:
		return errors.New("the key cannot be changed")
	}
	if err := p.checkPorts(&m); err != nil {
		return err
	}
	p.Theirs.Address = m.Address
	p.Theirs.SpeechPort = m.SpeechPort
	p.Theirs.FloorPort = m.FloorPort
	return nil
}

func (p *Path) send(speech bool, mark settings.Mark, bytes []byte) error {
	port := p.Theirs.FloorPort
	if speech {
		port = p.Theirs.SpeechPort
	}
	return p.ports.Send(speech, netip.AddrPortFrom(p.Theirs.Address, port), mark.DSCP, bytes)
}

func (p *Path) mark() settings.Mark {
	if p.call == nil {
		return p.radio.Settings.Marks.Basic
	}
	return p.radio.Settings.Marks.For(p.call.call.Type())
}

func (p *Path) beat() {
	p.sendPulse()
	p.pulses++
	p.promptLeft = max(p.promptLeft-1, 0)
	switch {
	case p.pulses < firstPulses && p.speechEchoAt == loop.Never:
		p.pulse.Start(firstPulseGap)
	case p.promptLeft > 0:
		p.pulse.Start(promptPulseGap)
	default:
		p.pulse.Start(pulseGap)
	}
}

// pulsePromptly is only for a server that echoes, and so is one of ours.
func (p *Path) pulsePromptly() {
	if p.echoes() && !p.closed {
		p.promptLeft = promptPulses
		p.beat()
	}
}

func (p *Path) echoes() bool { return p.speechEchoAt != loop.Never || p.floorEchoAt != loop.Never }

func (p *Path) sendPulse() {
	var pulse []byte
	if p.speechEchoAt != loop.Never && p.radio.Now()-p.heardAt > deafAfter {
		pulse = []byte{0}
	}
	_ = p.send(true, p.mark(), pulse) // one that fails is not echoed
	if p.Theirs.FloorPort != 0 {
		_ = p.send(false, p.mark(), pulse)
	}
}

func (p *Path) receive(speech bool, from netip.AddrPort, bytes []byte) {
	described := p.Theirs.Address.IsValid()
	switch {
	case p.closed:
		return
	case described && from.Addr() != p.Theirs.Address:
		p.radio.Drop("wrong_source")
		return
	case described:
		p.heardAt = p.radio.Now()
		p.uplink.Heard()
	}
	switch {
	case len(bytes) == 0 && described:
		p.echoed(speech)
	case p.call == nil:
		p.early = recent.Append(p.early, datagram{speech, from, slices.Clone(bytes)}, maxEarly)
	default:
		p.call.receive(speech, from.Addr(), bytes)
	}
}

func (p *Path) echoed(speech bool) {
	now := p.radio.Now()
	if speech {
		p.speechEchoAt = now
	}
	if speech && p.Theirs.FloorPort != 0 {
		return
	}
	p.floorEchoAt = now
	if p.call != nil {
		p.call.call.HeardAt = now
	}
}

// attach gives a call what arrives from now on, and soon what has come early.
func (p *Path) attach(m *CallMedia) {
	p.call = m
	p.radio.Later(func() {
		early := p.early
		p.early = nil
		for _, d := range early {
			p.receive(d.speech, d.from, d.bytes)
		}
	})
}
