package audio

import (
	"context"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/resample"
	"github.com/mcptt-go/mcptt/media"
)

// Microphone is a capture device. It stays open between presses, because opening
// takes longer than a first syllable.
type Microphone struct {
	Name   string
	Period time.Duration
	// Deliver is given each frame, and when its last sample was captured.
	Deliver func(pcm *media.PCM, end time.Time)
	// Overrun is told of a frame dropped because Deliver was too slow.
	Overrun func()
	Report  Report
}

type capturedFrame struct {
	pcm     media.PCM
	end     time.Time
	skipped int // frames dropped before this one
}

// Run captures until ctx ends.
func (m *Microphone) Run(ctx context.Context) { m.run(ctx, openCard) }

func (m *Microphone) run(ctx context.Context, open opener) {
	frames := make(chan capturedFrame, 25) // never closed: a hung driver may still call back
	s := &supervisor{open: open, name: m.Name, capture: true, period: m.Period, report: m.Report}
	s.prepare = func(rate int) func([]int16) { return framer(rate, frames) }
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { s.run(ctx) })
	for frame := new(capturedFrame); ; {
		select {
		case <-ctx.Done():
			return
		case *frame = <-frames:
			for range frame.skipped {
				m.Overrun()
			}
			m.Deliver(&frame.pcm, frame.end)
		}
	}
}

// framer returns a callback that cuts a device's samples into frames. It never waits.
func framer(rate int, frames chan<- capturedFrame) func([]int16) {
	resampler := resample.New(rate, media.SampleRate)
	var pending []int16
	skipped := 0
	return func(samples []int16) {
		pending = resampler.Append(pending, samples)
		rest := pending
		for len(rest) >= media.FrameSamples {
			frame := capturedFrame{pcm: media.PCM(rest), skipped: skipped}
			rest = rest[media.FrameSamples:]
			frame.end = time.Now().Add(-time.Duration(len(rest)) * time.Second / media.SampleRate)
			select {
			case frames <- frame:
				skipped = 0
			default:
				skipped++
			}
		}
		pending = pending[:copy(pending, rest)]
	}
}
