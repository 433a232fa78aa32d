package speech

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	maxReceptions = 4 // in one call: all but the newest are draining
	// lingering lets the last packets arrive after the floor is given up.
	lingering = 120 * time.Millisecond
	// drainLimit ends a reception that a stalled loudspeaker does not drain.
	drainLimit = 3 * time.Second
)

// Talkers is what a call knows of those whom it hears.
type Talkers interface {
	// Talking reports whether an SSRC has the floor, and its user if floor control has heard who that is.
	Talking(ssrc uint32) (user string, talking bool)
	// NameOf returns a user by other means, or "".
	NameOf(ssrc uint32, from netip.Addr) string
	// Repairs reports whether we may wait for a talker at all, and whether its hello has promised repairs.
	Repairs(ssrc uint32, from netip.Addr) (allowed, promised bool)
	// Urgent reports whether the call is an emergency, or of imminent peril.
	Urgent() bool
	// Ask sends a request for what we have missed.
	Ask(talker uint32, spans []repair.Span)
	// MayCopy reports whether the group is small enough for each listener to have its own copy of the speech.
	MayCopy() bool
	SendRepair(to netip.Addr, packet []byte)
	// Received sums up each transmission, once it has been played.
	Received(user string, t *api.Transmission)
}

// Receiver plays the speech of one call.
type Receiver struct {
	path       *Path
	talkers    Talkers
	unicast    bool
	since      time.Duration
	receptions []*reception
	heard      []*talker

	otherLayout bool // than the description's, in the last packet
	layoutOf    uint32
	samples     []byte // of L16, in the right order
}

// NewReceiver returns a receiver for speech that comes by unicast or by multicast. It repairs none from before since.
func (p *Path) NewReceiver(talkers Talkers, unicast bool, since time.Duration) *Receiver {
	return &Receiver{path: p, talkers: talkers, unicast: unicast, since: since}
}

// reception is one transmission that we receive.
type reception struct {
	*Receiver
	ssrc   uint32
	user   string
	from   netip.Addr
	format media.Format
	start  uint32 // the first timestamp

	buffer    *media.JitterBuffer
	stream    *Stream
	link      *link
	rank      int
	mender    *repair.Mender // nil if the talker does not repair
	floorFree bool
	cut       int // frames that gave way to the next talker
	endedAt   time.Duration
	drained   bool
	closing   *timers.Timer // runs once the talker has given the floor up
}

// Frames returns those of a packet, which are valid until the next call; or none, if we lack their codec.
// Some makers send the one layout of AMR-WB and describe the other, so both are tried.
func (r *Receiver) Frames(format media.Format, packet *rtp.Packet) (frames []media.Frame, err error) {
	if r.path.codecs.Available(format.Codec) != nil {
		return nil, nil
	}
	described, other := format.OctetAligned, r.otherLayout && r.layoutOf == packet.SSRC
	payload := packet.Payload
	if format.Codec == media.L16 {
		r.samples = append(r.samples[:0], payload...)
		payload, other = r.samples, mendByteOrder(r.samples, other)
	}
	for range 2 {
		format.OctetAligned = described != other
		if frames, err = r.path.depacketizer.Frames(&format, payload); err == nil {
			r.otherLayout, r.layoutOf = other, packet.SSRC
			break
		}
		other = !other
	}
	return frames, err
}

// mendByteOrder turns L16 round that was sent with its low octet first, and reports whether it did. Read the
// wrong way round, sound is far rougher. Samples of 8 bits are the exception, and silence tells nothing.
func mendByteOrder(payload []byte, wasTurned bool) bool {
	const plainly = 8
	var big, little, lowOctets int
	for i := 2; i+1 < len(payload); i += 2 {
		step := func(order binary.ByteOrder) int {
			d := int(int16(order.Uint16(payload[i:]))) - int(int16(order.Uint16(payload[i-2:])))
			return max(d, -d)
		}
		big, little, lowOctets = big+step(binary.BigEndian), little+step(binary.LittleEndian), lowOctets|int(payload[i+1]^payload[1])
	}
	turned := plainly*little < big && lowOctets != 0 || wasTurned && plainly*big >= little
	for i := 0; turned && i+1 < len(payload); i += 2 {
		payload[i], payload[i+1] = payload[i+1], payload[i]
	}
	return turned
}

// Play takes the frames of a packet. Of all that is heard at once, the loudspeaker plays the highest rank.
func (r *Receiver) Play(d *wire.Incoming, format *media.Format, frames []media.Frame, rank int) {
	header := &d.Speech.Header
	if r.watchMulticast(d, len(frames)) {
		return
	}
	user, talking := r.talkers.Talking(header.SSRC)
	rx := r.receptionFor(header, format, talking)
	if rx == nil {
		if rx = r.open(d.From, header.SSRC, header.Timestamp, format, user); rx == nil {
			return
		}
		if talking {
			r.makeWayFor(rx, rank)
		} else {
			defer rx.finish()
		}
	}
	if rx.rank = rank; rx.mender != nil {
		rx.mender.Speech(header.SequenceNumber, header.Timestamp, frames, header.Marker)
	} else {
		rx.buffer.Put(header.SequenceNumber, header.Timestamp, frames, d.Arrival)
	}
	r.path.Player.Heard(rx.stream, rank, r.path.loop.Now())
}

