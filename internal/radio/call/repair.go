package call

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file carries the repair of speech, whose packets share floor control's port and key.

func (s *session) receiveRepair(d *wire.Incoming) {
	p := d.Repair
	switch {
	case p.Kind == repair.Request && p.Talker == s.ssrc:
		s.sender.Asked(p)
		return
	case p.Kind == repair.Request:
		s.receiver.Overheard(p)
		return
	}
	i := slices.IndexFunc(s.description.Formats, func(f media.Format) bool { return f.PayloadType == p.Burst.PayloadType })
	if i < 0 || s.unusable != nil || p.SSRC == s.ssrc {
		return
	}
	f := s.floor.Status()
	s.receiver.Offered(d, &s.description.Formats[i], !f.MaySend && (!f.Taken || f.Talker.SSRC == p.SSRC), s.SpeechRank())
}

// Repairs is speech.Talkers', like the next. A duplex call is a telephone, and cannot wait.
func (s *session) Repairs(ssrc uint32, from netip.Addr) (allowed, promised bool) {
	return !s.duplex(), s.board.Neighbours.Repairs(ssrc, from)
}

func (s *session) Ask(talker uint32, spans []repair.Span) {
	s.SendRepair((&repair.Packet{Kind: repair.Request, SSRC: s.ssrc, Talker: talker, Spans: spans}).Marshal())
}

// SendRepair is speech.Outlet's.
func (s *session) SendRepair(packet []byte) {
	s.send(&wire.Outgoing{To: s.floorAddress(), Repair: packet})
}
