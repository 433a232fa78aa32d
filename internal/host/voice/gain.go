package voice

import (
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// This file sets the level of the microphone's sound, by a fixed gain or by one that follows the user's voice.

// libspeexdsp has a gain control too, but it delays speech by a frame, and raises a pause as much as a word.

// Levels are in decibels relative to full scale, and gains in decibels.
const (
	fullScale = 32768

	targetPeak = -6
	ceiling    = -2 // leaves room for what a codec adds to a peak
	maxGain    = 30
	// loudestDecay is by how much the loudest speech counts less with each frame of speech: 3 dB a second.
	loudestDecay = 0.06

	// A word is sound that has a pitch, and is more than aboveNoise over the noise floor.
	aboveNoise = 5
	// Sound without a pitch counts as speech for this many frames after a word.
	maxUnvoicedFrames = 25

	// The gain stays for holdFrames after a word, and then falls by releaseStep with each frame.
	// Following each syllable would make speech harder to understand.
	holdFrames  = 7
	releaseStep = 8
)

// gain raises speech, and leaves its pauses as they are. It never lowers the sound, and never lets it clip.
type gain struct {
	noise   noiseFloor
	voicing voicing

	heardWord bool    // in this transmission
	loudest   float64 // the peak of the user's recent speech
	lastPeak  float64 // the peak of the previous frame
	applied   float64 // the gain at the end of the previous frame

	holdLeft       int // frames until the gain begins to fall
	unvoicedFrames int // since the last word
}

// decibels converts an amplitude to a level. Digital silence is given a very low level, and not minus infinity.
func decibels(amplitude float64) float64 { return 20 * math.Log10(max(amplitude, 0.1)/fullScale) }

// factor converts a gain to what samples are multiplied by.
func factor(decibels float64) float64 { return math.Pow(10, decibels/20) }

// peakOf returns the level of a frame's largest sample.
func peakOf(pcm *media.PCM) float64 {
	return decibels(max(float64(slices.Max(pcm[:])), -float64(slices.Min(pcm[:]))))
}

// listen learns the noise of the place from a frame that is not sent. It forgets the user's level,
// since the next press may be a whisper after a shout, or someone else's.
func (g *gain) listen(pcm *media.PCM) {
	g.noise.measure(pcm)
	g.applied = 0
	g.holdLeft = 0
	g.heardWord = false
}

// automatic brings speech towards targetPeak. If mayBeSpeech is false, the frame is treated as a pause whatever it holds.
func (g *gain) automatic(pcm *media.PCM, mayBeSpeech bool) {
	peak := peakOf(pcm)
	g.followSpeech(pcm, peak, mayBeSpeech)
	wanted := g.applied - releaseStep
	if g.holdLeft > 0 {
		wanted = min(targetPeak-g.loudest, maxGain)
	}
	headroom := ceiling - peak
	g.apply(pcm, max(min(wanted, headroom), 0))
}

// followSpeech decides whether a frame is speech, and from that for how long the gain holds and how loud the user is.
func (g *gain) followSpeech(pcm *media.PCM, peak float64, mayBeSpeech bool) {
	standsOut := g.noise.measure(pcm) > aboveNoise
	g.voicing.add(pcm)
	g.unvoicedFrames++
	switch {
	case !mayBeSpeech:
		g.holdLeft = 0
	case standsOut && g.voicing.isVoiced():
		g.noteWord(min(peak, g.lastPeak)) // the lesser of two frames, since a knock lasts for only one
	case standsOut && g.heardWord && g.unvoicedFrames <= maxUnvoicedFrames:
		g.holdLeft = holdFrames
	case g.holdLeft > 0:
		g.holdLeft--
	}
	g.lastPeak = peak
}

// noteWord takes a frame of voiced speech with that peak level: it updates how loud the user is, and holds the gain up.
func (g *gain) noteWord(peak float64) {
	if g.heardWord {
		g.loudest = max(g.loudest-loudestDecay, peak)
	} else {
		g.loudest = peak
	}
	g.heardWord = true
	g.unvoicedFrames = 0
	g.holdLeft = holdFrames
}

// fixed applies a configured gain, but less to a frame that would clip.
func (g *gain) fixed(pcm *media.PCM, decibels float64) {
	if decibels > 0 {
		decibels = min(decibels, max(ceiling-peakOf(pcm), 0))
	}
	g.apply(pcm, decibels)
}

// apply moves to a new gain over half a frame, since a step would click.
// A falling gain gets there sooner if a sample would otherwise pass the ceiling.
func (g *gain) apply(pcm *media.PCM, decibels float64) {
	from, to := factor(g.applied), factor(decibels)
	g.applied = decibels
	if from == 1 && to == 1 {
		return
	}
	ramp := media.FrameSamples / 2
	if to < from {
		limit := fullScale * factor(ceiling)
		isTooLoud := func(s int16) bool { return math.Abs(float64(s))*from > limit }
		if i := slices.IndexFunc(pcm[:ramp], isTooLoud); i >= 0 {
			ramp = i
		}
	}
	for i, s := range pcm {
		f := to
		if i < ramp {
			f = from + (to-from)*float64(i)/float64(ramp)
		}
		pcm[i] = resample.Clip(f * float64(s))
	}
}
