package speech

import (
	"testing"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/media"
)

func (c *fakeCall) parsePackets(t *testing.T) []rtp.Packet {
	t.Helper()
	packets := make([]rtp.Packet, len(c.packets))
	for i := range packets {
		if err := packets[i].Unmarshal(c.packets[i]); err != nil {
			t.Fatal(err)
		}
	}
	return packets
}

func TestABurstStartsWhereItsOriginSaysAndRepeatsItsTail(t *testing.T) {
	r, call := newRig(t), &fakeCall{}
	format := l16
	format.MaxRed = media.FrameDuration // one repeat
	sender := r.NewSender(format, call)
	sender.SetSSRC(ourSSRC)
	origin := sender.NextOrigin(ourUser)
	writer := sender.Open(origin)
	writer.Write(Segment{Frames: []media.Frame{markedFrame(1), markedFrame(2), markedFrame(3)}})
	writer.Close(Ending{})

	want := []struct{ first, frames int }{{0, 1}, {0, 2}, {1, 2}, {2, 1}}
	packets := call.parsePackets(t)
	if len(packets) != len(want) {
		t.Fatalf("%d packets, want %d", len(packets), len(want))
	}
	for i, p := range packets {
		first := int(p.Timestamp-origin.ID.Start) / media.FrameSamples
		frames := len(p.Payload) / media.L16.FrameOctets(0)
		if p.SSRC != origin.ID.SSRC || first != want[i].first || frames != want[i].frames || p.Marker != (first == 0) {
			t.Errorf("packet %d has %d frames from number %d, and the header %+v", i, frames, first, p.Header)
		}
	}
}

func TestASenderTakesNoOtherCodecThanItsCalls(t *testing.T) {
	r := newRig(t)
	sender := r.NewSender(l16, &fakeCall{})
	sender.SetSSRC(ourSSRC)
	if writer := sender.Open(Origin{Codec: media.AMRWB}); writer != nil || len(r.loop.Dropped()) != 1 {
		t.Errorf("writer %v, drops %v", writer, r.loop.Dropped())
	}
}

func TestAClaimRidesInThePacket(t *testing.T) {
	p := newPacketizer(l16, ourSSRC, 0, 0)
	p.add(markedFrame(1))
	for _, claim := range []floor.Claim{0x12345678, 0} {
		var packet rtp.Packet
		err := packet.Unmarshal(p.packet(0, claim))
		if got := ClaimOf(&packet.Header); err != nil || got != claim {
			t.Errorf("the claim %#x is read as %#x, %v", claim, got, err)
		}
	}
}

func TestSteeringFollowsTheWorstRecentReport(t *testing.T) {
	var s steering
	expectAfter := func(frames, wantRepeats int, wantMode media.FrameType, why string) {
		t.Helper()
		for range frames - 1 {
			s.next(MaxRepeats, media.HighestMode)
		}
		if repeats, mode := s.next(MaxRepeats, media.HighestMode); repeats != wantRepeats || mode != wantMode {
			t.Errorf("%s: %d repeats in mode %d, want %d in mode %d", why, repeats, mode, wantRepeats, wantMode)
		}
	}
	expectAfter(1, MaxRepeats, robustMode, "no report yet")
	s.report(0)
	expectAfter(1, MaxRepeats, robustMode, "too early to believe a clean report")
	expectAfter(warmUpFrames, 0, media.HighestMode, "a clean link")
	s.report(15)
	s.report(0)
	expectAfter(holdFrames, 2, robustMode, "one listener loses 6%")
	s.report(0)
	expectAfter(1, 0, media.HighestMode, "that report has aged")
	expectAfter(holdFrames, MaxRepeats, robustMode, "the reports have stopped")
}
