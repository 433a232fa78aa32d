// Package path carries the speech and floor control of a call between a radio and its server.
//
// A Path belongs to a SIP session. It owns the session's two ports, its two descriptions, and the keepalives by which
// we know that the server hears us. Package online opens it with Open, and hands it the server's description with
// TakeDescription.
//
// A CallMedia belongs to a call on that session. It owns the call's keys and its floor. The caller uses OfferKeys and
// FinishKeys, and the callee AnswerKeys. Start then joins the call's speech to the path.
//
// A server or radio of our make runs this program. Such a server echoes our keepalives, which it calls pulses.
// A call is in contact while those echoes show that someone listens. A ring (secure.Ring) is a group's set of keys.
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

// maxEarly bounds the datagrams that are kept until there is a call to take them.
const maxEarly = 16

// The values of the argument speech of send, which choose one of the session's two ports.
const toSpeechPort, toFloorPort = true, false

// Floor is what our description asks of floor control.
type Floor struct {
	Priority uint8
	Queueing bool
}

// Uplink is what a path needs of the SIP connection to the server, which is an agent.Uplink.
type Uplink interface {
	// Route gives our own address towards the server.
	Route() agent.Route
	// Heard takes a sign that the server is alive.
	Heard()
	// Ours reports whether the server is of our make.
	Ours() bool
	// IsForeign reports whether it is known not to be. Check finds out.
	IsForeign() bool
	Check()
	// RoundTrip returns how long the server takes to answer.
	RoundTrip() time.Duration
	// IsSilent reports whether the server has lately left a ping unanswered.
	IsSilent() bool
}

// Account is what a path needs of the radio's login.
type Account interface {
	OpenPorts(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (agent.Ports, error)
	// HasLanes reports whether the ports find their own way to the server.
	HasLanes() bool
}

// Path is the ports of one session.
type Path struct {
	// Ours and Theirs are the session's descriptions. Theirs is zero until TakeDescription.
	Ours, Theirs body.Media

	radio  *call.Parts
	uplink Uplink
	ports  agent.Ports
	// hasLanes says that the ports find their own way to the server, even by another version of IP than it describes.
	hasLanes bool
	closed   bool
	priority uint8 // of our user's requests for the floor
	// media takes what arrives. While media is nil, the latest datagrams are kept in early.
	media *CallMedia
	early []datagram

	keepalive      *timers.Timer
	keepalivesSent int
	hurriedLeft    int // how many of the hurriedKeepalives are still to go

	speechEchoAt time.Duration // the last sign that the server hears us, or loop.Never
	floorEchoAt  time.Duration // the last sign that someone listens, or loop.Never
	heardAt      time.Duration // the server's last datagram of any kind
	// talkerHeardAt is when another user's speech, or word of their grant, last came; or loop.Never.
	talkerHeardAt time.Duration
	// serverAsksForHearing says that the server has shown that it knows agent.PulseHearing, so that we may send it.
	serverAsksForHearing bool
}

// datagram is media that has arrived before its call has started, as when it overtakes the 200.
type datagram struct {
	speech bool
	from   netip.AddrPort
	bytes  []byte
}

// Open opens ports for a session, and describes them. wanted is nil for a session without floor control.
func Open(radio *call.Parts, uplink Uplink, account Account, wanted *Floor) (*Path, error) {
	at := uplink.Route().Flow.Local.Addr()
	p := &Path{radio: radio, uplink: uplink, speechEchoAt: loop.Never, floorEchoAt: loop.Never, talkerHeardAt: loop.Never}
	ports, err := account.OpenPorts(at, p.receive)
	if err != nil {
		return nil, fmt.Errorf("no ports can be opened for its speech: %w", err)
	}
	p.ports = ports
	p.hasLanes = account.HasLanes()
	p.keepalive = radio.NewTimer(p.keepaliveDue)
	p.describe(at, wanted)
	return p, nil
}

// describe makes our description of ports that are open at an address.
func (p *Path) describe(at netip.Addr, wanted *Floor) {
	radio := p.radio
	p.Ours = body.Media{Session: radio.Describe(at), SSRC: max(radio.NewSSRC(), 1), FloorSSRC: max(radio.Rand.Uint32(), 1)}
	p.Ours.Origin = at
	p.Ours.Address = at
	p.Ours.SpeechPort, p.Ours.FloorPort = p.ports.Numbers()
	if wanted == nil {
		p.Ours.FloorPort = 0
	} else {
		p.priority = max(wanted.Priority, 1)
		p.offerPriority()
		p.Ours.Queueing = wanted.Queueing
	}
	// L16 is for a radio without the codec libraries. Some servers of other makes take no offer of more than one codec.
	if !radio.Settings.Strict && p.uplink.Ours() && p.Ours.Formats[0].Codec != media.L16 {
		p.Ours.Formats = append(p.Ours.Formats, radio.Speech.Format(media.L16))
	}
}

// offerPriority writes our user's priority into our description, in the form that the server reads.
func (p *Path) offerPriority() {
	p.Ours.SetPriority(p.priority)
	switch {
	case p.radio.Settings.Strict || !p.uplink.Ours():
		p.Ours.FullPriority = 0
	case !p.hasLanes: // a server of an earlier release reads all three digits, and nothing else
		p.Ours.Priority = p.priority
		p.Ours.FullPriority = 0
	}
}

// Close stops the keepalives and closes the ports, once the session has ended.
func (p *Path) Close() {
	p.closed = true
	p.keepalive.Stop()
	p.ports.Close()
}

// TakeDescription takes the server's first description, be that the offer or the answer. It narrows our description
// to what the two share, and starts the keepalives.
func (p *Path) TakeDescription(sdp string) (err error) {
	p.Theirs, err = body.ParseMedia(sdp)
	if err != nil {
		return err
	}
	const keyed = true // whether we have the call's key is checked later, by CallMedia
	format, err := p.radio.Speech.Usable(&p.Theirs.Session, keyed)
	if err != nil {
		return err
	}
	if err := p.checkPorts(&p.Theirs); err != nil {
		return err
	}
	format.MaxRed = min(format.MaxRed, p.radio.Speech.MaxRed())
	p.Ours.Formats = []media.Format{format}
	p.Ours.Queueing = p.Ours.Queueing && p.Theirs.Queueing
	p.priority = min(p.priority, cmp.Or(p.Theirs.HighestPriority(), math.MaxUint8))
	if p.Theirs.Priority != 0 { // a client returns the priority that it is offered (TS 24.380 14.3.3)
		p.Ours.Priority = p.Theirs.Priority
		p.Ours.FullPriority = p.Theirs.FullPriority
	}
	if p.Theirs.FloorPort == 0 {
		p.Ours.FloorPort = 0
	}
	p.keepaliveDue()
	return nil
}

// checkPorts keeps a description from turning our media against a group, or against another service of the host.
func (p *Path) checkPorts(m *body.Media) error {
	mediaPorts := wire.MediaPort(m.SpeechPort) && (m.FloorPort == 0 || wire.MediaPort(m.FloorPort))
	isOtherVersion := m.Address.Is4() != p.Ours.Address.Is4() && !m.Address.IsUnspecified()
	if m.Address.IsMulticast() || isOtherVersion && !p.hasLanes || !mediaPorts {
		return errors.New("the media would go to another service, or by another version of IP")
	}
	return nil
}

// Renew takes a later description of the server's, which may move the media. It refuses to change the key, or to remove
// floor control, which would open the microphone.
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
	p.Theirs.Holds = m.Holds
	if !m.Address.IsUnspecified() { // that is the old way to hold a call
		p.Theirs.Address = m.Address
	}
	p.Theirs.SpeechPort = m.SpeechPort
	p.Theirs.FloorPort = m.FloorPort
	return nil
}

