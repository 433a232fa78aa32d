package doctor

import (
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// Levels are of one frame, without its offset. Close speech peaks near -15 dBFS.
const (
	silentDBFS = -85 // the last bit's flicker is -90
	quietDBFS  = -42
	// Speech rises and falls by 20 dB and more. Hum, a whistle and hiss do not.
	steadyDB = 5

	// A wave that is cut off, at whatever level, spends this share of its time within flatTop of its extreme.
	clippedShare, flatTop = 0.02, 0.03
	// shortestSound, in frames, is a syllable. Clicks are shorter.
	shortestSound = 6
	lowestVoice   = 100 // Hz
)

// Signal is what a microphone has given over some time.
type Signal struct{ frames []media.PCM }

// Add takes a frame.
func (s *Signal) Add(pcm *media.PCM) { s.frames = append(s.frames, *pcm) }

// levels returns the frames' quietest first, with or without what lies below a voice.
func (s *Signal) levels(voiceOnly bool) (levels []float64) {
	filter := resample.NewHighPass(lowestVoice, media.SampleRate)
	for _, pcm := range s.frames {
		for i := 0; voiceOnly && i < len(pcm); i++ {
			pcm[i] = resample.Clip(filter.Next(float64(pcm[i])))
		}
		levels = append(levels, speech.DBFS(speech.Swing(&pcm)))
	}
	return slices.Sorted(slices.Values(levels))
}

// clipped returns the share of the samples that lie at either extreme, in frames that swing widely.
func (s *Signal) clipped() float64 {
	var highest, lowest float64
	for i := range s.frames {
		highest, lowest = max(highest, float64(slices.Max(s.frames[i][:]))), min(lowest, float64(slices.Min(s.frames[i][:])))
	}
	count, reach := 0, flatTop*(highest-lowest)/2
	for i := range s.frames {
		top, bottom := float64(slices.Max(s.frames[i][:])), float64(slices.Min(s.frames[i][:]))
		for _, sample := range s.frames[i] {
			if v := float64(sample); top-bottom > (highest-lowest)/4 && (v >= highest-reach || v <= lowest+reach) {
				count++
			}
		}
	}
	return float64(count) / float64(len(s.frames)*media.FrameSamples)
}

func (f *Facts) microphone() Finding {
	name, levels := f.Status.Audio.In, f.Microphone.levels(false)
	if !isDevice(name) {
		return notChecked("microphone", "it is set to "+name)
	} else if len(levels) == 0 {
		return found("audio_in", "%s gives no samples", name)
	}
	top := max(len(levels)-shortestSound, 0)
	peak, floor, voice := levels[top], levels[len(levels)/10], f.Microphone.levels(true)[top]
	switch clipped := f.Microphone.clipped(); {
	case peak <= silentDBFS:
		return found("microphone_silent", "%s gives only silence", name)
	case peak <= quietDBFS:
		return found("microphone_quiet", "%s peaks at only %.0f dBFS", name, peak)
	case peak-floor < steadyDB:
		return found("microphone_steady", "%s gives a steady %.0f dBFS, and no speech above it", name, peak)
	case voice <= quietDBFS:
		return found("microphone_quiet", "%s peaks at only %.0f dBFS, rumble aside", name, voice)
	case clipped >= clippedShare:
		return found("microphone_clipping", "%s is at its limit in %.0f %% of its samples", name, 100*clipped)
	}
	return fine("microphone", fmt.Sprintf("%s peaks at %.0f dBFS", name, peak))
}
