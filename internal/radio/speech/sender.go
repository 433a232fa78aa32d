package speech

// This file holds what our stream in a call keeps from one burst to the next, and takes the listeners' feedback.

import (
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

// Outlet is the call as its Sender sees it: where the packets go.
type Outlet interface {
	// IsDuplex reports whether the call has no floor control. Its listeners then do not wait for repairs.
	IsDuplex() bool
	// Claim returns the claim to the floor that the next packet should bear, or zero for none.
	Claim() floor.Claim
	// SendSpeech keeps no reference to packet. first is true for the first packet of a burst.
	SendSpeech(packet []byte, first bool)
	// SendRepair sends to one radio, or without an address to wherever floor control goes.
	SendRepair(to netip.Addr, packet []byte)
}

// Sender is our RTP stream in one call, which all our bursts there share. It is the call's [Sink].
// It adapts the redundancy and the codec mode to the listeners' reports, and resends what they ask for.
type Sender struct {
	path       *Path
	outlet     Outlet
	format     media.Format
	packetizer *packetizer
	keeper     *repair.Keeper

	steering   steering
	reportedAt time.Duration // when a listener last reported
	repeats    int           // how many earlier frames go in a packet with the next frame
	steered    bool          // repeats has been chosen for the next frame

	requestedMode media.FrameType // the lowest codec mode that a listener has asked for
	requestedBy   uint32          // that listener's SSRC
}

// NewSender returns a sender, which needs SetSSRC before it can be used.
func (p *Path) NewSender(format media.Format, outlet Outlet) *Sender {
	return &Sender{
		path:          p,
		outlet:        outlet,
		format:        format,
		keeper:        repair.NewKeeper(p.loop.Clock, p.loop.Rand, format, outlet.SendRepair),
		reportedAt:    loop.Never,
		requestedMode: media.HighestMode,
	}
}

// SetSSRC starts the stream afresh, at a random sequence number and timestamp.
func (s *Sender) SetSSRC(ssrc uint32) {
	sequence := uint16(s.path.loop.Rand.Uint32())
	timestamp := s.path.loop.Rand.Uint32()
	s.packetizer = newPacketizer(s.format, ssrc, sequence, timestamp)
}

// NextOrigin describes a transmission of a talker's that would begin in the call now.
func (s *Sender) NextOrigin(talker string) Origin {
	id := TransmissionID{SSRC: s.packetizer.ssrc(), Start: s.packetizer.nextStart(s.path.loop.Now())}
	return Origin{Talker: talker, ID: id, Codec: s.format.Codec}
}

// NextMode returns the codec mode for the next frame, and chooses the redundancy that goes with that mode.
func (s *Sender) NextMode() media.FrameType {
	best := min(s.path.cfg.Speech.Mode, s.requestedMode)
	repeats, mode := s.steering.next(s.maxRepeats(), best)
	s.repeats = repeats
	s.steered = true
	if s.format.RestrictModeChange {
		mode = best
	}
	return s.format.Modes.Nearest(mode)
}

// maxRepeats is the redundancy that both the call's description and our settings allow.
func (s *Sender) maxRepeats() int {
	return int(min(s.format.MaxRed, s.path.MaxRed()) / media.FrameDuration)
}

// Reported takes a listener's report, and returns whether that listener still hears us.
func (s *Sender) Reported(fractionLost uint8, lastHeard uint16) bool {
	const stalePackets = 50 // a listener reports for some seconds after it has stopped hearing us
	s.steering.report(fractionLost)
	s.reportedAt = s.path.loop.Now()
	return s.packetizer.sentSince(lastHeard) <= stalePackets
}

// Asked takes a listener's request for frames that it has missed.
func (s *Sender) Asked(p *repair.Packet) { s.keeper.Requested(p) }

// Subscribed takes a listener's wish for its own copy of each frame, by unicast.
func (s *Sender) Subscribed(p *repair.Packet, from netip.Addr) {
	if s.path.repairs() {
		s.keeper.Subscribed(p, from)
	}
}

// ForgetBurst drops the frames that are kept for repair, since listeners have turned to another talker or the call has ended.
func (s *Sender) ForgetBurst() { s.keeper.Forget() }

// ModeRequested takes the codec mode request in a valid packet of AMR-WB (RFC 4867 4.3.1).
// The lowest request stands until its sender makes another, or withdraws it.
func (s *Sender) ModeRequested(packet *rtp.Packet) {
	const noRequest = 15
	mode := media.FrameType(packet.Payload[0] >> 4)
	if mode == noRequest {
		mode = media.HighestMode
	}
	if mode <= media.HighestMode && (mode < s.requestedMode || packet.SSRC == s.requestedBy) {
		s.requestedMode = mode
		s.requestedBy = packet.SSRC
	}
}
