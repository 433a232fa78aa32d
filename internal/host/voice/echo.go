package voice

import (
	"sync"

	"github.com/mcptt-go/mcptt/media"
)

// This file cancels the loudspeaker's echo in a duplex call. The filter is libspeexdsp's; this file keeps its two inputs in
// step.

// echoFrames is the longest echo that is cancelled, with the devices' own delay. A longer filter is slower to learn.
const echoFrames = 12

// canceller takes the loudspeaker's sound out of the microphone's.
type canceller struct {
	*speexState
	residue     *denoiser  // suppresses what the filter leaves of the echo
	noise       noiseFloor // of what the other end sends
	quietFrames int        // since the other end last spoke
}

// Which of speexState's frames the canceller uses for what.
const (
	heardFrame = iota
	playedFrame
	cleanedFrame
)

// otherEndAboveNoise is by how many decibels the other end's sound must be above its noise to count as speech.
const otherEndAboveNoise = 2 * aboveNoise

func newCanceller(suppressNoise bool) *canceller {
	c := &canceller{speexState: newEchoState(echoFrames * media.FrameSamples), quietFrames: echoFrames}
	c.set(c.controlEcho, setSamplingRate, media.SampleRate)
	c.residue = newDenoiser(suppressNoise, c.state)
	return c
}

// cancel takes the echo of what was played out of a frame, and reports whether the frame may still hold an echo of speech.
func (c *canceller) cancel(pcm *media.PCM, played *reference) bool {
	c.frames[heardFrame] = *pcm
	played.take(&c.frames[playedFrame])
	c.quietFrames++
	if c.noise.measure(&c.frames[playedFrame]) > otherEndAboveNoise {
		c.quietFrames = 0
	}
	c.call(c.cancelEcho, c.frame(heardFrame), c.frame(playedFrame), c.frame(cleanedFrame))
	*pcm = c.frames[cleanedFrame]
	c.residue.run(pcm)
	return c.quietFrames <= echoFrames
}

func (c *canceller) close() {
	c.residue.close()
	c.free(c.freeEcho)
}

// reference keeps the loudspeaker's samples in step with the microphone's. A sample must be given to the canceller
// no later than its echo, and always equally early. An echo cannot come before its sample has been played, so the queue
// is kept as short as it can be without running out. Each change of the queue's length makes the canceller learn afresh.
type reference struct {
	mu      sync.Mutex
	queue   []int16 // played, and not yet given to the canceller
	aligned bool    // the queue has been cut to its newest frame since the last restart
	spare   int     // the fewest samples that a frame has left in the queue, in this window
	frames  int     // taken in this window
}

const (
	// maxReference is the most samples that wait for the microphone.
	maxReference = media.SampleRate
	// Two cards' clocks drift apart, and a late callback leaves samples to spare. So the queue is shortened
	// if it has had more than maxSpare samples left over for a whole window of frames.
	spareWindow = 250
	maxSpare    = media.SampleRate / 200
)

// add queues samples that go to the loudspeaker.
func (r *reference) add(samples []int16) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.queue) > maxReference { // the microphone has stopped
		r.queue = r.queue[:0]
		r.aligned = false
	}
	r.queue = append(r.queue, samples...)
}

// restart has the next frame begin afresh from the newest samples.
func (r *reference) restart() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.aligned = false
}

// take fills pcm with the next frame of what was played. If the queue runs out, the frame begins with silence.
func (r *reference) take(pcm *media.PCM) {
	r.mu.Lock()
	defer r.mu.Unlock()
	queued := r.queue[r.samplesToSkip():]
	lacking := max(len(pcm)-len(queued), 0)
	clear(pcm[:lacking])
	taken := copy(pcm[lacking:], queued)
	r.queue = append(r.queue[:0], queued[taken:]...)
}

// samplesToSkip counts one frame into the window, and returns by how much the queue is to be shortened before that frame.
func (r *reference) samplesToSkip() int {
	leftOver := max(len(r.queue)-media.FrameSamples, 0)
	r.spare = min(r.spare, leftOver)
	r.frames++
	skipped := 0
	switch {
	case !r.aligned:
		r.aligned = true
		skipped = leftOver
	case r.frames != spareWindow:
		return 0
	case r.spare > maxSpare:
		skipped = r.spare - maxSpare/2
	}
	// A new window begins.
	r.spare = leftOver - skipped
	r.frames = 0
	return skipped
}
