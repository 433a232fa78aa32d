package speech

// This file sends the frames of one hold of the floor as RTP packets, and keeps them for repair.

import (
	"github.com/mcptt-go/mcptt/internal/base/rtpheader"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

// burst sends one transmission in a Sender's stream: a packet for each frame, as the frames are written.
type burst struct {
	sender     *Sender
	repairable bool   // the frames are kept, for listeners who miss them
	sent       int    // how many frames have been sent
	latest     uint32 // the timestamp with which the last of those frames was written
}

// Open begins a burst. The caller must have the floor, and must have closed the burst before.
// Speech in another codec than the call's is not taken.
func (s *Sender) Open(origin Origin) FrameWriter {
	if origin.Codec != s.format.Codec {
		s.path.loop.Drop("wrong_payload_type")
		return nil
	}
	now := s.path.loop.Now()
	b := &burst{sender: s, repairable: s.path.repairs() && !s.outlet.IsDuplex()}
	start := s.packetizer.begin(now)
	if b.repairable {
		s.keeper.Begin(s.packetizer.ssrc(), start)
	}
	if now-s.reportedAt > reportLifetime {
		s.steering.assumeLoss()
	}
	return b
}

// Write sends the frames that are newer than all sent so far. A gap in what is written is closed up.
func (b *burst) Write(segment Segment) {
	for i, frame := range segment.Frames {
		timestamp := segment.Timestamp + uint32(i)*media.FrameSamples
		if b.sent == 0 || repair.Between(b.latest, timestamp) > 0 {
			b.latest = timestamp
			b.sendFrame(frame)
		}
	}
}

func (b *burst) sendFrame(frame media.Frame) {
	s := b.sender
	if !s.steered { // the frame was encoded elsewhere, but its redundancy is still ours to choose
		s.NextMode()
	}
	s.steered = false
	s.packetizer.add(frame)
	b.sent++
	size := b.sendPacket(s.repeats, b.sent == 1)
	if b.repairable {
		const payloadHeaderSize = 1
		plainSize := rtpheader.Size + payloadHeaderSize + s.format.Codec.FrameOctets(s.path.cfg.Speech.Mode)
		s.keeper.Add(frame, size, plainSize)
	}
}

// sendPacket sends the newest frame with up to repeats frames before it. first marks the burst's first packet.
func (b *burst) sendPacket(repeats int, first bool) (size int) {
	s := b.sender
	packet := s.packetizer.packet(repeats, s.outlet.Claim())
	s.outlet.SendSpeech(packet, first)
	return len(packet)
}

// Close sends the last frames as often as the others were sent, unless the burst was cut off: then the floor is another's.
func (b *burst) Close(ending Ending) {
	if b.sent > 0 && !ending.CutOff {
		const first = false
		for repeats := b.sender.repeats - 1; repeats >= 0; repeats-- {
			b.sendPacket(repeats, first)
		}
	}
	if b.repairable {
		b.sender.keeper.End()
	}
}
