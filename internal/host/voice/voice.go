// Package voice makes a live microphone's sound fit to send: it takes out the loudspeaker's
// echo, the radio's own tones and steady noise, and brings speech to a good level.
//
// The daemon makes one Chain, and gives it every captured frame by Treat and everything played by Played.
// Echo and noise are left to libspeexdsp, which is loaded at run time and may be missing.
package voice

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Config says which treatments are wanted.
type Config struct {
	Automatic     bool    // the gain follows the user's voice
	GainDB        float64 // the fixed gain, unless Automatic is set
	SuppressNoise bool
	CancelEcho    bool
}

// CheckLibrary returns an error if c asks for libspeexdsp, and the library is missing. A Chain then does the rest without it.
func (c Config) CheckLibrary() error {
	if !c.SuppressNoise && !c.CancelEcho {
		return nil
	}
	_, err := loadSpeex()
	return err
}

// Chain treats one microphone's frames. Its methods may be called on any goroutines.
type Chain struct {
	cfg        Config
	sending    atomic.Bool // the microphone's sound is being transmitted
	cancelling atomic.Bool // a duplex call is running, and its echo is to be cancelled
	played     reference

	mu       sync.Mutex // a device that was given up may still be in its last callback
	denoiser *denoiser  // used while echo is nil; nil unless noise is to be suppressed
	echo     *canceller // nil outside a duplex call; it suppresses noise too
	tones    toneFilter
	gain     gain
}

// New returns a chain, which the caller must close.
func New(cfg Config) *Chain {
	if cfg.CheckLibrary() != nil {
		cfg.SuppressNoise = false
		cfg.CancelEcho = false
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
	c.cancelling.Store(duplex && c.cfg.CancelEcho)
}

// Cancelling reports whether an echo is being cancelled.
func (c *Chain) Cancelling() bool { return c.cancelling.Load() }

// Played must be given all that goes to the loudspeaker, so that its echo can be cancelled.
func (c *Chain) Played(samples []int16) {
	if c.cancelling.Load() {
		c.played.add(samples)
	}
}

// Interrupted says that the microphone has lost samples.
func (c *Chain) Interrupted() { c.played.restart() }

// Treat changes a frame in place, and returns by how much the treatment has delayed the sound.
// pitches are the frequencies, in hertz, of the radio's tones that the microphone may have picked up.
func (c *Chain) Treat(pcm *media.PCM, pitches []int) (delay time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.updateCanceller()
	sending := c.sending.Load()
	otherEndSpeaks := false
	switch {
	case c.echo != nil:
		otherEndSpeaks = c.echo.cancel(pcm, &c.played)
		delay = media.FrameDuration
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

// updateCanceller makes a canceller when a duplex call has begun, and frees it when the call has ended.
func (c *Chain) updateCanceller() {
	wanted := c.cancelling.Load()
	switch {
	case wanted && c.echo == nil:
		c.played.restart()
		c.echo = newCanceller(c.cfg.SuppressNoise)
	case !wanted && c.echo != nil:
		c.echo.close()
		c.echo = nil
	}
}

// Close frees what the library holds.
func (c *Chain) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cancelling.Store(false)
	c.updateCanceller()
	if c.denoiser != nil {
		c.denoiser.close()
		c.denoiser = nil
	}
}
