package audio

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jfreymuth/pulse/proto"

	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// This file implements the interface card for a stream of a sound server: PulseAudio, or PipeWire with PulseAudio's protocol.

// pulseCard is a stream of a sound server. Its callback runs on the goroutine that reads the connection.
type pulseCard struct {
	server   *pulseServer
	request  request
	id       string // names the device; empty for the default loudspeaker, which the server may change
	granted  Grant
	channels proto.ChannelMap
	index    uint32      // the server's number for the stream
	killed   atomic.Bool // the server has ended the stream
	resting  atomic.Bool // it is a microphone at rest

	mu        sync.Mutex
	callback  func([]int16)
	playing   bool
	requested int // octets that the server has asked for and not got; negative if it has been given some early

	// These are kept to spare allocations.
	samples []int16
	octets  []byte

	lead          time.Duration // how much a loudspeaker is given ahead
	underruns     int
	countingSince time.Time // when the count in underruns began
}

const (
	octetsPerSample = 2
	// cracklingUnderruns is how many underruns in a second spoil speech. Fewer are not worth more delay.
	cracklingUnderruns = 8
)

// open makes the one stream of this connection. Closing the card closes the connection.
func (s *pulseServer) open(r request) (*pulseCard, error) {
	d, err := s.choose(r.name, r.capture)
	if err != nil {
		return nil, err
	}
	rate, channels, err := s.formatOf(d.ID, r.capture)
	if err != nil {
		return nil, err
	}
	callback, err := r.callback(int(rate), len(channels))
	if err != nil {
		return nil, err
	}
	c := &pulseCard{
		server:   s,
		request:  r,
		id:       d.ID,
		granted:  Grant{Name: d.Name, Backend: pulseBackend, Rate: int(rate)},
		channels: channels,
		callback: callback,
		lead:     r.period,
	}
	s.stream.Store(c)
	spec := proto.SampleSpec{Format: proto.FormatInt16LE, Channels: byte(len(channels)), Rate: rate}
	if r.capture {
		return c, pulseFault(c.createRecord(spec))
	}
	return c, pulseFault(c.createPlayback(spec))
}

// choose returns the device that a name stands for. As with libpulse, the environment may say which is the default.
func (s *pulseServer) choose(name string, capture bool) (Device, error) {
	if name == Default {
		id, err := s.defaultID(capture)
		return Device{Name: name, ID: id}, err
	}
	devices, err := s.devices()
	if err != nil {
		return Device{}, err
	}
	return find(devices, name, capture)
}

// defaultID returns the ID of the device that "default" stands for now. It is empty for the server's default loudspeaker.
func (s *pulseServer) defaultID(capture bool) (string, error) {
	switch source, sink := os.Getenv("PULSE_SOURCE"), os.Getenv("PULSE_SINK"); {
	case capture && source != "":
		return source, nil
	case capture:
		return s.defaultMicrophone()
	case sink != "":
		return sink, nil
	}
	return "", s.checkDefaultLoudspeaker()
}

func (c *pulseCard) octetsIn(d time.Duration) uint32 {
	return uint32(octetsPerSample * len(c.channels) * samplesIn(d, c.granted.Rate))
}

func (c *pulseCard) durationOf(octets int) time.Duration {
	return durationOf(octets/octetsPerSample/len(c.channels), c.granted.Rate)
}

// isPinned reports whether the server must not swap the device for another when it goes. That is so if the user has named it,
// and for any microphone, which would be swapped for what other programs play.
func (c *pulseCard) isPinned() bool { return c.request.name != Default || c.request.capture }

var streamName = proto.PropList{"media.name": proto.PropListString("Radio")}

// createRecord has the server create a microphone's stream, and notes the period that the server grants.
func (c *pulseCard) createRecord(spec proto.SampleSpec) error {
	var reply proto.CreateRecordStreamReply
	err := c.server.Request(&proto.CreateRecordStream{
		SampleSpec:         spec,
		ChannelMap:         c.channels,
		ChannelVolumes:     slices.Repeat(proto.ChannelVolumes{uint32(proto.VolumeNorm)}, len(c.channels)),
		Properties:         streamName,
		SourceIndex:        proto.Undefined,
		SourceName:         c.id,
		NoMove:             c.isPinned(),
		DirectOnInputIndex: proto.Undefined,
		BufferMaxLength:    c.octetsIn(bufferTime),
		BufferFragSize:     c.octetsIn(c.request.period),
		AdjustLatency:      true,
	}, &reply)
	if err != nil {
		return err
	}
	c.index = reply.StreamIndex
	c.granted.Period = c.durationOf(int(reply.BufferFragSize))
	return nil
}

// createPlayback has the server create a loudspeaker's stream, paused ("corked"), and notes the period that the server grants.
func (c *pulseCard) createPlayback(spec proto.SampleSpec) error {
	var reply proto.CreatePlaybackStreamReply
	err := c.server.Request(&proto.CreatePlaybackStream{
		SampleSpec:            spec,
		ChannelMap:            c.channels,
		ChannelVolumes:        proto.ChannelVolumes{uint32(proto.VolumeNorm)},
		Properties:            streamName,
		SinkIndex:             proto.Undefined,
		SinkName:              c.id,
		NoMove:                c.isPinned(),
		Corked:                true,
		BufferMaxLength:       c.octetsIn(bufferTime),
		BufferTargetLength:    c.octetsIn(c.request.period),
		BufferPrebufferLength: proto.Undefined,
		BufferMinimumRequest:  proto.Undefined,
		AdjustLatency:         true,
	}, &reply)
	if err != nil {
		return err
	}
	c.index = reply.StreamIndex
	c.granted.Period = c.durationOf(int(reply.BufferTargetLength))
	c.supply(int(reply.Missing))
	return nil
}

