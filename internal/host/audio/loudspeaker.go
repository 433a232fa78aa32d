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

// restAfter of silence, a playback device is stopped, though it stays open.
const restAfter = 500 * time.Millisecond

// Loudspeaker plays what Read gives.
type Loudspeaker struct {
	Name   string
	Period time.Duration
	// Read fills a buffer, or reports false: then there is nothing until Wake.
	Read func(out []int16) (active bool)
	// Settled, if not nil, returns how many more samples Read could give at once as well as later.
	Settled func() int
	// Underrun is told when the device ran dry.
	Underrun func()
	Report   Report

	wake    alarm
	reading sync.Mutex // a device that was given up may still be in its last callback
}

// NewLoudspeaker returns a loudspeaker whose fields are to be set before it runs.
func NewLoudspeaker() *Loudspeaker { return &Loudspeaker{wake: newAlarm()} }

// Wake says that there is something to play. It never waits.
func (l *Loudspeaker) Wake() { l.wake.ring() }

// Run plays on a sound card until ctx ends.
func (l *Loudspeaker) Run(ctx context.Context) { l.run(ctx, newOpener()) }

func (l *Loudspeaker) run(ctx context.Context, open opener) {
	var silence, settled atomic.Int64 // in samples
	s := &supervisor{open: open, report: l.Report, wake: l.wake}
	s.request = request{name: l.Name, period: l.Period, glitch: l.Underrun, frameLeft: func() int { return int(settled.Load()) }}
	s.idle = func() bool { return silence.Load() > int64(samplesIn(restAfter, media.SampleRate)) }
	s.prepare = func(rate int) func([]int16) {
		resampler := resample.New(media.SampleRate, rate)
		var speech, converted []int16
		return func(out []int16) {
			l.reading.Lock()
			defer l.reading.Unlock()
			for len(converted) < len(out) {
				n := ((len(out)-len(converted))*media.SampleRate + rate - 1) / rate
				speech = slices.Grow(speech[:0], n)[:n]
				if silence.Add(int64(n)); l.Read(speech) {
					silence.Store(0)
				}
				converted = resampler.Append(converted, speech)
			}
			converted = converted[:copy(converted, converted[copy(out, converted):])]
			if l.Settled != nil { // less one, which rounding might take from the next frame
				settled.Store(int64(max(l.Settled()-1, 0) * rate / media.SampleRate))
			}
		}
	}
	s.run(ctx)
}

// Record plays by the clock until ctx ends, into write.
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
		for next := time.Now(); l.Read(out); {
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
