package speech

// This file is where a reception meets the Player: the radio's loop writes frames, and the sound output reads them.

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// playbackTimeout is for how long a talker who sends nothing keeps the loudspeaker.
const playbackTimeout = 500 * time.Millisecond

// playback is one transmission in the player, and the FrameWriter through which the player gets that transmission's frames.
type playback struct {
	player *Player
	buffer *media.JitterBuffer
	serial uint32

	// Guarded by the player's lock.
	rank     int           // of the transmission's call; a higher rank plays first
	heardAt  time.Duration // when the last packet came
	ended    bool          // the talker has given the floor up
	sounding bool          // the buffer gave all that the last Read asked for

	// Used by Player.Read alone.
	recording bool // this speech is being kept for a replay, in place of what the player had kept
}

// open adds a transmission to the player, which then owns the buffer.
func (p *Player) open(buffer *media.JitterBuffer) *playback {
	pb := &playback{player: p, buffer: buffer}
	p.changeAndWake(func() {
		p.serial++
		pb.serial = p.serial
		p.playbacks = append(p.playbacks, pb)
	})
	return pb
}

// Write puts frames into the jitter buffer. A player that rests is woken only by markHeard.
func (pb *playback) Write(s Segment) { pb.buffer.Put(s.Sequence, s.Timestamp, s.Frames, s.Arrival) }

// Close stops the playback at once, and closes its buffer.
func (pb *playback) Close(Ending) {
	p := pb.player
	p.mu.Lock()
	defer p.mu.Unlock()
	p.playbacks = slices.DeleteFunc(p.playbacks, func(other *playback) bool { return other == pb })
	if p.reading {
		p.toClose = append(p.toClose, pb)
	} else {
		pb.buffer.Close()
	}
}

// markHeard notes that the talker is still sending, and at which rank. A higher rank plays first.
func (pb *playback) markHeard(rank int, now time.Duration) {
	pb.player.changeAndWake(func() {
		pb.rank = rank
		pb.heardAt = now
	})
}

// setEnded records whether the talker has given the floor up.
func (pb *playback) setEnded(ended bool) {
	pb.buffer.End(ended)
	pb.player.mu.Lock()
	defer pb.player.mu.Unlock()
	pb.ended = ended
}

// buffered returns how much speech is yet to be decoded.
func (pb *playback) buffered() time.Duration { return pb.buffer.Buffered() }

// wantsLoudspeaker reports whether there is speech to play, or more is expected. The caller holds the player's lock.
func (pb *playback) wantsLoudspeaker(now time.Duration) bool {
	expectsMore := (!pb.ended || pb.sounding) && now-pb.heardAt < playbackTimeout
	return pb.buffered() > 0 || expectsMore
}
