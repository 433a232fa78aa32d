package voice

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/mcptt-go/mcptt/internal/lab/hearing"
	"github.com/mcptt-go/mcptt/internal/lab/testenv"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/media"
)

const second = media.SampleRate

func sentences(t *testing.T) [][]int16 {
	all, err := hearing.Sentences()
	testenv.Need(t, err)
	return all
}

func newChain(t *testing.T, cfg Config) *Chain {
	testenv.Need(t, cfg.CheckLibrary())
	c := New(cfg)
	t.Cleanup(c.Close)
	c.Use(true, cfg.CancelEcho)
	return c
}

// treat returns the treated sound, in step with what went in.
// before, unless nil, is called with the offset of each frame, and returns the pitches of the tones in that frame.
func treat(c *Chain, sound []int16, before func(at int) []int) []int16 {
	out := append(slices.Clone(sound), make([]int16, 2*media.FrameSamples)...)
	var delay time.Duration
	for at := 0; at+media.FrameSamples <= len(out); at += media.FrameSamples {
		var pitches []int
		if before != nil {
			pitches = before(at)
		}
		delay = c.Treat((*media.PCM)(out[at:]), pitches)
	}
	return out[hearing.Samples(delay):][:len(sound)]
}

func betweenPauses(speech []int16) []int16 {
	return slices.Concat(make([]int16, second), speech, make([]int16, second))
}

func TestQuietSpeechIsRaisedAndItsPausesAreNot(t *testing.T) {
	var losses []float64
	for i, sentence := range sentences(t) {
		for _, peak := range []float64{-36, -27, -15} {
			spoken := betweenPauses(hearing.PeakingAt(sentence, peak))
			in := hearing.Mix(spoken, hearing.Noise(len(spoken), peak-38))
			out := treat(newChain(t, Config{Automatic: true}), in, nil)
			if whole, first := hearing.Peak(out), hearing.Peak(out[:second+second*3/4]); first < -12 || whole > -1 {
				t.Errorf("sentence %d at %v dBFS: its first words peak at %.1f, and all at %.1f", i, peak, first, whole)
			}
			for _, from := range []int{0, len(in) - second*4/5} {
				if raised := hearing.Level(out[from:][:second*4/5]) - hearing.Level(in[from:][:second*4/5]); raised > 0.5 {
					t.Errorf("sentence %d at %v dBFS: the pause at %d is %.1f dB louder", i, peak, from, raised)
				}
			}
			if peak == -27 {
				losses = append(losses, hearing.ESTOI(spoken, in)-hearing.ESTOI(spoken, out))
			}
		}
	}
	mean := floats.Sum(losses) / float64(len(losses))
	t.Logf("leaving alone what has no pitch costs %.3f of ESTOI, and at most %.3f", mean, slices.Max(losses))
	if mean > 0.05 {
		t.Fail()
	}
}

func TestAShoutAfterAWhisperDoesNotClip(t *testing.T) {
	s := sentences(t)[1]
	in := slices.Concat(hearing.PeakingAt(s, -36), hearing.PeakingAt(s, -2)[second:])
	for _, cfg := range []Config{{Automatic: true}, {GainDB: 30}} {
		if peak := hearing.Peak(treat(newChain(t, cfg), in, nil)); peak > -1.9 {
			t.Errorf("%+v: %.1f dBFS", cfg, peak)
		}
	}
}

func TestFixedGain(t *testing.T) {
	in := hearing.PeakingAt(sentences(t)[1], -27)
	for _, decibels := range []float64{-6, 0, 12.5} {
		out := treat(newChain(t, Config{GainDB: decibels}), in, nil)
		if got := hearing.Level(out) - hearing.Level(in); math.Abs(got-decibels) > 0.05 {
			t.Errorf("%.2f dB for %v", got, decibels)
		}
	}
}

func TestNoiseThatFollowsSilenceIsNotRaised(t *testing.T) {
	in := slices.Concat(
		make([]int16, second+310), hearing.Noise(second, -50),
		make([]int16, second), hearing.Noise(2*second, -50),
	)
	if raised := hearing.Level(treat(newChain(t, Config{Automatic: true}), in, nil)) - hearing.Level(in); raised > 0.1 {
		t.Errorf("by %.1f dB", raised)
	}
}

func TestGustsAreNotRaised(t *testing.T) {
	for _, smoothing := range []float64{0, 0.9} { // the second is a rumble
		in, low := hearing.Noise(20*second, -45), 0.0
		for i := range in {
			low = smoothing*low + float64(in[i])
			in[i] = int16(low * (1 + 0.8*math.Sin(2*math.Pi*1.3*float64(i)/second)))
		}
		if raised := hearing.Level(treat(newChain(t, Config{Automatic: true}), in, nil)) - hearing.Level(in); raised > 0.5 {
			t.Errorf("by %.1f dB", raised)
		}
	}
}

