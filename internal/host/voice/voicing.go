package voice

import "github.com/mcptt-go/mcptt/media"

// The search for a pitch runs at a quarter of the sample rate. Lengths and lags are in samples at that lower rate.
const (
	decimation     = 4
	decimatedFrame = media.FrameSamples / decimation

	shortestLag   = 10  // a pitch of 400 Hz
	longestLag    = 60  // a pitch of 67 Hz
	voicingWindow = 120 // 30 ms

	minCorrelation = 0.45 // noise seldom reaches 0.35
)

// voicing tells whether recent sound has a pitch. Wind and traffic rise and fall as speech does, but have no pitch.
type voicing struct {
	recent  [voicingWindow + longestLag]float32 // differences between decimated samples, the newest last
	lastSum float32                             // the newest decimated sample
}

// add takes the next frame. It keeps the differences between samples, since rumble is like itself at any short lag.
func (v *voicing) add(pcm *media.PCM) {
	kept := copy(v.recent[:], v.recent[decimatedFrame:])
	fresh := v.recent[kept:]
	for i := range fresh {
		var sum float32
		for _, s := range pcm[i*decimation:][:decimation] {
			sum += float32(s)
		}
		fresh[i] = sum - v.lastSum
		v.lastSum = sum
	}
}

// isVoiced reports whether the newest window is like the sound one period of some pitch earlier.
func (v *voicing) isVoiced() bool {
	now := v.recent[longestLag:]
	energy := dot(now, now)
	for lag := shortestLag; lag <= longestLag; lag++ {
		then := v.recent[longestLag-lag:][:voicingWindow]
		// This is the normalised correlation, compared in squares to spare a root.
		product := dot(now, then)
		if product > 0 && product*product > minCorrelation*minCorrelation*energy*dot(then, then) {
			return true
		}
	}
	return false
}

func dot(a, b []float32) float64 {
	var sum float32
	for i, x := range a {
		sum += x * b[i]
	}
	return float64(sum)
}
