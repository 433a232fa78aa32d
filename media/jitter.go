package media

import (
	"sync"
	"time"
)

// bufferFrames bounds a jitter buffer, at 2.56 s.
const bufferFrames = 128

// JitterBuffer turns the packets of one transmission into a steady stream of samples.
//
// It holds frames by their timestamp, so reordering, duplicates and RFC 4867
// redundancy need no further care. When it runs dry it waits rather than gives the
// frame up, and it sheds the delay again in pauses: a bad link costs time, not words.
//
// Put and End may be called on one goroutine while Read, Discard and Close are
// called on another. Times are on any one monotonic clock.
type JitterBuffer struct {
	mu    sync.Mutex // guards all but the playout; never held while decoding
	link  *Link
	slots [bufferFrames]slot
	data  []byte

	// Frames are numbered by timestamp. Those from head up to tail are yet to be played.
	head, tail int64
	reference  struct { // the newest packet, from which others are numbered
		frame     int64
		timestamp uint32
		sequence  uint16
	}
	origin   int64 // the first frame that was in time
	stray    stray
	pace     pace
	arrival  time.Duration // of the reference
	transits window        // arrival less the frame's place in the stream
	earliest time.Duration // the least of the transits: that of a frame which met no delay
	target   time.Duration // how long after such a frame's arrival to play it
	started  bool          // a frame has been taken
	ended    bool          // the talker has given the floor up
	stats    Stats

	playout
}

// slot is one place of the ring. Its speech is in JitterBuffer.data.
type slot struct {
	frame   int64
	filled  bool
	kind    FrameType
	damaged bool
}

func (s *slot) holds(frame int64) bool { return s.filled && s.frame == frame }

// Stats sums up a transmission.
type Stats struct {
	Frames    int           // that the talker sent, from the first heard to the last
	Lost      int           // of those, never received, or not in time
	Recovered int           // of those, received only as a repeat
	Strays    int           // frames besides those, dropped because their numbers fitted nowhere
	Gaps      time.Duration // spent waiting for a frame in mid-word
	Delay     time.Duration // the mean time in the buffer, for a frame that met no delay on its way
}

// NewJitterBuffer returns an empty buffer. It owns the decoder, and updates link in Put.
func NewJitterBuffer(codec Codec, decoder Decoder, link *Link) *JitterBuffer {
	link.carryOver()
	j := &JitterBuffer{link: link, data: make([]byte, bufferFrames*codec.FrameOctets(HighestMode))}
	j.codec = codec
	j.decoder = decoder
	j.frame = make([]byte, 0, codec.FrameOctets(HighestMode))
	return j
}

// Put takes the frames of one RTP packet. It keeps no reference to them.
func (j *JitterBuffer) Put(sequence uint16, timestamp uint32, frames []Frame, arrival time.Duration) {
	j.mu.Lock()
	defer j.mu.Unlock()
	first, ok := j.locate(sequence, timestamp, frames, arrival)
	if !ok {
		return
	}
	last := first + int64(len(frames)) - 1
	if j.head < last+1-bufferFrames { // nobody reads
		j.lose(int(last + 1 - bufferFrames - j.head))
		j.head = last + 1 - bufferFrames
	}
	if last >= j.tail {
		j.transits.add(arrival-place(last), linkFrames)
		j.earliest = j.transits.least()
	}
	repeats := first < j.tail || int16(sequence-j.reference.sequence) != 1
	for i, frame := range frames {
		n := first + int64(i)
		// NoData only fills the space between repeats; the frame may yet come.
		if j.slot(n).holds(n) || n <= j.tail-bufferFrames || frame.Type == NoData {
			continue
		}
		j.link.lateness.add(max(arrival-place(n)-j.earliest, 0), linkFrames)
		*j.slot(n) = slot{frame: n, filled: true, kind: frame.Type, damaged: frame.Damaged}
		copy(j.slotData(n), frame.Data)
		if !j.started {
			j.head = min(j.head, n)
			j.origin = j.head
		}
		if repeats && n < last && n >= j.head && j.tail > 0 {
			j.stats.Recovered++
		}
	}
	if last >= j.tail-1 {
		j.reference.frame = first
		j.reference.timestamp = timestamp
		j.reference.sequence = sequence
		j.arrival = arrival
	}
	j.tail = max(j.tail, last+1)
	j.target = j.link.Delay()
}

// End says whether the talker has given the floor up. Packets that trail it are still played.
func (j *JitterBuffer) End(ended bool) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.ended = ended
}

// Buffered returns the speech that is yet to be decoded.
func (j *JitterBuffer) Buffered() time.Duration {
	j.mu.Lock()
	defer j.mu.Unlock()
	return place(j.tail - j.head)
}

// Stats returns the figures so far.
func (j *JitterBuffer) Stats() Stats {
	j.mu.Lock()
	defer j.mu.Unlock()
	stats := j.stats
	stats.Delay /= time.Duration(max(j.delays, 1))
	return stats
}

// place returns a frame's time from the start of the stream.
func place(frame int64) time.Duration { return time.Duration(frame) * FrameDuration }

func (j *JitterBuffer) slot(n int64) *slot { return &j.slots[n&(bufferFrames-1)] }

func (j *JitterBuffer) slotData(n int64) []byte {
	size := len(j.data) / bufferFrames
	return j.data[int(n&(bufferFrames-1))*size:][:size]
}
