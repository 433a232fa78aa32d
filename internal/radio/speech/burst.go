package radio

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// burst is the speech that we send while we have the floor.
type burst struct {
	t          *transmission
	s          *session
	job        speech.Job
	busy       bool // the host has the job
	closed     bool
	repeats    int // to go with the frame being encoded
	frames     int
	sentAt     time.Duration
	beganOnAir bool
}

func newBurst(t *transmission, s *session) (*burst, error) {
	encoder, err := s.r.host.Codecs.NewEncoder(s.format.Codec)
	if err != nil {
		return nil, err
	}
	b := &burst{t: t, s: s, sentAt: s.r.now(), beganOnAir: s.r.offAir() == ""}
	b.job.Encoder, b.job.Done = encoder, b.encoded
	s.packetizer.Begin(s.r.now())
	return b, nil
}

func (b *burst) encode(pcm *media.PCM) {
	s, best := b.s, b.s.r.cfg.Speech.Mode
	b.sentAt = s.r.now()
	repeats, mode := s.steering.Next(s.maxRepeats(), best)
	if s.format.RestrictModeChange {
		mode = best
	}
	b.repeats, b.job.Mode, b.job.PCM, b.busy = repeats, s.format.Modes.Nearest(mode), *pcm, true
	s.r.host.Encode(&b.job)
}

func (b *burst) encoded() {
	if b.busy = false; b.closed {
		b.job.Encoder.Close()
		return
	}
	s := b.s
	s.packetizer.Add(b.job.Frame)
	b.send(b.repeats)
	if b.frames++; b.frames == 1 && s.r.host.Tracing() {
		s.traceSent("RTP", string(s.format.Codec))
	}
	b.t.pump()
}

func (b *burst) send(repeats int) {
	var claim floor.Claim
	if b.s.floor != nil {
		claim = b.s.floor.Claim()
	}
	b.s.sendSpeech(b.s.packetizer.Packet(repeats, claim))
}

// repeatTail sends the last frames as often as the others were sent.
func (b *burst) repeatTail() {
	for repeats := b.repeats - 1; repeats >= 0 && b.frames > 0; repeats-- {
		b.send(repeats)
	}
}

func (b *burst) close() {
	if b.closed = true; !b.busy {
		b.job.Encoder.Close()
	}
	b.s.publish(api.Event{Event: api.TransmissionSent, User: b.s.r.cfg.User, Transmission: summarise(media.Stats{Frames: b.frames})})
}
