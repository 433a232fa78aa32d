package decode

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

const (
	windowSize = 1024
	// maxJump is the longest step, in packets or in frames, within one transmission: 10 s.
	maxJump    = 500
	sampleTime = time.Second / media.SampleRate
)

// window counts the distinct numbers of a series that is roughly in order.
type window struct {
	lowest, highest int64
	count           int
	seen            [windowSize]bool
}

// add reports whether n is new. It must be within windowSize of the highest.
func (w *window) add(n int64) bool {
	if w.count == 0 {
		w.lowest, w.highest = n, n
	}
	for w.highest < n {
		w.highest++
		w.seen[w.highest&(windowSize-1)] = false
	}
	seen := &w.seen[n&(windowSize-1)]
	if *seen {
		return false
	}
	*seen, w.lowest, w.count = true, min(w.lowest, n), w.count+1
	return true
}

func (w *window) span() int    { return int(w.highest-w.lowest) + 1 }
func (w *window) missing() int { return w.span() - w.count }

// reception measures the loss and jitter of one RTP stream.
type reception struct {
	packets, frames window
	duplicates      int
	unsent          int // frames that the talker left out as silence

	// Of the packet that arrived last. Position is its timestamp, counted from the first's.
	timestamp uint32
	position  int64
	arrival   time.Duration
	transit   time.Duration

	began                         time.Duration
	jitter, jitterSum, longestGap time.Duration
}

func (r *reception) steps(p *speechPacket) (packets, samples int64) {
	return int64(int16(p.SequenceNumber - uint16(r.packets.highest))), int64(int32(p.Timestamp - r.timestamp))
}

// continues reports whether a packet's numbers follow on from those before it.
func (r *reception) continues(p *speechPacket) bool {
	packets, samples := r.steps(p)
	return max(packets, -packets) <= maxJump && max(samples, -samples) <= maxJump*media.FrameSamples
}

// add returns the number of the packet's first frame.
func (r *reception) add(p *speechPacket, now time.Duration) (first int64) {
	if r.packets.count == 0 {
		r.packets.highest, r.timestamp, r.began, r.arrival = int64(p.SequenceNumber), p.Timestamp, now, now
	}
	packets, samples := r.steps(p)
	position := r.position + samples
	first = position / media.FrameSamples
	if !r.packets.add(r.packets.highest + packets) {
		r.duplicates++
		return first
	}
	if packets == 1 && r.frames.count > 0 && len(p.frames) > 0 {
		r.unsent += int(max(first-r.frames.highest-1, 0))
	}
	for i := range p.frames {
		if n := first + int64(i); n > r.frames.highest-windowSize {
			r.frames.add(n)
		}
	}
	// RFC 3550 6.4.1, but on the newest frame: the timestamp is the oldest repeat's,
	// and would show each change of redundancy as jitter.
	newest := position + int64(max(len(p.frames)-1, 0))*media.FrameSamples
	transit := now - time.Duration(newest)*sampleTime
	if r.packets.count > 1 {
		r.jitter += ((transit - r.transit).Abs() - r.jitter) / 16
		r.jitterSum += r.jitter
	}
	r.longestGap = max(r.longestGap, now-r.arrival)
	r.timestamp, r.position, r.arrival, r.transit = p.Timestamp, position, now, transit
	return first
}

func (r *reception) sumUp(t *Transmission) {
	t.Packets, t.Lost, t.Duplicates = r.packets.count, r.packets.missing(), r.duplicates
	t.Jitter, t.LongestGap = r.jitterSum/time.Duration(max(r.packets.count-1, 1)), r.longestGap
	t.Length, t.LostFrames = max(r.arrival-r.began, 0)+media.FrameDuration, t.Lost
	if r.frames.count > 0 {
		t.Length, t.LostFrames = time.Duration(r.frames.span())*media.FrameDuration, max(r.frames.missing()-r.unsent, 0)
	}
}
