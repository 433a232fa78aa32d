package media

import "math"

// Levels are root mean squares of 16-bit samples.
const (
	alwaysQuiet = 40   // -58 dBFS
	neverQuiet  = 800  // -32 dBFS
	aboveNoise  = 2.5  // 8 dB
	noiseRise   = 1.02 // a frame: the estimate of the noise falls at once, but rises slowly

	// pauseFrames of quiet must pass first: a stop consonant is quiet for up to 80 ms.
	pauseFrames = 4
)

// PauseDetector finds the frames that can be left out without touching a word. It
// errs towards speech. The zero value is ready, and takes quiet before the first
// word for a pause.
type PauseDetector struct {
	noise    float64 // the level of the background
	hangover int     // quiet frames that must still pass before a pause begins
}

// Pause takes the next frame and reports whether it lies in a pause.
func (d *PauseDetector) Pause(pcm *PCM) bool {
	level := pcm.Level()
	d.noise = min(max(d.noise, alwaysQuiet/aboveNoise)*noiseRise, level)
	if level >= min(max(d.noise*aboveNoise, alwaysQuiet), neverQuiet) {
		d.hangover = pauseFrames
		return false
	}
	d.hangover = max(d.hangover-1, -1)
	return d.hangover < 0
}

// Level returns the root mean square of the samples.
func (p *PCM) Level() float64 {
	var sum int64
	for _, sample := range p {
		sum += int64(sample) * int64(sample)
	}
	return math.Sqrt(float64(sum) / FrameSamples)
}
