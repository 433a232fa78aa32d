package speech

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/media"
)

// MaxRepeats is the most earlier frames that a packet carries with its new one.
const MaxRepeats = 5

// Packetizer makes the RTP packets of one SSRC.
type Packetizer struct {
	format media.Format
	header rtp.Header
	origin uint32 // the timestamp of time zero
	next   uint32 // the timestamp of the next frame
	frames int    // in this talk spurt
	recent [MaxRepeats + 1]media.Frame
	packet []byte
}

// NewPacketizer starts a stream at a random sequence number and timestamp.
func NewPacketizer(format media.Format, ssrc uint32, sequence uint16, timestamp uint32) *Packetizer {
	return &Packetizer{
		format: format, origin: timestamp, packet: make([]byte, rtpHeaderSize),
		header: rtp.Header{Version: 2, PayloadType: format.PayloadType, SSRC: ssrc, SequenceNumber: sequence},
	}
}

const (
	rtpHeaderSize = 12
	extensionBit  = 0x10
)

// ClaimOf returns the claim that a packet bears, or zero.
func ClaimOf(header *rtp.Header) floor.Claim {
	if header.Extension && header.ExtensionProfile == floor.ClaimProfile {
		if value := header.GetExtension(0); len(value) >= 4 {
			return floor.Claim(binary.BigEndian.Uint32(value))
		}
	}
	return 0
}

// Begin starts a talk spurt, and returns its first timestamp. That goes on from the last one by the time between them.
func (p *Packetizer) Begin(now time.Duration) uint32 {
	byClock := p.origin + uint32(now/media.FrameDuration)*media.FrameSamples
	if ahead := p.next - byClock; p.frames == 0 || ahead > media.SampleRate {
		p.next = byClock
	}
	p.frames = 0
	return p.next
}

// SentSince returns how many packets have followed the one with a sequence number.
func (p *Packetizer) SentSince(sequence uint16) int { return int(p.header.SequenceNumber - sequence) }

// Add takes a new frame.
func (p *Packetizer) Add(frame media.Frame) {
	frame.Data = append(p.recent[0].Data[:0], frame.Data...)
	copy(p.recent[:], p.recent[1:])
	p.recent[MaxRepeats] = frame
	p.frames++
	p.next += media.FrameSamples
}

// Packet returns a packet with the newest frame and up to repeats before it. It
// is valid until the next call.
func (p *Packetizer) Packet(repeats int, claim floor.Claim) []byte {
	count := min(repeats+1, p.frames)
	p.header.Marker = count == p.frames // it starts with the spurt's first frame (RFC 4867 4.1)
	p.header.Timestamp = p.next - uint32(count)*media.FrameSamples
	p.header.SequenceNumber++
	_, _ = p.header.MarshalTo(p.packet)                  // the buffer is never shorter than this header
	if p.packet = p.packet[:rtpHeaderSize]; claim != 0 { // by hand, since the library would allocate for each packet
		be := binary.BigEndian
		p.packet[0] |= extensionBit
		p.packet = be.AppendUint32(be.AppendUint16(be.AppendUint16(p.packet, floor.ClaimProfile), 1), uint32(claim))
	}
	p.packet = p.format.AppendPayload(p.packet, p.recent[len(p.recent)-count:])
	return p.packet
}
