package radio

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// session is the speech and floor control of an established call.
type session struct {
	*call
	description media.Session
	format      media.Format // of what we send
	unusable    error        // why we can neither send nor play it

	protected secure.Protection // nil in the clear
	sealer    secure.Sealer

	ssrc       uint32
	floor      *floor.Machine // nil in a duplex call
	packetizer *speech.Packetizer
	steering   speech.Steering
	receptions []*reception
	speechFrom netip.Addr // the source of the latest speech
}

func (c *call) startMedia(start callctl.StartMedia) {
	description, err := media.ParseSDP(start.SDP)
	if err != nil || !c.established() { // it was checked on arrival; but the call may be over already
		return
	}
	if old := c.session; old != nil && sameMedia(&old.description, &description) {
		return // two calls have merged on the same ports: nobody need be cut off
	}
	c.stopMedia()
	r := c.r
	s := &session{call: c, description: description, protected: c.protection()}
	s.format, s.unusable = r.usableFormat(&description, s.protected != nil)
	c.session, r.sessions = s, append(r.sessions, s)
	if c.group != nil {
		r.join(s.speechAddress())
		r.join(s.floorAddress())
	}
	if s.unusable != nil {
		r.setFault(api.CannotDecode, s.faultSubject(), fmt.Sprintf("cannot play or speak in the %s call of %s: %v", c.kind, c.target, s.unusable))
	}
	if t := c.transmission; t != nil && (s.unusable != nil || c.duplex() && !c.private.byButton() || t.onlyAsOriginator && !start.Originator) {
		t.end(cmp.Or(s.whyMute(), "the call has no floor to hold"))
	}
	// A press in a duplex call that was only being set up has no release: it must not pass to a call with a floor.
	if t := c.transmission; t != nil && t.until == stillDown && r.microphone.pressed != t {
		t.end("the call has changed")
	}
	s.startFloor(start.Originator)
	if c.group != nil {
		c.group.early.replay(s, start.Originator)
	}
}

func sameMedia(a, b *media.Session) bool {
	return a.SpeechPort == b.SpeechPort && a.FloorPort == b.FloorPort && a.Secure == b.Secure && slices.Equal(a.Formats, b.Formats)
}

func (s *session) faultSubject() string { return fmt.Sprintf("%p", s) }

func (s *session) whyMute() string {
	if s.unusable == nil {
		return ""
	}
	return "cannot speak in this call: " + s.unusable.Error()
}

func (s *session) speechAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.SpeechPort)
}

func (s *session) floorAddress() netip.AddrPort {
	return netip.AddrPortFrom(s.description.Address, s.description.FloorPort)
}

// startFloor draws an SSRC, which speech and floor control share.
func (s *session) startFloor(originator bool) {
	r := s.r
	s.ssrc = r.host.NewSSRC()
	s.packetizer = speech.NewPacketizer(s.format, s.ssrc, uint16(r.host.Rand.Uint32()), r.host.Rand.Uint32())
	if s.duplex() {
		if s.private.byButton() && s.transmission != nil {
			s.granted()
		}
		return
	}
	cfg := floor.Config{
		InDanger: s.inDanger, Reports: r.discovery != nil, TalkedFor: s.talkedFor,
		UserID: r.cfg.User, SSRC: s.ssrc, Strict: r.cfg.Strict, Clock: r.host.Clock, Timers: &r.cfg.Timers,
		Emit: func(e floor.Effect) { r.later(func() { s.handleFloor(e) }) },
	}
	if g := s.group; g != nil {
		cfg.Priority, cfg.Ceiling, cfg.QueueCapacity, cfg.CompareEmergencies = g.cfg.Priority, g.ceiling, g.cfg.QueueCapacity, g.cfg.CompareEmergencies
	}
	switch s.kind {
	case api.Broadcast:
		cfg.Kind = floor.Broadcast
	case api.Private:
		cfg.Kind, cfg.Priority = floor.Private, r.cfg.PrivatePriority
		if r.cfg.PrivateQueueing && s.description.Queueing {
			cfg.QueueCapacity = 1
		}
	}
	s.floor = floor.New(cfg)
	s.setCallType(s.control.Info().Type, false)
	s.floor.Start(originator, s.transmission != nil && !s.transmission.interrupted)
}

func (c *call) talkedFor() time.Duration {
	if t := c.transmission; t != nil && t.grantedAt != never {
		return c.r.now() - t.grantedAt
	}
	return 0
}

func (s *session) setCallType(t monp.CallType, byUs bool) {
	if s.floor == nil || s.kind == api.Broadcast {
		return
	}
	switch api.TypeOf(t) {
	case api.Emergency:
		s.floor.SetCallType(floor.EmergencyCall, byUs)
	case api.ImminentPeril:
		s.floor.SetCallType(floor.ImminentPerilCall, byUs)
	default:
		s.floor.SetCallType(floor.NormalCall, byUs)
	}
}

