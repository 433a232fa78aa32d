package audio

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// Microphone is a capture device. It goes on capturing between presses, because
// starting takes longer than a first syllable; but then its frames come in batches.
type Microphone struct {
	Name   string
	Period time.Duration
	// Channel is the one to take, counted from 1. Zero mixes them.
	Channel int
	// Deliver is given each frame, and when its last sample was captured.
	Deliver func(pcm *media.PCM, end time.Time)
	// Overrun is told when samples were lost because they were not fetched in time.
	Overrun func()
	Report  Report

	wake   alarm
	needed atomic.Bool
}

// NewMicrophone returns a microphone whose fields are to be set before it runs.
func NewMicrophone() *Microphone { return &Microphone{wake: newAlarm()} }

// Need says whether anyone is waiting for each frame. It never waits.
func (m *Microphone) Need(needed bool) {
	if was := m.needed.Swap(needed); needed && !was {
		m.wake.ring()
	}
}

// Run captures until ctx ends.
func (m *Microphone) Run(ctx context.Context) { m.run(ctx, newOpener()) }

func (m *Microphone) run(ctx context.Context, open opener) {
	var interrupted atomic.Bool
	var lacking atomic.Int64
	s := &supervisor{open: open, report: m.Report, wake: m.wake, idle: func() bool { return !m.needed.Load() }}
	s.request = request{name: m.Name, capture: true, period: m.Period, channel: m.Channel, frameLeft: func() int { return int(lacking.Load()) }}
	s.glitch = func() {
		interrupted.Store(true)
		m.Overrun()
	}
	s.prepare = func(rate int) func([]int16) {
		resampler := resample.New(rate, media.SampleRate)
		var pending []int16
		var clock sampleClock
		var offset offsetFilter
		return func(samples []int16) {
			if interrupted.Swap(false) {
				clock = sampleClock{}
			}
			had := len(pending)
			pending = resampler.Append(pending, samples)
			offset.remove(pending[had:])
			latest, rest := clock.advance(len(pending)-had, time.Now()), pending
			for ; len(rest) >= media.FrameSamples; rest = rest[media.FrameSamples:] {
				m.Deliver((*media.PCM)(rest), latest.Add(-durationOf(len(rest)-media.FrameSamples, media.SampleRate)))
			}
			pending = pending[:copy(pending, rest)]
			lacking.Store(int64((media.FrameSamples - len(pending)) * rate / media.SampleRate))
		}
	}
	s.run(ctx)
}

// offsetFilter takes out the constant that many converters add, which would pass for sound and click at each press.
type offsetFilter struct {
	offset float64
	seen   int
}

// offsetMemory, in samples, puts the corner near 1 Hz.
const offsetMemory = 2048

func (f *offsetFilter) remove(samples []int16) {
	for i, s := range samples {
		f.seen = min(f.seen+1, offsetMemory)
		f.offset += (float64(s) - f.offset) / float64(f.seen)
		samples[i] = resample.Clip(float64(s) - f.offset)
	}
}

// sampleClock dates captured samples. They may come late, and a batch in several
// pieces, but they never come early: so the least delayed of late date the others.
// Otherwise, what was said just before a press could pass for what was said after it.
type sampleClock struct {
	// Each is the time of the newest sample, by the least delayed piece in one window.
	byLast, byThis time.Time
	inThis         int
}

// clockWindow, in samples, is short enough for drift not to matter.
const clockWindow = media.SampleRate / 4

// advance counts samples that arrived now, and returns when the last was captured.
func (c *sampleClock) advance(samples int, now time.Time) time.Time {
	earlier := func(estimate time.Time) time.Time {
		if moved := estimate.Add(durationOf(samples, media.SampleRate)); !estimate.IsZero() && moved.Before(now) {
			return moved
		}
		return now
	}
	c.byLast, c.byThis = earlier(c.byLast), earlier(c.byThis)
	if c.inThis += samples; c.inThis >= clockWindow {
		c.byLast, c.byThis, c.inThis = c.byThis, now, 0
	}
	return c.byLast
}
