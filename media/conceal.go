package media

import "math"

// Lengths in samples.
const (
	shortestPitch = SampleRate / 400 // the period of the highest voice
	longestPitch  = SampleRate / 55
	matchSamples  = SampleRate / 100 // over which two periods are compared

	fadeSamples  = 4 * FrameSamples // a longer echo sounds like a buzz
	blendSamples = SampleRate / 400
)

// concealer bridges a gap of any length by repeating the last pitch period, ever
// more quietly. Unlike a decoder's concealment it takes no frame's place, so the
// frame can still be played if it was only late.
type concealer struct {
	history [longestPitch + matchSamples]int16 // the last samples of real speech
	period  int                                // of the pitch, in samples
	made    int                                // samples since the gap began; zero outside a gap
}

// fill continues the speech into out.
func (c *concealer) fill(out []int16) {
	if c.made >= fadeSamples {
		clear(out)
		return
	}
	if c.made == 0 {
		c.period = c.pitch()
	}
	for i := range out {
		out[i] = c.next()
	}
}

func (c *concealer) next() int16 {
	sample := int(c.history[len(c.history)-c.period+c.made%c.period])
	gain := max(fadeSamples-c.made, 0)
	c.made++
	return int16(sample * gain / fadeSamples)
}

// pass takes real speech, and blends its start with the gap that it ends.
func (c *concealer) pass(speech []int16) {
	if c.made > 0 {
		for i := range min(blendSamples, len(speech)) {
			speech[i] = int16((int(speech[i])*i + int(c.next())*(blendSamples-i)) / blendSamples)
		}
		c.made = 0
	}
	kept := copy(c.history[:], c.history[min(len(speech), len(c.history)):])
	copy(c.history[kept:], speech[max(len(speech)-len(c.history), 0):])
}

// pitch returns the lag at which the history differs least from its own end.
// Every fourth sample is enough for that.
func (c *concealer) pitch() int {
	end := c.history[longestPitch:]
	best, least := longestPitch, math.MaxInt
	for lag := shortestPitch; lag <= longestPitch && least > 0; lag++ {
		earlier, difference := c.history[longestPitch-lag:], 0
		for i := 0; i < matchSamples; i += 4 {
			d := int(end[i]) - int(earlier[i])
			difference += max(d, -d)
		}
		if difference < least {
			best = lag
			least = difference
		}
	}
	return best
}
