// Package repair gets a listener the speech that it missed in a fade. Push-to-talk is one-way, so
// a listener can wait where a telephone cannot. The package does no I/O.
//
// A talker puts each frame that it sends into a Keeper, which answers requests. A listener puts each transmission through
// a Mender, which holds speech back at a gap and asks for the rest. A History carries what the listener has learnt of a
// talker from one transmission to the next, and a Subscription asks for copies by unicast where multicast is held up.
//
// A fade is a spell in which the link loses every packet. A burst is what a talker sends in one hold of the floor.
// An offer is a packet in which the talker says how far its burst has come, and so what can be asked for.
// A crowd is so many listeners asking at once that the talker resends everything unasked.
//
// Frames are named by their RTP timestamps. docs/specification/off-network.md has the packet format.
package repair

import "github.com/mcptt-go/mcptt/media"

// Between returns the number of frames from one timestamp to another. It is negative if to is the earlier.
func Between(from, to uint32) int { return int(int32(to-from)) / media.FrameSamples }

// after returns the timestamp that comes some frames after another.
func after(timestamp uint32, frames int) uint32 { return timestamp + uint32(frames*media.FrameSamples) }

// isWithin reports whether a timestamp is at or after start, and before end.
func isWithin(timestamp, start, end uint32) bool {
	return Between(start, timestamp) >= 0 && Between(timestamp, end) > 0
}

// Span is consecutive frames.
type Span struct {
	Timestamp uint32 // of the first frame
	Frames    int
}

func (s Span) isWithin(other Span) bool {
	offset := Between(other.Timestamp, s.Timestamp)
	return offset >= 0 && offset+s.Frames <= other.Frames
}
