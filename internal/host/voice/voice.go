// Package voice makes a live microphone's sound fit to send: it takes out the loudspeaker's
// echo, the radio's own tones and steady noise, and brings speech to a good level.
package voice

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Config says what is wanted.
type Config struct {
	Automatic     bool    // gain
	GainDB        float64 // otherwise
	SuppressNoise bool
	CancelEcho    bool
}

// Lacks returns why a part of it cannot be had, or nil. The rest works all the same.
func (c Config) Lacks() error {
	if !c.SuppressNoise && !c.CancelEcho {
		return nil
	}
	_, err := loadSpeex()
	return err
}

// Chain treats one microphone's frames. Its methods may be called on any goroutines.
type Chain struct {
	cfg             Config
	sending, duplex atomic.Bool
	played          reference

	mu       sync.Mutex // a device that was given up may still be in its last callback
	denoiser *denoiser  // outside a duplex call, if wanted
	echo     *canceller // in one
	tones    toneFilter
	gain     gain
}

// New returns a chain, which is to be closed.
func New(cfg Config) *Chain {
	if _, err := loadSpeex(); (cfg.SuppressNoise || cfg.CancelEcho) && err != nil {
		cfg.SuppressNoise, cfg.CancelEcho = false, false
	}
	c := &Chain{cfg: cfg}
	if cfg.SuppressNoise {
		c.denoiser = newDenoiser(true, 0)
	}
	return c
}

// Use says whether the sound is being sent, and whether the loudspeaker plays the other end meanwhile. It never waits.
func (c *Chain) Use(sending, duplex bool) {
	c.sending.Store(sending)
	c.duplex.Store(duplex && c.cfg.CancelEcho)
}

// Cancelling reports whether an echo is being cancelled.
func (c *Chain) Cancelling() bool { return c.duplex.Load() }

// Played takes all that goes to the loudspeaker.
func (c *Chain) Played(samples []int16) {
	if c.duplex.Load() {
		c.played.add(samples)
	}
}

// Interrupted says that the microphone has lost samples.
func (c *Chain) Interrupted() { c.played.restart() }

// Treat changes a frame in place, and returns by how much that has delayed its sound.
// pitches, in hertz, are those of the radio's tones that it may have picked up.
func (c *Chain) Treat(pcm *media.PCM, pitches []int) (delay time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.followCall()
	sending, otherEndSpeaks := c.sending.Load(), false
	switch {
	case c.echo != nil:
		otherEndSpeaks, delay = c.echo.cancel(pcm, &c.played), media.FrameDuration
	case c.denoiser != nil:
		c.denoiser.run(pcm)
		delay = media.FrameDuration
	}
	traceOfTone := c.tones.remove(pcm, pitches)
	switch {
	case !c.cfg.Automatic:
		c.gain.fixed(pcm, c.cfg.GainDB)
	case sending: // what is left of an echo must neither be raised nor be taken for our user's level
		c.gain.automatic(pcm, !otherEndSpeaks && !traceOfTone)
	default:
		c.gain.listen(pcm)
	}
	return delay
}

func (c *Chain) followCall() {
	switch duplex := c.duplex.Load(); {
	case duplex && c.echo == nil:
		c.played.restart()
		c.echo = newCanceller(c.cfg.SuppressNoise)
	case !duplex && c.echo != nil:
		c.echo.close()
		c.echo = nil
	}
}

// Close frees what the library holds.
func (c *Chain) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.duplex.Store(false)
	if c.followCall(); c.denoiser != nil {
		c.denoiser.close()
		c.denoiser = nil
	}
}
