package gateway

import (
	"net/netip"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
)

// This file takes what comes by the uplink to our own radio, and then to the link. Only what our own radio has authenticated,
// and has not had before, goes on the link.

const (
	// A remote talker is told that we hear it at the packet firstReportAt, and then every trunk.PacketsPerReport.
	firstReportAt = 2
	// maxReports bounds the reports in one beacon.
	maxReports = 4
)

// Receive takes a packet from the uplink.
func (s *Set) Receive(p *trunk.Packet) {
	b := s.withKey(p.Group)
	switch {
	case b == nil || s.board.Closing:
		s.board.Drop("not_for_us")
	case p.Kind == trunk.CallControl:
		b.remoteCallControl(p)
	case p.Kind == trunk.Heard:
		b.remoteReport(p)
	case b.role.carriesMedia():
		b.remoteMedia(p)
	default: // the server has not heard yet that we stand by
		s.board.Drop("duplicate")
	}
}

func (b *bridge) at(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(b.group.Settings.Address, port)
}

func (b *bridge) remoteCallControl(p *trunk.Packet) {
	m, err := monp.Parse(p.Datagram)
	if err != nil || trunk.KeyOf(m.GroupID) != b.key {
		b.board.Drop("malformed")
		return
	}
	if b.leavesToGateway(&m) {
		return
	}
	if p.Unsealed && !b.admitsUnsealed(&m) {
		b.board.Drop("unprotected")
		return
	}
	d := b.set.deliver(&Delivery{
		To: b.at(monp.Port), Bytes: p.Datagram, Unsealed: p.Unsealed, Denied: p.Denied,
		AlertArrival: alerts.Arrival{Kept: p.Kept, Age: p.Age},
	})
	isFresh := d != nil && !d.IsStale || d == nil && b.overheard.take(p.Datagram)
	if !isFresh {
		if p.Kept && m.Type == monp.GroupEmergencyAlertCancel {
			b.repeatRecentCancel(m.OriginatingUserID)
		}
		return
	}
	if d != nil {
		m = d.CallControl // with this site's address in its SDP
	}
	b.talkers.noteRelay(speakerOf(&m), p.RelayedBy)
	b.noteRemoteAck(&m)
	switch {
	case alerts.IsReport(m.Type):
		b.relayRemoteAlert(&m, p)
		b.acknowledgeAgain(m.OriginatingUserID)
	case b.role == gateway && p.Denied == nil: // our own radio announces the call without a denied emergency
		b.relay(b.at(monp.Port), b.forLink(&m, p))
	}
}

// relayRemoteAlert puts an ALERT or a CANCEL on the link.
func (b *bridge) relayRemoteAlert(m *monp.Message, p *trunk.Packet) {
	switch {
	case !b.relaysAlertOf(m.OriginatingUserID):
	case p.Kept:
		b.relayFromStore(b.forLink(m, p), p.Age)
	default:
		b.relay(b.at(monp.Port), b.forLink(m, p))
	}
}

// admitsUnsealed reports whether we take a message on the server's word alone. A keyed group does so for an alert, since
// someone needs help; and for a cancel only if the alert has had nothing but that word either.
func (b *bridge) admitsUnsealed(m *monp.Message) bool {
	switch {
	case !b.group.IsKeyed() || b.group.Settings.AdmitUntagged:
		return true
	case !alerts.IsReport(m.Type) && b.set.uplink.IsStandard(b.key): // the standard protects only the speech of such a call
		return true
	case m.Type == monp.GroupEmergencyAlertCancel:
		kept := b.group.KeptAlertOf(m.OriginatingUserID)
		return kept != nil && !kept.Notes.WasSealed
	}
	return m.Type == monp.GroupEmergencyAlert || m.Type == monp.GroupEmergencyAlertAck
}

// forLink returns a message from the uplink as it goes on the link: its own datagram, or else one under our key.
func (b *bridge) forLink(m *monp.Message, p *trunk.Packet) []byte {
	if p.Unsealed {
		return b.group.SealForServer(m)
	}
	return p.Datagram
}

// noteRemoteAck takes a relayed acknowledgement of our user's alert as proof that another site has it.
func (b *bridge) noteRemoteAck(m *monp.Message) {
	if m.Type == monp.GroupEmergencyAlertAck && m.OriginatingUserID == b.user() {
		b.noteProof()
	}
}

