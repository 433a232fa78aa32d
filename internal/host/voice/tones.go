package voice

import (
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// The radio's tones are too short for a canceller to learn, and the user may be
// speaking through them. But their pitch is known, so a notch takes them out.

const (
	notchWidth = 250 // Hz
	// What is left of a frame that held nothing but a tone is its clicks, and is left out.
	onlyTone = 0.15
	faint    = 0.05 // beside the tone
)

type toneFilter struct {
	notches []notch
	loudest float64 // frame that held nothing but a tone
}

// notch is three second-order sections in a row.
type notch struct {
	pitch   int
	a, b, c float64
	states  [3][2]float64
}

func newNotch(pitch int) notch {
	width := math.Tan(math.Pi * notchWidth / media.SampleRate)
	return notch{pitch: pitch, a: 1 / (1 + width), b: -2 * math.Cos(2*math.Pi*float64(pitch)/media.SampleRate) / (1 + width), c: (1 - width) / (1 + width)}
}

func (n *notch) next(x float64) float64 {
	for i := range n.states {
		s := &n.states[i]
		y := n.a*x + s[0]
		s[0], s[1], x = n.b*(x-y)+s[1], n.a*x-n.c*y, y
	}
	return x
}

// remove reports whether all that is left may be a trace of a tone.
func (f *toneFilter) remove(pcm *media.PCM, pitches []int) (trace bool) {
	f.notches = slices.DeleteFunc(f.notches, func(n notch) bool { return !slices.Contains(pitches, n.pitch) })
	for _, pitch := range pitches {
		if !slices.ContainsFunc(f.notches, func(n notch) bool { return n.pitch == pitch }) {
			f.notches = append(f.notches, newNotch(pitch))
		}
	}
	if len(f.notches) == 0 {
		f.loudest = 0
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
	if after < onlyTone*before {
		f.loudest = max(f.loudest, before)
	}
	if trace = after < faint*f.loudest || after < before/2; after < onlyTone*before {
		clear(pcm[:])
	}
	return trace
}
