package speech

import (
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

// Outlet is where a call's speech goes.
type Outlet interface {
	// Claim returns what the next packet should bear.
	Claim() floor.Claim
	// SendSpeech keeps no reference to packet. first is true of a burst's first.
	SendSpeech(packet []byte, first bool)
	// SendRepair sends to one radio, or without an address to wherever floor control goes.
	SendRepair(to netip.Addr, packet []byte)
}

// Sender is our RTP stream in one call, which all our bursts there share.
type Sender struct {
	path       *Path
	outlet     Outlet
	format     media.Format
	packetizer *Packetizer
	steering   Steering
	keeper     *repair.Keeper
	reportedAt time.Duration
	// wanted is the highest mode that a listener has asked for, and wantedBy its SSRC.
	wanted   media.FrameType
	wantedBy uint32
}

// NewSender returns a sender that needs an SSRC before it can be used.
func (p *Path) NewSender(format media.Format, outlet Outlet) *Sender {
	return &Sender{path: p, outlet: outlet, format: format, wanted: media.HighestMode, reportedAt: loop.Never, keeper: repair.NewKeeper(p.loop.Clock, p.loop.Rand, format, outlet.SendRepair)}
}

// SetSSRC starts the stream afresh.
func (s *Sender) SetSSRC(ssrc uint32) {
	random := s.path.loop.Rand
	s.packetizer = NewPacketizer(s.format, ssrc, uint16(random.Uint32()), random.Uint32())
}

// Reported takes a listener's report, and returns whether that listener still hears us.
func (s *Sender) Reported(fractionLost uint8, lastHeard uint16) bool {
	const stale = 50 // packets: a listener reports for some seconds after it has stopped hearing us
	s.steering.Report(fractionLost)
	s.reportedAt = s.path.loop.Now()
	return s.packetizer.SentSince(lastHeard) <= stale
}

// Asked takes a listener's request for what it has missed.
func (s *Sender) Asked(p *repair.Packet) { s.keeper.Requested(p) }

// Subscribed takes a listener's wish for copies by unicast.
func (s *Sender) Subscribed(p *repair.Packet, from netip.Addr) {
	if s.path.RepairWait() > 0 {
		s.keeper.Subscribed(p, from)
	}
}

// GiveWay drops our last burst, since listeners have turned to another talker or the call has ended.
func (s *Sender) GiveWay() { s.keeper.Forget() }

// Requested takes the codec mode request of a valid packet of AMR-WB (RFC 4867 4.3.1).
// The lowest stands until whoever made it makes another, or none.
func (s *Sender) Requested(packet *rtp.Packet) {
	const none = 15
	mode := media.FrameType(packet.Payload[0] >> 4)
	if mode == none {
		mode = media.HighestMode
	}
	if mode <= media.HighestMode && (mode < s.wanted || packet.SSRC == s.wantedBy) {
		s.wanted, s.wantedBy = mode, packet.SSRC
	}
}

// maxRepeats is what both the call's description and our settings allow.
func (s *Sender) maxRepeats() int {
	return int(min(s.format.MaxRed, s.path.MaxRed()) / media.FrameDuration)
}

// burst is the speech that we send while we have the floor.
type burst struct {
	*Sender
	t       *Transmission
	job     Job
	busy    bool // the host has the job
	closed  bool
	kept    bool // for repair
	repeats int  // to go with the frame being encoded
	frames  int
	sentAt  time.Duration
}

func newBurst(t *Transmission, s *Sender) (*burst, error) {
	encoder, err := s.path.codecs.NewEncoder(s.format.Codec)
	if err != nil {
		return nil, err
	}
	b := &burst{Sender: s, t: t, sentAt: t.now()}
	b.job.Encoder, b.job.Done = encoder, b.encoded
	start := s.packetizer.Begin(t.now())
	if b.kept = s.path.RepairWait() > 0 && t.line.Mode() == ByFloor; b.kept {
		s.keeper.Begin(s.packetizer.header.SSRC, start)
	}
	if t.now()-s.reportedAt > reportLasts {
		s.steering.Doubt()
	}
	return b, nil
}

func (b *burst) encode(pcm *media.PCM) {
	best := min(b.path.cfg.Speech.Mode, b.wanted)
	b.sentAt = b.t.now()
	repeats, mode := b.steering.Next(b.maxRepeats(), best)
	if b.format.RestrictModeChange {
		mode = best
	}
	b.repeats, b.job.Mode, b.job.PCM, b.busy = repeats, b.format.Modes.Nearest(mode), *pcm, true
	b.path.encode(&b.job)
}

func (b *burst) encoded() {
	if b.busy = false; b.closed {
		b.job.Encoder.Close()
		return
	}
	b.packetizer.Add(b.job.Frame)
	b.frames++
	if size := b.send(b.repeats, b.frames == 1); b.kept {
		b.keeper.Add(b.job.Frame, size, rtpHeaderSize+1+b.format.Codec.FrameOctets(b.path.cfg.Speech.Mode))
	}
	b.t.pump()
}

func (b *burst) send(repeats int, first bool) (size int) {
	packet := b.packetizer.Packet(repeats, b.outlet.Claim())
	b.outlet.SendSpeech(packet, first)
	return len(packet)
}

// repeatTail sends the last frames as often as the others were sent.
func (b *burst) repeatTail() {
	for repeats := b.repeats - 1; repeats >= 0 && b.frames > 0; repeats-- {
		b.send(repeats, false)
	}
}

func (b *burst) close() {
	if b.closed = true; !b.busy {
		b.job.Encoder.Close()
	}
	if b.kept {
		b.keeper.End()
	}
	b.t.line.Sent(summarise(media.Stats{Frames: b.frames}))
}
