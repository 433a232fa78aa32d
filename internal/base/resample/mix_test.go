package resample

import (
	"math"
	"slices"
	"testing"
)

func TestMixing(t *testing.T) {
	for name, c := range map[string]struct {
		gains []float64
		hum   float64
		only  int
		want  float64
	}{
		"in phase":                 {[]float64{1, 1}, 0, 0, 1},
		"opposed":                  {[]float64{1, -1}, 0, 0, 1},
		"opposed and unequal":      {[]float64{1, -0.6}, 0, 0, 0.8},
		"opposed, under hum":       {[]float64{1, -1}, 9000, 0, 1},
		"opposed, after dead ones": {[]float64{0, 0, 1, -1}, 0, 0, 1},
		"one of many":              {[]float64{0, 1, 0, 0, 0, 0, 0, 0}, 0, 0, 1},
		"picked":                   {[]float64{1, -0.25}, 0, 2, -0.25},
	} {
		var interleaved, mono []int16
		voice := func(i int) float64 { return 4000 * math.Sin(float64(i)/5) }
		for i := range 1600 {
			for _, gain := range c.gains {
				interleaved = append(interleaved, Clip(gain*voice(i)+c.hum*math.Sin(float64(i)/51)))
			}
		}
		m := NewMixer(len(c.gains), 16000, c.only)
		for piece := range slices.Chunk(interleaved, 160*len(c.gains)) {
			mono = Mix(m, mono, piece)
		}
		for i, got := range mono {
			if math.Abs(float64(got)-c.want*voice(i)) > 1.5 || len(mono) != 1600 {
				t.Fatalf("%s: sample %d of %d is %d, not %.0f", name, i, len(mono), got, c.want*voice(i))
			}
		}
	}
}
