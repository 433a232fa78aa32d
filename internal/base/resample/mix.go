package resample

import (
	"math"
	"slices"
)

// This file mixes several channels down to mono. It judges two things of each channel: whether it is in use, and whether it is
// in opposite phase.

const (
	// mixMemory is the number of frames over which the sums of a channel fade, a second or so at a sound card's rates.
	// It is long because wiring does not change, and a pause in the speech must not undo what has been judged.
	mixMemory = 32768
	// opposed is the correlation below which a channel counts as wired the other way round.
	opposed = -0.5
	// unused is the share of the loudest channel's power, 30 dB down, under which nothing is plugged into a channel.
	unused = 0.001
	// lowestVoice is the frequency, in hertz, below which sound is not judged. Mains hum and offsets are in phase on any wiring.
	lowestVoice = 250
)

// Mixer makes mono of interleaved channels. It takes the mean of those in use, but first turns over
// any that is in opposite phase to those before it, as a balanced microphone on a stereo input is.
type Mixer struct {
	only     int // the one channel to take, from 1; zero mixes all
	channels []mixedChannel

	// Scratch space for Mix. A channel's voice is what it has above lowestVoice.
	mix    []float64 // the sum of the channels so far
	voices []float64 // the sum of their voices
	voice  []float64 // of the channel being added
}

type mixedChannel struct {
	filter HighPass
	turned bool // it is in opposite phase
	// Fading sums: the power of the channel's voice, the power of the voices before it, and the product of the two.
	own, others, both float64
}

// NewMixer returns a mixer of some channels at a rate. If only is not zero, it takes just that channel, counted from 1.
func NewMixer(channels, rate, only int) *Mixer {
	return &Mixer{only: only, channels: slices.Repeat([]mixedChannel{{filter: NewHighPass(lowestVoice, rate)}}, channels)}
}

// Mix appends the mono of whole frames, whose samples are on the scale of 16 bits.
func Mix[Sample int16 | float64](m *Mixer, out []int16, interleaved []Sample) []int16 {
	count := len(m.channels)
	frames := len(interleaved) / count
	if m.only > 0 || count == 1 || frames == 0 {
		for i := range frames {
			out = append(out, Clip(float64(interleaved[i*count+max(m.only-1, 0)])))
		}
		return out
	}
	for _, sums := range []*[]float64{&m.mix, &m.voices, &m.voice} {
		*sums = slices.Grow((*sums)[:0], frames)[:frames]
		clear(*sums)
	}
	for n := range m.channels {
		c, samples := &m.channels[n], interleaved[n:]
		var own, others, both float64
		for i, before := range m.voices {
			v := c.filter.Next(float64(Clip(float64(samples[i*count]))))
			m.voice[i] = v
			own += v * v
			others += before * before
			both += v * before
		}
		sign := c.judge(own, others, both, frames)
		for i, v := range m.voice {
			m.mix[i] += sign * float64(samples[i*count])
			m.voices[i] += sign * v
		}
	}
	inUse := float64(m.inUse())
	for _, sum := range m.mix {
		out = append(out, Clip(sum/inUse))
	}
	return out
}

// inUse returns how many channels have something plugged in, going by their power beside the loudest channel's.
func (m *Mixer) inUse() (count int) {
	loudest := 0.0
	for i := range m.channels {
		loudest = max(loudest, m.channels[i].own)
	}
	for i := range m.channels {
		if m.channels[i].own >= unused*loudest {
			count++
		}
	}
	return count
}

// judge adds the sums of one more block of frames to the channel's fading sums. It returns -1 if the channel is in opposite
// phase, or else 1.
func (c *mixedChannel) judge(own, others, both float64, frames int) float64 {
	kept := math.Exp(-float64(frames) / mixMemory)
	c.own = kept*c.own + own
	c.others = kept*c.others + others
	c.both = kept*c.both + both
	c.turned = c.both < opposed*math.Sqrt(c.own*c.others) || c.turned && c.both <= 0
	if c.turned {
		return -1
	}
	return 1
}
