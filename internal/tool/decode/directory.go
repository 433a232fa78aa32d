package decode

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// stream is what goes to one address and port.
type stream struct {
	protocol Protocol       // empty if it is not ours
	session  *media.Session // nil unless an SDP named the port
	target   string         // the group, or in a private call the user who listens there
}

func (s stream) secure() bool { return s.session != nil && s.session.Secure }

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
	byAddress table[netip.Addr, string]
	bySSRC    table[uint32, string]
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
	switch s := dir.streams.get(d.to); {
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
func isRTCP(b []byte) bool { return len(b) >= 2 && b[0]>>6 == 2 && b[1] >= 192 && b[1] <= 223 }

// looksLikeSpeech serves a capture that begins within a call: RTP with a dynamic
// payload type that has a known user's SSRC, or is AMR-WB sent to a group.
func (dir *directory) looksLikeSpeech(d *datagram) bool {
	const plainHeader, firstDynamicType = 0x80, 96
	b := d.payload
	if len(b) < rtpHeaderSize || b[0] != plainHeader || b[1]&0x7f < firstDynamicType {
		return false
	}
	if dir.bySSRC.get(be.Uint32(b[8:])) != "" {
		return true
	}
	_, err := dir.scratch.Frames(&media.Format{Codec: media.AMRWB}, b[rtpHeaderSize:])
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
	if m.Sender = dir.byAddress.get(m.From.Addr()); sender != "" && sender != m.Sender {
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

func (dir *directory) followSDP(m *monp.Message) error {
	if m.SDP == "" {
		return nil
	}
	session, err := media.ParseSDP(m.SDP)
	if err != nil {
		return err
	}
	session.KeyManagement, session.Origin = "", netip.Addr{} // either could keep 64 kB of text alive
	target := bounded(cmp.Or(m.GroupID, senderOf(m)))
	dir.streams.put(netip.AddrPortFrom(session.Address, session.SpeechPort), stream{Speech, &session, target})
	if session.FloorPort != 0 {
		dir.streams.put(netip.AddrPortFrom(session.Address, session.FloorPort), stream{Floor, &session, target})
	}
	return nil
}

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
