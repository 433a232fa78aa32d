package speech

import "github.com/mcptt-go/mcptt/media"

// This file keeps the last received speech that was played, so that the user can hear it again.

const maxRecordingSamples = 60 * media.SampleRate

// recording holds the first minute of one transmission, for a replay. It grows a second
// at a time and is then reused, so that a sound callback never copies it.
type recording struct {
	seconds []*[media.SampleRate]int16
	length  int // samples
}

func (r *recording) add(samples []int16) {
	for len(samples) > 0 && r.length < maxRecordingSamples {
		second, offset := r.length/media.SampleRate, r.length%media.SampleRate
		if second == len(r.seconds) {
			r.seconds = append(r.seconds, new([media.SampleRate]int16))
		}
		copied := copy(r.seconds[second][offset:], samples)
		r.length += copied
		samples = samples[copied:]
	}
}

// readTail copies samples into out, and returns how many. The argument left is how many samples before the end it starts.
func (r *recording) readTail(out []int16, left int) int {
	out = out[:min(len(out), left)]
	for i := range out {
		at := r.length - left + i
		out[i] = r.seconds[at/media.SampleRate][at%media.SampleRate]
	}
	return len(out)
}
