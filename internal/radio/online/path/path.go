// Package path is the media of one session with a server: its ports, its two descriptions, its keys and its floor.
//
// An empty datagram to each of the server's ports, every second, keeps a NAT open. Our
// own server echoes them: at the floor port, only while someone else is there to listen.
// One of a single octet says that we no longer hear the server, and so are not.
package path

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

const (
	pulseGap = time.Second
	// firstPulseGap is until one has been echoed, or there have been a few: the first word may be on its way.
	firstPulseGap, firstPulses = 100 * time.Millisecond, 4
	// mediaPatience without an echo from a server of ours, and our user is warned.
	mediaPatience = 4 * time.Second
	// deafAfter is the silence in which an echo has been missed.
	deafAfter = 1500 * time.Millisecond
	maxEarly  = 16
)

// Owner is what a path needs of its call.
type Owner struct {
	Uplink    *agent.Uplink
	OpenPorts agent.OpenPorts
	// Receive takes speech, or its repair, by the radio's way in.
	Receive func(to call.Addressee, from netip.Addr, speech bool, datagram []byte)
	// Untold reports whether our user has raised an emergency that the server does not have yet.
	Untold func() bool
}

// Floor is what our description asks of floor control. A nil one asks for none.
type Floor struct {
	Priority uint8
	Queueing bool
}

// Path is also its session's call.Audience.
type Path struct {
	Ours, Theirs body.Media

	board  *call.Board
	call   *call.Call
	owner  Owner
	ports  agent.Ports
	closed bool
	keying

	check                     *timers.Timer
	floor                     *serverFloor // nil without floor control
	early                     []early
	pulse                     *timers.Timer
	pulses                    int
	speechEchoAt, floorEchoAt time.Duration
	heardAt                   time.Duration
}

// early is a datagram that has overtaken the 200.
type early struct {
	speech   bool
	from     netip.AddrPort
	datagram []byte
}

// Open opens ports for a call, and describes them.
func Open(b *call.Board, c *call.Call, owner Owner, wanted *Floor) (_ *Path, err error) {
	cfg, at := b.Settings, owner.Uplink.Route().Flow.Local.Addr()
	a := &Path{board: b, call: c, owner: owner, speechEchoAt: loop.Never, floorEchoAt: loop.Never}
	if a.ports, err = owner.OpenPorts(at, a.receive); err != nil {
		return nil, errors.New("no ports can be opened for its speech: " + err.Error())
	}
	a.pulse, a.check = b.NewTimer(a.beat), b.NewTimer(a.checkMedia)
	a.Ours = body.Media{Session: b.Describe(at), SSRC: max(b.NewSSRC(), 1), FloorSSRC: max(b.Rand.Uint32(), 1)}
	a.Ours.Origin, a.Ours.Address = at, at
	if a.Ours.SpeechPort, a.Ours.FloorPort = a.ports.Numbers(); wanted == nil {
		a.Ours.FloorPort = 0
	} else {
		a.Ours.Priority, a.Ours.Queueing = max(wanted.Priority, 1), wanted.Queueing
	}
	if !cfg.Strict && a.Ours.Formats[0].Codec != media.L16 { // for a radio without the codec libraries
		a.Ours.Formats = append(a.Ours.Formats, b.Speech.Format(media.L16))
	}
	return a, nil
}

// Close follows the end of the call's media.
func (a *Path) Close() {
	a.closed = true
	timers.Stop(a.pulse, a.check)
	a.ports.Close()
}

// TakeDescription takes the server's first, be that the offer or the answer, and narrows ours to what the two share.
func (a *Path) TakeDescription(sdp string) (err error) {
	b := a.board
	if a.Theirs, err = body.ParseMedia(sdp); err != nil {
		return err
	}
	format, err := b.Speech.Usable(&a.Theirs.Session, true)
	if err != nil {
		return err
	} else if err := a.checkPorts(&a.Theirs); err != nil {
		return err
	}
	format.MaxRed = min(format.MaxRed, b.Speech.MaxRed())
	a.Ours.Formats, a.Ours.Refused = []media.Format{format}, a.Theirs.Refused
	a.Ours.Queueing, a.Ours.Priority = a.Ours.Queueing && a.Theirs.Queueing, min(a.Ours.Priority, cmp.Or(a.Theirs.Priority, 255))
	if a.Theirs.FloorPort == 0 {
		a.Ours.FloorPort = 0
	}
	a.beat()
	return nil
}

func (a *Path) checkPorts(m *body.Media) error {
	if m.Address.IsMulticast() || m.Address.Is4() != a.Ours.Address.Is4() || !wire.MediaPort(m.SpeechPort) || m.FloorPort != 0 && !wire.MediaPort(m.FloorPort) {
		return errors.New("the media would go to another service, or by another version of IP")
	}
	return nil
}

