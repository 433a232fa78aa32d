package media

import (
	"bytes"
	"cmp"
	"time"
)

// This file finds a packet's place in the stream, also when a talker starts its numbers afresh under one SSRC.

// maxMisorder is how far a packet may be overtaken (RFC 3550 A.1).
const maxMisorder = 100

// stray is the last packet, if it did not fit the numbering.
type stray struct {
	sequence uint16
	frames   int
}

// pace finds out that a talker's timestamps do not count our samples, as when it takes its clock from a 48 kHz card.
type pace struct {
	ticks int64 // of the talker's clock in one frame; zero if the timestamps do count our samples

	// The last packet, and the step in timestamps that led to it.
	sequence  uint16
	timestamp uint32
	stride    int64
}

// see takes a packet. Two equal strides between packets of speech in a row show the pace.
// Suppressed silence and repeats make no such strides.
func (p *pace) see(sequence uint16, timestamp uint32, frames []Frame) {
	stride, count := int64(int32(timestamp-p.timestamp)), int64(len(frames))
	plausible := stride >= FrameSamples/2 && stride <= 6*count*FrameSamples // a clock of 8 to 96 kHz
	if sequence != p.sequence+1 || frames[count-1].Type > HighestMode || !plausible {
		stride = 0
	}
	switch {
	case stride == 0 || stride != p.stride:
	case stride%FrameSamples == 0 && stride <= count*FrameSamples:
		p.ticks = 0
	default:
		p.ticks = stride / count
	}
	p.sequence = sequence
	p.timestamp = timestamp
	p.stride = stride
}

// locate returns the number of a packet's first frame, or false for a stray that fits nowhere.
// Where the talker's numbering has broken, the stream goes on after the frames that we have.
func (j *JitterBuffer) locate(sequence uint16, timestamp uint32, frames []Frame, arrival time.Duration) (first int64, ok bool) {
	if len(j.transits.values) == 0 || len(frames) == 0 {
		return 0, len(frames) > 0
	}
	j.pace.see(sequence, timestamp, frames)
	first = j.numberAt(timestamp)
	last := first + int64(len(frames)) - 1
	step := int16(sequence - j.reference.sequence)

	near := first >= j.tail-bufferFrames/2 && first <= j.tail+bufferFrames/2
	fits := near && !j.contradicts(last, frames[len(frames)-1])
	lastStray := j.stray
	j.stray = stray{}
	followsStray := lastStray.frames > 0 && sequence == lastStray.sequence+1
	overtaken := step <= 0 && step >= -maxMisorder && !followsStray
	switch {
	case fits && (last >= j.tail-1 || overtaken):
		if j.started && last < j.origin { // too late, and never counted as lost
			j.stats.Strays += len(frames)
		}
		for n := j.tail; step == 1 && n < first; n++ { // no packet is missing: the talker suppresses silence
			*j.slot(n) = slot{frame: n, filled: true, kind: NoData}
		}
		return first, true
	case !fits && step > 0: // a long outage, or timestamps that jump; but no more can be lost than there was time for
		j.lose(min(int(step)-1, int((arrival-j.arrival)/FrameDuration)))
	case followsStray: // two in a row are a new numbering (RFC 3550 A.1)
		j.stats.Strays -= lastStray.frames
		j.lose(lastStray.frames)
	default:
		j.stray = stray{sequence: sequence, frames: len(frames)}
		j.stats.Strays += len(frames)
		return 0, false
	}
	j.transits.reset()
	j.slack.reset()
	return j.tail, true
}

// numberAt returns the number of the frame that is nearest to a timestamp.
func (j *JitterBuffer) numberAt(timestamp uint32) int64 {
	ticks := int64(int32(timestamp - j.reference.timestamp))
	samples := ticks*FrameSamples/cmp.Or(j.pace.ticks, FrameSamples) + FrameSamples/2
	if samples < 0 { // so that the division rounds down
		samples -= FrameSamples - 1
	}
	return j.reference.frame + samples/FrameSamples
}

// contradicts reports whether other speech has come under a frame's number.
func (j *JitterBuffer) contradicts(n int64, frame Frame) bool {
	s := j.slot(n)
	// A repeat may be in another mode (RFC 4867 4.1), so only frames of one type can be compared.
	return s.holds(n) && s.kind == frame.Type && !bytes.HasPrefix(j.slotData(n), frame.Data)
}

func (j *JitterBuffer) lose(frames int) {
	j.stats.Frames += frames
	j.stats.Lost += frames
}
