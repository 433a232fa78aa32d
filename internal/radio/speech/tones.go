package speech

// This file defines the tones, mixes them into the output, and remembers their pitches so that our speech can be rid of them.

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// Tone is a signal to the user: a row of notes.
type Tone []note

type note struct{ hz, ms int } // 0 Hz is a rest

func (n note) samples() int { return n.ms * media.SampleRate / 1000 }

// The tones. Granted is short, since its pitch is kept out of the first word.
var (
	Granted   = Tone{{1320, 50}}
	Denied    = Tone{{330, 120}, {0, 50}, {330, 120}, {0, 50}, {330, 120}}
	Queued    = Tone{{660, 80}, {0, 60}, {660, 80}}
	Turn      = Tone{{660, 90}, {880, 90}, {1320, 140}}
	Warning   = Tone{{990, 40}, {0, 80}, {990, 40}, {0, 80}, {990, 40}}
	Revoked   = Tone{{880, 120}, {587, 120}, {392, 200}}
	CutOff    = Tone{{523, 350}, {0, 100}, {392, 350}, {0, 100}, {262, 500}} // the group reaches only this link from now on
	Ringing   = Tone{{784, 200}, {988, 200}, {0, 100}, {784, 200}, {988, 200}}
	Emergency = Tone{{1480, 150}, {1040, 150}, {1480, 150}, {1040, 150}, {1480, 150}, {1040, 150}}
)

// Count is n short beeps, up to eight. It tells the user the number of the selected group.
func Count(n int) Tone {
	const maxBeeps = 8
	return slices.Repeat(Tone{{1100, 70}, {0, 130}}, min(n, maxBeeps))
}

const (
	// toneLevel is the amplitude of a tone, of the 32767 that a sample can have.
	toneLevel = 7000
	// toneLevelUnderSpeech is 20 dB lower. A denial always comes while someone talks, and both must be heard.
	toneLevelUnderSpeech = 700
	// rampSamples fade each note in and out, against clicks.
	rampSamples = media.SampleRate / 250
	// noteEcho is for how long after it was played a microphone may hear a note: through both devices' buffers, and a room.
	noteEcho = 400 * time.Millisecond
)

// tonePlayer is the place reached in a tone.
type tonePlayer struct {
	notes Tone // those that have not ended
	at    int  // samples into the first of them
}

// mix adds the tone's next samples to out.
func (t *tonePlayer) mix(out []int16, level float64) {
	for i := 0; i < len(out) && len(t.notes) > 0; i++ {
		n := t.notes[0]
		ramp := float64(min(t.at, n.samples()-t.at, rampSamples)) / rampSamples
		phase := 2 * math.Pi * float64(n.hz*t.at) / media.SampleRate
		out[i] = saturate(int(out[i]) + int(level*ramp*math.Sin(phase)))
		t.at++
		if t.at == n.samples() {
			t.notes = t.notes[1:]
			t.at = 0
		}
	}
}

func saturate(v int) int16 { return int16(min(max(v, math.MinInt16), math.MaxInt16)) }

// soundedNote is a pitch, and when it was last given to the loudspeaker.
type soundedNote struct {
	hz int
	at time.Duration
}

// rememberNotes lists the notes that sound in the tone's next samples. The caller holds the lock.
func (p *Player) rememberNotes(samples int, now time.Duration) {
	samples += p.tone.at
	for _, n := range p.tone.notes {
		if n.hz > 0 {
			p.soundedNotes = slices.DeleteFunc(p.soundedNotes, func(s soundedNote) bool { return s.hz == n.hz })
			p.soundedNotes = append(p.soundedNotes, soundedNote{hz: n.hz, at: now})
		}
		samples -= n.samples()
		if samples <= 0 {
			break
		}
	}
}

// AppendPitches appends the pitches, in hertz, of the tones that a microphone may pick up at some time.
// The host filters them out of our speech.
func (p *Player) AppendPitches(pitches []int, at time.Duration) []int {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, s := range p.soundedNotes {
		if at-s.at < noteEcho {
			pitches = append(pitches, s.hz)
		}
	}
	return pitches
}
