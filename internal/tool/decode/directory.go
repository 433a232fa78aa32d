package decode

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file works out which protocol a datagram is in and who sent it, from what earlier messages have told.

// stream is what goes to one address and port.
type stream struct {
	protocol Protocol       // empty if the stream is not MCPTT
	session  *media.Session // nil unless an SDP named the port
	target   string         // the group, or in a private call the user who listens there
}

func (s stream) isSecure() bool { return s.session != nil && s.session.Secure }

// format returns the speech format that the stream's SDP gives a payload type. The stream must have a session.
func (s stream) format(payloadType uint8) (media.Format, bool) {
	for _, f := range s.session.Formats {
		if f.PayloadType == payloadType {
			return f, true
		}
	}
	return media.Format{}, false
}

// directory is what a capture has shown so far of ports and of who is who.
type directory struct {
	streams   table[netip.AddrPort, stream]
	byAddress table[netip.Addr, string] // users
	bySSRC    table[uint32, string]     // users
	scratch   media.Depacketizer
}

// streamOf says how to read a datagram.
func (dir *directory) streamOf(d *datagram) stream {
	switch d.to.Port() {
	case monp.Port:
		return stream{protocol: MONP}
	case discovery.Port:
		return stream{protocol: Discovery}
	}
	s := dir.streams.get(d.to)
	switch {
	case isApp(d.payload, floorAppName), repair.Is(d.payload):
		return stream{protocol: Floor}
	case s.protocol == Speech && isRTCP(d.payload):
		return stream{}
	case s.protocol != "":
		return s
	case d.from.Port() == monp.Port:
		return stream{protocol: MONP}
	case dir.looksLikeSpeech(d):
		return stream{protocol: Speech}
	}
	return stream{}
}

// isRTCP tells RTCP from RTP on one port (RFC 5761 4).
func isRTCP(b []byte) bool {
	const firstType, lastType = 192, 223
	return len(b) >= 2 && hasRTPVersion(b) && b[1] >= firstType && b[1] <= lastType
}

// hasRTPVersion reports whether a datagram begins as RTP and RTCP do.
func hasRTPVersion(b []byte) bool { return len(b) > 0 && b[0]>>6 == rtpVersion }

// looksLikeSpeech guesses whether a datagram is speech, for a capture that begins within a call and so lacks its SDP. It takes
// RTP with a dynamic payload type for speech if it has a known user's SSRC, or is AMR-WB sent to a group.
func (dir *directory) looksLikeSpeech(d *datagram) bool {
	const (
		plainHeader      = 0x80 // version 2, with no padding, extension or contributing source
		typeMask         = 0x7f
		firstDynamicType = 96
	)
	b := d.payload
	if len(b) < rtpheader.Size || b[0] != plainHeader || b[1]&typeMask < firstDynamicType {
		return false
	}
	if ssrc := rtpheader.SSRC(b); dir.bySSRC.get(ssrc) != "" {
		return true
	}
	_, err := dir.scratch.Frames(&media.Format{Codec: media.AMRWB}, b[rtpheader.Size:])
	return err == nil && d.to.Addr().IsMulticast()
}

// learn takes what a message tells of ports and users, and names its sender.
func (dir *directory) learn(m *Message) {
	var sender string
	switch {
	case m.call != nil:
		sender = senderOf(m.call)
		if err := dir.followSDP(m.call); err != nil {
			m.Note = err.Error()
		}
	case m.floor != nil:
		sender = dir.learnFloor(m.floor)
	case m.discovery != nil:
		sender = m.discovery.User
		for _, ssrc := range m.discovery.Talking {
			dir.bySSRC.put(ssrc, sender)
		}
	case m.speech != nil:
		sender = dir.bySSRC.get(m.speech.SSRC)
	}
	m.Sender = dir.byAddress.get(m.From.Addr())
	if sender != "" && sender != m.Sender {
		m.Sender = bounded(sender)
		dir.byAddress.put(m.From.Addr(), m.Sender)
	}
}

// senderOf returns the sender's ID for the messages that give it. Any member
// repeats an announcement, and either side releases a private call.
func senderOf(m *monp.Message) string {
	switch m.Type {
	case monp.PrivateCallSetupRequest, monp.PrivateCallAcceptAck:
		return m.CallerID
	case monp.PrivateCallRinging, monp.PrivateCallAccept, monp.PrivateCallReject:
		return m.CalleeID
	case monp.GroupCallBroadcast, monp.GroupCallBroadcastEnd, monp.GroupEmergencyAlert:
		return m.OriginatingUserID
	}
	return m.SendingUserID
}

// followSDP learns the ports of a call from the description that a message may have.
func (dir *directory) followSDP(m *monp.Message) error {
	if m.SDP == "" {
		return nil
	}
	session, err := media.ParseSDP(m.SDP)
	if err != nil {
		return err
	}
	// Either of these could keep 64 kB of text alive.
	session.KeyManagement = ""
	session.Origin = netip.Addr{}
	target := bounded(cmp.Or(m.GroupID, senderOf(m)))
	dir.streams.put(netip.AddrPortFrom(session.Address, session.SpeechPort), stream{Speech, &session, target})
	if session.FloorPort != 0 {
		dir.streams.put(netip.AddrPortFrom(session.Address, session.FloorPort), stream{Floor, &session, target})
	}
	return nil
}

// learnFloor learns whose an SSRC is, and returns the sender if the message names it.
// The user in Floor Granted and Floor Deny is the user who asked, and not the sender.
func (dir *directory) learnFloor(m *floor.Message) (sender string) {
	switch {
	case m.UserID == "" || m.Type == floor.Deny:
	case m.Type == floor.Granted:
		dir.bySSRC.put(grantee(m), m.UserID)
	default:
		dir.bySSRC.put(m.Sender, m.UserID)
		return m.UserID
	}
	return ""
}

// grantee returns the SSRC that gets the floor by a Floor Granted or a Floor Taken.
func grantee(m *floor.Message) uint32 {
	if m.Fields.Has(floor.FieldSSRC) {
		return m.SSRC
	}
	return m.Sender
}

// bounded cuts an ID that is to be kept: MONP allows 64 kB.
func bounded(id string) string {
	if len(id) <= ident.MaxLength {
		return id
	}
	return strings.Clone(id[:ident.MaxLength])
}
