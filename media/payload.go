package media

import "errors"

// The ways in which an RTP payload can be wrong.
var (
	ErrPayloadSize = errors.New("the payload's size does not match its table of contents")
	ErrFrameType   = errors.New("the frame type is unassigned")
	ErrFrameCount  = errors.New("more than 12 frames in one packet")
)

// A payload of AMR-WB is a mode request, an entry for each frame, and the frames (RFC 4867 4.3).
const (
	modeRequestBits = 4
	noModeRequest   = 15

	entryBits   = 6    // the frame type lies between the next two
	moreFollow  = 0x20 // F: this is not the last entry
	goodQuality = 0x01 // Q: the frame is not damaged
)

// AppendPayload appends the RTP payload that carries consecutive frames, oldest
// first. Each must have the size of its type.
func (f *Format) AppendPayload(b []byte, frames []Frame) []byte {
	if f.Codec == L16 {
		for _, frame := range frames {
			b = append(b, frame.Data...)
		}
		return b
	}
	w := bitWriter{b: b, aligned: f.OctetAligned}
	w.field(noModeRequest, modeRequestBits)
	for i, frame := range frames {
		entry := byte(frame.Type) << 1
		if i < len(frames)-1 {
			entry |= moreFollow
		}
		if !frame.Damaged {
			entry |= goodQuality
		}
		w.field(entry, entryBits)
	}
	for _, frame := range frames {
		for i, left := 0, frameBits[frame.Type]; left > 0; i, left = i+1, left-8 {
			n := min(left, 8)
			w.field(frame.Data[i]>>(8-n), n)
		}
	}
	return w.b
}

// Depacketizer splits RTP payloads into frames without allocating. The zero value is ready to use.
type Depacketizer struct {
	frames [MaxPacketFrames]Frame
	data   [MaxPacketFrames][maxAMROctets]byte
}

// Frames returns the frames of a payload. They alias the payload or d, until the
// next call. The mode request is left to the caller: it is the top half of the first octet.
func (d *Depacketizer) Frames(f *Format, payload []byte) ([]Frame, error) {
	if f.Codec == L16 {
		return d.l16Frames(payload)
	}
	r := bitReader{b: payload, aligned: f.OctetAligned}
	r.field(modeRequestBits)
	frames := d.frames[:0]
	for more := true; more; {
		entry := r.field(entryBits)
		frame := Frame{Type: FrameType(entry >> 1 & 0xf), Damaged: entry&goodQuality == 0}
		switch {
		case r.octets() > len(payload):
			return nil, ErrPayloadSize
		case frameBits[frame.Type] < 0:
			return nil, ErrFrameType
		case len(frames) == MaxPacketFrames:
			return nil, ErrFrameCount
		}
		frames = append(frames, frame)
		more = entry&moreFollow != 0
	}
	for i := range frames {
		data := d.data[i][:0]
		for left := frameBits[frames[i].Type]; left > 0; left -= 8 {
			n := min(left, 8)
			data = append(data, r.field(n)<<(8-n))
		}
		frames[i].Data = data
	}
	if r.octets() != len(payload) {
		return nil, ErrPayloadSize
	}
	return frames, nil
}

func (d *Depacketizer) l16Frames(payload []byte) ([]Frame, error) {
	count := len(payload) / l16Octets
	if count == 0 || len(payload)%l16Octets != 0 {
		return nil, ErrPayloadSize
	}
	if count > MaxPacketFrames {
		return nil, ErrFrameCount
	}
	for i := range count {
		d.frames[i] = Frame{Data: payload[i*l16Octets:][:l16Octets]}
	}
	return d.frames[:count], nil
}

// The two layouts of RFC 4867 have the same fields of up to 8 bits. The
// octet-aligned one (4.4) pads each to an octet; the bandwidth-efficient one (4.3) does not.

type bitWriter struct {
	b       []byte
	free    int // unused bits in the last octet
	aligned bool
}

// field appends the low n bits of value.
func (w *bitWriter) field(value byte, n int) {
	if n <= w.free {
		w.free -= n
		w.b[len(w.b)-1] |= value << w.free
		return
	}
	if w.free > 0 {
		w.b[len(w.b)-1] |= value >> (n - w.free)
	}
	w.free += 8 - n
	w.b = append(w.b, value<<w.free)
	if w.aligned {
		w.free = 0
	}
}

// bitReader reads zeros past the end. Its user compares octets with the length afterwards.
type bitReader struct {
	b       []byte
	at      int // in bits
	aligned bool
}

// field returns the next n bits.
func (r *bitReader) field(n int) byte {
	var window uint16
	if i := r.at / 8; i+1 < len(r.b) {
		window = uint16(r.b[i])<<8 | uint16(r.b[i+1])
	} else if i < len(r.b) {
		window = uint16(r.b[i]) << 8
	}
	value := byte(window << (r.at % 8) >> (16 - n))
	if r.aligned {
		n = 8
	}
	r.at += n
	return value
}

// octets returns how many octets have been read, in whole or in part.
func (r *bitReader) octets() int { return (r.at + 7) / 8 }
