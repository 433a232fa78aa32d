package call

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file takes in the speech and floor control that come to a call's session.

// ReceiveMedia takes an authenticated datagram of the call, and hands it on as speech, repair or floor control.
func (s *session) ReceiveMedia(d *wire.Incoming) {
	s.Principal().HeardAt = s.board.Now()
	switch {
	case d.Protocol == wire.Speech:
		s.Principal().SpeechCameAt = s.board.Now()
		s.receiveSpeech(d)
	case d.Repair != nil || d.To.Port() == discovery.Port:
		s.receiveRepair(d)
	case s.contest == nil: // only radios that keep the floor among themselves send each other floor control
		s.board.Drop("no_such_call")
	default:
		for i := range d.FloorControl {
			s.receiveFloorMessage(&d.FloorControl[i], d.From)
		}
	}
}

// receiveFloorMessage gives another radio's message to the floor, unless the message bears our own SSRC.
func (s *session) receiveFloorMessage(m *floor.Message, from netip.Addr) {
	s.followRenamingInMessage(m, from)
	// Some peers put the grantee's SSRC in the header of a grant, which is no collision.
	grantToUs := m.Type == floor.Granted && m.UserID == s.board.Settings.User
	if m.Sender == s.ssrc && !grantToUs {
		s.resolveCollision()
		return
	}
	s.contest.Receive(m)
}

// formatOf returns the format with a payload type, or nil if the call describes none.
func (s *session) formatOf(payloadType uint8) *media.Format {
	i := slices.IndexFunc(s.description.Formats, func(f media.Format) bool { return f.PayloadType == payloadType })
	if i < 0 {
		return nil
	}
	return &s.description.Formats[i]
}

// receiveSpeech takes a packet of speech through its steps. Each step counts what it drops.
func (s *session) receiveSpeech(d *wire.Incoming) {
	packet := &d.Speech
	format, frames, ok := s.unpack(packet)
	if !ok {
		return
	}
	s.followRenaming(d)
	if packet.SSRC == s.ssrc {
		s.resolveCollision()
		return
	}
	isTalker := s.floor.ClaimedSpeech(packet.SSRC, speech.ClaimOf(&packet.Header))
	if !isTalker {
		s.receiver.Note(&packet.Header)
		s.board.Drop("not_the_talker")
		return
	}
	s.noteSpeech(d)
	if frames == nil {
		s.board.Drop("cannot_decode")
		return
	}
	s.checkDamage(packet, frames)
	if format.Codec == media.AMRWB {
		s.sender.ModeRequested(packet)
	}
	s.play(d, format, frames)
}

// unpack returns a packet's format and frames. If the session has no codec that we can use, it returns ok without
// frames: the packet cannot be played, but floor control must still learn of it.
func (s *session) unpack(packet *rtp.Packet) (format *media.Format, frames []media.Frame, ok bool) {
	format = s.formatOf(packet.PayloadType)
	if format == nil {
		s.board.Drop("wrong_payload_type")
		s.noteUnreadable(packet, fmt.Sprintf("has payload type %d, which the call does not describe", packet.PayloadType))
		return nil, nil, false
	}
	if s.unusable != nil {
		return format, nil, true
	}
	frames, err := s.receiver.Frames(*format, packet)
	if err != nil {
		s.board.Drop("bad_payload")
		s.noteUnreadable(packet, fmt.Sprintf("is not the %s that the call describes", text.Safe(string(format.Codec))))
		return nil, nil, false
	}
	return format, frames, true
}

// noteSpeech tells those who watch for signs of life that a packet of the talker's has come.
func (s *session) noteSpeech(d *wire.Incoming) {
	s.SpeechAt = s.board.Now()
	if !s.Kind.Relayed {
		s.board.Neighbours.HearSpeech(d.Speech.SSRC, d.Speech.SequenceNumber, d.From, s.description.Address)
	}
	if s.media.Spoken != nil {
		s.media.Spoken()
	}
}

// play hands the talker's frames to the receiver, unless another call plays the same words.
func (s *session) play(d *wire.Incoming, format *media.Format, frames []media.Frame) {
	rank := s.SpeechRank()
	if rank == rankTalkerInDanger {
		s.noteDangerHeard()
	}
	playedElsewhere := s.leaveToTwin()
	if playedElsewhere {
		s.receiver.Note(&d.Speech.Header)
		s.board.Drop("duplicate")
		return
	}
	s.heardAs = s.Type()
	s.receiver.Play(d, format, frames, rank)
}

// resolveCollision takes a new SSRC, if we may, after a packet from someone else has borne ours (RFC 3550 8.2).
func (s *session) resolveCollision() {
	s.board.Drop("ssrc_collision")
	if s.media.KeepsSSRC {
		return
	}
	allowed := s.board.Wire.MayChangeSSRC()
	if !allowed {
		return
	}
	s.stopFloor(api.ReasonCollision)
	const originator = false // the call is under way, so we do not have the floor first
	s.startFloor(originator)
	if s.mode() == speech.Open && s.press != nil {
		s.press.grant()
	}
}
