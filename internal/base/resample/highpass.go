package resample

import "math"

// HighPass is a filter that falls by 12 dB an octave below its corner.
type HighPass struct {
	step  float64    // how far a stage follows its input in one sample
	lows  [2]float64 // what each of two stages takes out
	begun bool
}

// NewHighPass returns a filter with a corner, in hertz, for a sample rate.
func NewHighPass(corner, rate int) HighPass {
	return HighPass{step: 1 - math.Exp(-2*math.Pi*float64(corner)/float64(rate))}
}

// Next filters one sample.
func (h *HighPass) Next(sample float64) float64 {
	if !h.begun { // start from the first sample, so that a constant offset gives no click
		h.begun = true
		h.lows[0] = sample
	}
	const tiny = 1e-9 // keeps silence from decaying into numbers that are slow to work with
	for i := range h.lows {
		sample -= h.lows[i]
		h.lows[i] += h.step*sample + tiny
	}
	return sample
}
