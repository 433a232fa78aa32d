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

// This file starts and stops a call's media, and sends it.

// Media is what a kind of call gives the speech and floor control of an established call.
type Media struct {
	SDP        string            // the session description, which signalling has checked
	Originator bool              // our user has started the call, and so has the floor first
	Keys       secure.Protection // nil in the clear
	// Unicast says that the media comes to our own ports. Otherwise we join the multicast address and ports in SDP.
	Unicast bool
	// By sends our speech and its repair to the server, in a relayed call. It is nil in a direct call.
	By wire.Carrier
	// SSRC is the SSRC that we have told the server that we use. If it is zero, the session draws one.
	SSRC uint32
	// OnlyTalker is the one other user who can speak, if there is only one.
	OnlyTalker string
	// KeepsSSRC forbids a new SSRC after a collision. It is for a call in which that would lose us the floor for good.
	KeepsSSRC bool
	// Replacing is the reason given to our user if this media replaces earlier media while they talk.
	Replacing api.Reason

	// NewFloor makes the call's floor control, from a configuration in which the fields common to all kinds are set.
	// It is not called for a duplex call.
	NewFloor func(*media.Session, floor.Config) Floor
	Audience Audience
	// Spoken, if not nil, is called for each packet of speech that floor control accepts.
	Spoken func()
	// Unspoken, if not nil, is told of a talker who has held the floor for a while and released it, with no packet of speech.
	Unspoken func(talker string)
}

// session is the speech and floor control of an established call.
// It is the call's Addressee, the speech.Outlet of its sender, and the speech.Talkers of its receiver.
type session struct {
	*Call
	// isOurTurn says that the floor has last told us that it waits for our press.
	isOurTurn bool
	startedAt time.Duration

	media       Media
	description media.Session // media.SDP, parsed
	format      media.Format  // of the speech that we send
	unusable    error         // why we can neither send nor play the call's speech, or nil

	ssrc    uint32 // ours, in speech and floor control
	floor   Floor
	contest contest // the floor again, if radios keep it among themselves; nil otherwise
	taken   taking

	// For what we send.
	sender   *speech.Sender
	sealer   secure.Sealer
	rollCall rollCall
	packets  int  // how many packets of speech we have sent
	reported bool // some listener has reported on our speech in this session

	// For what we receive.
	receiver   *speech.Receiver
	heardAs    api.CallType // the call's type when speech last came
	unreadable unreadableRun
	renamed    renaming
	sources    sources
	twinState
}

// taking records who has taken the floor, other than our user, and when. It is zero while the floor is idle.
type taking struct {
	by string
	at time.Duration
}

// StartMedia starts the speech and floor control of an established call, in place of any that it has.
// It reports whether it did. It does nothing if the call is over, or has media with the same ports and formats.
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
	s := c.newSession(m, description)
	c.session = s
	b.sessions = append(b.sessions, s)
	if !m.Unicast {
		b.Wire.Join(s.speechAddress())
		b.Wire.Join(s.floorAddress())
	}
	if s.unusable != nil {
		problem := fmt.Sprintf("cannot play or speak in the %s call of %s: %v", c.Kind.Name, c.Target, s.unusable)
		b.SetFault(api.CannotDecode, s.faultSubject(), problem)
	}
	if c.press != nil {
		s.endStalePress(c.press)
	}
	s.startFloor(m.Originator)
	return true
}

// newSession returns a session whose floor control has not been started.
func (c *Call) newSession(m Media, description media.Session) *session {
	b := c.board
	s := &session{Call: c, media: m, description: description, twinState: twinState{leftAt: loop.Never}}
	s.startedAt = b.Now()
	s.format, s.unusable = b.Speech.Usable(&description, m.Keys != nil)
	s.sender = b.Speech.NewSender(s.format, s)
	presentSince := max(c.AbsentAt, b.Now()-b.Neighbours.OnLinkFor())
	s.receiver = b.Speech.NewReceiver(s, m.Unicast, presentSince)
	s.floor = duplexFloor{s} // a stale press is ended before startFloor, and releases whatever floor there is
	s.rollCall = rollCall{s: s, timer: b.NewTimer(s.rollCall.step)}
	return s
}

