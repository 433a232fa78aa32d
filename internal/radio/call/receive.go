package call

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// Addressee is whatever takes the speech and floor control that come to some address.
type Addressee interface {
	// Expects returns what comes to a port of it, and the keys that must protect that.
	Expects(port uint16) (wire.Protocol, secure.Protection)
	ReceiveMedia(*wire.Incoming)
}

// Addressee returns the best-ranked call whose media comes by that path, or nil.
func (b *Board) Addressee(from netip.Addr, to netip.AddrPort) Addressee {
	var best *session
	for _, s := range b.sessions {
		if s.carries(from, to) && (best == nil || s.Rank() > best.Rank()) {
			best = s
		}
	}
	if best == nil {
		return nil
	}
	return best
}

// Carries reports whether a datagram belongs to the call's media.
func (c *Call) Carries(d *wire.Incoming) bool {
	return c.session != nil && c.session.carries(d.From, d.To)
}

// Deliver gives the call a datagram that it carries, but that came before it had media.
func (c *Call) Deliver(d *wire.Incoming) {
	s := c.session
	c.board.Later(func() {
		if c.session == s {
			s.ReceiveMedia(d)
		}
	})
}

// Media returns what takes the datagrams of a call that has ports of its own, or nil if it has no media yet.
func (c *Call) Media() Addressee {
	if c.session == nil {
		return nil
	}
	return c.session
}

func (s *session) carries(from netip.Addr, to netip.AddrPort) bool {
	if s.Kind.Relayed || s.Peer.IsValid() && from != s.Peer && !slices.Contains(s.Relays, from) {
		return false
	}
	if s.media.Unicast {
		return !to.Addr().IsMulticast()
	}
	return to == s.speechAddress() || to == s.floorAddress()
}

func (s *session) Expects(port uint16) (wire.Protocol, secure.Protection) {
	speechPort := s.description.SpeechPort
	if s.media.Unicast {
		speechPort = s.board.Settings.PrivatePort
	}
	if port == speechPort {
		return wire.Speech, s.media.Keys
	}
	return wire.FloorControl, s.media.Keys
}

func (s *session) ReceiveMedia(d *wire.Incoming) {
	if s.Principal().HeardAt = s.board.Now(); d.Protocol == wire.Speech {
		s.Principal().SpeechCameAt = s.board.Now()
		s.receiveSpeech(d)
		return
	}
	if d.Repair != nil || d.To.Port() == discovery.Port {
		s.receiveRepair(d)
		return
	}
	if s.contest == nil {
		s.board.Drop("no_such_call")
		return
	}
	for i := range d.FloorControl {
		// Some peers put the grantee's SSRC in the header of a grant, which is no collision.
		m := &d.FloorControl[i]
		s.followRenamingInMessage(m, d.From)
		if grantToUs := m.Type == floor.Granted && m.UserID == s.board.Settings.User; m.Sender != s.ssrc || grantToUs {
			s.contest.Receive(m)
		} else {
			s.collide()
		}
	}
}

// formatOf returns nil for a payload type that the call does not describe.
func (s *session) formatOf(payloadType uint8) *media.Format {
	if i := slices.IndexFunc(s.description.Formats, func(f media.Format) bool { return f.PayloadType == payloadType }); i >= 0 {
		return &s.description.Formats[i]
	}
	return nil
}