// Renew takes a later description. It refuses to remove floor control, which would open the microphone, or to change the key.
func (a *Path) Renew(sdp string) error {
	if sdp == "" {
		return nil
	}
	m, err := body.ParseMedia(sdp)
	switch {
	case err != nil:
		return err
	case (m.FloorPort == 0) != (a.Theirs.FloorPort == 0):
		return errors.New("floor control cannot be added or removed")
	case m.KeyManagement != "" && m.KeyManagement != a.Theirs.KeyManagement && m.KeyManagement != a.Ours.KeyManagement:
		return errors.New("the key cannot be changed")
	}
	if err = a.checkPorts(&m); err == nil {
		a.Theirs.Address, a.Theirs.SpeechPort, a.Theirs.FloorPort = m.Address, m.SpeechPort, m.FloorPort
	}
	return err
}

func (a *Path) send(speech bool, mark settings.Mark, datagram []byte) error {
	port := a.Theirs.FloorPort
	if speech {
		port = a.Theirs.SpeechPort
	}
	return a.ports.Send(speech, netip.AddrPortFrom(a.Theirs.Address, port), mark.DSCP, datagram)
}

func (a *Path) mark() settings.Mark { return a.board.Settings.Marks.For(a.call.Type()) }

func (a *Path) beat() {
	a.Ask(0)
	if a.pulses++; a.pulses < firstPulses && a.speechEchoAt == loop.Never {
		a.pulse.Start(firstPulseGap)
	} else {
		a.pulse.Start(pulseGap)
	}
}

func (a *Path) receive(speech bool, from netip.AddrPort, datagram []byte) {
	b := a.board
	known := a.Theirs.Address.IsValid()
	switch {
	case a.closed:
		return
	case known && from.Addr() != a.Theirs.Address:
		b.Drop("wrong_source")
		return
	case known:
		a.heardAt = b.Now()
		a.owner.Uplink.Heard()
	}
	switch to := a.call.Media(); {
	case len(datagram) == 0 && known:
		a.echoed(speech)
	case to == nil:
		a.early = recent.Append(a.early, early{speech, from, slices.Clone(datagram)}, maxEarly)
	case speech || !floorctl.Is(datagram):
		a.owner.Receive(to, from.Addr(), speech, datagram)
	case a.floor == nil:
		b.Drop("no_such_call")
	default:
		a.floor.receive(datagram)
	}
}

func (a *Path) echoed(speech bool) {
	now := a.board.Now()
	if speech {
		a.speechEchoAt = now
	}
	if !speech || a.Theirs.FloorPort == 0 {
		a.floorEchoAt, a.call.HeardAt = now, now
	}
}

// Start gives the call its media. onlyTalker is call.Media's.
func (a *Path) Start(onlyTalker string) {
	a.check.Start(mediaPatience)
	theirs := a.Theirs.Session
	theirs.Secure = false // whether it is keyed has been settled
	a.call.StartMedia(call.Media{
		SDP: theirs.SDP(), Originator: a.call.Ours(), Keys: a.keys, Unicast: true, By: a.send, SSRC: a.Ours.SSRC, KeepsSSRC: true,
		OnlyTalker: onlyTalker, Replacing: api.ReasonMediaChanged, NewFloor: a.newFloor, Audience: a,
	})
	a.board.Later(func() {
		for _, e := range a.early {
			a.receive(e.speech, e.from, e.datagram)
		}
		a.early = nil
	})
}

// checkMedia follows the start of a call by mediaPatience.
func (a *Path) checkMedia() {
	if a.speechEchoAt == loop.Never && a.owner.Uplink.Ours() {
		a.call.Warn(api.Reason{Code: api.ReasonNobodyListens.Code, Words: "no speech passes between us and the server; a firewall must let UDP through to its media_ports"})
	}
}

// Known is call.Audience's, like the rest. Another make of server tells us nothing.
func (a *Path) Known() (int, time.Duration) {
	if a.speechEchoAt == loop.Never && a.floorEchoAt == loop.Never {
		return 0, loop.Never
	}
	return 1, min(a.speechEchoAt, a.floorEchoAt)
}

// Ask sends a pulse.
func (a *Path) Ask(int) {
	var pulse []byte
	if a.speechEchoAt != loop.Never && a.board.Now()-a.heardAt > deafAfter {
		pulse = []byte{0}
	}
	_ = a.send(true, a.mark(), pulse) // one that fails is not echoed
	if a.Theirs.FloorPort != 0 {
		_ = a.send(false, a.mark(), pulse)
	}
}

// Gone is never known without asking.
func (*Path) Gone() bool { return false }

// GiveUp leaves it to the server to end the call.
func (*Path) GiveUp() bool { return false }

// Distracted is never known.
func (*Path) Distracted() (api.Reason, bool) { return api.Reason{}, false }

// Doubt has nothing to do, since a server's floor has no such notices.
func (*Path) Doubt(floor.NoticeKind) {}
