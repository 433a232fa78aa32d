package speech

import "github.com/mcptt-go/mcptt/media"

const recordingSeconds = 60

// recording holds the start of one transmission. It grows a second at a time and
// is then reused, so that a sound callback never copies it.
type recording struct {
	seconds []*[media.SampleRate]int16
	length  int
}

func (r *recording) add(samples []int16) {
	for len(samples) > 0 && r.length < recordingSeconds*media.SampleRate {
		if r.length/media.SampleRate == len(r.seconds) {
			r.seconds = append(r.seconds, new([media.SampleRate]int16))
		}
		n := copy(r.seconds[r.length/media.SampleRate][r.length%media.SampleRate:], samples)
		r.length, samples = r.length+n, samples[n:]
	}
}

// tail copies into out from the last left samples, and returns how many it copied.
func (r *recording) tail(out []int16, left int) int {
	out = out[:min(len(out), left)]
	for i := range out {
		at := r.length - left + i
		out[i] = r.seconds[at/media.SampleRate][at%media.SampleRate]
	}
	return len(out)
}
