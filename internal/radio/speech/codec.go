package speech

import "github.com/mcptt-go/mcptt/media"

// This file is the interface to the codecs, and the job by which a frame is encoded away from the loop.

// Codecs makes encoders and decoders. The simulator hands in a quicker kind than SystemCodecs.
type Codecs interface {
	// Available returns why a codec cannot run, or nil if it can.
	Available(media.Codec) error
	NewEncoder(media.Codec) (media.Encoder, error)
	NewDecoder(media.Codec) (media.Decoder, error)
}

// SystemCodecs is the real codecs.
type SystemCodecs struct{}

// Available returns why a codec cannot run, such as a missing library, or nil if it can.
func (SystemCodecs) Available(c media.Codec) error { return c.Available() }

// NewEncoder returns an encoder, which the caller must close.
func (SystemCodecs) NewEncoder(c media.Codec) (media.Encoder, error) { return c.NewEncoder() }

// NewDecoder returns a decoder, which the caller must close.
func (SystemCodecs) NewDecoder(c media.Codec) (media.Decoder, error) { return c.NewDecoder() }

// Job is one frame to encode. The host calls Run away from the radio's loop, and then Done on the loop.
type Job struct {
	Encoder media.Encoder
	Mode    media.FrameType
	PCM     media.PCM
	Frame   media.Frame // the result
	Done    func()
}

// Run encodes the frame.
func (j *Job) Run() { j.Frame = j.Encoder.Encode(&j.PCM, j.Mode) }
