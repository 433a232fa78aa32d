package radio

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// microphone gives captured speech to the transmissions that it was spoken into.
type microphone struct {
	transmissions []*transmission
	pressed       *transmission // the one whose button is down, a duplex call aside
	finding       *search       // for the user whom the button is down for
	findingFor    uint64        // the holder of that press

	pauses  media.PauseDetector // hears the room between presses too, and so knows its noise
	level   float64
	levelAt time.Duration
	heard   bool
}

// Captured takes a frame from a live microphone. end is when its last sample was captured.
func (r *Radio) Captured(pcm *media.PCM, end time.Duration) {
	m := &r.microphone
	m.meter(pcm, r.now())
	pause := m.pauses.Pause(pcm)
	// Backwards, because a transmission that has ended removes itself.
	for i := len(m.transmissions) - 1; i >= 0; i-- {
		if t := m.transmissions[i]; t.live {
			t.capture(pcm, end, pause)
		}
	}
	r.settle()
}

// Holds reports whether that holder has the button down. Its press may have ended
// without it: at the talk limit, by a denial or with the call.
func (r *Radio) Holds(holder uint64) bool {
	m := &r.microphone
	return slices.Contains(r.searches, m.finding) && m.findingFor == holder || m.pressed != nil && m.pressed.holder == holder
}

// Capturing reports whether speech is being taken, so that each frame is wanted as soon as it is whole.
func (r *Radio) Capturing() bool { return len(r.microphone.transmissions) > 0 }

func (m *microphone) meter(pcm *media.PCM, now time.Duration) {
	const decay = 0.9 // a frame: a peak stays readable for a few hundred milliseconds
	m.level, m.levelAt, m.heard = max(pcm.Level(), m.level*decay), now, true
}

func (m *microphone) levelDBFS(now time.Duration) *float64 {
	if !m.heard || now-m.levelAt > time.Second {
		return nil
	}
	return new(math.Round(20 * math.Log10(max(m.level, 0.5)/32768)))
}
