package radio

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/monp"
)

// Messages that a peer can make us send. A flood must not turn us into its amplifier.
var (
	monpReplies = []monp.Type{
		monp.GroupCallAccept, monp.PrivateCallRinging, monp.PrivateCallAccept, monp.PrivateCallReject, monp.PrivateCallRelease,
		monp.PrivateCallReleaseAck, monp.PrivateCallAcceptAck, monp.PrivateEmergencyCallCancelAck,
		monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancelAck,
	}
	floorReplies = []floor.Type{floor.Granted, floor.Deny, floor.QueuePositionInfo}
)

func (r *Radio) sendMONP(m *monp.Message, c *call) {
	to, limiter := c.peer, r.limits.privateReplies
	if c.group != nil {
		to, limiter = c.group.cfg.Address, r.limits.groupReplies
	}
	if slices.Contains(monpReplies, m.Type) && !limiter.AllowN(r.instant(), 1) {
		r.Drop("reply_limit")
		return
	}
	datagram, err := m.AppendBinary(nil)
	if err != nil {
		r.Drop("send_failed")
		return
	}
	if ring := c.ring(); ring != nil {
		datagram = ring.Tag(datagram)
	}
	mark := c.mark()
	if m.Type >= monp.GroupEmergencyAlert {
		mark = r.cfg.Marks.Emergency
	}
	r.send(monp.Port, netip.AddrPortFrom(to, monp.Port), mark, datagram)
	if r.host.Tracing() {
		c.traceSent(m.Type.String(), describe.MONP(m).Summary())
	}
}

func (s *session) sendFloor(m *floor.Message) {
	r := s.r
	if slices.Contains(floorReplies, m.Type) && !r.limits.floorReplies.AllowN(r.instant(), 1) {
		r.Drop("reply_limit")
		return
	}
	datagram, err := m.AppendBinary(nil)
	if err == nil {
		datagram, err = s.seal(datagram, false)
	}
	if err != nil {
		r.Drop("send_failed")
		return
	}
	r.send(r.cfg.PrivatePort+FloorPortOffset, s.floorAddress(), s.mark(), datagram)
	if r.host.Tracing() {
		s.traceSent(m.Type.String(), describe.Floor(m).Summary())
	}
}

func (s *session) sendSpeech(packet []byte) {
	if packet, err := s.seal(packet, true); err != nil {
		s.r.Drop("send_failed")
	} else {
		s.r.send(s.r.cfg.PrivatePort, s.speechAddress(), s.mark(), packet)
	}
}

func (r *Radio) send(fromPort uint16, to netip.AddrPort, mark Mark, datagram []byte) {
	if err := r.host.Network.Send(fromPort, to, mark, datagram); err != nil {
		r.Drop("send_failed")
	}
}

func (c *call) mark() Mark {
	switch c.callType() {
	case api.Emergency:
		return c.r.cfg.Marks.Emergency
	case api.ImminentPeril:
		return c.r.cfg.Marks.ImminentPeril
	}
	return c.r.cfg.Marks.Basic
}

func (c *call) traceSent(message, summary string) {
	c.r.publish(api.Event{Event: api.MessageSent, Kind: c.kind, Target: c.target, Message: message, Text: summary})
}
