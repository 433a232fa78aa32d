package voice

import "github.com/mcptt-go/mcptt/media"

// Wind and traffic rise and fall as speech does, but have no pitch. This file looks for one, at a quarter of the rate.
const (
	decimation                = 4
	shortestLag, longestLag   = 10, 60 // 400 to 67 Hz
	voicingWindow             = 120    // 30 ms
	leastLikeness             = 0.45   // noise seldom reaches 0.35
	decimatedFrame, remembers = media.FrameSamples / decimation, voicingWindow + longestLag
)

type voicing struct {
	recent [remembers]float32
	last   float32
}

// add takes differences, since rumble is like itself at any short lag.
func (v *voicing) add(pcm *media.PCM) {
	fresh := v.recent[copy(v.recent[:], v.recent[decimatedFrame:]):]
	for i := range fresh {
		var sum float32
		for _, s := range pcm[i*decimation:][:decimation] {
			sum += float32(s)
		}
		fresh[i], v.last = sum-v.last, sum
	}
}

func (v *voicing) voiced() bool {
	now := v.recent[longestLag:]
	energy := dot(now, now)
	for lag := shortestLag; lag <= longestLag; lag++ {
		then := v.recent[longestLag-lag:][:voicingWindow]
		if alike := dot(now, then); alike > 0 && alike*alike > leastLikeness*leastLikeness*energy*dot(then, then) {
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
