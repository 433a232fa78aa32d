// Package resample converts a stream of samples from one rate to another, with a
// Kaiser-windowed sinc filter. It exists because a sound callback needs a short
// delay and no allocation, and ALSA's own converter is linear. It also mixes channels down.
package resample

import "math"

const (
	// With these, speech is flat to 0.41 of the lower rate (6.5 kHz at 16 kHz), and
	// nothing that would alias into that band passes above -70 dB.
	zeroCrossings = 20
	cutoff        = 0.47
	kaiserBeta    = 7.5
	// Positions between two input samples that have a filter of their own; others are interpolated.
	phases = 128
)

// Resampler converts one mono stream. It delays it by 20 samples of the lower rate.
type Resampler struct {
	from, to int
	taps     int
	filters  []float32 // phases+1 rows of taps
	history  []float32 // the last taps samples, twice over, so that they are always in one piece
	at       int
	position int // of the next output sample after the window's centre, in 1/to of an input sample
}

// New returns a resampler between two rates in Hz.
func New(from, to int) *Resampler {
	r := &Resampler{from: from, to: to}
	if from == to {
		return r
	}
	scale := min(float64(to)/float64(from), 1)
	half := int(math.Ceil(zeroCrossings / scale))
	r.taps = 2 * half
	r.history = make([]float32, 2*r.taps)
	for phase := range phases + 1 {
		for tap := range r.taps {
			x := float64(tap-half+1) - float64(phase)/phases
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
		if r.at++; r.at == r.taps {
			r.at = 0
		}
		for ; r.position < r.to; r.position += r.from {
			phase, between := r.position*phases/r.to, r.position*phases%r.to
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

func (r *Resampler) filter(phase int) float32 {
	window := r.history[r.at:][:r.taps]
	var even, odd float32 // two sums run faster than one
	filter := r.filters[phase*r.taps:][:len(window)]
	for i := 1; i < len(window); i += 2 {
		even += window[i-1] * filter[i-1]
		odd += window[i] * filter[i]
	}
	return even + odd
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
	if math.IsNaN(v) {
		return 0
	}
	return int16(math.Round(min(max(v, math.MinInt16), math.MaxInt16)))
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
