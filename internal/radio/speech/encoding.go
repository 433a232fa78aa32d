package speech

// This file passes our user's captured frames through the encoder to a call.

import (
	"errors"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

var errNotTaken = errors.New("the call does not take our speech")

// encoding encodes our user's speech and writes it to a call's sink, for one hold of the floor.
// The encoder runs away from the loop, one frame at a time.
type encoding struct {
	path    *Path
	sink    CallSink
	origin  Origin
	writer  FrameWriter
	written func() // called after each frame, when the next may be encoded

	job       Job
	busy      bool // the host has the job
	closed    bool
	frames    int            // written so far
	frame     [1]media.Frame // backs each segment, so that writing allocates nothing
	encodedAt time.Duration  // when the latest frame was given to the encoder
}

// startEncoding opens a transmission of our user's at a sink.
func (p *Path) startEncoding(sink CallSink, written func()) (*encoding, error) {
	origin := sink.NextOrigin(p.cfg.User)
	encoder, err := p.codecs.NewEncoder(origin.Codec)
	if err != nil {
		return nil, err
	}
	writer := sink.Open(origin)
	if writer == nil {
		encoder.Close()
		return nil, errNotTaken
	}
	e := &encoding{path: p, sink: sink, origin: origin, writer: writer, written: written, encodedAt: p.loop.Now()}
	e.job = Job{Encoder: encoder, Done: e.jobDone}
	return e, nil
}

// encode hands a frame to the host. The encoding must not be busy.
func (e *encoding) encode(pcm *media.PCM) {
	e.encodedAt = e.path.loop.Now()
	e.job.Mode = e.sink.NextMode()
	e.job.PCM = *pcm
	e.busy = true
	e.path.encode(&e.job)
}

// jobDone runs on the loop when the host has encoded a frame. It writes the frame to the sink, unless the encoding is closed.
func (e *encoding) jobDone() {
	e.busy = false
	if e.closed {
		e.job.Encoder.Close()
		return
	}
	e.frame[0] = e.job.Frame
	e.writer.Write(Segment{
		Frames:    e.frame[:],
		Timestamp: e.origin.ID.Start + uint32(e.frames)*media.FrameSamples,
		Sequence:  uint16(e.frames),
		Arrival:   e.path.loop.Now(),
	})
	e.frames++
	e.written()
}

// close ends the transmission at the sink. A frame that is still being encoded is dropped.
func (e *encoding) close(cutOff bool) {
	e.closed = true
	if !e.busy { // otherwise the host still uses the encoder, and jobDone closes it
		e.job.Encoder.Close()
	}
	e.writer.Close(Ending{Talker: e.origin.Talker, CutOff: cutOff})
}
