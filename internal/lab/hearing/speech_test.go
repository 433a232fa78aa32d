package hearing

import (
	"math"
	"slices"
	"testing"
	"time"
)

func TestLevelsAreWhatWasAskedFor(t *testing.T) {
	noise := Noise(Samples(time.Second), -20)
	if got := Level(noise); math.Abs(got+20) > 0.2 {
		t.Errorf("the noise is at %.2f dBFS", got)
	}
	if got := Peak(PeakingAt(noise, -6)); math.Abs(got+6) > 0.01 {
		t.Errorf("the peak is at %.2f dBFS", got)
	}
}

func TestMixClipsAndKeepsTheFirstSoundsLength(t *testing.T) {
	if got := Mix([]int16{30000, 1}, []int16{30000}, []int16{0, 2, 3}); !slices.Equal(got, []int16{math.MaxInt16, 3}) {
		t.Errorf("the sum is %v", got)
	}
}

func TestAnEchoBeginsAfterItsDelayAtHalfTheAmplitude(t *testing.T) {
	const delay = 10 * time.Millisecond
	click := make([]int16, Samples(time.Second))
	click[0] = 10000
	echo := Echo(click, delay)
	first := slices.IndexFunc(echo, func(s int16) bool { return s != 0 })
	if first != Samples(delay) || echo[first] != 5000 {
		t.Errorf("it begins at sample %d with %d", first, echo[first])
	}
}
