package speech

// This file is the life of one received transmission, from its first packet to the summary that the call is given.

import (
	"cmp"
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
	// lingerTime lets the last packets arrive after the floor is given up.
	lingerTime = 120 * time.Millisecond
	// drainLimit ends a reception that a stalled loudspeaker does not drain.
	drainLimit = 3 * time.Second
)

// reception is one transmission that we receive. It takes packets while its talker has the floor. Then it
// waits for the last repairs (finish) or does without them (end), drains into the loudspeaker, and closes.
type reception struct {
	*Receiver
	id     TransmissionID
	user   string // "" if the talker was not known at the start
	from   netip.Addr
	format media.Format
	link   *link
	rank   int

	mender      *repair.Mender // stands before the writers; nil if the talker does not repair
	playback    *playback
	writers     []FrameWriter // the playback, and one for each connected sink that takes the transmission
	sinksOpened bool

	floorFree    bool          // the talker has given the floor up, or lost it
	closing      *timers.Timer // runs while the reception drains
	drainingFrom time.Duration
	wasEmpty     bool // the jitter buffer was empty when closing last fired
	cutFrames    int  // how many frames were never played, because the reception was cut off
}

// continuesWith reports whether a packet of the same talker belongs to this reception, and not to a new transmission.
// talking says whether the talker has the floor.
func (rx *reception) continuesWith(header *rtp.Header, talking bool) bool {
	if rx.mender != nil {
		startsLater := header.Marker && repair.Between(rx.id.Start, header.Timestamp) > 0
		if startsLater || rx.mender.Over(header.Timestamp) {
			return false
		}
	}
	talksAgain := rx.floorFree && talking && header.Marker && header.Timestamp != rx.id.Start
	return !talksAgain
}

// takePacket passes a packet's frames to the mender, or straight to the writers if there is no mender.
func (rx *reception) takePacket(d *wire.Incoming, frames []media.Frame, rank int) {
	header := &d.Speech.Header
	rx.rank = rank
	if rx.mender != nil {
		rx.mender.Speech(header.SequenceNumber, header.Timestamp, frames, header.Marker)
	} else {
		rx.write(Segment{Frames: frames, Timestamp: header.Timestamp, Sequence: header.SequenceNumber, Arrival: d.Arrival})
	}
	rx.playback.markHeard(rank, rx.path.loop.Now())
}

// write passes frames on to the player and the connected sinks.
func (rx *reception) write(segment Segment) {
	if !rx.sinksOpened {
		rx.openSinks()
	}
	for _, w := range rx.writers {
		w.Write(segment)
	}
}

// openSinks offers the transmission to each connected sink. It is called only with the first frames,
// since a transmission that we know of from a packet of repair may never bring any.
func (rx *reception) openSinks() {
	rx.sinksOpened = true
	for _, sink := range rx.sinks {
		writer := sink.Open(Origin{Talker: rx.talkerName(), ID: rx.id, Codec: rx.format.Codec})
		if writer != nil {
			rx.writers = append(rx.writers, writer)
		}
	}
}

// talkerName returns the talker's user ID, or "" if that is still not known.
func (rx *reception) talkerName() string {
	return cmp.Or(rx.user, rx.talkers.NameOf(rx.id.SSRC, rx.from))
}

// finish drains the reception once the repairs that are still due have come.
func (rx *reception) finish() {
	rx.floorFree = true
	if rx.awaitsRepairs() {
		rx.mender.Close(rx.floorFree) // the mender calls drain when it is done
	} else {
		rx.drain()
	}
}

// end drains the reception without waiting for repairs.
func (rx *reception) end() {
	rx.floorFree = true
	if rx.mender != nil {
		rx.mender.GiveUp()
	}
	rx.drain()
}

// resume undoes finish or end.
func (rx *reception) resume() {
	rx.floorFree = false
	rx.closing.Stop()
	rx.playback.setEnded(false)
	if rx.mender != nil {
		rx.mender.Close(rx.floorFree)
	}
}

// drain lets the jitter buffer play out, and then closes the reception.
func (rx *reception) drain() {
	if rx.closing.Running() {
		return
	}
	rx.drainingFrom = rx.path.loop.Now()
	rx.wasEmpty = false
	rx.playback.setEnded(true)
	rx.closing.Start(lingerTime)
}

// closeIfDrained closes the reception if it has played out or drainLimit has passed, and otherwise looks again later.
// It must find the jitter buffer empty twice, since the last frame takes time to play after it has left the buffer.
func (rx *reception) closeIfDrained() {
	left := rx.playback.buffered()
	if left == 0 && rx.wasEmpty || rx.path.loop.Now()-rx.drainingFrom > drainLimit {
		rx.close()
		return
	}
	rx.wasEmpty = left == 0
	rx.closing.Start(left + media.FrameDuration)
}

// cutOff closes the reception now, and counts what it has not played as lost.
func (rx *reception) cutOff() {
	rx.cutFrames = int(rx.playback.buffered() / media.FrameDuration)
	rx.close()
}

// close removes the reception, and sums it up for the call.
func (rx *reception) close() {
	if rx.mender != nil {
		rx.mender.GiveUp()
	}
	stats := rx.playback.buffer.Stats()
	stats.Frames += rx.cutFrames
	stats.Lost += rx.cutFrames
	if stats.Strays > 0 {
		rx.path.loop.DropMany("out_of_sequence", stats.Strays)
	}
	rx.remove()

	summary := summarise(stats)
	summary.Serial = rx.playback.serial
	if rx.mender != nil {
		if summary.Frames == 0 && rx.playback.buffered() == 0 {
			return // we heard of the transmission, but never any of it
		}
		summary.RepairedFrames = rx.mender.Repaired
	}
	rx.talkers.Received(cmp.Or(rx.talkerName(), api.UnknownTalker), summary)
}

// remove closes the writers and forgets the reception, without a word to the call.
func (rx *reception) remove() {
	rx.closing.Stop()
	ending := Ending{Talker: rx.talkerName(), CutOff: rx.cutFrames > 0}
	for _, w := range rx.writers {
		w.Close(ending)
	}
	rx.receptions = slices.DeleteFunc(rx.receptions, func(other *reception) bool { return other == rx })
}

// summarise puts a transmission's figures into the form of an event.
func summarise(s media.Stats) *api.Transmission {
	toTenths := func(v float64) float64 { return math.Round(10*v) / 10 }
	return &api.Transmission{
		DurationMS:      int64(s.Frames) * media.FrameDuration.Milliseconds(),
		Frames:          s.Frames,
		LostFrames:      s.Lost,
		LossPercent:     toTenths(100 * float64(s.Lost) / float64(max(s.Frames, 1))),
		RecoveredFrames: s.Recovered,
		BufferMS:        toTenths(s.Delay.Seconds() * 1000),
		GapsMS:          s.Gaps.Milliseconds(),
	}
}
