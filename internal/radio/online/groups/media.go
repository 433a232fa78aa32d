package groups

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the floor and the speech of a prearranged or chat call. The link grants our user the floor at once, as always.
// Their speech then waits here for the server's grant, and they are revoked if the server has given the floor to another.

const (
	// maxWaiting bounds the packets that wait for the server's grant: three seconds of speech.
	maxWaiting = 150
	// maxUnnamed bounds the packets that wait for their talker's name.
	maxUnnamed = 10
	// speechEnded is the silence that ends our user's speech, if its release cannot be read because it is keyed.
	speechEnded = 400 * time.Millisecond
	// keepaliveGap is the time between the empty datagrams that keep a NAT open. A server of our make echoes them.
	keepaliveGap = time.Second

	toSpeechPort, toFloorPort = true, false
)

// callMedia is the ports and the floor of a call.
type callMedia struct {
	ports        agent.Ports
	ours, theirs body.Media
	floor        *floorctl.Participant // nil until the call is established
	priority     uint8                 // that our user would like
	speech       ownSpeech
	silence      *timers.Timer // runs from each packet of our user's
	keepalive    *timers.Timer
	// serverEchoes says that the server is of our make. It then echoes at the floor port, at listenerAt, while anyone listens.
	serverEchoes bool
	listenerAt   time.Duration
	// yieldsUntil is until when another member's speech is kept from the link, where our user has just prevailed over it.
	yieldsUntil time.Duration
	// unnamed holds speech that has overtaken its Floor Taken, since the link names a talker once and for all.
	unnamed       [][]byte
	packetsWaited int
}

// ownSpeech is our user's present transmission, as far as the server has not had it.
type ownSpeech struct {
	waiting [][]byte
	// isOn says that our user is talking on the link, and isRefused that the server has refused this transmission.
	isOn, isRefused bool
	sent            int
}

func (s *ownSpeech) isPending() bool { return s.isOn || len(s.waiting) > 0 }

func (m *membership) settings() *settings.Group {
	groups := m.uplink.radio.Settings.Groups
	if i := slices.IndexFunc(groups, func(g settings.Group) bool { return g.ID == m.id }); i >= 0 {
		return &groups[i]
	}
	return &settings.Group{} // a reload has just removed the group
}

// format returns the format of the radio's own call, or of the one that it would start.
func (m *membership) format() media.Format {
	if format, running := m.exchange.Format(); running {
		return format
	}
	radio := m.uplink.radio
	return radio.Speech.Format(radio.Settings.Speech.Codec)
}

// openMedia opens the call's ports, and describes them.
func (c *standardCall) openMedia() (err error) {
	u, cfg := c.member.uplink, c.member.settings()
	at := u.localAddress()
	c.ports, err = u.account.OpenPorts(at, c.receive)
	if err != nil {
		return err
	}
	c.ours = body.Media{Session: u.radio.Describe(at), FloorSSRC: max(u.radio.Rand.Uint32(), 1)}
	c.priority = max(cfg.Priority, 1)
	c.ours.Priority = min(c.priority, body.MostPriority)
	c.ours.Origin = at
	c.ours.Address = at
	c.ours.Formats = []media.Format{c.member.format()}
	c.ours.Secure = cfg.Keys != nil
	c.ours.SpeechPort, c.ours.FloorPort = c.ports.Numbers()
	c.listenerAt = loop.Never
	c.silence = u.radio.NewTimer(c.endSpeech)
	c.keepalive = u.radio.NewTimer(c.sendKeepalives)
	return nil
}

func (c *standardCall) closeMedia() {
	if c.floor != nil {
		c.floor.Stop()
		c.floor = nil
	}
	timers.Stop(c.silence, c.keepalive)
	c.ports.Close()
	c.member.exchange.EndTurn()
}

