package speech

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Tone is a signal to the user.
type Tone []note

type note struct{ hz, ms int } // 0 Hz is a rest

// The tones. Granted is short, since its pitch is kept out of the first word.
var (
	Granted   = Tone{{1320, 50}}
	Denied    = Tone{{330, 120}, {0, 50}, {330, 120}, {0, 50}, {330, 120}}
	Queued    = Tone{{660, 80}, {0, 60}, {660, 80}}
	Turn      = Tone{{660, 90}, {880, 90}, {1320, 140}}
	Warning   = Tone{{990, 40}, {0, 80}, {990, 40}, {0, 80}, {990, 40}}
	Revoked   = Tone{{880, 120}, {587, 120}, {392, 200}}
	Ringing   = Tone{{784, 200}, {988, 200}, {0, 100}, {784, 200}, {988, 200}}
	Emergency = Tone{{1480, 150}, {1040, 150}, {1480, 150}, {1040, 150}, {1480, 150}, {1040, 150}}
)

// Count is n short beeps, up to eight: the number of the group selected.
func Count(n int) Tone { return slices.Repeat(Tone{{1100, 70}, {0, 130}}, min(n, 8)) }

const (
	toneLevel = 7000
	// toneUnderSpeech is 20 dB lower. A denial always comes while someone talks:
	// it must be heard, and so must they.
	toneUnderSpeech = 700
	rampSamples     = media.SampleRate / 250 // against clicks
)

// tonePlayer is the place reached in a tone.
type tonePlayer struct {
	notes Tone
	at    int
}

func (t *tonePlayer) mix(out []int16, level float64) {
	for i := 0; i < len(out) && len(t.notes) > 0; i++ {
		n := t.notes[0]
		length := n.ms * media.SampleRate / 1000
		ramp := float64(min(t.at, length-t.at, rampSamples)) / rampSamples
		out[i] = clip(int(out[i]) + int(level*ramp*math.Sin(2*math.Pi*float64(n.hz*t.at)/media.SampleRate)))
		if t.at++; t.at == length {
			t.notes, t.at = t.notes[1:], 0
		}
	}
}

func clip(v int) int16 { return int16(min(max(v, math.MinInt16), math.MaxInt16)) }

// sounded is a pitch, and when it was last given to the loudspeaker.
type sounded struct {
	hz int
	at time.Duration
}

// toneLingers is for how long after that a microphone may hear it: through both devices' buffers, and a room.
const toneLingers = 400 * time.Millisecond

// noteTones remembers the notes of the next samples.
func (p *Player) noteTones(samples int, now time.Duration) {
	samples += p.tone.at
	for _, n := range p.tone.notes {
		if p.sounded = slices.DeleteFunc(p.sounded, func(s sounded) bool { return s.hz == n.hz }); n.hz > 0 {
			p.sounded = append(p.sounded, sounded{n.hz, now})
		}
		if samples -= n.ms * media.SampleRate / 1000; samples <= 0 {
			break
		}
	}
}

// AppendPitches appends those, in hertz, of the tones that a microphone may pick up at some time.
func (p *Player) AppendPitches(pitches []int, at time.Duration) []int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.sounded {
		if at-s.at < toneLingers {
			pitches = append(pitches, s.hz)
		}
	}
	return pitches
}
