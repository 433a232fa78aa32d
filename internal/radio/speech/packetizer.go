package speech

// This file builds our RTP packets, with their repeated frames and the header extension that bears a claim to the floor.

import (
	"encoding/binary"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/media"
)

// MaxRepeats is the most earlier frames that a packet carries with its new frame.
const MaxRepeats = 5

const (
	extensionBit = 0x10 // in the header's first octet
	claimSize    = 4    // octets: one word of header extension
)

// packetizer makes the RTP packets of one SSRC.
type packetizer struct {
	format media.Format
	header rtp.Header
	origin uint32                      // the timestamp of time zero
	next   uint32                      // the timestamp of the next frame
	frames int                         // in this burst
	recent [MaxRepeats + 1]media.Frame // the newest last
	buffer []byte                      // reused for every packet
}

func newPacketizer(format media.Format, ssrc uint32, sequence uint16, timestamp uint32) *packetizer {
	return &packetizer{
		format: format,
		header: rtp.Header{Version: 2, PayloadType: format.PayloadType, SSRC: ssrc, SequenceNumber: sequence},
		origin: timestamp,
		buffer: make([]byte, rtpheader.Size),
	}
}

func (p *packetizer) ssrc() uint32 { return p.header.SSRC }

// nextStart returns the first timestamp of a burst that would begin now. Timestamps follow the clock between bursts,
// but do not step back after a burst that has run ahead of the clock by up to a second's samples.
func (p *packetizer) nextStart(now time.Duration) uint32 {
	byClock := p.origin + uint32(now/media.FrameDuration)*media.FrameSamples
	ahead := p.next - byClock // huge if the last burst lies behind the clock
	if p.frames > 0 && ahead <= media.SampleRate {
		return p.next
	}
	return byClock
}

// begin starts a burst, and returns its first timestamp.
func (p *packetizer) begin(now time.Duration) uint32 {
	p.next = p.nextStart(now)
	p.frames = 0
	return p.next
}

// sentSince returns how many packets have followed the packet with a sequence number.
func (p *packetizer) sentSince(sequence uint16) int { return int(p.header.SequenceNumber - sequence) }

// add takes a copy of a new frame.
func (p *packetizer) add(frame media.Frame) {
	frame.Data = append(p.recent[0].Data[:0], frame.Data...) // in the storage of the oldest
	copy(p.recent[:], p.recent[1:])
	p.recent[MaxRepeats] = frame
	p.frames++
	p.next += media.FrameSamples
}

// packet returns a packet with the newest frame and up to repeats before it. The packet is valid until the next call.
func (p *packetizer) packet(repeats int, claim floor.Claim) []byte {
	count := min(repeats+1, p.frames)
	p.header.Marker = count == p.frames // the packet starts with the burst's first frame (RFC 4867 4.1)
	p.header.Timestamp = p.next - uint32(count)*media.FrameSamples
	p.header.SequenceNumber++

	packet := p.buffer[:rtpheader.Size]
	_, _ = p.header.MarshalTo(packet) // cannot fail: the header has no optional parts
	if claim != 0 {
		packet = appendClaim(packet, claim)
	}
	p.buffer = p.format.AppendPayload(packet, p.recent[len(p.recent)-count:])
	return p.buffer
}

// appendClaim adds a header extension to a bare RTP header. It does so by hand, since the library would allocate for each packet.
func appendClaim(header []byte, claim floor.Claim) []byte {
	const words = 1
	header[0] |= extensionBit
	header = binary.BigEndian.AppendUint16(header, floor.ClaimProfile)
	header = binary.BigEndian.AppendUint16(header, words)
	return binary.BigEndian.AppendUint32(header, uint32(claim))
}

// ClaimOf returns the claim to the floor that a packet bears, or zero.
func ClaimOf(header *rtp.Header) floor.Claim {
	if !header.Extension || header.ExtensionProfile != floor.ClaimProfile {
		return 0
	}
	value := header.GetExtension(0)
	if len(value) < claimSize {
		return 0
	}
	return floor.Claim(binary.BigEndian.Uint32(value))
}