// takeDescription takes the server's offer or answer. Nothing that the server says moves a keyed group into the clear.
func (c *standardCall) takeDescription(sdp string) error {
	theirs, err := body.ParseMedia(sdp)
	switch {
	case err != nil:
		return err
	case theirs.Address.IsMulticast() || !wire.MediaPort(theirs.SpeechPort) || !wire.MediaPort(theirs.FloorPort):
		return errors.New("the media would go to another service, or have no floor control")
	case theirs.Secure != c.ours.Secure:
		return errors.New("the call is not protected as the group is")
	}
	c.theirs = theirs
	c.ours.Priority = cmp.Or(theirs.Priority, c.ours.Priority) // a client returns the priority that it is offered
	c.ours.Formats = theirs.Formats[:1]
	return nil
}

// startFloor begins floor control once the call is established.
func (c *standardCall) startFloor() {
	radio := c.member.uplink.radio
	c.floor = floorctl.NewParticipant(floorctl.ParticipantConfig{
		UserID: radio.Settings.User, SSRC: max(radio.Rand.Uint32(), 1), Priority: min(c.priority, c.ours.Priority),
		TalkLimit: radio.Settings.TalkLimit() + time.Second, // the link's own limit comes first
		Clock:     radio.Clock,
		Notify:    func(n floor.Notice) { radio.Later(func() { c.noticed(&n) }) },
		Moved:     func(string, floorctl.State, string, floorctl.State) {},
		Send: func(m floorctl.Message) {
			m.Header = cmp.Or(c.theirs.FloorSSRC, c.ours.FloorSSRC)
			c.send(toFloorPort, m.Marshal())
		},
	})
	const requested, granted = false, false
	c.floor.Start(requested, granted, c.speech.isPending())
	if c.speech.isOn {
		c.silence.Start(speechEnded)
	}
	c.sendKeepalives()
}

func (c *standardCall) send(speech bool, datagram []byte) {
	radio, port := c.member.uplink.radio, c.theirs.FloorPort
	if speech {
		port = c.theirs.SpeechPort
	}
	mark := radio.Settings.Marks.For(cmp.Or(c.member.ownUrgency().Type, api.Basic))
	if speech && len(datagram) > 1 && c.theirs.Holds {
		radio.Drop("on_hold")
		return
	}
	if err := c.ports.Send(speech, netip.AddrPortFrom(c.theirs.Address, port), mark.DSCP, datagram); err != nil {
		radio.Drop("send_failed")
	}
}

func (c *standardCall) sendKeepalives() {
	c.send(toSpeechPort, nil)
	c.send(toFloorPort, nil)
	c.keepalive.Start(keepaliveGap)
}

// Speech takes a packet of our user's from the radio's exchange, and starts the call or asks for the floor if need be.
func (m *membership) Speech(_ exchange.Talker, packet []byte) {
	if m.calls.current == nil {
		m.placeForSpeech()
	}
	c := m.calls.current
	if c == nil {
		return
	}
	s := &c.speech
	c.silence.Start(speechEnded)
	if !s.isOn {
		s.isOn = true
		s.isRefused = false
		if c.floor != nil {
			c.floor.SetIndicator(cmp.Or(m.ownUrgency().Type, api.Basic).Indicator())
			c.floor.Press()
		}
	}
	if !s.isRefused && len(s.waiting) < maxWaiting {
		s.waiting = append(s.waiting, bytes.Clone(packet))
	}
	c.sendWaiting()
}

// placeForSpeech places the call, unless it has been refused a moment ago: each packet would ask again.
func (m *membership) placeForSpeech() {
	now := m.uplink.radio.Now()
	if now >= m.calls.speechMayCallAt {
		m.calls.speechMayCallAt = now + callRetryGap
		m.place()
	}
}

