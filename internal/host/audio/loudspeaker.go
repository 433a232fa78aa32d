package audio

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// This file feeds a loudspeaker, or a file in its place, with the radio's sound.

// restAfter is after how much silence a playback device is stopped, though it stays open.
const restAfter = 500 * time.Millisecond

// Loudspeaker plays what Read gives.
type Loudspeaker struct {
	Name   string
	Period time.Duration
	// Read fills a buffer, or reports false: then there is nothing until Wake.
	Read func(out []int16) (active bool)
	// Settled, if not nil, returns how many more samples Read could give now, just as it would give them later.
	Settled func() int
	// Underrun is told when the device ran dry.
	Underrun func()
	Report   Report

	wake    wakeUp
	reading sync.Mutex // a device that was given up may still be in its last callback
}

// NewLoudspeaker returns a loudspeaker whose fields are to be set before it runs.
func NewLoudspeaker() *Loudspeaker { return &Loudspeaker{wake: newWakeUp()} }

// Wake says that there is something to play. It never waits.
func (l *Loudspeaker) Wake() { l.wake.send() }

// Run plays on a sound card until ctx ends.
func (l *Loudspeaker) Run(ctx context.Context) { l.run(ctx, newOpener()) }

// run is Run with a given opener. It makes the callback, which resamples what Read gives to the device's rate, and leaves the
// device to a supervisor.
func (l *Loudspeaker) run(ctx context.Context, open opener) {
	var silence atomic.Int64 // samples since Read last had anything
	var settled atomic.Int64 // at the device's rate
	prepare := func(rate int) func([]int16) {
		resampler := resample.New(media.SampleRate, rate)
		var speech []int16    // at our rate
		var converted []int16 // at the device's rate, and not yet played
		return func(out []int16) {
			l.reading.Lock()
			defer l.reading.Unlock()
			for len(converted) < len(out) {
				lacking := len(out) - len(converted)
				n := (lacking*media.SampleRate + rate - 1) / rate // rounded up
				speech = slices.Grow(speech[:0], n)[:n]
				active := l.Read(speech)
				if active {
					silence.Store(0)
				} else {
					silence.Add(int64(n))
				}
				converted = resampler.Append(converted, speech)
			}
			played := copy(out, converted)
			converted = append(converted[:0], converted[played:]...)
			if l.Settled != nil { // less one sample, which rounding might take from the next frame
				settled.Store(int64(max(l.Settled()-1, 0) * rate / media.SampleRate))
			}
		}
	}
	s := &supervisor{
		request: request{
			name:      l.Name,
			period:    l.Period,
			prepare:   prepare,
			frameLeft: func() int { return int(settled.Load()) },
			glitch:    l.Underrun,
		},
		open:   open,
		report: l.Report,
		wake:   l.wake,
		idle:   func() bool { return silence.Load() > int64(samplesIn(restAfter, media.SampleRate)) },
	}
	s.run(ctx)
}

// Record is Run without a sound card: it gives the sound to write, at the pace of the clock, until ctx ends.
// It sleeps while there is nothing to play, so a file holds no silence between transmissions.
func (l *Loudspeaker) Record(ctx context.Context, write func([]int16)) {
	const period = 10 * time.Millisecond
	out := make([]int16, period*media.SampleRate/time.Second)
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
		}
		next := time.Now()
		for l.Read(out) {
			write(out)
			next = next.Add(period)
			timer.Reset(time.Until(next))
			select {
			case <-ctx.Done():
				return
			case <-timer.C:
			}
		}
	}
}
