package control

import (
	"context"
	"encoding/json"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/media"
)

// This file makes a connection a handset: it hears what the loudspeaker plays, and what it presses takes its own microphone.

// Handsets is a radio that can have them. Its methods may be called on any goroutine.
type Handsets interface {
	AttachHandset(holder uint64)
	FromHandset(holder uint64, pcm *media.PCM)
}

// sound is the parameters of both notifications: 16 kHz mono, 16-bit little-endian.
type sound struct {
	Audio []byte `json:"audio"`
}

// maxQueuedSound, in octets, is a second of it. A reader that is further behind loses what follows.
const maxQueuedSound = 2 * media.SampleRate

// handsetPatience without a line from a handset, and its button is let up: its program may hang with the connection open.
const handsetPatience = 1500 * time.Millisecond

// heard follows each line.
func (c *client) heard() {
	switch {
	case !c.handset:
	case c.silence != nil:
		c.silence.Reset(handsetPatience)
	default:
		c.silence = time.AfterFunc(handsetPatience, func() {
			c.server.Radio.Do(&api.Command{Method: api.DoRelease, Holder: c.holder}, func(*api.Result, error) {})
		})
	}
}

func (c *client) attach(reply respond) {
	s := c.server
	s.mu.Lock()
	if !c.handset {
		c.handset = true
		s.handsets.Add(1)
	}
	s.mu.Unlock()
	s.Handsets.AttachHandset(c.holder)
	reply(&api.Result{Outcome: api.Done}, nil)
}

func (c *client) microphone(raw json.RawMessage, reply respond) error {
	const frameSize = 2 * media.FrameSamples
	var params sound
	switch err := DecodeParams(raw, &params); {
	case err != nil:
		return err
	case !c.handset:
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

// HasHandset reports whether any connection is one.
func (s *Server) HasHandset() bool { return s.handsets.Load() > 0 }

// Play queues what the loudspeaker plays for them. It never waits for one.
func (s *Server) Play(samples []int16) {
	if !s.HasHandset() {
		return
	}
	played := &sound{wav.AppendSamples(nil, samples)}
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.clients {
		if c.handset {
			c.outbox.play(played)
		}
	}
}

// BecomeHandset passes what the loudspeaker plays to onSound. While that runs, no answer is read.
func (c *Client) BecomeHandset(ctx context.Context, onSound func(audio []byte)) error {
	c.mu.Lock()
	c.onSound = onSound
	c.mu.Unlock()
	_, err := Call[api.Result](ctx, c, methodHandset, struct{}{})
	return err
}

// Speak sends whole frames of a handset's microphone, ahead of any later request.
func (c *Client) Speak(ctx context.Context, audio []byte) {
	params, _ := json.Marshal(sound{audio}) // octets always can be
	c.send(ctx, &message{Version: version, Method: methodMicrophone, Params: params})
}
