package voice

import (
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// This file takes the radio's own tones, which the microphone picks up from the loudspeaker, out of the captured sound.

// The radio's tones are too short for a canceller to learn, and the user may be
// speaking through them. But their pitch is known, so a notch takes them out.

const (
	notchWidth = 250 // Hz

	// A frame held nothing but a tone if the notches leave less than this share of its level.
	// What they leave is the tone's clicks, so the frame is silenced.
	onlyToneShare = 0.15
	// What the notches leave may be a trace of the tone if it is less than faintShare of the
	// loudest tone, or less than mostlyToneShare of the frame's own level.
	faintShare      = 0.05
	mostlyToneShare = 0.5
)

// toneFilter has a notch for each pitch that the loudspeaker has just played.
type toneFilter struct {
	notches     []notch
	loudestTone float64 // the level of the loudest frame that held nothing but a tone
}

// notch is three equal second-order sections in a row, each (a + b/z + a/z²) / (1 + b/z + c/z²).
type notch struct {
	pitch   int // Hz
	a, b, c float64
	states  [3][2]float64 // each section's, in transposed direct form II
}

func newNotch(pitch int) notch {
	width := math.Tan(math.Pi * notchWidth / media.SampleRate)
	return notch{
		pitch: pitch,
		a:     1 / (1 + width),
		b:     -2 * math.Cos(2*math.Pi*float64(pitch)/media.SampleRate) / (1 + width),
		c:     (1 - width) / (1 + width),
	}
}

// next filters one sample.
func (n *notch) next(x float64) float64 {
	for i := range n.states {
		s := &n.states[i]
		y := n.a*x + s[0]
		s[0] = n.b*(x-y) + s[1]
		s[1] = n.a*x - n.c*y
		x = y
	}
	return x
}

// tune leaves one notch for each of the pitches. A notch that stays keeps its state.
func (f *toneFilter) tune(pitches []int) {
	f.notches = slices.DeleteFunc(f.notches, func(n notch) bool { return !slices.Contains(pitches, n.pitch) })
	for _, pitch := range pitches {
		if !slices.ContainsFunc(f.notches, func(n notch) bool { return n.pitch == pitch }) {
			f.notches = append(f.notches, newNotch(pitch))
		}
	}
}

// remove takes the pitches out of a frame, and reports whether all that is left may be a trace of a tone.
func (f *toneFilter) remove(pcm *media.PCM, pitches []int) (isTrace bool) {
	f.tune(pitches)
	if len(f.notches) == 0 {
		f.loudestTone = 0
		return false
	}
	before := pcm.Level()
	for i, s := range pcm {
		v := float64(s)
		for n := range f.notches {
			v = f.notches[n].next(v)
		}
		pcm[i] = resample.Clip(v)
	}
	after := pcm.Level()
	if after < onlyToneShare*before {
		f.loudestTone = max(f.loudestTone, before)
		clear(pcm[:])
	}
	return after < faintShare*f.loudestTone || after < mostlyToneShare*before
}