// send sends a datagram to the server's speech port, or else to its floor port.
func (p *Path) send(speech bool, mark settings.Mark, bytes []byte) error {
	port := p.Theirs.FloorPort
	if speech {
		port = p.Theirs.SpeechPort
	}
	isRTP := speech && len(bytes) > 1
	if isRTP && p.Theirs.Holds || p.Theirs.Address.IsUnspecified() {
		p.radio.Drop("on_hold")
		return nil
	}
	return p.ports.Send(speech, netip.AddrPortFrom(p.Theirs.Address, port), mark.DSCP, bytes)
}

// mark returns how the network is to treat our packets, which depends on the call's type.
func (p *Path) mark() settings.Mark {
	if p.media == nil {
		return p.radio.Settings.Marks.Basic
	}
	return p.radio.Settings.Marks.For(p.media.call.Type())
}

// receive takes a datagram at either port. Until the server's description is known, any source may be the server.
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
	if speech && len(bytes) > 1 {
		p.talkerHeardAt = p.radio.Now()
	}
	switch {
	case len(bytes) == 0 && described:
		p.echoed(speech)
	case string(bytes) == agent.PulseHearing && described:
		p.echoed(speech)
		p.hearingAskedFor()
	case string(bytes) == agent.PulseAlone && described:
		p.speechEchoAt = p.radio.Now()
	case p.media == nil:
		p.early = recent.Append(p.early, datagram{speech, from, slices.Clone(bytes)}, maxEarly)
	default:
		p.media.receive(speech, from.Addr(), bytes)
	}
}

// attach gives a call what arrives from now on. What has come early follows once the present event is over.
func (p *Path) attach(m *CallMedia) {
	p.media = m
	p.radio.Later(func() {
		early := p.early
		p.early = nil
		for _, d := range early {
			p.receive(d.speech, d.from, d.bytes)
		}
	})
}
