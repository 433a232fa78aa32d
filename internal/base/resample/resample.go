// Package resample converts a stream of samples from one rate to another, with a
// Kaiser-windowed sinc filter. It exists because a sound callback needs a short
// delay and no allocation, and ALSA's own converter is linear. It also mixes channels down.
package resample

import (
	"math"
	"math/big"
)

const (
	// With these, speech is flat to 0.41 of the lower rate (6.5 kHz at 16 kHz), and
	// nothing that would alias into that band passes above -70 dB.
	zeroCrossings = 20
	cutoff        = 0.47
	kaiserBeta    = 7.5
	// The most positions between two input samples that have a filter of their own. That is all of
	// them for a sound card's rates; for odd ones the rest are interpolated.
	mostPhases = 441
)

// Resampler converts one mono stream. It delays the stream by 20 samples of the lower rate.
type Resampler struct {
	from, to     int // the rates, in lowest terms
	taps, phases int
	filters      []float32 // phases+1 rows of taps
	history      []float32 // the last taps samples, twice over, so that they are always in one piece
	at           int       // where the next sample goes in history
	position     int       // of the next output sample after the window's centre, in 1/to of an input sample
}

// New returns a resampler between two rates in Hz.
func New(from, to int) *Resampler {
	r := &Resampler{from: from, to: to}
	if from == to {
		return r
	}
	scale := min(float64(to)/float64(from), 1)
	half := (int(math.Ceil(zeroCrossings/scale)) + 1) &^ 1 // even, so that taps is a multiple of four
	common := int(new(big.Int).GCD(nil, nil, big.NewInt(int64(from)), big.NewInt(int64(to))).Int64())
	r.from = from / common
	r.to = to / common
	r.taps = 2 * half
	r.phases = min(r.to, mostPhases)
	r.history = make([]float32, 2*r.taps)
	for phase := range r.phases + 1 {
		for tap := range r.taps {
			x := float64(tap-half+1) - float64(phase)/float64(r.phases)
			window := bessel(kaiserBeta*math.Sqrt(max(1-x*x/float64(half*half), 0))) / bessel(kaiserBeta)
			r.filters = append(r.filters, float32(2*cutoff*scale*sinc(2*cutoff*scale*x)*window))
		}
	}
	return r
}

// Append converts in and appends the result to out.
func (r *Resampler) Append(out, in []int16) []int16 {
	if r.from == r.to {
		return append(out, in...)
	}
	for _, sample := range in {
		r.history[r.at], r.history[r.at+r.taps] = float32(sample), float32(sample)
		r.at++
		if r.at == r.taps {
			r.at = 0
		}
		for ; r.position < r.to; r.position += r.from {
			phase, between := r.position, 0
			if r.phases != r.to {
				phase = r.position * r.phases / r.to
				between = r.position * r.phases % r.to
			}
			v := r.filter(phase)
			if between != 0 {
				v += (r.filter(phase+1) - v) * float32(between) / float32(r.to)
			}
			out = append(out, Clip(float64(v)))
		}
		r.position -= r.to
	}
	return out
}

// filter returns one output sample: the latest input samples, weighted by the filter of one phase.
func (r *Resampler) filter(phase int) float32 {
	window := r.history[r.at:][:r.taps]
	filter := r.filters[phase*r.taps:][:r.taps]
	var a, b, c, d float32 // four sums run faster than one
	for ; len(window) >= 4 && len(filter) >= 4; window, filter = window[4:], filter[4:] {
		a += window[0] * filter[0]
		b += window[1] * filter[1]
		c += window[2] * filter[2]
		d += window[3] * filter[3]
	}
	return a + b + c + d
}

// All converts a whole recording, without the filter's delay.
func All(samples []int16, from, to int) []int16 {
	r := New(from, to)
	out := r.Append(r.Append(nil, samples), make([]int16, r.taps))
	delay := (r.taps/2*to + from/2) / from
	return out[delay:][:int64(len(samples))*int64(to)/int64(from)]
}

// Clip rounds to the nearest 16-bit sample. Not-a-number gives silence.
func Clip(v float64) int16 {
	switch {
	case v >= math.MaxInt16:
		return math.MaxInt16
	case v <= math.MinInt16:
		return math.MinInt16
	case math.IsNaN(v):
		return 0
	}
	return int16(v + math.Copysign(0.5, v))
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// bessel is the modified Bessel function of the first kind and order zero.
func bessel(x float64) float64 {
	sum, term := 1.0, 1.0
	for k := 1.0; term > 1e-9*sum; k++ {
		term *= x * x / (4 * k * k)
		sum += term
	}
	return sum
}
