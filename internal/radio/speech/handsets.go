package speech

import (
	"slices"

	"github.com/mcptt-go/mcptt/media"
)

// This file is the microphones of handsets. A holder is a client of the radio that can hold the button down, and a handset
// is a holder that brings its own microphone. Its frames come in order with its commands, so all that lies between
// a press and its release was spoken into that press.

// handsetLead is how far a handset's speech may be ahead of the clock, as after a press that was held up on its way.
const handsetLead = 50 * media.FrameDuration

// Attach makes a holder a handset.
func (m *Microphone) Attach(holder uint64) {
	if !m.IsHandset(holder) {
		m.handsets = append(m.handsets, holder)
	}
}

// Detach forgets a holder that has gone, whether or not it was a handset.
func (m *Microphone) Detach(holder uint64) {
	m.handsets = slices.DeleteFunc(m.handsets, func(other uint64) bool { return other == holder })
}

// IsHandset reports whether a holder is a handset.
func (m *Microphone) IsHandset(holder uint64) bool { return slices.Contains(m.handsets, holder) }

// HasHandset reports whether any handset is attached.
func (m *Microphone) HasHandset() bool { return len(m.handsets) > 0 }

// OtherHandsetTalks reports whether a holder is a handset, and another handset's microphone is open.
func (m *Microphone) OtherHandsetTalks(holder uint64) bool {
	return m.IsHandset(holder) && slices.ContainsFunc(m.transmissions, func(t *Transmission) bool {
		return t.IsDown() && t.input.handset != 0 && t.input.handset != holder
	})
}

// FromHandset takes a handset's frame. Outside a press or a duplex call of that handset's, the frame goes nowhere.
func (m *Microphone) FromHandset(holder uint64, pcm *media.PCM) {
	now := m.loop.Now()
	for _, t := range slices.Backward(m.transmissions) {
		in := &t.input
		if in.handset != holder || !in.live || !t.IsDown() {
			continue
		}
		dueAt := max(in.handsetDueAt, now) + media.FrameDuration
		if dueAt > now+handsetLead {
			m.loop.Drop("speech_backlog")
			continue
		}
		in.handsetDueAt = dueAt
		m.meter(pcm)
		t.noteLiveFrame(pcm)
		t.enqueue(pcm, in.pauses.Pause(pcm), moreFrames)
	}
}

// ListenTo takes the speech from a holder's microphone if the holder is a handset, and otherwise from the radio's.
func (t *Transmission) ListenTo(holder uint64) {
	if !t.path.Microphone.IsHandset(holder) {
		holder = 0
	}
	if holder != t.input.handset {
		t.input.handset = holder
		t.useMicrophone()
		t.restartTick()
	}
}
