package call

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// Media is what a kind of call gives the speech and floor control of an established call.
type Media struct {
	SDP        string
	Originator bool
	Keys       secure.Protection // nil in the clear
	// Unicast media reaches us at our own ports. Any other is joined at the description's.
	Unicast bool
	// By, in a relayed call, carries our speech and its repair. SSRC is the one that we have described there.
	By   wire.Carrier
	SSRC uint32
	// OnlyTalker is the one other user who can speak, if there is only one.
	OnlyTalker string
	// KeepsSSRC is for a call in which a new one would lose the floor for good.
	KeepsSSRC bool
	// Replacing is the reason for which it cuts off any media that the call has.
	Replacing api.Reason

	// NewFloor completes a configuration that has what all floors share. A duplex call needs none.
	NewFloor func(*media.Session, floor.Config) Floor
	Audience Audience
	// Spoken, if not nil, is told of each packet of the talker's.
	Spoken func()
	// Unspoken, likewise, is told of one who has held the floor for a while and given it up, without a packet.
	Unspoken func(talker string)
}

// session is the speech and floor control of an established call.
type session struct {
	*Call
	media       Media
	description media.Session
	format      media.Format // of what we send
	unusable    error        // why we can neither send nor play it
	sealer      secure.Sealer

	ssrc     uint32
	floor    Floor
	contest  contest // nil if the floor has none
	rollCall rollCall
	sender   *speech.Sender
	receiver *speech.Receiver
	packets  int  // of speech, sent
	reported bool // by any listener, ever
	unread   int  // packets in a row of one SSRC that could not be read
	twinState
	heardAs    api.CallType // the call's type when speech last came
	unreadFrom uint32
	renamed    renaming
	sources    sources
	taken      taking
}

// taking is the last time that another took the floor.
type taking struct {
	by string
	at time.Duration
}

// StartMedia reports whether the call has new media.
func (c *Call) StartMedia(m Media) bool {
	description, err := media.ParseSDP(m.SDP)
	if err != nil || !c.Established() { // it was checked on arrival; but the call may be over already
		return false
	}
	if old := c.session; old != nil && sameMedia(&old.description, &description) {
		return false // two calls have merged on the same ports: nobody need be cut off
	}
	c.StopMedia(m.Replacing)
	b := c.board
	s := &session{Call: c, media: m, description: description, twinState: twinState{leftAt: loop.Never}}
	s.format, s.unusable = b.Speech.Usable(&description, m.Keys != nil)
	s.sender, s.receiver = b.Speech.NewSender(s.format, s), b.Speech.NewReceiver(s, m.Unicast, max(c.AbsentAt, b.Now()-b.Neighbours.OnLinkFor()))
	s.floor = open{s} // until a press that has no place here has ended
	s.rollCall = rollCall{s: s, timer: b.NewTimer(s.rollCall.step)}
	c.session, b.sessions = s, append(b.sessions, s)
	if !m.Unicast {
		b.Wire.Join(s.speechAddress())
		b.Wire.Join(s.floorAddress())
	}
	if s.unusable != nil {
		b.SetFault(api.CannotDecode, s.faultSubject(), fmt.Sprintf("cannot play or speak in the %s call of %s: %v", c.Kind.Name, c.Target, s.unusable))
	}
	if c.press != nil {
		s.takeOver(c.press)
	}
	s.startFloor(m.Originator)
	return true
}

// takeOver ends a press from before the session that has no place in it.
func (s *session) takeOver(p *press) {
	switch mode := s.mode(); {
	case s.unusable != nil:
		p.End(s.CheckAudible().Error())
	case mode != speech.ByFloor && mode != speech.ByButton, p.button.cmd.OnlyAsOriginator && !s.media.Originator:
		p.End("the call has no floor to hold")
	// A press in a duplex call that was only being set up has no release: it must not pass to a call with a floor.
	case p.callEnded, p.IsDown() && !p.button.isDown():
		p.End("the call has changed")
	}
}

func sameMedia(a, b *media.Session) bool {
	return a.SpeechPort == b.SpeechPort && a.FloorPort == b.FloorPort && a.Secure == b.Secure && slices.Equal(a.Formats, b.Formats)
}

// StopMedia tells a talker why. It does nothing in a call that has none.
func (c *Call) StopMedia(why api.Reason) {
	s, b := c.session, c.board
	if s == nil {
		return
	}
	s.stopFloor(why)
	if s.receiver.EndAll(); s.hungUp {
		s.receiver.CutOff()
	}
	c.AbsentAt = b.Now()
	s.sender.ForgetBurst()
	s.rollCall.timer.Stop() // nobody reports on this session's speech any more
	s.rollCall.settle()
	c.session, b.sessions = nil, slices.DeleteFunc(b.sessions, func(other *session) bool { return other == s })
	if !s.media.Unicast {
		b.Wire.Leave(s.speechAddress())
		b.Wire.Leave(s.floorAddress())
	}
	b.ClearFault(api.CannotDecode, s.faultSubject())
	b.ClearFault(api.PrivateBlocked, s.faultSubject())
}

// Ports returns those of the call's speech and floor control at a group's address, or zero.
func (c *Call) Ports() (speech, floor uint16) {
	if s := c.session; s != nil && !s.media.Unicast {
		return s.description.SpeechPort, s.description.FloorPort
	}
	return 0, 0
}

// HasMedia reports whether the call is between StartMedia and StopMedia.
func (c *Call) HasMedia() bool { return c.session != nil }

// CheckAudible returns why we can neither speak nor listen in the call's media, or nil.
func (c *Call) CheckAudible() error {
	if c.session == nil || c.session.unusable == nil {
		return nil
	}
	return fmt.Errorf("cannot speak in this call: %w", c.session.unusable)
}

func (s *session) faultSubject() string { return fmt.Sprintf("%p", s) }

func (s *session) speechAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.SpeechPort)
}

func (s *session) floorAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.FloorPort)
}

func (s *session) send(d *wire.Outgoing) bool {
	d.Mark, d.Keys, d.Sealer, d.By = s.board.Settings.Marks.For(s.Type()), s.media.Keys, &s.sealer, s.media.By
	return s.board.Wire.Send(d)
}

// Claim is speech.Outlet's, like the next.
func (s *session) Claim() floor.Claim {
	if s.contest == nil {
		return 0
	}
	return s.contest.Claim()
}

func (s *session) SendSpeech(packet []byte, first bool) {
	if s.packets++; s.media.Unicast && !s.Kind.Relayed && !s.reported && s.packets%arrivalStep == 0 {
		s.board.Later(s.checkArrival)
	}
	if s.send(&wire.Outgoing{To: s.speechAddress(), Speech: packet}); first && s.board.Tracing() {
		s.TraceSent("RTP", string(s.format.Codec))
	}
}
