package call

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// This file carries the packets by which listeners get lost speech again (see package repair). All of them are protected
// by floor control's key. Those for the whole call go to its port too; those for one radio go to that radio's discovery port.

// receiveRepair hands a packet of repair to our sender if it is about our speech, and otherwise to our receiver.
func (s *session) receiveRepair(d *wire.Incoming) {
	p := d.Repair
	if p == nil || !cameToRightPort(p, d.To.Port()) {
		s.board.Drop("not_for_us")
		return
	}
	switch p.Kind {
	case repair.Subscribe:
		if p.SSRC == s.ssrc {
			s.sender.Subscribed(p, d.From)
		}
	case repair.Challenge:
		s.receiver.Challenged(p)
	case repair.Request:
		if p.Talker == s.ssrc {
			s.sender.Asked(p)
		} else {
			s.receiver.Overheard(p)
		}
	default:
		s.receiveOffer(d)
	}
}

// cameToRightPort reports whether a packet has come to the discovery port if, and only if, its kind is for one radio alone.
func cameToRightPort(p *repair.Packet, port uint16) bool {
	forOneRadio := p.Kind >= repair.Subscribe
	return forOneRadio == (port == discovery.Port)
}

// receiveOffer takes a packet in which another talker describes a burst of speech, or sends some of it again.
func (s *session) receiveOffer(d *wire.Incoming) {
	p := d.Repair
	format := s.formatOf(p.Burst.PayloadType)
	if format == nil || s.unusable != nil || p.SSRC == s.ssrc {
		return
	}
	f := s.floor.Status()
	nobodyElseTalks := !f.MaySend && (!f.Taken || f.Talker.SSRC == p.SSRC)
	s.receiver.Offered(d, format, nobodyElseTalks, s.SpeechRank())
}

// Repairs reports whether we may wait for a talker to resend lost speech, and whether the talker is known to do that.
// A duplex call is a telephone call, and cannot wait for repairs.
func (s *session) Repairs(ssrc uint32, from netip.Addr) (allowed, promised bool) {
	if s.followsTwin() {
		return false, false
	}
	if s.Kind.Relayed { // a server that tells of our audience is ours, and passes repairs on
		known, _ := s.media.Audience.Known()
		return !s.duplex(), known > 0
	}
	_, isRelayed := s.beyond().Talker(ssrc) // most talkers at other sites are ours, and one that is not is soon found out
	return !s.duplex(), isRelayed || s.board.Neighbours.Repairs(ssrc, from)
}

// IsDuplex reports whether the call has no floor control.
func (s *session) IsDuplex() bool { return s.duplex() }

// Urgent reports whether the call is an emergency, or of imminent peril.
func (s *session) Urgent() bool { return s.Type() != api.Basic }

// Ask asks a talker to resend the frames that we have missed.
// The request goes to the whole call, so that other listeners need not make it too.
func (s *session) Ask(talker uint32, spans []repair.Span) {
	request := repair.Packet{Kind: repair.Request, SSRC: s.ssrc, Talker: talker, Spans: spans}
	s.SendRepair(netip.Addr{}, request.Marshal())
}

// MayCopy reports whether discovery has found members in the group, and few enough for each to get speech by unicast.
func (s *session) MayCopy() bool {
	members := s.board.Neighbours.Members(s.description.Address)
	return members > 0 && members <= repair.MaxSubscribers
}

// SendRepair sends a packet of package repair, which gets a listener the speech that it has missed. The packet goes to one
// radio, or to the whole call if to is the zero address.
// A packet for one radio goes to its discovery port, the one unicast port that every member is known to have.
func (s *session) SendRepair(to netip.Addr, packet []byte) {
	d := wire.Outgoing{To: s.floorAddress(), Repair: packet}
	if to.IsValid() {
		d.To = netip.AddrPortFrom(to, discovery.Port)
	}
	s.send(&d)
}

// RepairAddressee returns the session for which a datagram to the discovery port is a packet of repair, or nil.
func (b *Board) RepairAddressee(from netip.Addr, datagram []byte) Addressee {
	ssrc, ok := repair.SSRCOf(datagram)
	if !ok {
		return nil
	}
	for _, s := range b.sessions {
		if !s.media.Unicast && (ssrc == s.ssrc || s.receiver.Subscribed(ssrc, from)) {
			return s
		}
	}
	return nil
}
