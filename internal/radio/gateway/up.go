package gateway

import (
	"cmp"
	"encoding/binary"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/base/dangermark"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
)

// This file takes what is said on the link, by our own user or by a peer, up to the server.

// rtcpSSRCOffset is the place of the SSRC in an RTCP header, which protection leaves readable.
const rtcpSSRCOffset = 4

// Sent takes a datagram that our own radio has sent to a group's address. sealed is what went out.
func (s *Set) Sent(d *wire.Outgoing, sealed []byte) {
	groupID := ""
	if d.CallControl != nil {
		groupID = d.CallControl.GroupID
	}
	b := s.bridgeFor(d.To, groupID)
	switch {
	case b == nil:
	case d.CallControl != nil:
		b.ownCallControl(d.CallControl, sealed)
	case b.ExpectsReach():
		b.ownMedia(d, sealed)
	}
}

// ownCallControl sends our own call control up, even from standby: it is small, and counts for more by our own login.
func (b *bridge) ownCallControl(m *monp.Message, sealed []byte) {
	isReport := alerts.IsReport(m.Type)
	if isReport {
		isNews := b.group.KeepOwnAlert(m, sealed)
		if isNews && m.Type == monp.GroupEmergencyAlert {
			b.awaitProof()
		}
	}
	if isReport || b.role.hasUplink() && !b.leavesToGateway(m) {
		b.set.uplink.Send(&trunk.Packet{Kind: trunk.CallControl, Group: b.key, Datagram: sealed})
	}
}

// leavesToGateway reports whether a message must take the same way as the speech, and ours is another. The end of a broadcast
// would otherwise overtake its last words.
func (b *bridge) leavesToGateway(m *monp.Message) bool {
	isOfBroadcast := m.Type == monp.GroupCallBroadcast || m.Type == monp.GroupCallBroadcastEnd
	return isOfBroadcast && b.role == standby
}

func (b *bridge) ownMedia(d *wire.Outgoing, sealed []byte) {
	inDanger := b.group.Call.InDanger(b.user())
	if d.Speech != nil && inDanger {
		b.noteSpeechInDanger()
	}
	if !b.role.carriesMedia() {
		return
	}
	p := &trunk.Packet{Group: b.key, Port: d.To.Port(), Danger: inDanger, Datagram: sealed}
	switch {
	case d.Speech != nil:
		p.Kind = trunk.Speech
		p.SSRC = rtpheader.SSRC(sealed)
	case d.FloorControl != nil:
		p.Kind = trunk.FloorControl
		p.SSRC = d.FloorControl.Sender
		if b.showsFloorControl() {
			p.Opened, _ = d.FloorControl.AppendBinary(nil) // it has just been encoded
		}
	default:
		packet, err := repair.Parse(d.Repair)
		if err != nil {
			return
		}
		p.Kind, p.SSRC = kindOfRepair(packet)
	}
	if p.Kind == trunk.FloorControl || p.Kind == trunk.Speech && isTimeToName(sealed) {
		p.User = b.user()
	}
	b.set.uplink.Send(p)
}

// showsFloorControl reports whether keyed floor control also goes up in the clear. Only members of other makes need that,
// and those can talk in a keyed group only if it admits what is not authenticated.
func (b *bridge) showsFloorControl() bool { return b.group.IsKeyed() && b.group.Settings.AdmitUntagged }

func kindOfRepair(p *repair.Packet) (kind trunk.Kind, talker uint32) {
	if p.Kind == repair.Request {
		return trunk.RepairRequest, p.Talker
	}
	return trunk.Repair, p.SSRC
}

// isTimeToName reports whether a packet of speech is the first of a transmission, or else every so many.
func isTimeToName(rtp []byte) bool {
	return rtpheader.IsMarked(rtp) || rtpheader.Sequence(rtp)%trunk.PacketsPerName == 0
}

// Arriving sees a datagram to a group's address before the radio acts on it, so that its talker can be named.
// sealed is what came.
func (s *Set) Arriving(d *wire.Incoming, sealed []byte) {
	isRequest := isRepair(d) && d.Repair.Kind == repair.Request // it is a listener's
	if d.Protocol != wire.Speech && d.Protocol != wire.FloorControl || isRequest {
		return
	}
	b := s.bridgeFor(d.To, "")
	if b == nil || !d.Relayed && !b.ExpectsReach() {
		return
	}
	if d.Protocol == wire.FloorControl {
		b.talkers.learnNames(d.FloorControl)
	}
	t := b.talkers.of(ssrcOf(d, sealed))
	t.isRelayed = t.isRelayed || d.Relayed
	if origin := b.peers.at(d.From); t.user == "" && !d.Relayed && origin != nil && t.isRelayed {
		t.user = origin.user // the talker has come into range
	}
}

func isRepair(d *wire.Incoming) bool { return d.Protocol == wire.FloorControl && d.Repair != nil }

func ssrcOf(d *wire.Incoming, sealed []byte) uint32 {
	if d.Protocol == wire.Speech {
		return rtpheader.SSRC(sealed)
	}
	return binary.BigEndian.Uint32(sealed[rtcpSSRCOffset:])
}

