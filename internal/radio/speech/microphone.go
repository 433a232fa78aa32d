package speech

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/media"
)

// Microphone gives captured speech to the transmissions that it was spoken into.
type Microphone struct {
	loop          *loop.Loop
	transmissions []*Transmission
	pressed       *Transmission
	handsets      []uint64

	pauses  media.PauseDetector // hears the room between presses too, and so knows its noise
	level   float64
	levelAt time.Duration
	heard   bool
}

// Captured takes a live frame. end is when its last sample was captured.
func (m *Microphone) Captured(pcm *media.PCM, end time.Duration) {
	m.meter(pcm)
	pause := m.pauses.Pause(pcm)
	// Backwards, because a transmission that has ended removes itself.
	for i := len(m.transmissions) - 1; i >= 0; i-- {
		if t := m.transmissions[i]; t.live && t.handset == 0 {
			t.capture(pcm, end, pause)
		}
	}
}

// Pressed returns the transmission whose button is down, or nil. That of an open microphone has no button.
func (m *Microphone) Pressed() *Transmission { return m.pressed }

// Transmissions returns a copy of the list of those that have not ended.
func (m *Microphone) Transmissions() []*Transmission { return slices.Clone(m.transmissions) }

// Busy reports whether there are any.
func (m *Microphone) Busy() bool { return len(m.transmissions) > 0 }

func (m *Microphone) meter(pcm *media.PCM) {
	const decay = 0.9 // a frame: a peak stays readable for a few hundred milliseconds
	m.level, m.levelAt, m.heard = max(Swing(pcm), m.level*decay), m.loop.Now(), true
}

// LevelDBFS returns the level of late, or nil if there have been no samples.
func (m *Microphone) LevelDBFS() *float64 {
	if !m.heard || m.loop.Now()-m.levelAt > time.Second {
		return nil
	}
	return new(math.Round(DBFS(m.level)))
}

// Swing returns the root mean square of a frame about its mean. A constant is no sound.
func Swing(pcm *media.PCM) float64 {
	sum := 0
	for _, sample := range pcm {
		sum += int(sample)
	}
	mean, level := float64(sum)/media.FrameSamples, pcm.Level()
	return math.Sqrt(max(level*level-mean*mean, 0))
}

// DBFS returns a level in decibels below full scale. That of silence is -96.
func DBFS(level float64) float64 { return 20 * math.Log10(max(level, 0.5)/32768) }
