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
	rate         = 10000    // samples a second
	window, hop  = 256, 128 // samples in a frame, and from one frame to the next
	transform    = 512      // points of the FFT
	bands        = 15       // of a third of an octave
	lowestCentre = 150      // Hz
	segment      = 30       // frames: 384 ms
	dynamicRange = 40       // dB below the loudest frame, the speech counts as silent
)

// ESTOI returns how well speech would be understood from what was heard, from 0 to 1. The two must be in step.
// It is the mean correlation of their envelopes, over each run of segment frames.
func ESTOI(speech, heard []int16) float64 {
	spoken, received := withoutPauses(frames(speech), frames(heard[:len(speech)]))
	a, b := envelopes(spoken), envelopes(received)
	segments := len(a) - segment + 1
	var sum float64
	for i := range segments {
		p, q := normalised(a[i:i+segment]), normalised(b[i:i+segment])
		for frame := range p {
			sum += floats.Dot(p[frame][:], q[frame][:]) / segment
		}
	}
	return sum / float64(segments)
}

// withoutPauses joins the frames of two sounds again, leaving out of both those in which the speech is silent.
func withoutPauses(speech, heard [][]float64) (spoken, received []float64) {
	var loudest float64
	for _, frame := range speech {
		loudest = max(loudest, floats.Norm(frame, 2))
	}
	silence := loudest * math.Pow(10, -dynamicRange/20)
	for i := range speech {
		if floats.Norm(speech[i], 2) > silence {
			spoken = overlapAdd(spoken, speech[i])
			received = overlapAdd(received, heard[i])
		}
	}
	return spoken, received
}

// frames returns a sound's windowed frames, at the measure's own rate.
func frames(sound []int16) [][]float64 {
	var samples []float64
	for _, s := range resample.All(sound, media.SampleRate, rate) {
		samples = append(samples, float64(s))
	}
	return windowed(samples)
}

// windowed cuts samples into frames that overlap by half, each under a Hann window.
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

// overlapAdd appends a frame to a sound, with the frame's first half added to the sound's end.
func overlapAdd(sound, frame []float64) []float64 {
	if len(sound) == 0 {
		return slices.Clone(frame)
	}
	floats.Add(sound[len(sound)-hop:], frame[:hop])
	return append(sound, frame[hop:]...)
}

// envelopes returns each frame's magnitude in each band.
func envelopes(sound []float64) (all [][bands]float64) {
	fft := fourier.NewFFT(transform)
	padded := make([]float64, transform)
	// edge returns the first bin of a band.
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

// normalised gives each band of a segment a mean of zero and a norm of one, and then does the same to each frame.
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

// standardise gives v a mean of zero and a norm of one, in place.
func standardise(v []float64) {
	floats.AddConst(-floats.Sum(v)/float64(len(v)), v)
	floats.Scale(1/max(floats.Norm(v, 2), 1e-9), v)
}