// MediaSince returns when the call's present speech and floor control have started, or zero if it has none.
func (c *Call) MediaSince() time.Duration {
	if c.session == nil {
		return 0
	}
	return c.session.startedAt
}

// isCurrent reports whether the session is still its call's. Queued effects and late speech can outlive a session.
func (s *session) isCurrent() bool { return s.session == s }

// endStalePress ends a press from before the session, unless the press can go on in the session.
func (s *session) endStalePress(p *press) {
	switch mode := s.mode(); {
	case s.unusable != nil:
		p.End(s.CheckAudible().Error())
	case mode != speech.ByFloor && mode != speech.ByButton, p.button.cmd.OnlyAsOriginator && !s.media.Originator:
		p.cutOff("the call has no floor to hold")
	// A press in a duplex call that was only being set up has no release: it must not pass to a call with a floor.
	case p.callEnded, p.IsDown() && !p.button.isDown():
		p.cutOff("the call has changed")
	}
}

// sameMedia reports whether two descriptions have the same ports, protection and formats.
func sameMedia(a, b *media.Session) bool {
	samePorts := a.SpeechPort == b.SpeechPort && a.FloorPort == b.FloorPort
	return samePorts && a.Secure == b.Secure && slices.Equal(a.Formats, b.Formats)
}

// StopMedia stops the call's speech and floor control, if it has any. If our user is talking, they are told why.
func (c *Call) StopMedia(why api.Reason) {
	s, b := c.session, c.board
	if s == nil {
		return
	}
	s.stopFloor(why)
	s.receiver.EndAll()
	if s.hungUp {
		s.receiver.CutOff()
	}
	c.AbsentAt = b.Now()
	s.sender.ForgetBurst()
	s.rollCall.timer.Stop() // nobody reports on this session's speech any more
	s.rollCall.settle()
	c.session = nil
	b.sessions = slices.DeleteFunc(b.sessions, func(other *session) bool { return other == s })
	if !s.media.Unicast {
		b.Wire.Leave(s.speechAddress())
		b.Wire.Leave(s.floorAddress())
	}
	b.ClearFault(api.CannotDecode, s.faultSubject())
	b.ClearFault(api.PrivateBlocked, s.faultSubject())
}

// Ports returns the multicast ports of the call's speech and floor control, or zeros if it has no multicast media.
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

// faultSubject tells this session's faults apart from those of every other session.
func (s *session) faultSubject() string { return fmt.Sprintf("%p", s) }

func (s *session) speechAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.SpeechPort)
}

func (s *session) floorAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.FloorPort)
}

// send sends a datagram with the call's priority marking and keys, to the server if the call is relayed.
// It reports whether the datagram went out.
func (s *session) send(d *wire.Outgoing) bool {
	d.Mark = s.board.Settings.Marks.For(s.Type())
	d.Keys = s.media.Keys
	d.Sealer = &s.sealer
	d.By = s.media.By
	return s.board.Wire.Send(d)
}

// Claim returns the claim to the floor that our next packet of speech should bear.
// It is zero, for none, unless the radios keep the floor among themselves.
func (s *session) Claim() floor.Claim {
	if s.contest == nil {
		return 0
	}
	return s.contest.Claim()
}

// SendSpeech sends an RTP packet to the call. first marks the first packet of a burst, which alone is traced.
func (s *session) SendSpeech(packet []byte, first bool) {
	s.countSentPacket()
	s.send(&wire.Outgoing{To: s.speechAddress(), Speech: packet})
	if first && s.board.Tracing() {
		s.TraceSent("RTP", string(s.format.Codec))
	}
}