// sendWaiting sends our user's speech once we have the floor, and gives the floor back after the last of it.
func (c *standardCall) sendWaiting() {
	s := &c.speech
	if c.floor == nil || c.floor.State() != floorctl.HasPermission {
		return
	}
	for _, packet := range s.waiting {
		c.setPayloadType(packet, c.theirs.Formats[0].PayloadType)
		c.send(toSpeechPort, packet)
		s.sent++
		isHeard := !c.serverEchoes || c.member.uplink.radio.Now()-c.listenerAt < 2*keepaliveGap
		if s.sent%trunk.PacketsPerReport == 1 && isHeard {
			c.member.exchange.ReportHeard(rtpheader.SSRC(packet), rtpheader.Sequence(packet))
		}
	}
	s.waiting = nil
	if !s.isOn {
		s.sent = 0
		c.floor.Release()
	}
}

// setPayloadType rewrites a packet's payload type, unless speech is keyed and so cannot be changed.
func (c *standardCall) setPayloadType(packet []byte, payloadType uint8) {
	if !c.ours.Secure {
		rtpheader.SetPayloadType(packet, payloadType)
	}
}

// Released takes the end of our user's transmission.
func (m *membership) Released(uint32) {
	if c := m.calls.current; c != nil && c.speech.isOn {
		c.endSpeech()
	}
}

func (c *standardCall) endSpeech() {
	c.silence.Stop()
	c.speech.isOn = false
	c.sendWaiting()
}

// TurnLost leaves the link to our user, who has prevailed there. Their first packet asks the server for the floor.
func (m *membership) TurnLost() {
	if c := m.calls.current; c != nil {
		c.yieldsUntil = m.uplink.radio.Now() + speechEnded
	}
}

// noticed acts on what the server's floor control has decided.
func (c *standardCall) noticed(n *floor.Notice) {
	m := c.member
	if m.calls.current != c {
		return
	}
	switch n.Kind {
	case floor.NoticeGranted:
		c.sendWaiting()
	case floor.NoticeIdle:
		c.unnamed = nil
		c.packetsWaited = 0
		m.exchange.EndTurn()
	case floor.NoticeDenied, floor.NoticeRevoked:
		c.speech.waiting = nil
		c.speech.isRefused = true
		if _, anotherTalks := c.floor.Talker(); anotherTalks || n.Code == "pre_empted" || n.Code == "floor_busy" {
			m.uplink.Link.RefuseFloor(m.exchange.Key(), api.Reason{Code: api.ReasonCode(n.Code), Words: n.Reason})
		}
	}
}

// receive takes a datagram at one of the call's ports.
func (c *standardCall) receive(speech bool, from netip.AddrPort, datagram []byte) {
	radio := c.member.uplink.radio
	switch {
	case c.floor == nil || from.Addr() != c.theirs.Address:
		radio.Drop("wrong_source")
	case len(datagram) <= 1:
		c.serverEchoes = c.member.uplink.account.Uplink().Ours() // another make passes other radios' keepalives on
		if !speech {
			c.listenerAt = radio.Now()
		}
	case !speech:
		messages, _ := floorctl.Parse(datagram) // the messages before a fault still count
		for i := range messages {
			c.floor.Receive(&messages[i])
		}
	case len(datagram) > rtpheader.Size && c.floor.Speech(rtpheader.SSRC(datagram)):
		c.play(bytes.Clone(datagram))
	default:
		radio.Drop("not_the_talker")
	}
}

// play gives the radio a packet of another member's speech, unless our own user is taking the floor from that member.
func (c *standardCall) play(packet []byte) {
	m := c.member
	talker, taken := c.floor.Talker()
	if !taken || c.speech.isOn && !c.speech.isRefused || m.uplink.radio.Now() < c.yieldsUntil {
		return
	}
	format := c.theirs.Formats[0]
	if linkFormat, running := m.exchange.Format(); running && !c.isBroadcast {
		c.setPayloadType(packet, linkFormat.PayloadType)
	}
	c.unnamed = append(c.unnamed, packet)
	if talker.UserID == "" && c.packetsWaited < maxUnnamed {
		c.packetsWaited++
		return
	}
	speaker := exchange.Speaker{User: cmp.Or(talker.UserID, m.id), Format: format, Broadcast: c.isBroadcast}
	for _, held := range c.unnamed {
		m.exchange.Speak(speaker, held)
	}
	c.unnamed = nil
}
