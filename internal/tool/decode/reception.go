package decode

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// This file measures the loss, the duplicates and the jitter of one transmission's speech packets.

const (
	windowSize = 1024 // a power of two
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

// add notes n, and reports whether it is new. n must be within windowSize of the highest number.
func (w *window) add(n int64) bool {
	if w.count == 0 {
		w.lowest = n
		w.highest = n
	}
	for w.highest < n {
		w.highest++
		w.seen[w.highest&(windowSize-1)] = false
	}
	seen := &w.seen[n&(windowSize-1)]
	if *seen {
		return false
	}
	*seen = true
	w.lowest = min(w.lowest, n)
	w.count++
	return true
}

// span returns how many numbers lie from the lowest to the highest, both included.
func (w *window) span() int { return int(w.highest-w.lowest) + 1 }

// missing returns how many numbers within the span have not been seen.
func (w *window) missing() int { return w.span() - w.count }

// reception measures the loss and jitter of one RTP stream.
type reception struct {
	packets    window // by sequence number, without its wrapping
	frames     window // by number, counted from the first packet's first frame
	duplicates int
	unsent     int // frames that the talker left out as silence

	began  time.Duration // when the first packet arrived
	latest arrival       // of the packet that came last, duplicates aside

	jitter     time.Duration // the running estimate
	jitterSum  time.Duration // of the estimate after each packet
	longestGap time.Duration
}

// arrival is when a packet came, and where in the speech it belongs.
type arrival struct {
	at        time.Duration
	timestamp uint32
	position  int64         // the timestamp, counted from the first packet's and without its wrapping
	transit   time.Duration // how late the packet was, plus an unknown constant
}

// steps returns how far a packet is ahead: of the highest sequence number, and of the latest timestamp.
func (r *reception) steps(p *speechPacket) (packets, samples int64) {
	packets = int64(int16(p.SequenceNumber - uint16(r.packets.highest)))
	samples = int64(int32(p.Timestamp - r.latest.timestamp))
	return packets, samples
}

// continues reports whether a packet's numbers follow on from those before it.
func (r *reception) continues(p *speechPacket) bool {
	packets, samples := r.steps(p)
	return max(packets, -packets) <= maxJump && max(samples, -samples) <= maxJump*media.FrameSamples
}

// add takes a packet, and returns the number of the packet's first frame.
func (r *reception) add(p *speechPacket, now time.Duration) (first int64) {
	if r.packets.count == 0 {
		r.packets.highest = int64(p.SequenceNumber)
		r.began = now
		r.latest = arrival{at: now, timestamp: p.Timestamp}
	}
	packets, samples := r.steps(p)
	position := r.latest.position + samples
	first = position / media.FrameSamples
	isNew := r.packets.add(r.packets.highest + packets)
	if !isNew {
		r.duplicates++
		return first
	}
	if packets == 1 && r.frames.count > 0 && len(p.frames) > 0 { // no packet is missing, so a gap is a silence
		r.unsent += int(max(first-r.frames.highest-1, 0))
	}
	for i := range p.frames {
		if n := first + int64(i); n > r.frames.highest-windowSize {
			r.frames.add(n)
		}
	}
	// Transit is measured for the packet's newest frame. The RTP timestamp belongs to its oldest repeated frame,
	// and would show each change of redundancy as jitter.
	newest := position + int64(max(len(p.frames)-1, 0))*media.FrameSamples
	r.noteArrival(arrival{at: now, timestamp: p.Timestamp, position: position, transit: now - time.Duration(newest)*sampleTime})
	return first
}

// noteArrival updates the longest gap, and the jitter as RFC 3550 6.4.1 does.
func (r *reception) noteArrival(a arrival) {
	if r.packets.count > 1 {
		r.jitter += ((a.transit - r.latest.transit).Abs() - r.jitter) / 16
		r.jitterSum += r.jitter
	}
	r.longestGap = max(r.longestGap, a.at-r.latest.at)
	r.latest = a
}

// sumUp fills in a transmission's figures.
func (r *reception) sumUp(t *Transmission) {
	t.Packets = r.packets.count
	t.Lost = r.packets.missing()
	t.Duplicates = r.duplicates
	t.Jitter = r.jitterSum / time.Duration(max(r.packets.count-1, 1))
	t.LongestGap = r.longestGap
	if r.frames.count == 0 { // no payload could be read, so each packet counts as one frame
		t.Length = max(r.latest.at-r.began, 0) + media.FrameDuration
		t.LostFrames = t.Lost
		return
	}
	t.Length = time.Duration(r.frames.span()) * media.FrameDuration
	t.LostFrames = max(r.frames.missing()-r.unsent, 0)
}
