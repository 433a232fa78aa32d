package sim

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

// This file is a node's sound card.

// startSound makes the player and starts any live microphone, and tells the radio's configuration of the microphone.
func (n *Node) startSound(cfg *settings.Radio) {
	n.player = speech.NewPlayer(func() { n.playback.Start(0) })
	n.played = make([]int16, n.SpeakerPeriod*media.SampleRate/time.Second)
	cfg.LiveMicrophone = n.Microphone != nil
	if cfg.LiveMicrophone {
		n.capture.Start(n.soundTime(media.FrameDuration))
	} else if cfg.MicrophoneClip == nil {
		cfg.MicrophoneClip = Phrases()
	}
}

// soundTime returns how long the sound card takes for what should last d.
func (n *Node) soundTime(d time.Duration) time.Duration {
	return time.Duration(float64(d) / (1 + n.SoundPPM/1e6))
}

// PlugIn connects a microphone again, after Microphone was set to nil. The radio must have started with a live microphone.
func (n *Node) PlugIn(microphone func(*media.PCM)) {
	n.Microphone = microphone
	if n.Running() && !n.capture.Running() {
		n.capture.Start(n.soundTime(media.FrameDuration))
	}
}

// captureFrame gives the radio the next frame of a live microphone, and sets the timer for the frame after.
func (n *Node) captureFrame() {
	if n.Microphone == nil { // unplugged
		return
	}
	n.capture.Start(n.soundTime(media.FrameDuration))
	n.Microphone(&n.captured)
	n.With(func(r *radio.Radio) { r.Captured(&n.captured, n.world.Now()) })
}

// play takes a piece of sound from the player. It rests when there is none, until the player wakes it.
func (n *Node) play() {
	playing := n.player.Read(n.played, n.world.Now())
	if !playing {
		return
	}
	n.playback.Start(n.soundTime(n.SpeakerPeriod))
	if n.Loudspeaker != nil {
		n.Loudspeaker(n.played)
	}
}
