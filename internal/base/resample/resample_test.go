package resample

import (
	"math"
	"testing"
)

func tone(hz float64, rate int) []int16 {
	samples := make([]int16, rate/2)
	for i := range samples {
		samples[i] = Clip(30000 * math.Sin(2*math.Pi*hz*float64(i)/float64(rate)))
	}
	return samples
}

// decibels compares the middle of got, less want, with a full tone.
func decibels(got, want []int16) float64 {
	var sum float64
	for i := len(got) / 4; i < len(got)*3/4; i++ {
		d := float64(got[i]) - float64(want[i])
		sum += d * d
	}
	return 10 * math.Log10(sum/float64(len(got)/2)/(30000*30000/2))
}

func TestSpeechPassesUnchanged(t *testing.T) {
	for _, rates := range [][2]int{{48000, 16000}, {96000, 16000}, {16000, 48000}, {8000, 16000}, {16000, 16000}} {
		hz := 0.4 * float64(min(rates[0], rates[1]))
		got, want := All(tone(hz, rates[0]), rates[0], rates[1]), tone(hz, rates[1])
		if db := decibels(got, want); len(got) != len(want) || db > -50 {
			t.Errorf("%v: %d samples, error %.0f dB", rates, len(got), db)
		}
	}
}

func TestNothingAliases(t *testing.T) {
	for _, rate := range []int{22050, 44100, 48000} {
		for _, hz := range []float64{9000, 10500} {
			got := All(tone(hz, rate), rate, 16000)
			if db := decibels(got, make([]int16, len(got))); db > -70 {
				t.Errorf("%v Hz at %d Hz comes through at %.0f dB", hz, rate, db)
			}
		}
	}
}
