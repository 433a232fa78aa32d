package call

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// This file carries the repair of speech, whose packets share floor control's key, and most of them its port.

func (s *session) receiveRepair(d *wire.Incoming) {
	p := d.Repair
	switch alone := d.To.Port() == discovery.Port; {
	case p == nil || alone != (p.Kind >= repair.Subscribe):
		s.board.Drop("not_for_us")
		return
	case p.Kind == repair.Subscribe:
		if p.SSRC == s.ssrc {
			s.sender.Subscribed(p, d.From)
		}
		return
	case p.Kind == repair.Challenge:
		s.receiver.Challenged(p)
		return
	case p.Kind == repair.Request && p.Talker == s.ssrc:
		s.sender.Asked(p)
		return
	case p.Kind == repair.Request:
		s.receiver.Overheard(p)
		return
	}
	format := s.formatOf(p.Burst.PayloadType)
	if format == nil || s.unusable != nil || p.SSRC == s.ssrc {
		return
	}
	f := s.floor.Status()
	s.receiver.Offered(d, format, !f.MaySend && (!f.Taken || f.Talker.SSRC == p.SSRC), s.SpeechRank())
}

// Repairs is speech.Talkers', like the next four. A duplex call is a telephone, and cannot wait.
func (s *session) Repairs(ssrc uint32, from netip.Addr) (allowed, promised bool) {
	if s.followsTwin() {
		return false, false
	}
	if s.Kind.Relayed { // a server that tells of our audience is ours, and passes repairs on
		known, _ := s.media.Audience.Known()
		return !s.duplex(), known > 0
	}
	return !s.duplex(), s.board.Neighbours.Repairs(ssrc, from)
}

// IsDuplex is speech.Outlet's.
func (s *session) IsDuplex() bool { return s.duplex() }

func (s *session) Urgent() bool { return s.Type() != api.Basic }

func (s *session) Ask(talker uint32, spans []repair.Span) {
	s.SendRepair(netip.Addr{}, (&repair.Packet{Kind: repair.Request, SSRC: s.ssrc, Talker: talker, Spans: spans}).Marshal())
}

func (s *session) MayCopy() bool {
	members := s.board.Neighbours.Members(s.description.Address)
	return members > 0 && members <= repair.MaxSubscribers
}

// SendRepair is speech.Outlet's too. Discovery's is the one unicast port that every member is known to have.
func (s *session) SendRepair(to netip.Addr, packet []byte) {
	d := wire.Outgoing{To: s.floorAddress(), Repair: packet}
	if to.IsValid() {
		d.To = netip.AddrPortFrom(to, discovery.Port)
	}
	s.send(&d)
}

// RepairAddressee returns the call whose repair a datagram to that port belongs to, or nil.
func (b *Board) RepairAddressee(from netip.Addr, datagram []byte) Addressee {
	ssrc, ok := repair.SSRCOf(datagram)
	for _, s := range b.sessions {
		if ok && !s.media.Unicast && (ssrc == s.ssrc || s.receiver.Subscribed(ssrc, from)) {
			return s
		}
	}
	return nil
}