// grant returns the name, the rate and the period with which the stream was created.
func (c *pulseCard) grant() Grant { return c.granted }

// work has a microphone deliver once a period, or resumes a loudspeaker.
func (c *pulseCard) work() error {
	if c.request.capture {
		return c.setCapturePeriod(c.request.period, false)
	}
	return c.setPlaying(true)
}

// rest has a microphone deliver only once in restingPeriod, or pauses a loudspeaker.
func (c *pulseCard) rest() error {
	if c.request.capture {
		return c.setCapturePeriod(restingPeriod, true)
	}
	return c.setPlaying(false)
}

// setCapturePeriod asks the server to send a microphone's samples in pieces of period, and notes whether the microphone is at
// rest.
func (c *pulseCard) setCapturePeriod(period time.Duration, resting bool) error {
	c.resting.Store(resting)
	return pulseFault(c.server.Request(&proto.SetRecordStreamBufferAttr{
		StreamIndex: c.index, BufferMaxLength: c.octetsIn(bufferTime), BufferFragSize: c.octetsIn(period), AdjustLatency: true,
	}, &proto.SetRecordStreamBufferAttrReply{}))
}

// setPlaying resumes or pauses a loudspeaker. A pause also resets a lead that has grown, if the last underrun was long ago.
func (c *pulseCard) setPlaying(playing bool) error {
	c.mu.Lock()
	c.playing = playing
	if !playing && c.lead > c.request.period && time.Since(c.countingSince) > leadShortensAfter {
		c.setLead(c.request.period)
	}
	c.mu.Unlock()
	c.supply(0) // what the server has asked for while we rested
	return pulseFault(c.server.Request(&proto.CorkPlaybackStream{StreamIndex: c.index, Corked: !playing}, nil))
}

// check returns an error if the server has ended the stream, no longer has the device, has another default microphone, or does
// not answer.
func (c *pulseCard) check() error {
	if c.killed.Load() {
		return errUnplugged
	}
	if c.request.name == Default {
		id, err := c.server.defaultID(c.request.capture)
		if err != nil || id != c.id {
			return cmp.Or(err, errors.New("another microphone has become the default"))
		}
	}
	_, _, err := c.server.formatOf(c.id, c.request.capture)
	return err
}

// close closes the connection, which ends the stream.
func (c *pulseCard) close() { c.server.close() }

// handle takes what the server sends unasked.
func (c *pulseCard) handle(message any) {
	switch m := message.(type) {
	case *proto.Request:
		c.supply(int(m.Length))
	case *proto.Underflow:
		c.request.glitch()
		c.countUnderrun()
	case *proto.PlaybackStreamKilled, *proto.RecordStreamKilled:
		c.killed.Store(true)
	}
}

// countUnderrun doubles the lead if underruns come often.
func (c *pulseCard) countUnderrun() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.countingSince) > time.Second {
		c.countingSince = time.Now()
		c.underruns = 0
	}
	c.underruns++
	if c.underruns >= cracklingUnderruns && c.lead < restingPeriod {
		c.underruns = 0
		c.setLead(2 * c.lead)
	}
}

// setLead asks the server for another lead. It does not wait for the answer, since its caller may be the connection's reader.
func (c *pulseCard) setLead(lead time.Duration) {
	c.lead = lead
	go func() { // check finds a connection that has failed
		_ = c.server.Request(&proto.SetPlaybackStreamBufferAttr{
			StreamIndex:     c.index,
			BufferMaxLength: c.octetsIn(bufferTime), BufferTargetLength: c.octetsIn(lead),
			AdjustLatency:         true,
			BufferPrebufferLength: proto.Undefined, BufferMinimumRequest: proto.Undefined,
		}, nil)
	}()
}

// supply notes that the server wants more, and gives it all that it has asked for unless we rest.
func (c *pulseCard) supply(octets int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.requested += octets
	if n := c.requested / octetsPerSample; c.playing && n > 0 {
		c.octets = c.appendPlayed(c.octets[:0], n)
		if early := c.request.frameLeft(); early > 0 {
			c.octets = c.appendPlayed(c.octets, early)
		}
		c.requested -= len(c.octets)
		_ = c.server.Send(c.index, c.octets) // check finds a connection that has failed
	}
}

// appendPlayed appends so many samples from the callback.
func (c *pulseCard) appendPlayed(octets []byte, samples int) []byte {
	c.samples = slices.Grow(c.samples[:0], samples)[:samples]
	c.callback(c.samples)
	return wav.AppendSamples(octets, c.samples)
}

// captured gives the callback the samples in a packet from the server.
func (c *pulseCard) captured(octets []byte) {
	c.samples = wav.AppendDecoded(c.samples[:0], octets)
	c.callback(c.samples)
}

// idleTime returns for how long we have no use for the server's packets. The server sends samples and asks
// for them as often as its most hurried client needs, whatever we have asked for and however much it has in hand.
func (c *pulseCard) idleTime() time.Duration {
	const margin = 2 * time.Millisecond // a timer may be late
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.resting.Load():
		return restingPeriod
	case c.request.capture:
		return durationOf(c.request.frameLeft(), c.granted.Rate) - margin
	}
	return c.durationOf(-c.requested) - margin
}
