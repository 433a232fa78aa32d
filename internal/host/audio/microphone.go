package audio

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// This file turns what a microphone captures into frames at our sample rate, each with the time at which it was captured.

// Microphone is a capture device. It goes on capturing between presses, because
// starting takes longer than a first syllable; but then its frames come in batches.
type Microphone struct {
	Name   string
	Period time.Duration
	// Channel is the channel to take, counted from 1. Zero mixes them.
	Channel int
	// Deliver is given each frame, and when its last sample was captured.
	Deliver func(pcm *media.PCM, end time.Time)
	// Overrun is told when samples were lost because they were not fetched in time.
	Overrun func()
	Report  Report

	wake   wakeUp
	needed atomic.Bool
}

// NewMicrophone returns a microphone whose fields are to be set before it runs.
func NewMicrophone() *Microphone { return &Microphone{wake: newWakeUp()} }

// Need says whether anyone is waiting for each frame. It never waits.
func (m *Microphone) Need(needed bool) {
	wasNeeded := m.needed.Swap(needed)
	if needed && !wasNeeded {
		m.wake.send()
	}
}

// Run captures until ctx ends.
func (m *Microphone) Run(ctx context.Context) { m.run(ctx, newOpener()) }

// run is Run with a given opener. It makes the callback, which feeds a framer, and leaves the device to a supervisor.
func (m *Microphone) run(ctx context.Context, open opener) {
	var interrupted atomic.Bool // samples have been lost since the last callback
	var frameLeft atomic.Int64  // at the device's rate
	prepare := func(rate int) func([]int16) {
		f := framer{resampler: resample.New(rate, media.SampleRate), deliver: m.Deliver}
		return func(samples []int16) {
			if interrupted.Swap(false) {
				f.clock = sampleClock{}
			}
			f.add(samples)
			frameLeft.Store(int64((media.FrameSamples - len(f.pending)) * rate / media.SampleRate))
		}
	}
	s := &supervisor{
		request: request{
			name:      m.Name,
			capture:   true,
			period:    m.Period,
			channel:   m.Channel,
			prepare:   prepare,
			frameLeft: func() int { return int(frameLeft.Load()) },
			glitch: func() {
				interrupted.Store(true)
				m.Overrun()
			},
		},
		open:   open,
		report: m.Report,
		wake:   m.wake,
		idle:   func() bool { return !m.needed.Load() },
	}
	s.run(ctx)
}

// framer turns a device's samples, at its own rate and in pieces of any size, into dated frames.
type framer struct {
	resampler *resample.Resampler
	offset    offsetFilter
	clock     sampleClock
	pending   []int16 // less than a frame
	deliver   func(pcm *media.PCM, end time.Time)
}

// add takes newly captured samples, and delivers every frame that they complete.
func (f *framer) add(samples []int16) {
	old := len(f.pending)
	f.pending = f.resampler.Append(f.pending, samples)
	fresh := f.pending[old:]
	f.offset.remove(fresh)
	newest := f.clock.advance(len(fresh), time.Now())

	rest := f.pending
	for len(rest) >= media.FrameSamples {
		frame := (*media.PCM)(rest)
		rest = rest[media.FrameSamples:]
		f.deliver(frame, newest.Add(-durationOf(len(rest), media.SampleRate)))
	}
	f.pending = append(f.pending[:0], rest...)
}

// offsetFilter takes out the constant that many converters add, which would pass for sound and click at each press.
type offsetFilter struct {
	offset float64 // a running mean
	seen   int     // samples in that mean, up to offsetMemory
}

// offsetMemory is how many samples the running mean covers. It puts the filter's corner frequency near 1 Hz.
const offsetMemory = 2048

func (f *offsetFilter) remove(samples []int16) {
	for i, s := range samples {
		f.seen = min(f.seen+1, offsetMemory)
		f.offset += (float64(s) - f.offset) / float64(f.seen)
		samples[i] = resample.Clip(float64(s) - f.offset)
	}
}

// sampleClock dates captured samples. They may come late, and a batch in several
// pieces, but they never come early: so the least delayed of the recent pieces dates the others.
// Otherwise, what was said just before a press could pass for what was said after it.
type sampleClock struct {
	// When the newest sample was captured, going by the least delayed piece since the last window began, and since this one did.
	byLast, byThis time.Time
	inThis         int // samples in this window
}

// clockWindow is the length of one of a sampleClock's windows, in samples. It is short enough for drift not to matter.
const clockWindow = media.SampleRate / 4

// advance counts samples that arrived now, and returns when the last was captured.
func (c *sampleClock) advance(samples int, now time.Time) time.Time {
	// An estimate moves on by the samples' duration, unless this piece shows that it is too late.
	update := func(estimate time.Time) time.Time {
		moved := estimate.Add(durationOf(samples, media.SampleRate))
		if estimate.IsZero() || !moved.Before(now) {
			return now
		}
		return moved
	}
	c.byLast = update(c.byLast)
	c.byThis = update(c.byThis)
	c.inThis += samples
	if c.inThis >= clockWindow {
		*c = sampleClock{byLast: c.byThis, byThis: now}
	}
	return c.byLast
}
