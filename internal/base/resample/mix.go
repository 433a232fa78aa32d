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
)

// Mixer makes mono of interleaved channels. It takes their mean, but first turns over any
// that is in opposite phase to those before it, as a balanced microphone on a stereo input is.
type Mixer struct {
	only     int
	channels []mixedChannel
	mix      []float64
}

type mixedChannel struct {
	turned bool
	// Sums of products, without the offset, of the channel and of the mix of those before it.
	own, others, both float64
}

// NewMixer returns a mixer of some channels. If only is not zero, it takes just that one, counted from 1.
func NewMixer(channels, only int) *Mixer {
	return &Mixer{only: only, channels: make([]mixedChannel, channels)}
}

// Mix appends the mono of whole frames, whose samples are on the scale of 16 bits.
func Mix[Sample int16 | float64](m *Mixer, out []int16, interleaved []Sample) []int16 {
	count := len(m.channels)
	frames := len(interleaved) / count
	m.mix = slices.Grow(m.mix[:0], frames)[:frames]
	for i := range m.mix {
		m.mix[i] = float64(interleaved[i*count+max(m.only-1, 0)])
	}
	mixed := 1
	for ; mixed < count && m.only == 0 && frames > 0; mixed++ {
		c, samples := &m.channels[mixed], interleaved[mixed:]
		var sum, sumMix, own, others, both float64
		for i, mix := range m.mix {
			v := float64(samples[i*count])
			sum, sumMix, own, others, both = sum+v, sumMix+mix, own+v*v, others+mix*mix, both+v*mix
		}
		n := float64(frames)
		sign := c.judge(own-sum*sum/n, others-sumMix*sumMix/n, both-sum*sumMix/n, frames)
		for i := range m.mix {
			m.mix[i] += sign * float64(samples[i*count])
		}
	}
	for _, sum := range m.mix {
		out = append(out, Clip(sum/float64(mixed)))
	}
	return out
}

// judge takes the sums of one more piece, and returns the sign with which to add the channel.
func (c *mixedChannel) judge(own, others, both float64, frames int) float64 {
	if kept := math.Exp(-float64(frames) / mixMemory); !math.IsNaN(own+others) && !math.IsInf(own+others, 0) {
		c.own, c.others, c.both = kept*c.own+own, kept*c.others+others, kept*c.both+both
	}
	if c.turned = c.both < opposed*math.Sqrt(c.own*c.others) || c.turned && c.both <= 0; c.turned {
		return -1
	}
	return 1
}