func TestEachPressFindsItsOwnLevel(t *testing.T) {
	c, word := newChain(t, Config{Automatic: true}), sentences(t)[5]
	treat(c, hearing.PeakingAt(word, -3), nil)
	c.Use(false, false)
	treat(c, hearing.Noise(second, -45), nil)
	c.Use(true, false)
	whisper := hearing.Mix(hearing.PeakingAt(word, -27), hearing.Noise(len(word), -45))
	if peak := hearing.Peak(treat(c, whisper, nil)); peak < -12 {
		t.Errorf("%.1f dBFS", peak)
	}
}

func TestNoiseIsSuppressedAndSpeechIsKept(t *testing.T) {
	spoken := betweenPauses(betweenPauses(hearing.PeakingAt(sentences(t)[0], -10)))
	in := hearing.Mix(spoken, hearing.Noise(len(spoken), -40))
	out := treat(newChain(t, Config{SuppressNoise: true}), in, nil)
	noise := hearing.Level(in[second:2*second]) - hearing.Level(out[second:2*second])
	words := hearing.Level(spoken) - hearing.Level(out)
	t.Logf("noise %.1f dB down, speech %.1f", noise, words)
	if noise < 10 || words > 2 {
		t.Fail()
	}
}

// converse gives the loudspeaker's samples as a card asks for them: in short periods, and some of them late.
func converse(c *Chain, played, heard []int16) []int16 {
	const period = second / 200
	random, given := rand.New(rand.NewPCG(5, 6)), 0
	return treat(c, heard, func(at int) []int {
		for ; given+period <= min(at+media.FrameSamples-period*random.IntN(2), len(played)); given += period {
			c.Played(played[given : given+period])
		}
		return nil
	})
}

func TestEchoIsCancelled(t *testing.T) {
	all := sentences(t)
	played := hearing.PeakingAt(slices.Concat(all[:5]...), -6)
	for _, delay := range []time.Duration{10 * time.Millisecond, 60 * time.Millisecond, 120 * time.Millisecond} {
		heard := hearing.Mix(hearing.Echo(played, delay), hearing.Noise(len(played), -70))
		out := converse(newChain(t, Config{Automatic: true, CancelEcho: true}), played, heard)
		early := hearing.Level(heard[:5*second]) - hearing.Level(out[:5*second])
		later := hearing.Level(heard[5*second:]) - hearing.Level(out[5*second:])
		t.Logf("after %v: %.1f dB in the first 5 s, and then %.1f dB", delay, early, later)
		if early < 0 || later < 25 {
			t.Fail()
		}
	}
}

func TestOurUserIsUnderstoodThroughAnEcho(t *testing.T) {
	all := sentences(t)
	played, spoken := hearing.PeakingAt(slices.Concat(all[:5]...), -6), hearing.PeakingAt(slices.Concat(all[5:]...), -10)
	const from = 12 * second
	heard := hearing.Mix(hearing.Echo(played, 30*time.Millisecond), append(make([]int16, from), spoken...))
	out := converse(newChain(t, Config{Automatic: true, CancelEcho: true}), played, heard)
	before, after := hearing.ESTOI(spoken, heard[from:]), hearing.ESTOI(spoken, out[from:])
	t.Logf("%.2f, and without cancellation %.2f", after, before)
	if after < before+0.2 {
		t.Fail()
	}
}

func TestOurTonesAreNotSent(t *testing.T) {
	spoken := hearing.PeakingAt(sentences(t)[1], -10)[second/4:]
	for i, tone := range []speech.Tone{speech.Granted, speech.Warning, speech.Turn, speech.Emergency} {
		player, played := speech.NewPlayer(func() {}), make([]int16, len(spoken))
		player.Sound(tone)
		pitches := map[int][]int{}
		for at := 0; at+media.FrameSamples <= len(played); at += media.FrameSamples {
			now := time.Duration(at) * time.Second / second
			player.Read(played[at:at+media.FrameSamples], now)
			pitches[at] = player.AppendPitches(nil, now)
		}
		echo := hearing.Echo(played, 33*time.Millisecond)
		lookUp := func(at int) []int { return pitches[at] }
		c, noise := newChain(t, Config{Automatic: true}), hearing.Noise(len(echo), -80)
		treat(c, noise, nil)
		down := hearing.Level(echo) - hearing.Level(treat(c, hearing.Mix(echo, noise), lookUp))
		understood := hearing.ESTOI(spoken, treat(newChain(t, Config{}), hearing.Mix(spoken, echo), lookUp))
		t.Logf("tone %d is %.1f dB down, and speech through it is understood at %.2f", i, down, understood)
		if down < 25 || understood < 0.85 {
			t.Fail()
		}
	}
}
