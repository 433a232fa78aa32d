package speech

import (
	"math"
	"slices"

	"github.com/mcptt-go/mcptt/media"
)

// Tone is a signal to the user.
type Tone []note

type note struct{ hz, ms int } // 0 Hz is a rest

// The tones. Granted is short, since an open microphone may pick it up.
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