// HeardOnLink takes a datagram to a group's address that the radio has authenticated and acted on. sealed is what came.
func (s *Set) HeardOnLink(d *wire.Incoming, sealed []byte) {
	groupID := ""
	if d.Protocol == wire.CallControl {
		groupID = d.CallControl.GroupID
	}
	b := s.bridgeFor(d.To, groupID)
	if b != nil && d.Relayed && b.role.hasUplink() {
		b.overheard.add(sealed)
	}
	switch {
	case b == nil || d.IsStale:
	case d.Protocol == wire.CallControl:
		b.peersCallControl(d, sealed)
	case d.Relayed || b.ExpectsReach():
		b.peersMedia(d, sealed)
	}
}

// noteSource records whether a user's datagram on the link has come from their own radio, or from a gateway.
func (b *bridge) noteSource(user string, d *wire.Incoming) {
	gateway := ""
	if d.Relayed {
		gateway = d.From.String()
		if p := b.peers.at(d.From); p != nil {
			gateway = p.user
		}
	}
	b.talkers.noteRelay(user, gateway)
}

// speakerOf returns the user in whose name a message is sent, or "" for one that every member sends alike.
func speakerOf(m *monp.Message) string {
	switch m.Type {
	case monp.GroupCallProbe, monp.GroupCallAnnouncement:
		return ""
	case monp.GroupCallEmergencyEnd, monp.GroupCallImminentPerilEnd:
		return m.LastUserToChangeCallType
	}
	return cmp.Or(m.SendingUserID, m.OriginatingUserID)
}

func (b *bridge) peersCallControl(d *wire.Incoming, sealed []byte) {
	m := &d.CallControl
	b.noteSource(speakerOf(m), d)
	if d.Relayed {
		b.noteRemoteAck(m)
		return
	}
	if m.Type == monp.GroupCallProbe { // its sender is about to join, perhaps in the middle of a transmission
		b.nameRemoteTalker()
	}
	// A standard uplink follows the link's call, so that it does not start a second one.
	followsCall := m.Type == monp.GroupCallAnnouncement && b.set.uplink.IsStandard(b.key)
	if b.role == gateway || b.mayRelay() && alerts.IsReport(m.Type) || followsCall {
		b.set.uplink.Send(&trunk.Packet{Kind: trunk.CallControl, Group: b.key, Relayed: true, Datagram: sealed})
	}
	b.repeatIfHidden(d, sealed)
}

func (b *bridge) peersMedia(d *wire.Incoming, sealed []byte) {
	p := &trunk.Packet{Group: b.key, Port: d.To.Port(), Relayed: true, Datagram: sealed}
	user := ""
	if isRepair(d) {
		p.Kind, p.SSRC = kindOfRepair(d.Repair)
	} else {
		p.SSRC = ssrcOf(d, sealed)
		user = b.talkers.of(p.SSRC).user
		b.noteSource(user, d)
	}
	if d.Relayed && isSample(d, sealed) {
		b.noteMissed(user)
	}
	if d.Relayed || b.role != gateway {
		return
	}
	if origin := b.peers.at(d.From); user == "" && origin != nil {
		user = origin.user
	}
	switch {
	case d.Protocol == wire.Speech:
		p.Kind = trunk.Speech
		p.Danger = speech.ClaimOf(&d.Speech.Header)&dangermark.InClaim != 0 || b.group.Call.Urgency.Raised(user)
	case !isRepair(d):
		p.Kind = trunk.FloorControl
		p.Danger = len(d.FloorControl) > 0 && d.FloorControl[0].Indicator&dangermark.InIndicator != 0
		if b.showsFloorControl() {
			p.Opened = d.Bytes
		}
	}
	if p.Kind == trunk.FloorControl || p.Kind == trunk.Speech && isTimeToName(sealed) {
		p.User = user
	}
	b.set.uplink.Send(p)
	b.repeatIfHidden(d, sealed)
}

// relay puts a datagram on the link, as it is. It does so even without peers, since a radio of another make sends no hellos.
func (b *bridge) relay(to netip.AddrPort, sealed []byte) {
	if b.board.OffAir() == "" {
		b.board.Wire.Relay(to, b.board.Settings.Marks.For(b.group.Call.Type()), sealed)
	}
}

// passReportsUp takes the peers' reports on a remote talker's speech to that talker.
func (b *bridge) passReportsUp(packet *discovery.Packet) {
	for i, report := range packet.Reports {
		t := b.talkers.find(report.SSRC)
		if t == nil || b.now()-t.remoteAt > reportSilence || b.role != gateway {
			continue
		}
		heard := trunk.Report{SSRC: report.SSRC, FractionLost: report.FractionLost, LastHeard: uint16(report.LastSequenceNumber)}
		if i < len(packet.Scattered) {
			heard.FractionLost = packet.Scattered[i]
		}
		b.set.uplink.Send(heard.Packet(b.key))
	}
}
