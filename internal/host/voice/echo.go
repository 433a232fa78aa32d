package voice

import (
	"sync"

	"github.com/mcptt-go/mcptt/media"
)

// echoFrames is the longest echo that is cancelled, with the devices' own delay. A longer one is slower to learn.
const echoFrames = 12

// canceller takes the loudspeaker's sound out of the microphone's.
type canceller struct {
	*speexState
	residue *denoiser
	noise   noiseFloor // of the other end
	quiet   int        // frames since that last spoke
}

func newCanceller(suppressNoise bool) *canceller {
	c := &canceller{speexState: newSpeexState(func(s *speexDSP) uintptr { return s.newEcho }, echoFrames*media.FrameSamples), quiet: echoFrames}
	c.set(c.controlEcho, setSamplingRate, media.SampleRate)
	c.residue = newDenoiser(suppressNoise, c.state)
	return c
}

// cancel reports whether the frame may hold an echo of speech.
func (c *canceller) cancel(pcm *media.PCM, played *reference) bool {
	c.frames[0] = *pcm
	played.take(&c.frames[1])
	if c.quiet++; c.noise.above(&c.frames[1]) > 2*aboveNoise {
		c.quiet = 0
	}
	c.call(c.cancelEcho, c.frame(0), c.frame(1), c.frame(2))
	*pcm = c.frames[2]
	c.residue.run(pcm)
	return c.quiet <= echoFrames
}

func (c *canceller) close() {
	c.residue.close()
	c.free(c.freeEcho)
}

// reference keeps the loudspeaker's samples in step with the microphone's. A sample must be given to the canceller
// no later than its echo, and always equally early. An echo cannot come before its sample has been played: so
// the queue is kept as short as it can be without running out, and each change of its length costs a new start.
type reference struct {
	mu      sync.Mutex
	queue   []int16
	aligned bool
	spare   int // the least that was left after a frame, of late
	frames  int // since then
}

const (
	maxReference = media.SampleRate
	// Two cards' clocks drift apart, and a late callback leaves samples to spare.
	spareFrames, mostSpare = 250, media.SampleRate / 200
)

func (r *reference) add(samples []int16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) > maxReference { // the microphone has stopped
		r.queue, r.aligned = r.queue[:0], false
	}
	r.queue = append(r.queue, samples...)
}

func (r *reference) restart() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.aligned = false
}

func (r *reference) take(pcm *media.PCM) {
	r.mu.Lock()
	defer r.mu.Unlock()
	left, skipped := max(len(r.queue)-len(pcm), 0), 0
	r.spare = min(r.spare, left)
	switch r.frames++; {
	case !r.aligned:
		skipped, r.aligned, r.spare, r.frames = left, true, 0, 0
	case r.frames == spareFrames:
		if r.spare > mostSpare {
			skipped = r.spare - mostSpare/2
		}
		r.spare, r.frames = left-skipped, 0
	}
	have := r.queue[skipped:]
	lacking := max(len(pcm)-len(have), 0)
	clear(pcm[:lacking])
	r.queue = r.queue[:copy(r.queue, have[copy(pcm[lacking:], have):])]
}
