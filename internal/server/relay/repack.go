package relay

import (
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/media"
)

// This file rewrites speech for a leg that has agreed to another layout than the talker, or to fewer repeated frames.
// The frames themselves are not touched, so nothing is transcoded.

// repackerForgets is the silence after which a talker's timestamps may begin anywhere.
const repackerForgets = 500 * time.Millisecond

// needsRepacking reports whether packets in one format may have what a party has not agreed to in another.
func needsRepacking(from, to *media.Format) bool {
	bothAMR := from.Codec == media.AMRWB && to.Codec == media.AMRWB
	return from.Codec == to.Codec && (from.MaxRed > to.MaxRed || bothAMR && from.OctetAligned != to.OctetAligned)
}

// repacker sends one leg each frame once, in a packet of its own.
type repacker struct {
	depacketizer media.Depacketizer
	buffer       []byte

	// These are of the talker's latest packet, and of the latest frame that has been sent.
	ssrc      uint32
	arrivedAt time.Duration
	timestamp uint32
	sequence  uint16
	hasSent   bool
}

// repack gives send the frames of a packet that it has not had yet. It reports false for a packet that cannot be read.
func (r *repacker) repack(packet []byte, from, to *media.Format, now time.Duration, send func([]byte)) bool {
	var in rtp.Packet
	if in.Unmarshal(packet) != nil {
		return false
	}
	frames, err := r.depacketizer.Frames(from, in.Payload)
	if err != nil {
		return false
	}
	if in.SSRC != r.ssrc || now-r.arrivedAt > repackerForgets {
		r.hasSent = false
	}
	r.ssrc = in.SSRC
	r.arrivedAt = now
	for i := range frames {
		timestamp := in.Timestamp + uint32(i*media.FrameSamples)
		isNew := !r.hasSent || int32(timestamp-r.timestamp) > 0
		if !isNew || from.Codec == media.AMRWB && frames[i].Type == media.NoData {
			continue
		}
		r.hasSent = true
		r.timestamp = timestamp
		r.sequence++
		header := rtp.Header{
			Version: rtpVersion, Marker: in.Marker && i == 0, PayloadType: to.PayloadType,
			SequenceNumber: r.sequence, Timestamp: timestamp, SSRC: in.SSRC,
		}
		r.buffer = append(r.buffer[:0], make([]byte, header.MarshalSize())...)
		_, _ = header.MarshalTo(r.buffer) // it has its size
		r.buffer = to.AppendPayload(r.buffer, frames[i:i+1])
		send(r.buffer)
	}
	return true
}