func (c *call) stopMedia() {
	s, r := c.session, c.r
	if s == nil {
		return
	}
	switch {
	case c.in(callctl.P2):
		s.stopFloor(api.ReasonPeerSilent)
	case !c.established():
		s.stopFloor(api.ReasonCallEnded)
	case c.kind == api.Private:
		s.stopFloor(api.ReasonMediaChanged)
	default:
		s.stopFloor(api.ReasonMerged)
	}
	s.endReceptions()
	c.rollCall.stop()
	c.session, r.sessions = nil, slices.DeleteFunc(r.sessions, func(other *session) bool { return other == s })
	if c.group != nil {
		r.leave(s.speechAddress())
		r.leave(s.floorAddress())
	}
	r.clearFault(api.CannotDecode, s.faultSubject())
}

// stopFloor leaves a press standing, for the floor control that may follow.
func (s *session) stopFloor(why api.Reason) {
	switch t := s.transmission; {
	case !s.transmitting():
	case s.hungUp || s.r.closing:
		t.suspend()
	case s.microphoneOpen() && !s.established(): // there was no floor to lose
		t.suspend()
		s.r.sound(speech.Revoked)
	default:
		t.tellRevoked(why)
	}
	if s.floor != nil {
		s.floor.Stop()
	}
}

// collide follows a packet from someone else with our SSRC (RFC 3550 8.2).
func (s *session) collide() {
	s.r.Drop("ssrc_collision")
	if s.kind == api.Broadcast || !s.r.limits.collisions.AllowN(s.r.instant(), 1) {
		return
	}
	s.stopFloor(api.ReasonCollision)
	if s.startFloor(false); s.microphoneOpen() && s.transmission != nil {
		s.transmission.grant()
	}
}

func (s *session) handleFloor(effect floor.Effect) {
	switch e := effect.(type) {
	case floor.Send:
		s.sendFloor(&e.Message)
	case floor.Transition:
		s.trace("floor", string(e.From), e.Event, string(e.To))
	case floor.Notice:
		if s.session == s {
			s.floorNotice(&e)
		}
	}
}

func (s *session) floorNotice(n *floor.Notice) {
	r, t := s.r, s.transmission
	tell := func(name api.EventName, tone speech.Tone) {
		r.sound(tone)
		s.publish(api.Event{Event: name, User: r.cfg.User, Position: n.Position}.Because(api.Reason{Code: api.ReasonCode(n.Code), Words: n.Reason}))
	}
	switch n.Kind {
	case floor.NoticeGranted:
		s.endReceptions()
		s.granted()
	case floor.NoticeDenied:
		tell(api.FloorDenied, speech.Denied)
		s.pressFailed("floor denied: " + n.Reason)
	case floor.NoticeRevoked:
		tell(api.FloorRevoked, speech.Revoked)
		s.pressFailed("floor revoked: " + n.Reason)
	case floor.NoticeQueued:
		tell(api.FloorQueued, speech.Queued)
		if t != nil {
			t.forgetUntilGranted()
		}
	case floor.NoticeTurn:
		tell(api.FloorTurn, speech.Turn)
	case floor.NoticeWarning:
		tell(api.FloorWarning, speech.Warning)
	case floor.NoticeTaken:
		s.follow(n.Talker.SSRC)
		s.publish(api.Event{Event: api.FloorTaken, User: cmp.Or(n.Talker.UserID, s.nameOf(n.Talker.SSRC), api.UnknownTalker)})
	case floor.NoticeIdle:
		s.endReceptions()
		s.publish(api.Event{Event: api.FloorIdle})
	case floor.NoticeIrregular:
		if s.kind == api.Group {
			s.group.machine.Reassert()
		}
	case floor.NoticeUnanswered:
		s.private.setUpAgain()
	case floor.NoticeInactive:
		if s.kind == api.Private && !r.cfg.Strict && (s.callType() == api.Basic || !s.private.peerIsThere()) {
			s.releaseFor(api.ReasonInactivity)
		}
	}
}

func (s *session) granted() {
	s.r.sound(speech.Granted)
	s.publish(api.Event{Event: api.FloorGranted, User: s.r.cfg.User})
	t := s.transmission
	if t == nil {
		return
	}
	if t.grant(); t.burst != nil && t.live && s.r.hasFault(api.AudioIn) {
		s.warn(api.ReasonMicrophone)
	}
	if s.floor != nil {
		s.startRollCall()
	}
}

func (s *session) pressFailed(failure string) {
	if t := s.transmission; t != nil && !s.floor.Pressed() {
		t.end(failure)
	}
}

// nameOf returns a talker's ID where floor control has not heard it, or "".
func (s *session) nameOf(ssrc uint32) string {
	switch {
	case s.kind == api.Private:
		return s.target
	case s.kind == api.Broadcast:
		return s.control.Info().Originator
	case s.r.discovery != nil:
		if n := s.r.discovery.Talker(ssrc, s.speechFrom); n != nil {
			return n.User
		}
	}
	return ""
}

// maxRepeats is what both the call's description and our settings allow.
func (s *session) maxRepeats() int {
	return int(min(s.format.MaxRed, s.r.maxRed()) / media.FrameDuration)
}

// instant gives the monotonic time in the form that the rate limiters take.
func (r *Radio) instant() time.Time { return time.Unix(0, int64(r.now())) }
