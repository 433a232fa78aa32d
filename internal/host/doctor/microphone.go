package doctor

import (
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/resample"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// This file checks the microphone, by the level and the shape of what it has captured during the examination.

// Levels are of one frame, without its offset. Close speech peaks near -15 dBFS.
const (
	silentDBFS = -85 // the last bit's flicker is -90
	quietDBFS  = -42
	// Speech rises and falls by 20 dB and more. Hum, a whistle and hiss do not.
	steadyDB = 5

	// A wave that is cut off, at whatever level, spends clippedShare of its time within flatTop of its extremes.
	clippedShare = 0.02
	flatTop      = 0.03 // of the wave's amplitude
	// shortestSound, in frames, is a syllable. Clicks are shorter.
	shortestSound = 6
	lowestVoice   = 100 // Hz
)

// Signal is what a microphone has given over some time.
type Signal struct{ frames []media.PCM }

// Add appends a copy of a frame.
func (s *Signal) Add(pcm *media.PCM) { s.frames = append(s.frames, *pcm) }

// withoutRumble returns the signal without what lies below a voice.
func (s *Signal) withoutRumble() *Signal {
	filter := resample.NewHighPass(lowestVoice, media.SampleRate)
	filtered := &Signal{}
	for _, pcm := range s.frames {
		for i, sample := range pcm {
			pcm[i] = resample.Clip(filter.Next(float64(sample)))
		}
		filtered.Add(&pcm)
	}
	return filtered
}

// levels returns the level that the signal reaches for at least a syllable in all, and the level of its quietest tenth.
// There must be frames.
func (s *Signal) levels() (peak, floor float64) {
	var levels []float64
	for i := range s.frames {
		levels = append(levels, speech.DBFS(speech.Swing(&s.frames[i])))
	}
	slices.Sort(levels)
	return levels[max(len(levels)-shortestSound, 0)], levels[len(levels)/10]
}

func extremes(pcm *media.PCM) (lowest, highest float64) {
	return float64(slices.Min(pcm[:])), float64(slices.Max(pcm[:]))
}

// clipped returns the share of the samples that lie at either extreme of the signal.
// It counts only frames that swing widely, or an offset would pass for clipping.
func (s *Signal) clipped() float64 {
	var lowest, highest float64
	for i := range s.frames {
		bottom, top := extremes(&s.frames[i])
		lowest = min(lowest, bottom)
		highest = max(highest, top)
	}
	swing := highest - lowest
	margin := flatTop * swing / 2
	count := 0
	for i := range s.frames {
		bottom, top := extremes(&s.frames[i])
		if top-bottom <= swing/4 {
			continue
		}
		for _, sample := range s.frames[i] {
			if v := float64(sample); v >= highest-margin || v <= lowest+margin {
				count++
			}
		}
	}
	return float64(count) / float64(len(s.frames)*media.FrameSamples)
}

// microphone judges the microphone's signal: missing, silent, too quiet, steady noise, clipping, or fine.
func (f *Facts) microphone() Finding {
	name := f.Status.Audio.In
	if !isDevice(name) {
		return notChecked("microphone", "it is set to "+name)
	}
	if len(f.Microphone.frames) == 0 {
		return found("audio_in", "%s gives no samples", name)
	}
	peak, floor := f.Microphone.levels()
	voice, _ := f.Microphone.withoutRumble().levels()
	clipped := f.Microphone.clipped()
	switch {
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
