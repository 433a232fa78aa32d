package audio

import (
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jfreymuth/pulse/proto"

	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// pulseCard is a stream of a sound server. Its callback runs where the connection is read.
type pulseCard struct {
	server          *pulseServer
	request         request
	id              string // empty for the default device, which the server may change
	granted         Grant
	channels        proto.ChannelMap
	index           uint32
	killed, resting atomic.Bool

	mu       sync.Mutex
	callback func([]int16)
	playing  bool
	owed     int // octets that the server has asked for; negative if it has been given some early
	samples  []int16
	octets   []byte

	lead      time.Duration // how much a loudspeaker is given ahead
	underruns int           // since drySince
	drySince  time.Time
}

const (
	octetsPerSample = 2
	// crackling is the underruns in a second that spoil speech. Fewer are not worth more delay.
	crackling = 8
)

func (s *pulseServer) open(r request) (*pulseCard, error) {
	c := &pulseCard{server: s, request: r, lead: r.period, granted: Grant{Name: r.name, Backend: pulseBackend}}
	switch {
	case r.name != Default:
		devices, err := s.devices()
		if err != nil {
			return nil, err
		}
		d, err := find(devices, r.name, r.capture)
		if err != nil {
			return nil, err
		}
		c.id, c.granted.Name = d.ID, d.Name
	case r.capture:
		c.id = os.Getenv("PULSE_SOURCE")
	default:
		c.id = os.Getenv("PULSE_SINK")
	}
	rate, channels, err := s.formatOf(c.id, r.capture)
	if err != nil {
		return nil, err
	}
	c.granted.Rate, c.channels = int(rate), channels
	if c.callback, err = r.callback(int(rate), len(channels)); err != nil {
		return nil, err
	}
	s.stream.Store(c)
	create := c.createPlayback
	if r.capture {
		create = c.createRecord
	}
	return c, pulseFault(create(proto.SampleSpec{Format: proto.FormatInt16LE, Channels: byte(len(channels)), Rate: rate}))
}

func (c *pulseCard) octetsIn(d time.Duration) uint32 {
	return uint32(octetsPerSample * len(c.channels) * samplesIn(d, c.granted.Rate))
}

var streamName = proto.PropList{"media.name": proto.PropListString("Radio")}

// A device that the user has named may not be swapped for another when it goes: hence NoMove.
func (c *pulseCard) createRecord(spec proto.SampleSpec) error {
	var reply proto.CreateRecordStreamReply
	err := c.server.Request(&proto.CreateRecordStream{
		SampleSpec: spec, ChannelMap: c.channels, Properties: streamName,
		SourceIndex: proto.Undefined, SourceName: c.id, NoMove: c.request.name != Default, DirectOnInputIndex: proto.Undefined,
		BufferMaxLength: c.octetsIn(bufferTime), BufferFragSize: c.octetsIn(c.request.period), AdjustLatency: true,
		ChannelVolumes: slices.Repeat(proto.ChannelVolumes{uint32(proto.VolumeNorm)}, len(c.channels)),
	}, &reply)
	if err == nil {
		c.index, c.granted.Period = reply.StreamIndex, durationOf(int(reply.BufferFragSize)/octetsPerSample/len(c.channels), c.granted.Rate)
	}
	return err
}

func (c *pulseCard) createPlayback(spec proto.SampleSpec) error {
	var reply proto.CreatePlaybackStreamReply
	err := c.server.Request(&proto.CreatePlaybackStream{
		SampleSpec: spec, ChannelMap: c.channels, Properties: streamName,
		SinkIndex: proto.Undefined, SinkName: c.id, NoMove: c.request.name != Default, Corked: true,
		BufferMaxLength: c.octetsIn(bufferTime), BufferTargetLength: c.octetsIn(c.request.period), AdjustLatency: true,
		BufferPrebufferLength: proto.Undefined, BufferMinimumRequest: proto.Undefined,
		ChannelVolumes: proto.ChannelVolumes{uint32(proto.VolumeNorm)},
	}, &reply)
	if err == nil {
		c.index, c.granted.Period = reply.StreamIndex, durationOf(int(reply.BufferTargetLength)/octetsPerSample, c.granted.Rate)
		c.supply(int(reply.Missing))
	}
	return err
}

func (c *pulseCard) grant() Grant { return c.granted }

func (c *pulseCard) work() error {
	if c.request.capture {
		return c.gather(c.request.period, false)
	}
	return c.play(true)
}

func (c *pulseCard) rest() error {
	if c.request.capture {
		return c.gather(restingPeriod, true)
	}
	return c.play(false)
}

func (c *pulseCard) gather(period time.Duration, resting bool) error {
	c.resting.Store(resting)
	return pulseFault(c.server.Request(&proto.SetRecordStreamBufferAttr{
		StreamIndex: c.index, BufferMaxLength: c.octetsIn(bufferTime), BufferFragSize: c.octetsIn(period), AdjustLatency: true,
	}, &proto.SetRecordStreamBufferAttrReply{}))
}

func (c *pulseCard) play(playing bool) error {
	c.mu.Lock()
	c.playing = playing
	if !playing && c.lead > c.request.period && time.Since(c.drySince) > leadPatience {
		c.setLead(c.request.period)
	}
	c.mu.Unlock()
	c.supply(0)
	return pulseFault(c.server.Request(&proto.CorkPlaybackStream{StreamIndex: c.index, Corked: !playing}, nil))
}

func (c *pulseCard) check() error {
	if c.killed.Load() {
		return errUnplugged
	}
	_, _, err := c.server.formatOf(c.id, c.request.capture)
	return err
}

func (c *pulseCard) close() { c.server.close() }

func (c *pulseCard) handle(message any) {
	switch m := message.(type) {
	case *proto.Request:
		c.supply(int(m.Length))
	case *proto.Underflow:
		c.request.glitch()
		c.ranDry()
	case *proto.PlaybackStreamKilled, *proto.RecordStreamKilled:
		c.killed.Store(true)
	}
}

func (c *pulseCard) ranDry() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.drySince) > time.Second {
		c.drySince, c.underruns = time.Now(), 0
	}
	if c.underruns++; c.underruns >= crackling && c.lead < restingPeriod {
		c.underruns = 0
		c.setLead(2 * c.lead)
	}
}

