package control

import (
	"context"
	"encoding/json"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/media"
)

// A handset is a connection that is sent what the loudspeaker plays, and whose presses take speech from the
// connection's own microphone. This file has both the server's side of that and the client's.

// Handsets is a radio that can have handsets. Its methods may be called on any goroutine.
type Handsets interface {
	// AttachHandset says that the presses of this holder take their speech from FromHandset.
	AttachHandset(holder uint64)
	// FromHandset gives the radio one frame from the microphone of the handset with this holder.
	FromHandset(holder uint64, pcm *media.PCM)
}

// sound is the parameters of methodMicrophone and methodLoudspeaker: 16 kHz mono, 16-bit little-endian.
type sound struct {
	Audio []byte `json:"audio"`
	// Serial is that of the received transmission which the loudspeaker plays, or zero.
	Serial uint32 `json:"serial,omitempty"`
}

const (
	sampleSize = 2 // octets
	// maxQueuedSound, in octets, is one second of sound. A reader that is further behind loses what follows.
	maxQueuedSound = sampleSize * media.SampleRate
	// handsetPatience is how long a handset may send nothing before its button is let up.
	// Its program may hang with the connection open.
	handsetPatience = 1500 * time.Millisecond
)

// restartSilence restarts the timer that lets a handset's button up after handsetPatience without a line. It is called after
// each line, and does nothing for a connection that is no handset.
func (c *connection) restartSilence() {
	switch {
	case !c.isHandset:
	case c.silence != nil:
		c.silence.Reset(handsetPatience)
	default:
		c.silence = time.AfterFunc(handsetPatience, func() {
			c.server.Radio.Do(&api.Command{Method: api.DoRelease, Holder: c.holder}, func(*api.Result, error) {})
		})
	}
}

// becomeHandset carries out methodHandset: from now on the connection gets the loudspeaker's sound, and may send a
// microphone's.
func (c *connection) becomeHandset(reply respond) {
	s := c.server
	s.mu.Lock()
	if !c.isHandset {
		c.isHandset = true
		s.handsets.Add(1)
	}
	s.mu.Unlock()
	s.Handsets.AttachHandset(c.holder)
	reply(&api.Result{Outcome: api.Done}, nil)
}

// microphone gives the radio the frames that a handset has captured.
func (c *connection) microphone(raw json.RawMessage, reply respond) error {
	const frameSize = sampleSize * media.FrameSamples
	var params sound
	if err := DecodeParams(raw, &params); err != nil {
		return err
	}
	switch {
	case !c.isHandset:
		return &Error{CodeRefused, "this connection is no handset"}
	case len(params.Audio)%frameSize != 0:
		return &Error{CodeInvalidParams, "audio must be whole frames of 320 samples of 16 bits"}
	}
	for rest := params.Audio; len(rest) > 0; rest = rest[frameSize:] {
		var pcm media.PCM
		wav.AppendDecoded(pcm[:0], rest[:frameSize])
		c.server.Handsets.FromHandset(c.holder, &pcm)
	}
	reply(&api.Result{Outcome: api.Done}, nil)
	return nil
}

// HasHandset reports whether any connection is a handset.
func (s *Server) HasHandset() bool { return s.handsets.Load() > 0 }

// Play queues what the loudspeaker plays for every handset. It never waits for a handset.
func (s *Server) Play(samples []int16, serial uint32) {
	if !s.HasHandset() {
		return
	}
	played := &sound{wav.AppendSamples(nil, samples), serial}
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		if c.isHandset {
			c.outbox.addSound(played)
		}
	}
}

// BecomeHandset makes the connection a handset, and passes what the loudspeaker plays to onSound.
// While onSound runs, no answer is read.
func (c *Client) BecomeHandset(ctx context.Context, onSound func(audio []byte, serial uint32)) error {
	c.mu.Lock()
	c.onSound = onSound
	c.mu.Unlock()
	_, err := Call[api.Result](ctx, c, methodHandset, struct{}{})
	return err
}

// Speak sends whole frames of a handset's microphone, ahead of any later request.
func (c *Client) Speak(ctx context.Context, audio []byte) {
	params, _ := json.Marshal(sound{Audio: audio}) // octets can always be marshalled
	c.send(ctx, &message{Version: version, Method: methodMicrophone, Params: params})
}
