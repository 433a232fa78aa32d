// Package speech is the path of speech through a radio, without its devices and
// sockets: from captured frames to packets, and from packets to the loudspeaker.
package speech

import "github.com/mcptt-go/mcptt/media"

// Codecs makes encoders and decoders. The simulator hands in a quicker kind.
type Codecs interface {
	Available(media.Codec) error
	NewEncoder(media.Codec) (media.Encoder, error)
	NewDecoder(media.Codec) (media.Decoder, error)
}

// SystemCodecs is the real codecs.
type SystemCodecs struct{}

// Available reports why a codec cannot run, or nil.
func (SystemCodecs) Available(c media.Codec) error { return c.Available() }

// NewEncoder returns an encoder.
func (SystemCodecs) NewEncoder(c media.Codec) (media.Encoder, error) { return c.NewEncoder() }

// NewDecoder returns a decoder.
func (SystemCodecs) NewDecoder(c media.Codec) (media.Decoder, error) { return c.NewDecoder() }

// Job is one frame to encode, away from the radio's loop.
type Job struct {
	Encoder media.Encoder
	Mode    media.FrameType
	PCM     media.PCM
	Frame   media.Frame // the result
	Done    func()      // to be called on the loop afterwards
}

// Run encodes the frame.
func (j *Job) Run() { j.Frame = j.Encoder.Encode(&j.PCM, j.Mode) }