// setLead does not wait for the answer, which its caller may be the one to read.
func (c *pulseCard) setLead(lead time.Duration) {
	c.lead = lead
	go func() { // check finds a connection that has failed
		_ = c.server.Request(&proto.SetPlaybackStreamBufferAttr{
			StreamIndex: c.index, BufferMaxLength: c.octetsIn(bufferTime), BufferTargetLength: c.octetsIn(lead), AdjustLatency: true,
			BufferPrebufferLength: proto.Undefined, BufferMinimumRequest: proto.Undefined,
		}, nil)
	}()
}

// supply notes that the server wants more, and gives it all that it is owed unless we rest.
func (c *pulseCard) supply(octets int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.owed += octets
	if n := c.owed / octetsPerSample; c.playing && n > 0 {
		c.octets = c.appendPlayed(c.octets[:0], n)
		if early := c.request.frameLeft(); early > 0 {
			c.octets = c.appendPlayed(c.octets, early)
		}
		c.owed -= len(c.octets)
		_ = c.server.Send(c.index, c.octets) // check finds a connection that has failed
	}
}

func (c *pulseCard) appendPlayed(octets []byte, samples int) []byte {
	c.samples = slices.Grow(c.samples[:0], samples)[:samples]
	c.callback(c.samples)
	return wav.AppendSamples(octets, c.samples)
}

func (c *pulseCard) captured(octets []byte) {
	c.samples = wav.AppendDecoded(c.samples[:0], octets)
	c.callback(c.samples)
}

// leisure returns for how long we have no use for the server's packets. It sends samples and asks for
// them as often as its most hurried client needs, whatever we have asked for and however much it has in hand.
func (c *pulseCard) leisure() time.Duration {
	const margin = 2 * time.Millisecond // a timer may be late
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.resting.Load():
		return restingPeriod
	case c.request.capture:
		return durationOf(c.request.frameLeft(), c.granted.Rate) - margin
	}
	return durationOf(-c.owed/octetsPerSample, c.granted.Rate) - margin
}