// portFor returns the port on our link for a packet of media. The talker's own port is kept where the call here uses it too.
func (b *bridge) portFor(p *trunk.Packet) uint16 {
	if p.Port != 0 && b.group.HasMediaAt(b.at(p.Port)) {
		return p.Port
	}
	speechPort, floorPort := b.group.MediaPorts(p.Broadcast)
	if p.Kind == trunk.Speech {
		return speechPort
	}
	return floorPort
}

func (b *bridge) remoteMedia(p *trunk.Packet) {
	// Speech is protected by its talker, whatever their make. Only floor control is made by the server.
	unsealed := p.Unsealed && p.Kind == trunk.FloorControl && b.group.IsKeyed()
	if p.Unsealed && b.group.IsKeyed() && !b.group.Settings.AdmitUntagged && !b.set.uplink.IsStandard(b.key) {
		b.board.Drop("unprotected")
		return
	}
	isNewName := p.User != "" && b.talkers.of(p.SSRC).user == ""
	if isNewName {
		b.talkers.name(p.SSRC, p.User)
	}
	to := b.at(b.portFor(p))
	if p.Kind == trunk.Speech && len(p.Datagram) <= rtpheader.Size {
		b.board.Drop("bad_rtp")
		return
	}
	d := b.set.deliver(&Delivery{To: to, Bytes: p.Datagram, Unsealed: unsealed})
	if d == nil && !b.overheard.take(p.Datagram) {
		return
	}
	if p.User != "" {
		b.talkers.noteRelay(b.talkers.of(p.SSRC).user, p.RelayedBy)
	}
	if p.Kind == trunk.Speech {
		beginsToTalk := b.now()-b.talkers.of(p.SSRC).remoteAt > stillTalking
		b.reportRemoteSpeech(p.Datagram)
		if beginsToTalk || isNewName { // a radio on the link may have missed the floor messages
			b.nameRemoteTalker()
		}
	}
	switch {
	case b.role != gateway:
	case !unsealed:
		b.relay(to, p.Datagram)
	case d != nil && len(d.FloorControl) > 0:
		b.group.RelayUnsealedFloor(to, &d.FloorControl[0], &b.sealer)
	}
}

// nameRemoteTalker sends a beacon at once if we are relaying speech, for radios that have missed whose it is.
func (b *bridge) nameRemoteTalker() {
	if _, user := b.talkers.remoteTalker(b.now()); user != "" && b.role == gateway {
		b.due = true
		b.sendBeaconIfDue()
	}
}

// reportRemoteSpeech tells a remote talker now and then that our own user hears them.
func (b *bridge) reportRemoteSpeech(rtp []byte) {
	sequence := rtpheader.Sequence(rtp)
	t := b.talkers.of(rtpheader.SSRC(rtp))
	if t.remoteAt == loop.Never || b.now()-t.remoteAt > stillTalking {
		t.packets = 0
	}
	t.remoteAt = b.now()
	t.loss.Add(sequence)
	if !b.group.IsPlaying() {
		return
	}
	t.packets++
	if t.packets%trunk.PacketsPerReport == firstReportAt {
		report := trunk.Report{SSRC: t.ssrc, FractionLost: t.loss.Scattered(), LastHeard: sequence}
		b.set.uplink.Send(report.Packet(b.key))
	}
}

// remoteReport takes another site's report on some speech of our link's. If that is a peer's, our next beacon passes it on.
func (b *bridge) remoteReport(p *trunk.Packet) {
	report, ok := p.Report()
	if !ok {
		b.board.Drop("malformed")
		return
	}
	isOurs := b.board.Reported(report.SSRC, report.FractionLost, report.FractionLost, report.LastHeard)
	if isOurs {
		b.noteProof()
		return
	}
	block := rtcp.ReceptionReport{
		SSRC: report.SSRC, FractionLost: report.FractionLost, LastSequenceNumber: uint32(report.LastHeard),
	}
	b.reports = recent.Append(b.reports, block, maxReports)
}

// takeReportsInBeacon takes a gateway's word that another site hears our speech. Discovery has had the reports already.
func (b *bridge) takeReportsInBeacon(packet *discovery.Packet) {
	for _, report := range packet.Reports {
		if b.board.SendsAs(report.SSRC) {
			b.noteProof()
		}
	}
}
