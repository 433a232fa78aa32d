package speech

// This file hands each captured frame to the transmissions that want it, and measures the microphone's level.

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/media"
)

// Microphone gives captured speech to the transmissions that it was spoken into, and meters its level.
type Microphone struct {
	loop          *loop.Loop
	transmissions []*Transmission // all that have not ended
	pressed       *Transmission   // nil while the button is up
	handsets      []uint64        // the holders that bring their own microphone

	pauses media.PauseDetector // hears the room between presses too, and so knows its noise

	level   float64 // the recent peak
	levelAt time.Duration
	metered bool // any frame has come
}

// Captured takes a frame of the radio's live microphone. end is when its last sample was captured.
func (m *Microphone) Captured(pcm *media.PCM, end time.Duration) {
	m.meter(pcm)
	pause := m.pauses.Pause(pcm)
	// Backwards, because a transmission that ends removes itself.
	for i := len(m.transmissions) - 1; i >= 0; i-- {
		if t := m.transmissions[i]; t.input.isRadioMicrophone() {
			t.capture(pcm, end, pause)
		}
	}
}

// Pressed returns the transmission whose button is down, or nil. An open microphone's transmission has no button.
func (m *Microphone) Pressed() *Transmission { return m.pressed }

// Transmissions returns a copy of the list of transmissions that have not ended.
func (m *Microphone) Transmissions() []*Transmission { return slices.Clone(m.transmissions) }

// Busy reports whether any transmission has not ended.
func (m *Microphone) Busy() bool { return len(m.transmissions) > 0 }

func (m *Microphone) add(t *Transmission) { m.transmissions = append(m.transmissions, t) }

func (m *Microphone) remove(t *Transmission) {
	m.transmissions = slices.DeleteFunc(m.transmissions, func(other *Transmission) bool { return other == t })
}

func (m *Microphone) meter(pcm *media.PCM) {
	const decayPerFrame = 0.9 // a peak stays readable for a few hundred milliseconds
	m.level = max(Swing(pcm), m.level*decayPerFrame)
	m.levelAt = m.loop.Now()
	m.metered = true
}

// LevelDBFS returns the recent peak level, or nil if no samples have come in the last second.
func (m *Microphone) LevelDBFS() *float64 {
	if !m.metered || m.loop.Now()-m.levelAt > time.Second {
		return nil
	}
	return new(math.Round(DBFS(m.level)))
}

// Swing returns the root mean square of a frame about its mean, since a constant offset is no sound.
func Swing(pcm *media.PCM) float64 {
	sum := 0
	for _, sample := range pcm {
		sum += int(sample)
	}
	mean := float64(sum) / media.FrameSamples
	level := pcm.Level()
	return math.Sqrt(max(level*level-mean*mean, 0))
}

// DBFS returns a level in decibels relative to full scale. Silence is -96.
func DBFS(level float64) float64 {
	const fullScale, halfABit = 32768, 0.5
	return 20 * math.Log10(max(level, halfABit)/fullScale)
}
