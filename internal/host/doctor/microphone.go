package doctor

import (
	"fmt"
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// Levels are of one frame, without its offset. Close speech peaks near -15 dBFS.
const (
	silentDBFS = -85 // the last bit's flicker is -90
	quietDBFS  = -42
	// Speech rises and falls by 20 dB and more. Hum, a whistle and hiss do not.
	steadyDB = 5

	clippedSample = 32000
	clippedShare  = 0.01 // of the samples
)

// Signal is what a microphone has given over some time.
type Signal struct {
	levels  []float64
	clipped int
}

// Add takes a frame.
func (s *Signal) Add(pcm *media.PCM) {
	s.levels = append(s.levels, speech.DBFS(speech.Swing(pcm)))
	for _, sample := range pcm {
		if math.Abs(float64(sample)) >= clippedSample {
			s.clipped++
		}
	}
}

func (f *Facts) microphone() Finding {
	name, levels := f.Status.Audio.In, slices.Sorted(slices.Values(f.Microphone.levels))
	if !isDevice(name) {
		return notChecked("microphone", "it is set to "+name)
	} else if len(levels) == 0 {
		return found("audio_in", "%s gives no samples", name)
	}
	// A click, as at the start of a stream, is no peak.
	peak, floor := levels[max(len(levels)-3, 0)], levels[len(levels)/10]
	switch clipped := float64(f.Microphone.clipped) / float64(len(levels)*media.FrameSamples); {
	case peak <= silentDBFS:
		return found("microphone_silent", "%s gives only silence", name)
	case clipped >= clippedShare:
		return found("microphone_clipping", "%s is at its limit in %.0f %% of its samples", name, 100*clipped)
	case peak <= quietDBFS:
		return found("microphone_quiet", "%s peaks at only %.0f dBFS", name, peak)
	case peak-floor < steadyDB:
		return found("microphone_steady", "%s gives a steady %.0f dBFS, and no speech above it", name, peak)
	}
	return fine("microphone", fmt.Sprintf("%s peaks at %.0f dBFS", name, peak))
}
