package speech

import (
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// This file defines how encoded speech passes from one part of a radio to another.
// All of these methods are called on the radio's loop, and must not block.

// Source gives out transmissions. A call's [Receiver] is the source of all that is heard in the call.
type Source interface {
	// Connect offers a sink each transmission whose first frames come from now on.
	Connect(Sink)
}

// Sink takes transmissions. A call's [Sender] is the sink for all that is said into the call.
type Sink interface {
	// Open begins a transmission. It returns nil if the sink does not take the transmission.
	Open(Origin) FrameWriter
}

// CallSink is a call's sink, with the advice that is needed to encode speech for the call.
type CallSink interface {
	Sink
	// NextOrigin describes a transmission of a talker's that would begin in the call now.
	NextOrigin(talker string) Origin
	// NextMode returns the codec mode that suits the listeners. It is called once before each frame is encoded.
	NextMode() media.FrameType
}

// FrameWriter takes the frames of one transmission.
type FrameWriter interface {
	// Write keeps no reference to the frames. Segments that have crossed a network
	// may overlap, leave gaps and come out of order.
	Write(Segment)
	// Close is the last call.
	Close(Ending)
}

// Origin says whose speech a transmission is, and tells the transmission from all others.
type Origin struct {
	Talker string // the user's ID, or "" while it is not known
	ID     TransmissionID
	Codec  media.Codec
}

// TransmissionID names a transmission by its place in the talker's RTP stream.
type TransmissionID struct {
	SSRC uint32
	// Start is the timestamp of the first frame. A listener who has missed the beginning knows only a later frame's.
	Start uint32
}

// Segment is consecutive frames of one transmission.
type Segment struct {
	Frames    []media.Frame
	Timestamp uint32        // of the first frame, in RTP's units
	Sequence  uint16        // of the packet that brought the frames; an encoder counts its segments instead
	Arrival   time.Duration // when the frames came, or for repaired frames when they should have
}

// Ending says how a transmission has ended.
type Ending struct {
	// Talker is the user's ID as it is known at the end, which may be better than at the start.
	Talker string
	// CutOff says that the transmission was stopped while it had more to say.
	CutOff bool
}

var (
	_ Source      = (*Receiver)(nil)
	_ CallSink    = (*Sender)(nil)
	_ FrameWriter = (*playback)(nil)
)
