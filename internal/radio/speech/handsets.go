package speech

import (
	"slices"

	"github.com/mcptt-go/mcptt/media"
)

// This file is the microphones of handsets: holders who bring their own. What they send comes in
// order with their commands, so all that is between a press and its release was spoken into it.

// handsetLead is how many frames one may be ahead of the clock, after a press that was held up on its way.
const handsetLead = 50

// Attach makes a holder a handset.
func (m *Microphone) Attach(holder uint64) {
	if !m.IsHandset(holder) {
		m.handsets = append(m.handsets, holder)
	}
}

// Detach follows the end of any holder.
func (m *Microphone) Detach(holder uint64) {
	m.handsets = slices.DeleteFunc(m.handsets, func(other uint64) bool { return other == holder })
}

// IsHandset reports whether a holder is one.
func (m *Microphone) IsHandset(holder uint64) bool { return slices.Contains(m.handsets, holder) }

// HasHandset reports whether any is.
func (m *Microphone) HasHandset() bool { return len(m.handsets) > 0 }

// OtherHandsetTalks reports whether a holder is a handset, and another one's microphone is open.
func (m *Microphone) OtherHandsetTalks(holder uint64) bool {
	return m.IsHandset(holder) && slices.ContainsFunc(m.transmissions, func(t *Transmission) bool {
		return t.Down() && t.handset != 0 && t.handset != holder
	})
}

// FromHandset takes a frame. Outside a press or a duplex call of that handset's, it goes nowhere.
func (m *Microphone) FromHandset(holder uint64, pcm *media.PCM) {
	for _, t := range slices.Backward(m.transmissions) {
		if t.handset != holder || !t.live || !t.Down() {
			continue
		}
		if t.dueAt = max(t.dueAt, t.now()) + media.FrameDuration; t.dueAt > t.now()+handsetLead*media.FrameDuration {
			t.dueAt -= media.FrameDuration
			m.loop.Drop("speech_backlog")
			continue
		}
		m.meter(pcm)
		t.take(pcm, pcm, t.pauses.Pause(pcm), false)
	}
}

// ListenTo takes the speech from a holder's microphone if that is a handset, and otherwise from the radio's.
func (t *Transmission) ListenTo(holder uint64) {
	if !t.path.Microphone.IsHandset(holder) {
		holder = 0
	}
	if holder != t.handset {
		t.handset = holder
		t.useMicrophone()
		t.wind()
	}
}

func (t *Transmission) useMicrophone() {
	cfg := t.path.cfg
	t.live, t.clip, t.saying = cfg.LiveMicrophone || t.handset != 0, cfg.MicrophoneClip, false
}
