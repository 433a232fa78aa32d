package main

import (
	"context"
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/hearing"
)

// These test the arithmetic that the figures rest on. They start no program.

func TestPercentilesAreOfTheNearestRank(t *testing.T) {
	values := []float64{50, 10, 40, 20, 30}
	for p, want := range map[float64]float64{0: 10, 50: 30, 60: 30, 95: 50, 100: 50} {
		if got := percentile(values, p); got != want {
			t.Errorf("percentile %v is %v, want %v", p, got, want)
		}
	}
}

func TestAFailedCheckEndsEveryScopeAndIsReturned(t *testing.T) {
	fault := errors.New("a fault")
	var ended []string
	b := &bench{ctx: context.Background()}
	err := b.try(func(b *bench) {
		b.Cleanup(func() { ended = append(ended, "outer") })
		b.scope(func() {
			b.Cleanup(func() { ended = append(ended, "first") })
			b.Cleanup(func() { ended = append(ended, "second") })
			check(fault)
		})
		t.Error("the run goes on")
	})
	if !errors.Is(err, fault) || !slices.Equal(ended, []string{"second", "first", "outer"}) {
		t.Errorf("the error is %v, and %q have ended", err, ended)
	}
}

func TestFadesTakeAFifthOfTheTime(t *testing.T) {
	const frames = 200_000
	now := time.Unix(1, 0)
	lost := fades(60*time.Millisecond, 200*time.Millisecond, func() time.Time { return now })
	faded := 0
	for range frames {
		now = now.Add(10 * time.Millisecond)
		if lost(0, 1) {
			faded++
		}
	}
	if share := float64(faded) / frames; math.Abs(share-0.2) > 0.01 {
		t.Errorf("%.3f of the frames are lost", share)
	}
}

func TestAlignFollowsADelayThatChanges(t *testing.T) {
	half := hearing.Samples(500 * time.Millisecond)
	silence := func(d time.Duration) []int16 { return make([]int16, hearing.Samples(d)) }
	speech := hearing.Noise(3*half, -20)
	// The second piece comes later than the first, and the third is lost.
	ear := slices.Concat(
		silence(100*time.Millisecond), speech[:half], silence(200*time.Millisecond), speech[half:2*half], silence(3*time.Second))
	heard, delays := align(speech, ear)
	want := []time.Duration{100 * time.Millisecond, 300 * time.Millisecond, 300 * time.Millisecond}
	if !slices.Equal(delays, want) {
		t.Errorf("the delays are %v, want %v", delays, want)
	}
	if !slices.Equal(heard, slices.Concat(speech[:2*half], make([]int16, half))) {
		t.Error("what was heard is not in step with the speech")
	}
}

func TestATapeIsCutOrPaddedToBeginAtAnInstant(t *testing.T) {
	began := time.Unix(1, 0)
	recording := &tape{width: 2, began: began, raw: wav.AppendSamples(nil, []int16{1, 2, 3})}
	if got := recording.since(began.Add(duration(2))); !slices.Equal(got, []int16{3}) {
		t.Errorf("from later on it is %v", got)
	}
	if got := recording.since(began.Add(-duration(2))); !slices.Equal(got, []int16{0, 0, 1, 2, 3}) {
		t.Errorf("from earlier on it is %v", got)
	}
}