func (s *session) receiveSpeech(d *wire.Incoming) {
	b, packet := s.board, &d.Speech
	format := s.formatOf(packet.PayloadType)
	if format == nil {
		b.Drop("wrong_payload_type")
		s.unreadable(packet, fmt.Sprintf("has payload type %d, which the call does not describe", packet.PayloadType))
		return
	}
	var frames []media.Frame
	if s.unusable == nil {
		var err error
		if frames, err = s.receiver.Frames(*format, packet); err != nil {
			b.Drop("bad_payload")
			s.unreadable(packet, fmt.Sprintf("is not the %s that the call describes", text.Safe(string(format.Codec))))
			return
		}
	}
	switch s.followRenaming(d); {
	case packet.SSRC == s.ssrc:
		s.collide()
		return
	case !s.floor.ClaimedSpeech(packet.SSRC, speech.ClaimOf(&packet.Header)):
		s.receiver.Note(&packet.Header)
		b.Drop("not_the_talker")
		return
	}
	s.SpeechAt = b.Now()
	if !s.Kind.Relayed {
		b.Neighbours.HearSpeech(packet.SSRC, packet.SequenceNumber, d.From, s.description.Address)
	}
	if s.media.Spoken != nil {
		s.media.Spoken()
	}
	if frames == nil {
		b.Drop("cannot_decode")
		return
	}
	switch {
	case !slices.ContainsFunc(frames, func(f media.Frame) bool { return !f.Damaged }):
		s.unreadable(packet, "has only frames that it marks as damaged")
	case s.unread >= unreadLimit:
		b.ClearFault(api.CannotDecode, s.faultSubject())
		fallthrough
	default:
		s.unread = 0
	}
	if format.Codec == media.AMRWB {
		s.sender.ModeRequested(packet)
	}
	rank := s.SpeechRank()
	if rank == rankTalkerInDanger {
		s.DangerHeardAt = b.Now()
	}
	if s.leaveToTwin() {
		s.receiver.Note(&packet.Header)
		b.Drop("duplicate")
		return
	}
	s.heardAs = s.Type()
	s.receiver.Play(d, format, frames, rank)
}

// unreadLimit packets in a row that cannot be read are a fault, and not damage.
const unreadLimit = 10

// unreadable names a talker whose speech is not what the call describes, until some speech is played again.
func (s *session) unreadable(packet *rtp.Packet, problem string) {
	if f := s.floor.Status(); s.unusable != nil || s.Transmitting() && !f.Open || f.Taken && f.Talker.SSRC != packet.SSRC || packet.SSRC != s.unreadFrom {
		if s.unreadFrom = packet.SSRC; s.unread < unreadLimit {
			s.unread = 0
		}
		return
	}
	if s.unread++; s.unread == unreadLimit {
		user, _ := s.Talking(packet.SSRC)
		s.board.SetFault(api.CannotDecode, s.faultSubject(), fmt.Sprintf("the speech of %s in the %s call of %s %s", s.name(floor.Talker{SSRC: packet.SSRC, UserID: user}), s.Kind.Name, s.Target, problem))
	}
}

// collide follows a packet from someone else with our SSRC (RFC 3550 8.2).
func (s *session) collide() {
	if s.board.Drop("ssrc_collision"); s.media.KeepsSSRC || !s.board.Wire.MayChangeSSRC() {
		return
	}
	s.stopFloor(api.ReasonCollision)
	if s.startFloor(false); s.mode() == speech.Open && s.press != nil {
		s.press.grant()
	}
}

// Talking is speech.Talkers', like the next two.
func (s *session) Talking(ssrc uint32) (user string, talking bool) {
	f := s.floor.Status()
	if f.Taken && f.Talker.SSRC == ssrc {
		return f.Talker.UserID, true
	}
	return "", f.Open
}

func (s *session) NameOf(ssrc uint32, from netip.Addr) string {
	if s.media.OnlyTalker != "" {
		return s.media.OnlyTalker
	} else if s.Kind.Relayed {
		return ""
	}
	return s.board.Neighbours.Talker(ssrc, from)
}

func (s *session) Received(user string, t *api.Transmission) {
	event := api.Event{Event: api.TransmissionReceived, User: user, Transmission: t}
	if s.Call.session != s { // the call has ended while the last words were played, and no longer has their type
		event.Type = s.heardAs
	}
	s.Publish(event)
}

func (s *session) name(t floor.Talker) string {
	return cmp.Or(t.UserID, s.NameOf(t.SSRC, s.sources.address(t.SSRC)), api.UnknownTalker)
}
