package media

import "time"

const (
	sampleDuration = time.Second / SampleRate

	// A sound device asks for samples unevenly, so spare delay is the least over
	// slackFrames, less a margin.
	slackFrames = 25
	margin      = time.Millisecond
	// maxExcess is shed even in mid-word, or a talker who never pauses could drift for ever.
	maxExcess = 1500 * time.Millisecond
)

// playout is the reading side of a JitterBuffer.
type playout struct {
	codec     Codec
	decoder   Decoder
	frame     []byte // a copy of the frame being decoded
	pcm       PCM
	rest      []int16 // of pcm, not yet read
	pauses    PauseDetector
	speaking  bool // the last frame was not in a pause
	concealer concealer

	// Guarded by the buffer's lock.
	slack   window        // when each frame was taken, less its place and the stretch then
	stretch time.Duration // all waiting less all shedding
	delays  int           // how many frames' delays are summed in stats.Delay
}

// Read fills out with what is to be heard from now on, and returns how many of
// the samples belong to the transmission. Fewer than len(out) means that it has
// not begun, or has ended and drained; the rest of out is untouched.
func (j *JitterBuffer) Read(out []int16, now time.Duration) int {
	n := 0
	for n < len(out) {
		if len(j.rest) > 0 {
			copied := copy(out[n:], j.rest)
			n += copied
			j.rest = j.rest[copied:]
			continue
		}
		frame, spare, ok := j.take(now)
		if !ok {
			expectsMore := j.wait(len(out) - n)
			if !expectsMore {
				return n
			}
			j.concealer.fill(out[n:])
			return len(out)
		}
		j.decode(frame, spare)
	}
	return n
}

// Decoded returns how many samples Read can give without taking another frame. It is for Read's goroutine.
func (j *JitterBuffer) Decoded() int { return len(j.rest) }

// take returns the next frame, and how much delay could be shed; or false if it is better to wait.
func (j *JitterBuffer) take(now time.Duration) (frame Frame, spare time.Duration, ok bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.head >= j.tail {
		return Frame{}, 0, false
	}
	s := j.slot(j.head)
	present := s.holds(j.head)
	delay := now - place(j.head) - j.earliest
	early := delay+margin < j.target
	if early && (!present || !j.speaking) && !j.ended { // delay is built up in a pause, or while a frame may yet come
		return Frame{}, 0, false
	}
	j.slack.add(now-place(j.head)-j.stretch, slackFrames)
	spare = j.slack.least() + j.stretch - j.earliest - j.target - margin
	j.started = true
	j.stats.Frames++
	j.stats.Delay += delay
	j.delays++
	if present {
		j.frame = append(j.frame[:0], j.slotData(j.head)[:j.codec.FrameOctets(s.kind)]...)
		frame = Frame{s.kind, s.damaged, j.frame}
	} else {
		j.stats.Lost++
		frame = Frame{Type: SpeechLost}
		spare = max(spare, delay-j.target-FrameDuration) // the frame's time may have gone in waiting for it
	}
	j.head++
	return frame, spare, true
}

// wait accounts for samples that no frame fills, or reports false if none is expected.
func (j *JitterBuffer) wait(samples int) bool {
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.started || j.ended {
		return false
	}
	waited := time.Duration(samples) * sampleDuration
	j.stretch += waited
	if j.speaking {
		j.stats.Gaps += waited
	}
	return true
}

// decode makes the next samples of a frame, and sheds up to spare of delay where that harms no word.
func (j *JitterBuffer) decode(frame Frame, spare time.Duration) {
	j.decoder.Decode(frame, &j.pcm)
	lost := frame.Type == SpeechLost
	if !lost {
		j.speaking = !j.pauses.Pause(&j.pcm) && frame.Type <= HighestMode
	}
	j.rest = j.pcm[:]
	if spare > 0 && (lost || !j.speaking || spare > maxExcess) {
		shed := int(min(spare, FrameDuration) / sampleDuration)
		j.rest = j.rest[shed:]
		j.mu.Lock()
		j.stretch -= time.Duration(shed) * sampleDuration
		j.mu.Unlock()
	}
	if lost && (j.codec == L16 || j.concealer.made > 0) {
		j.concealer.fill(j.rest)
	} else if len(j.rest) > 0 {
		j.concealer.pass(j.rest)
	}
}

// Discard drops what is due, unheard, while another call has the loudspeaker.
func (j *JitterBuffer) Discard(now time.Duration) {
	j.rest = nil
	j.speaking = false
	for due := true; due; {
		_, _, due = j.take(now)
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.slack.reset()
}

// Close closes the decoder. Read must not be called again.
func (j *JitterBuffer) Close() { j.decoder.Close() }