// receptionFor returns nil for a packet of a new transmission.
func (r *Receiver) receptionFor(header *rtp.Header, format *media.Format, talking bool) *reception {
	rx := r.latestOf(header.SSRC, format)
	switch {
	case rx == nil:
		return nil
	case rx.mender != nil && (rx.mender.Over(header.Timestamp) || header.Marker && repair.Between(rx.start, header.Timestamp) > 0):
		return nil
	case !rx.floorFree || !talking:
		return rx
	case header.Marker && header.Timestamp != rx.start:
		return nil // the same talker again
	}
	rx.floorFree = false // the floor only seemed idle
	rx.closing.Stop()
	if r.path.Player.End(rx.stream, false); rx.mender != nil {
		rx.mender.Close(false)
	}
	return rx
}

func (r *Receiver) latestOf(ssrc uint32, format *media.Format) *reception {
	for _, rx := range slices.Backward(r.receptions) {
		if rx.ssrc == ssrc && (format == nil || rx.format == *format) {
			return rx
		}
	}
	return nil
}

func (r *Receiver) open(from netip.Addr, ssrc, start uint32, format *media.Format, user string) *reception {
	p := r.path
	decoder, err := p.codecs.NewDecoder(format.Codec)
	if err != nil {
		p.loop.Drop("cannot_decode")
		return nil
	}
	if len(r.receptions) == maxReceptions {
		r.receptions[0].close()
	}
	rx := &reception{Receiver: r, ssrc: ssrc, user: cmp.Or(user, r.talkers.NameOf(ssrc, from)), from: from, format: *format, start: start}
	rx.link = p.links.from(from, r.unicast, p.loop.Now())
	rx.buffer = media.NewJitterBuffer(format.Codec, decoder, &rx.link.Link)
	rx.stream, rx.closing = p.Player.Open(rx.buffer), p.loop.NewTimer(rx.closeIfDrained)
	rx.startMending()
	r.receptions = append(r.receptions, rx)
	return rx
}

// Follow ends the receptions of everyone but a new talker.
func (r *Receiver) Follow(ssrc uint32) {
	for _, rx := range r.receptions {
		if rx.ssrc != ssrc {
			rx.end()
		}
	}
}

// FloorFree lets what has been received play out, with what can still be repaired.
func (r *Receiver) FloorFree() {
	for _, rx := range r.receptions {
		rx.finish()
	}
}

// EndAll lets what has been received play out.
func (r *Receiver) EndAll() {
	for _, rx := range r.receptions {
		rx.end()
	}
}

func (rx *reception) finish() {
	if rx.floorFree = true; rx.mender != nil && rx.mender.Waits() {
		rx.mender.Close(true)
	} else {
		rx.drain()
	}
}

func (rx *reception) end() {
	if rx.floorFree = true; rx.mender != nil {
		rx.mender.GiveUp()
	}
	rx.drain()
}

func (rx *reception) drain() {
	if !rx.closing.Running() {
		rx.endedAt, rx.drained = rx.path.loop.Now(), false
		rx.path.Player.End(rx.stream, true)
		rx.closing.Start(lingering)
	}
}

// closeIfDrained looks twice, since the last frame takes time to play after it has left the buffer.
func (rx *reception) closeIfDrained() {
	left := rx.buffer.Buffered()
	if left == 0 && rx.drained || rx.path.loop.Now()-rx.endedAt > drainLimit {
		rx.close()
		return
	}
	rx.drained = left == 0
	rx.closing.Start(left + media.FrameDuration)
}

func (rx *reception) close() {
	if rx.mender != nil {
		rx.mender.GiveUp()
	}
	stats := rx.buffer.Stats()
	stats.Frames, stats.Lost = stats.Frames+rx.cut, stats.Lost+rx.cut
	if stats.Strays > 0 {
		rx.path.loop.DropMany("out_of_sequence", stats.Strays)
	}
	rx.discard()
	summary := summarise(stats)
	if rx.mender != nil {
		if summary.RepairedFrames = rx.mender.Repaired; summary.Frames == 0 && rx.buffer.Buffered() == 0 {
			return // we heard of it, and never any of it
		}
	}
	rx.talkers.Received(cmp.Or(rx.user, rx.talkers.NameOf(rx.ssrc, rx.from), api.UnknownTalker), summary)
}

func (rx *reception) discard() {
	rx.closing.Stop()
	rx.path.Player.Remove(rx.stream)
	rx.receptions = slices.DeleteFunc(rx.receptions, func(other *reception) bool { return other == rx })
}

func summarise(s media.Stats) *api.Transmission {
	tenths := func(v float64) float64 { return math.Round(10*v) / 10 }
	return &api.Transmission{
		DurationMS: int64(s.Frames) * media.FrameDuration.Milliseconds(), Frames: s.Frames,
		LostFrames: s.Lost, LossPercent: tenths(100 * float64(s.Lost) / float64(max(s.Frames, 1))), RecoveredFrames: s.Recovered,
		BufferMS: tenths(s.Delay.Seconds() * 1000), GapsMS: s.Gaps.Milliseconds(),
	}
}
