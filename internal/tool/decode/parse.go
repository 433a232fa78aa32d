package decode

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/describe"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file parses one datagram, whose protocol the directory has found, into messages.

const (
	rtpVersion    = 2
	rtcpWordSize  = 4
	appHeaderSize = 12
	floorAppName  = "MCPT"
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

func newParser(keys []secure.Key) parser { return parser{ring: secure.NewVault("").Ring(keys)} }

// parse returns the messages in a datagram of stream s. What is cut short, encrypted or malformed gives a message that says
// so.
func (p *parser) parse(d *datagram, s stream) []Message {
	p.messages = p.messages[:0]
	switch {
	case s.protocol == Speech && (d.isWhole() || len(d.payload) >= rtpheader.Size):
		p.add(p.parseSpeech(d, s))
	case !d.isWhole():
		p.add(Message{Name: nameIncomplete, Note: shortfall(d)})
	case s.isSecure() && !d.decrypted:
		p.add(Message{Name: nameEncrypted, Note: "floor control"})
	case s.protocol == MONP:
		p.add(p.parseCallControl(d.payload))
	case repair.Is(d.payload):
		p.add(parseRepair(d.payload))
	case s.protocol == Floor:
		p.parseFloor(d.payload)
	default:
		m := parseDiscovery(d.payload)
		if m.Fault != nil && secure.LooksProtected(d.payload) {
			m = Message{Name: nameEncrypted, Note: "discovery"}
		}
		p.add(m)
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

// parseCallControl reads a MONP message, which a gateway may have wrapped as one from its store.
func (p *parser) parseCallControl(b []byte) Message {
	inner, age, isKept := wire.UnwrapKept(b)
	if isKept {
		b = inner
	}
	m := parseMONP(b)
	m.Note = p.tagNote(b)
	if isKept {
		m.Note = strings.TrimSuffix(fmt.Sprintf("kept for %v, %s", age.Round(time.Second), m.Note), ", ")
	}
	return m
}

func parseMONP(b []byte) Message {
	m, err := monp.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: m.Type.String(), call: &m}
}

// parseRepair reads a packet of package repair, by which lost speech is asked for and sent again.
func parseRepair(b []byte) Message {
	p, err := repair.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: p.Kind.String(), Note: describe.Repair(p)}
}

// parseFloor adds the floor control messages of a datagram, which may hold several.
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

// parseDiscovery reads a datagram of discovery, or of a link test. It first walks through the RTCP packets itself, so that it
// can say where a fault lies.
func parseDiscovery(b []byte) Message {
	for offset := 0; offset < len(b); {
		var header rtcp.Header
		rest := b[offset:]
		err := header.Unmarshal(rest)
		size := rtcpWordSize * (int(header.Length) + 1)
		if err != nil || size > len(rest) {
			return malformed(offset, errRTCPFraming)
		}
		if isApp(rest, discovery.AppName) && header.Count != 0 { // subtype 0 is the hello
			return Message{Name: nameLinkTest, Note: fmt.Sprintf("subtype %d, %d octets", header.Count, len(b))}
		}
		offset += size
	}
	packet, err := discovery.Parse(b)
	if err != nil {
		return malformed(0, err)
	}
	return Message{Name: nameDiscovery, discovery: packet}
}

// isApp reports whether b begins with an RTCP APP packet of the given name.
func isApp(b []byte, name string) bool {
	return len(b) >= appHeaderSize && rtcp.PacketType(b[1]) == rtcp.TypeApplicationDefined && string(b[8:appHeaderSize]) == name
}

// parseSpeech reads an RTP packet. It keeps the header of a packet whose payload it cannot read, since that is enough for loss
// and jitter.
func (p *parser) parseSpeech(d *datagram, s stream) Message {
	packet := &p.speech
	packet.format = media.Format{}
	packet.frames = nil
	m := Message{Name: nameSpeech, speech: packet}
	headerSize, err := packet.Header.Unmarshal(d.payload)
	switch {
	case err != nil && !d.isWhole():
		return Message{Name: nameIncomplete, Note: shortfall(d)}
	case err != nil || packet.Version != rtpVersion:
		return malformed(0, errRTPHeader)
	case !d.isWhole():
		m.Note = shortfall(d)
	case s.isSecure() && !d.decrypted:
		m.Note = "encrypted"
	default:
		return p.parsePayload(d.payload, headerSize, s)
	}
	return m
}

// parsePayload reads the frames of a whole packet in the clear. A packet with a faulty payload still counts as received.
func (p *parser) parsePayload(b []byte, headerSize int, s stream) Message {
	packet := &p.speech
	if err := packet.Unmarshal(b); err != nil {
		return malformed(0, errRTPHeader)
	}
	if s.session == nil {
		p.guessFormat()
		return Message{Name: nameSpeech, Note: "no SDP seen", speech: packet}
	}
	const payloadTypeAt = 1
	m := Message{Name: nameSpeech}
	format, listed := s.format(packet.PayloadType)
	packet.format = format
	switch {
	case !listed:
		m = malformed(payloadTypeAt, fmt.Errorf("payload type %d is not in the call's SDP", packet.PayloadType))
	case isReadable(format.Codec):
		frames, err := p.depacketizer.Frames(&packet.format, packet.Payload)
		packet.frames = frames
		if err != nil {
			m = malformed(headerSize, err)
		}
	}
	m.speech = packet
	return m
}

// guessFormat takes the first layout that the payload's size fits exactly.
func (p *parser) guessFormat() {
	for _, format := range [...]media.Format{{Codec: media.AMRWB}, {Codec: media.AMRWB, OctetAligned: true}, {Codec: media.L16}} {
		if frames, err := p.depacketizer.Frames(&format, p.speech.Payload); err == nil {
			p.speech.format = format
			p.speech.frames = frames
			return
		}
	}
}

// isReadable reports whether package media knows a codec's payload format.
func isReadable(c media.Codec) bool { return c == media.AMRWB || c == media.L16 }
