package wav

import "math"

// This file guesses from the samples what a header leaves open or gets wrong. A PCM sample may have spare bits, which carry no
// sound, at either end. A float may be on the scale of 16-bit integers, and not of 1.

// layout gathers the evidence from each sample of a file, from which above then decides how the samples are to be read.
type layout struct {
	samples  int
	notBelow bool // the lowest bits are in use, so they are not the spare ones
	misfits  int  // samples that do not fit in the low bits
	huge     int  // floats that no recorder's headroom explains

	// Some writers put 24 bits in the low three octets and call that 32. It shows only by
	// a top octet that is always zero, although the 24 bits go negative.
	topUsed bool
	wraps   bool // a sample is slightly negative in 24 bits
}

// integerScale is the bits by which floats are too large that were made from 16-bit samples without scaling.
const integerScale = 15

// seeFloat takes a sample in which 1 is full scale.
func (l *layout) seeFloat(v float64) {
	const headroom = 64
	l.samples++
	if math.Abs(v) > headroom {
		l.huge++
	}
}

// see takes a PCM sample in the top of 32 bits.
func (l *layout) see(f *format, word int32) {
	unused := 32 - 8*f.width
	l.notBelow = l.notBelow || word>>unused&(1<<f.spare-1) != 0
	l.samples++
	signExtended := word<<f.spare>>f.spare == word
	zeroExtended := uint32(word)>>(32-f.spare) == 0
	if !signExtended && !zeroExtended {
		l.misfits++
	}
	l.topUsed = l.topUsed || word>>24 != 0
	l.wraps = l.wraps || word>>20 == 0xf
}

// above returns how many bits lie above the sound in each sample.
func (l *layout) above(f *format) int {
	const damaged = 5000 // one sample in so many may be damaged, and so not fit
	switch {
	case l.huge > l.samples/100:
		return integerScale
	case f.spare > 0 && l.misfits <= l.samples/damaged && (l.notBelow || f.padded):
		return f.spare
	case f.spare == 0 && f.width == 4 && !l.topUsed && l.wraps:
		return 8
	}
	return 0
}
