package voice

import (
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// The library has a gain control too, but it delays speech by a frame, and raises a pause as much as a word.

// All in decibels, and levels below full scale.
const (
	targetPeak = -6
	ceiling    = -2 // leaves room for what a codec adds to a peak
	mostGain   = 30
	// forgetting is by how much the loudest speech counts less with each frame of speech: 3 dB a second.
	forgetting = 0.06
	// A word is sound with a pitch, at least aboveNoise. Sound without one counts as speech for unvoicedFrames more.
	aboveNoise, unvoicedFrames = 5, 25
	// The gain stays for holdFrames after a word, and then falls by closing with each frame. Following
	// each syllable would make speech harder to understand.
	holdFrames, closing = 7, 8
)

// gain raises speech, and leaves its pauses as they are. It never lowers the sound, and never lets it clip.
type gain struct {
	noise          noiseFloor
	heard          bool
	loudest        float64 // of the user's speech of late
	lastPeak       float64
	applied        float64
	voicing        voicing
	hold, unvoiced int // frames
}

func decibels(level float64) float64 { return 20 * math.Log10(max(level, 0.1)/32768) }

func factor(decibels float64) float64 { return math.Pow(10, decibels/20) }

func peakOf(pcm *media.PCM) float64 {
	return decibels(max(float64(slices.Max(pcm[:])), -float64(slices.Min(pcm[:]))))
}

// listen learns the noise of the place from sound that is not sent. The next press may be a whisper after a shout, or someone else's.
func (g *gain) listen(pcm *media.PCM) {
	g.noise.above(pcm)
	g.applied, g.hold, g.heard = 0, 0, false
}

func (g *gain) automatic(pcm *media.PCM, mayBeSpeech bool) {
	above, peak := g.noise.above(pcm), peakOf(pcm)
	g.voicing.add(pcm)
	switch g.unvoiced++; {
	case !mayBeSpeech:
		g.hold = 0
	case above > aboveNoise && g.voicing.voiced():
		g.unvoiced = 0
		held := min(peak, g.lastPeak) // a knock lasts for one frame
		if g.loudest, g.hold = max(g.loudest-forgetting, held), holdFrames; !g.heard {
			g.loudest, g.heard = held, true
		}
	case above > aboveNoise && g.heard && g.unvoiced <= unvoicedFrames:
		g.hold = holdFrames
	case g.hold > 0:
		g.hold--
	}
	wanted := g.applied - closing
	if g.lastPeak = peak; g.hold > 0 {
		wanted = min(targetPeak-g.loudest, mostGain)
	}
	g.apply(pcm, max(min(wanted, ceiling-peak), 0))
}

// fixed gives way only to what would clip.
func (g *gain) fixed(pcm *media.PCM, decibels float64) {
	if decibels > 0 {
		decibels = min(decibels, max(ceiling-peakOf(pcm), 0))
	}
	g.apply(pcm, decibels)
}

// apply moves to a new gain over some samples, since a step would click; but in time for the first that would be too loud.
func (g *gain) apply(pcm *media.PCM, decibels float64) {
	from, to := factor(g.applied), factor(decibels)
	if g.applied = decibels; from == 1 && to == 1 {
		return
	}
	ramp, most := media.FrameSamples/2, 32768*factor(ceiling)
	if i := slices.IndexFunc(pcm[:ramp], func(s int16) bool { return math.Abs(float64(s))*from > most }); i >= 0 && to < from {
		ramp = i
	}
	for i, s := range pcm {
		f := to
		if i < ramp {
			f = from + (to-from)*float64(i)/float64(ramp)
		}
		pcm[i] = resample.Clip(f * float64(s))
	}
}

// noiseFloor is the level of the quietest two frames in the last seconds. Speech always has a quiet moment, and steady sound has none.
type noiseFloor struct {
	filter resample.HighPass
	begun  bool
	// Each is the quietest in one window.
	last, this float64
	inThis     int
	previous   float64 // frame
}

const (
	noiseWindow = 50  // frames
	lowestVoice = 150 // Hz; rumble is uneven enough to pass for speech
	silence     = -88
)

// above returns by how many decibels a frame is above the noise.
func (n *noiseFloor) above(pcm *media.PCM) float64 {
	if !n.begun {
		n.filter, n.begun, n.previous = resample.NewHighPass(lowestVoice, media.SampleRate), true, 2*silence
	}
	var sum float64
	for _, s := range pcm {
		v := n.filter.Next(float64(s))
		sum += v * v
	}
	level := decibels(math.Sqrt(sum / media.FrameSamples))
	// A muted or gated microphone tells nothing of the noise that it will let through, and nor does the frame in which it opens or shuts.
	if pair := max(level, n.previous); min(level, n.previous) >= silence {
		n.this = min(n.this, pair)
		if n.inThis++; n.inThis == noiseWindow {
			n.last, n.this, n.inThis = n.this, pair, 0
		}
	}
	n.previous = level
	return level - min(n.last, n.this)
}
