package hearing

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the extended short-time objective intelligibility measure of J. Jensen and
// C. H. Taal (IEEE/ACM Transactions on Audio, Speech, and Language Processing 24, 2016).

const (
	rate         = 10000
	window, hop  = 256, 128
	transform    = 512
	bands        = 15 // of a third of an octave
	lowestCentre = 150
	segment      = 30 // frames: 384 ms
	dynamicRange = 40 // dB below the loudest frame, the speech counts as silent
)

// ESTOI returns how well speech would be understood from what was heard, which is in step with it: from 0 to 1.
func ESTOI(speech, heard []int16) float64 {
	x, y := frames(speech), frames(heard[:len(speech)])
	loudest := floats.Norm(slices.MaxFunc(x, func(a, b []float64) int { return int(floats.Norm(a, 2) - floats.Norm(b, 2)) }), 2)
	var spoken, received []float64
	for i := range x {
		if floats.Norm(x[i], 2) > loudest*math.Pow(10, -dynamicRange/20) {
			spoken, received = overlap(spoken, x[i]), overlap(received, y[i])
		}
	}
	a, b := envelopes(spoken), envelopes(received)
	var sum float64
	for i := 0; i+segment <= len(a); i++ {
		p, q := normalised(a[i:i+segment]), normalised(b[i:i+segment])
		for frame := range p {
			sum += floats.Dot(p[frame][:], q[frame][:]) / segment
		}
	}
	return sum / float64(len(a)-segment+1)
}

func frames(sound []int16) [][]float64 {
	var samples []float64
	for _, s := range resample.All(sound, media.SampleRate, rate) {
		samples = append(samples, float64(s))
	}
	return windowed(samples)
}

func windowed(samples []float64) (all [][]float64) {
	for at := 0; at+window <= len(samples); at += hop {
		frame := slices.Clone(samples[at : at+window])
		for i := range frame {
			frame[i] *= (1 - math.Cos(2*math.Pi*float64(i+1)/(window+1))) / 2
		}
		all = append(all, frame)
	}
	return all
}

func overlap(sound, frame []float64) []float64 {
	if len(sound) == 0 {
		return slices.Clone(frame)
	}
	floats.Add(sound[len(sound)-hop:], frame[:hop])
	return append(sound, frame[hop:]...)
}

// envelopes returns each frame's magnitude in each band.
func envelopes(sound []float64) (all [][bands]float64) {
	fft, padded := fourier.NewFFT(transform), make([]float64, transform)
	edge := func(band int) int {
		return int(math.Round(lowestCentre * math.Exp2((float64(band)-0.5)/3) * transform / rate))
	}
	for _, frame := range windowed(sound) {
		copy(padded, frame)
		spectrum := fft.Coefficients(nil, padded)
		var magnitudes [bands]float64
		for band := range magnitudes {
			for _, c := range spectrum[edge(band):edge(band+1)] {
				magnitudes[band] = math.Hypot(magnitudes[band], cmplx.Abs(c))
			}
		}
		all = append(all, magnitudes)
	}
	return all
}

// normalised gives each band of a segment a mean of zero and a norm of one, and then each frame.
func normalised(frames [][bands]float64) [][bands]float64 {
	frames = slices.Clone(frames)
	row := make([]float64, len(frames))
	for band := range bands {
		for i := range frames {
			row[i] = frames[i][band]
		}
		standardise(row)
		for i := range frames {
			frames[i][band] = row[i]
		}
	}
	for i := range frames {
		standardise(frames[i][:])
	}
	return frames
}

func standardise(v []float64) {
	floats.AddConst(-floats.Sum(v)/float64(len(v)), v)
	floats.Scale(1/max(floats.Norm(v, 2), 1e-9), v)
}
