package sim

import (
	"encoding/binary"
	"slices"
	"sync"

	"github.com/mcptt-go/mcptt/media"
)

// StandIn replaces AMR-WB with a codec that costs nothing and needs no library.
// Its frames have the real sizes but hold only the frame's highest sample, and
// decode to that value throughout. That is enough to follow a frame from mouth to
// ear, and to tell speech from a pause.
type StandIn struct {
	NoAMRWB bool // as on a host without the libraries
}

// Available returns an error unless the codec can be used.
func (s StandIn) Available(c media.Codec) error {
	if c == media.L16 || c == media.AMRWB && !s.NoAMRWB {
		return nil
	}
	return media.ErrCodecUnavailable
}

// NewEncoder returns the real encoder for L16, and otherwise the stand-in.
func (StandIn) NewEncoder(c media.Codec) (media.Encoder, error) {
	if c == media.L16 {
		return c.NewEncoder()
	}
	return &standInCodec{}, nil
}

// NewDecoder returns the real decoder for L16, and otherwise the stand-in.
func (StandIn) NewDecoder(c media.Codec) (media.Decoder, error) {
	if c == media.L16 {
		return c.NewDecoder()
	}
	return &standInCodec{}, nil
}

// standInCodec is the encoder and the decoder of StandIn.
type standInCodec struct {
	data [60]byte // as large as a frame of the highest mode
}

// Encode returns a frame of the mode's real size, which begins with the highest sample of pcm.
func (c *standInCodec) Encode(pcm *media.PCM, mode media.FrameType) media.Frame {
	binary.BigEndian.PutUint16(c.data[:], uint16(slices.Max(pcm[:])))
	return media.Frame{Type: mode, Data: c.data[:media.AMRWB.FrameOctets(mode)]}
}

// Decode fills pcm with the one sample that the frame holds.
func (*standInCodec) Decode(frame media.Frame, pcm *media.PCM) { Fill(pcm, FrameValue(frame)) }

func (*standInCodec) Close() {}

// FrameValue returns the sample that a stand-in frame holds.
func FrameValue(frame media.Frame) int16 {
	if len(frame.Data) < 2 {
		return 0
	}
	return int16(binary.BigEndian.Uint16(frame.Data))
}

// Fill sets every sample of a frame.
func Fill(pcm *media.PCM, v int16) {
	pcm[0] = v
	for n := 1; n < len(pcm); n *= 2 {
		copy(pcm[n:], pcm[:n])
	}
}

// Phrases returns 30 s of a buzz with the rhythm of speech: 700 ms on, 300 ms off.
var Phrases = sync.OnceValue(func() []int16 {
	const (
		period = 100 // of the sawtooth, in samples
		peak   = 5000
	)
	samples := make([]int16, 30*media.SampleRate)
	for i := range samples {
		if i%media.SampleRate < media.SampleRate*7/10 {
			samples[i] = int16(i%period*(2*peak/period) - peak)
		}
	}
	return samples
})
