package hearing

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/testenv"
)

// These are the measure's own properties. No other implementation's figures were at hand.
func TestESTOIFallsWithNoiseAndNotWithLevel(t *testing.T) {
	all, err := Sentences()
	testenv.Need(t, err)
	speech := PeakingAt(all[0], -10)
	noisy := func(ratio float64) float64 {
		return ESTOI(speech, Mix(speech, Noise(len(speech), Level(speech)-ratio)))
	}
	onlyNoise := ESTOI(speech, Noise(len(speech), -20))
	quieter := ESTOI(speech, PeakingAt(speech, -25))
	got := []float64{onlyNoise, noisy(-10), noisy(0), noisy(10), noisy(30), quieter}
	if !slices.IsSorted(got) || got[0] > 0.05 || got[2] < 0.3 || got[2] > 0.6 || got[5] < 0.999 {
		t.Errorf("%.3f", got)
	}
}
