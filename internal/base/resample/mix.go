package resample

import (
	"math"
	"slices"
)

const (
	// mixMemory, in frames, is a second or so at a sound card's rates: wiring does not change, and a pause must not undo the verdict.
	mixMemory = 32768
	// opposed is the correlation below which a channel counts as wired the other way round.
	opposed = -0.5
	// unused is the share of the loudest channel's power, 30 dB down, under which nothing is plugged into one.
	unused = 0.001
	// lowestVoice, in hertz, keeps mains hum and offsets out of both verdicts. They are in phase on any wiring.
	lowestVoice = 250
)

// Mixer makes mono of interleaved channels. It takes the mean of those in use, but first turns over
// any that is in opposite phase to those before it, as a balanced microphone on a stereo input is.
type Mixer struct {
	only     int
	channels []mixedChannel
	// The sum of the channels so far, and the same of their voices.
	mix, voices, voice []float64
}

type mixedChannel struct {
	filter HighPass
	turned bool
	// Sums of products of the channel's voice, and of the mix of those before it.
	own, others, both float64
}

// NewMixer returns a mixer of some channels at a rate. If only is not zero, it takes just that one, counted from 1.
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
			m.voice[i], own, others, both = v, own+v*v, others+before*before, both+v*before
		}
		sign := c.judge(own, others, both, frames)
		for i, v := range m.voice {
			m.mix[i], m.voices[i] = m.mix[i]+sign*float64(samples[i*count]), m.voices[i]+sign*v
		}
	}
	inUse := float64(m.inUse())
	for _, sum := range m.mix {
		out = append(out, Clip(sum/inUse))
	}
	return out
}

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

// judge takes the sums of one more piece, and returns the sign with which to add the channel.
func (c *mixedChannel) judge(own, others, both float64, frames int) float64 {
	kept := math.Exp(-float64(frames) / mixMemory)
	c.own, c.others, c.both = kept*c.own+own, kept*c.others+others, kept*c.both+both
	if c.turned = c.both < opposed*math.Sqrt(c.own*c.others) || c.turned && c.both <= 0; c.turned {
		return -1
	}
	return 1
}
