// Package match finds speech in a recording by cross-correlation, to tell whether
// and when it was heard. The demo, the tests and the benchmarks use it on what a radio has played.
package match

import (
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"github.com/mcptt-go/mcptt/media"
)

// Piece is the length of speech that is looked for at a time, in samples: 100 ms.
const Piece = media.SampleRate / 10

// Threshold is the correlation that parts a match from chance. AMR-WB keeps 0.8 or more;
// other speech in the same voice reaches about 0.6.
const Threshold = 0.7

// Recording is sound prepared for searching.
type Recording struct {
	fft      *fourier.FFT
	spectrum []complex128
	energy   []float64 // energy[i] is the energy of the samples before i
}

// NewRecording prepares samples for searching.
func NewRecording(samples []int16) *Recording {
	size := 1 << bits.Len(uint(len(samples)+Piece)) // a power of two, with room so that no piece wraps around
	r := &Recording{fft: fourier.NewFFT(size), energy: make([]float64, len(samples)+1)}
	r.spectrum = r.transform(samples)
	for i, s := range samples {
		r.energy[i+1] = r.energy[i] + float64(s)*float64(s)
	}
	return r
}

// transform returns the spectrum of samples, padded with zeros to the length of the FFT.
func (r *Recording) transform(samples []int16) []complex128 {
	padded := make([]float64, r.fft.Len())
	for i, s := range samples {
		padded[i] = float64(s)
	}
	return r.fft.Coefficients(nil, padded)
}

// Find returns where a piece of Piece samples fits best, and the correlation there, up to 1.
func (r *Recording) Find(piece []int16) (offset int, correlation float64) {
	product := r.transform(piece)
	for i := range product {
		product[i] = r.spectrum[i] * cmplx.Conj(product[i])
	}
	sums := r.fft.Sequence(nil, product) // for each offset, and not yet divided by the length
	own := energy(piece)
	for i := 0; i+len(piece) < len(r.energy); i++ {
		// Anything under a tenth of the level is not the piece, whatever its shape.
		there := max(r.energy[i+len(piece)]-r.energy[i], own/100)
		if c := math.Abs(sums[i]) / float64(r.fft.Len()) / math.Sqrt(own*there); c > correlation {
			offset = i
			correlation = c
		}
	}
	return offset, correlation
}

func energy(samples []int16) (sum float64) {
	for _, s := range samples {
		sum += float64(s) * float64(s)
	}
	return sum
}

// Voiced returns the offsets of the pieces of speech that can be matched. A speech
// codec keeps the waveform of vowels, but of a hiss only its spectrum.
func Voiced(speech []int16) (offsets []int) {
	const (
		minLevel = 1000 // the root mean square of the samples
		// minLikeness is the correlation of each sample with the one before, which is low in a hiss.
		minLikeness = 0.7
	)
	for at := 0; at+Piece <= len(speech); at += Piece {
		piece := speech[at : at+Piece]
		alike := 0.0
		for i := 1; i < len(piece); i++ {
			alike += float64(piece[i]) * float64(piece[i-1])
		}
		if e := energy(piece); e > minLevel*minLevel*Piece && alike > minLikeness*e {
			offsets = append(offsets, at)
		}
	}
	return offsets
}

// Share returns how much of speech is in the recording, from 0 to 1.
func (r *Recording) Share(speech []int16) float64 {
	pieces := Voiced(speech)
	found := 0
	for _, at := range pieces {
		if _, c := r.Find(speech[at : at+Piece]); c >= Threshold {
			found++
		}
	}
	return float64(found) / float64(max(len(pieces), 1))
}
