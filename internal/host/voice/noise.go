package voice

import (
	"math"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/media"
)

// noiseFloor finds the level of the quietest two frames in a row in the last seconds.
// Speech always has a quiet moment, and steady sound has none. The zero value is ready for use.
type noiseFloor struct {
	begun         bool
	filter        resample.HighPass
	previousLevel float64 // of the frame before this one

	// The lowest levels in the last whole window, and in the window that is being filled.
	lastWindow, thisWindow float64
	framesInWindow         int
}

const (
	noiseWindow = 50  // frames
	lowestVoice = 150 // Hz; what is lower is filtered out, since rumble is uneven enough to pass for speech
	mutedLevel  = -88 // dBFS; a frame below this comes from a microphone that is muted or gated
)

// measure learns from a frame, and returns by how many decibels the frame is above the noise.
func (n *noiseFloor) measure(pcm *media.PCM) float64 {
	if !n.begun {
		n.begun = true
		n.filter = resample.NewHighPass(lowestVoice, media.SampleRate)
		n.previousLevel = 2 * mutedLevel
	}
	level := n.filteredLevel(pcm)
	// A muted microphone tells nothing of the noise that it will let through, and nor does the frame in which it opens or shuts.
	if min(level, n.previousLevel) >= mutedLevel {
		n.learn(max(level, n.previousLevel))
	}
	n.previousLevel = level
	return level - min(n.lastWindow, n.thisWindow)
}

// filteredLevel returns a frame's level in dBFS, without what lies below lowestVoice.
func (n *noiseFloor) filteredLevel(pcm *media.PCM) float64 {
	var energy float64
	for _, s := range pcm {
		v := n.filter.Next(float64(s))
		energy += v * v
	}
	return decibels(math.Sqrt(energy / media.FrameSamples))
}

// learn counts a level into the present window, and begins a new window when that is full.
func (n *noiseFloor) learn(level float64) {
	n.thisWindow = min(n.thisWindow, level)
	n.framesInWindow++
	if n.framesInWindow == noiseWindow {
		n.lastWindow = n.thisWindow
		n.thisWindow = level
		n.framesInWindow = 0
	}
}
