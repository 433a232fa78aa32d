// Package media is the speech of an MCPTT call: its session description, the RTP
// payload of AMR-WB (RFC 4867) and of L16, the codecs, and a jitter buffer.
//
// A talker agrees on a [Format] through a [Session], encodes each [PCM] with an [Encoder], and makes payloads with
// [Format.AppendPayload]. A listener splits payloads with a [Depacketizer], puts the frames into one [JitterBuffer]
// for each transmission, and reads samples from that buffer. The RTP header and the sockets are the caller's.
package media

import (
	"math/bits"
	"time"
)

// All speech is 16 kHz mono in frames of 20 ms.
const (
	SampleRate    = 16000
	FrameSamples  = 320
	FrameDuration = 20 * time.Millisecond
	// MaxPacketFrames is the most frames in one packet (maxptime 240, TS 26.179 4.1.3).
	MaxPacketFrames = 12
)

// PCM is the samples of one frame.
type PCM [FrameSamples]int16

// Codec is an encoding, by its name in a=rtpmap.
type Codec string

// The codecs that this package runs.
const (
	AMRWB Codec = "AMR-WB"
	L16   Codec = "L16"
)

// Format is one RTP payload format of a session.
type Format struct {
	// Codec is AMRWB or L16 only if this package can handle the format. Otherwise
	// it describes the format for a message to the user.
	Codec       Codec
	PayloadType uint8

	OctetAligned bool
	Modes        ModeSet
	// RestrictModeChange is set by mode-change-period or mode-change-neighbor.
	// A sender obeys both by keeping to one mode.
	RestrictModeChange bool
	// MaxRed is the longest time between a frame's first sending and a repeat.
	// A description that is silent about it gives zero: such a peer may well play
	// the repeats.
	MaxRed time.Duration
}

// ModeSet holds the AMR-WB modes that may be sent; bit n is mode n. Zero allows all.
type ModeSet uint16

// Nearest returns the highest allowed mode up to mode, or else the lowest allowed.
func (s ModeSet) Nearest(mode FrameType) FrameType {
	if s == 0 {
		return mode
	}
	if below := uint16(s) & (2<<mode - 1); below != 0 {
		return FrameType(bits.Len16(below) - 1)
	}
	return FrameType(bits.TrailingZeros16(uint16(s)))
}

// FrameType is the FT field of RFC 4867. Values 0 to HighestMode are the speech
// modes, 6.60 to 23.85 kbit/s. L16 frames have type 0.
type FrameType uint8

// Frame types with a meaning of their own.
const (
	HighestMode  FrameType = 8
	ComfortNoise FrameType = 9
	SpeechLost   FrameType = 14
	NoData       FrameType = 15
)

// frameBits is the size of each frame type (TS 26.201), or -1 if it is unassigned.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

const (
	maxAMROctets = 60
	l16Octets    = 2 * FrameSamples
)

// FrameOctets returns the size of Frame.Data for a frame type.
func (c Codec) FrameOctets(t FrameType) int {
	if c == L16 {
		return l16Octets
	}
	return (frameBits[t&0xf] + 7) / 8
}

// Frame is 20 ms of encoded speech. Data holds its bits from the top of the first
// octet, padded with zeros.
type Frame struct {
	Type    FrameType
	Damaged bool
	Data    []byte
}
