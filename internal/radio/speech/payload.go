package speech

// This file takes the frames out of an RTP payload, and makes up for two mistakes of other makers' radios.

import (
	"encoding/binary"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/media"
)

// payloadReader reads the frames of one call's packets, also from talkers who do not send what they describe:
// some makers describe one layout of AMR-WB and send the other, or send L16 with its low octet first.
type payloadReader struct {
	deviates bool   // the last packet had the other layout or byte order than described
	ssrc     uint32 // of the last packet
	samples  []byte // the last packet's L16, in the right order
}

// Frames returns the frames of a packet, which are valid until the next call; or none, if we lack their codec.
func (r *Receiver) Frames(format media.Format, packet *rtp.Packet) ([]media.Frame, error) {
	if r.path.codecs.Available(format.Codec) != nil {
		return nil, nil
	}
	return r.payloads.read(&r.path.depacketizer, format, packet)
}

// read returns a packet's frames. It tries first the layout that the talker's last packet had, and then the other layout.
func (p *payloadReader) read(d *media.Depacketizer, format media.Format, packet *rtp.Packet) (frames []media.Frame, err error) {
	deviates := p.deviates && p.ssrc == packet.SSRC
	payload := packet.Payload
	if format.Codec == media.L16 {
		p.samples = append(p.samples[:0], payload...)
		payload = p.samples
		deviates = isLittleEndian(payload, deviates)
		if deviates {
			swapOctets(payload)
		}
	}
	described := format.OctetAligned
	for range 2 {
		format.OctetAligned = described != deviates
		frames, err = d.Frames(&format, payload)
		if err == nil {
			p.deviates = deviates
			p.ssrc = packet.SSRC
			break
		}
		deviates = !deviates
	}
	return frames, err
}

// isLittleEndian reports whether L16 was sent with its low octet first. Read the wrong way round, sound is far rougher.
// Samples of only 8 bits are the exception, and silence tells nothing; then it returns was, the verdict on the last packet.
func isLittleEndian(payload []byte, was bool) bool {
	const clearRatio = 8
	big := roughness(payload, binary.BigEndian)
	little := roughness(payload, binary.LittleEndian)
	if clearRatio*little < big && secondOctetVaries(payload) {
		return true
	}
	return was && clearRatio*big >= little
}

// roughness sums the steps from each sample to the next.
func roughness(payload []byte, order binary.ByteOrder) (sum int) {
	for i := 2; i+1 < len(payload); i += 2 {
		step := int(int16(order.Uint16(payload[i:]))) - int(int16(order.Uint16(payload[i-2:])))
		sum += max(step, -step)
	}
	return sum
}

func secondOctetVaries(payload []byte) bool {
	for i := 3; i < len(payload); i += 2 {
		if payload[i] != payload[1] {
			return true
		}
	}
	return false
}

func swapOctets(payload []byte) {
	for i := 0; i+1 < len(payload); i += 2 {
		payload[i], payload[i+1] = payload[i+1], payload[i]
	}
}
