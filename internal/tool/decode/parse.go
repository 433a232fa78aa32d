package decode

import (
	"errors"
	"fmt"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	rtcpHeaderSize = 4
	appHeaderSize  = 12
	rtpHeaderSize  = 12
	floorAppName   = "MCPT"
)

var (
	errRTCPFraming = errors.New("an RTCP packet must have version 2 and end within its datagram")
	errRTPHeader   = errors.New("an RTP packet must have version 2, and hold its header and padding")
)

// speechPacket is an RTP packet. It has no frames if it is encrypted, cut short,
// or in a format that package media does not know.
type speechPacket struct {
	rtp.Packet
	format media.Format
	frames []media.Frame
}

// parser turns datagrams into messages. What it returns is valid until the next call.
type parser struct {
	ring         *secure.Ring // nil without keys
	messages     []Message
	speech       speechPacket
	depacketizer media.Depacketizer
}

// parse is the one step from a UDP datagram to its messages.
func (p *parser) parse(d *datagram, s stream) []Message {
	p.messages = p.messages[:0]
	switch {
	case s.protocol == Speech && (d.whole() || len(d.payload) >= rtpHeaderSize):
		p.add(p.parseSpeech(d, s))
	case !d.whole():
		p.add(Message{Name: nameIncomplete, Note: shortfall(d)})
	case s.secure() && !d.decrypted:
		p.add(Message{Name: nameEncrypted, Note: "floor control"})
	case s.protocol == MONP:
		p.add(parseMONP(d.payload))
		p.messages[0].Note = p.tagNote(d.payload)
	case s.protocol != MONP && repair.Is(d.payload):
		p.add(parseRepair(d.payload))
	case s.protocol == Floor:
		p.parseFloor(d.payload)
	default:
		if p.add(parseDiscovery(d.payload)); p.messages[0].Fault != nil && secure.LooksProtected(d.payload) {
			p.messages[0] = Message{Name: nameEncrypted, Note: "discovery"}
		}
	}
	for i := range p.messages {
		p.messages[i].Protocol = s.protocol
	}
	return p.messages
}

func (p *parser) add(m Message) { p.messages = append(p.messages, m) }

func shortfall(d *datagram) string {
	return fmt.Sprintf("only %d of %d octets were captured", len(d.payload), d.size)
}

func parseMONP(b []byte) Message {
	m, err := monp.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: m.Type.String(), call: &m}
}

func parseRepair(b []byte) Message {
	p, err := repair.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: p.Kind.String(), Note: describe.Repair(p)}
}

func (p *parser) parseFloor(b []byte) {
	messages, err := floor.Parse(b)
	for i := range messages {
		p.add(Message{Name: messages[i].Type.String(), floor: &messages[i]})
	}
	switch {
	case err == nil:
	case len(messages) == 0:
		p.add(malformed(0, err))
	default: // a radio uses the rest of the datagram (TS 24.380 8.1.4)
		p.messages[len(messages)-1].Note = "another packet is skipped at " + err.Error()
	}
}

func parseDiscovery(b []byte) Message {
	for offset := 0; offset < len(b); {
		var header rtcp.Header
		rest := b[offset:]
		if header.Unmarshal(rest) != nil || rtcpHeaderSize*(int(header.Length)+1) > len(rest) {
			return malformed(offset, errRTCPFraming)
		}
		if isApp(rest, discovery.AppName) && header.Count != 0 { // subtype 0 is the hello
			return Message{Name: nameLinkTest, Note: fmt.Sprintf("subtype %d, %d octets", header.Count, len(b))}
		}
		offset += rtcpHeaderSize * (int(header.Length) + 1)
	}
	packet, err := discovery.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: nameDiscovery, discovery: packet}
}

func isApp(b []byte, name string) bool {
	return len(b) >= appHeaderSize && rtcp.PacketType(b[1]) == rtcp.TypeApplicationDefined && string(b[8:appHeaderSize]) == name
}

// parseSpeech keeps the header of a packet whose payload it cannot read: that is
// enough for loss and jitter.
func (p *parser) parseSpeech(d *datagram, s stream) Message {
	packet := &p.speech
	packet.format, packet.frames = media.Format{}, nil
	m := Message{Name: nameSpeech, speech: packet}
	header, err := packet.Header.Unmarshal(d.payload)
	switch {
	case err != nil && !d.whole():
		return Message{Name: nameIncomplete, Note: shortfall(d)}
	case err != nil || packet.Version != 2:
		return malformed(0, errRTPHeader)
	case !d.whole():
		m.Note = shortfall(d)
	case s.secure() && !d.decrypted:
		m.Note = "encrypted"
	case packet.Unmarshal(d.payload) != nil:
		return malformed(0, errRTPHeader)
	case s.session == nil:
		m.Note = "no SDP seen"
		p.guessFormat()
	default:
		var listed bool
		if packet.format, listed = s.format(packet.PayloadType); !listed {
			m = malformed(1, fmt.Errorf("payload type %d is not in the call's SDP", packet.PayloadType))
		} else if known(packet.format.Codec) {
			if packet.frames, err = p.depacketizer.Frames(&packet.format, packet.Payload); err != nil {
				m = malformed(header, err)
			}
		}
		m.speech = packet
	}
	return m
}

// guessFormat takes the first layout that the payload's size fits exactly.
func (p *parser) guessFormat() {
	for _, format := range [...]media.Format{{Codec: media.AMRWB}, {Codec: media.AMRWB, OctetAligned: true}, {Codec: media.L16}} {
		if frames, err := p.depacketizer.Frames(&format, p.speech.Payload); err == nil {
			p.speech.format, p.speech.frames = format, frames
			return
		}
	}
}

func known(c media.Codec) bool { return c == media.AMRWB || c == media.L16 }
