package relay

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/media"
)

func TestEachFrameIsRepackedOnceInTheListenersLayout(t *testing.T) {
	from := &media.Format{Codec: media.AMRWB, PayloadType: 96, MaxRed: 100}
	to := &media.Format{Codec: media.AMRWB, PayloadType: 101, OctetAligned: true}
	if !needsRepacking(from, to) || needsRepacking(from, from) {
		t.Fatal("the formats are misjudged")
	}
	var r repacker
	var got []byte
	// give passes a packet with the frames from first to last. Each has its number as its first octet.
	give := func(ssrc uint32, first, last byte, now time.Duration) {
		var frames []media.Frame
		for number := first; number <= last; number++ {
			const bitsOfMode0 = 132
			frames = append(frames, media.Frame{Data: make([]byte, (bitsOfMode0+7)/8)})
			frames[len(frames)-1].Data[0] = number
		}
		header := rtp.Header{Version: 2, SSRC: ssrc, Timestamp: uint32(first) * media.FrameSamples}
		packet, _ := (&rtp.Packet{Header: header, Payload: from.AppendPayload(nil, frames)}).Marshal()
		r.repack(packet, from, to, now, func(sent []byte) {
			var out rtp.Packet
			_ = out.Unmarshal(sent) // a failure leaves no frames
			frames, _ := new(media.Depacketizer).Frames(to, out.Payload)
			if len(frames) != 1 || out.PayloadType != 101 || out.Timestamp != uint32(frames[0].Data[0])*media.FrameSamples {
				t.Fatalf("%v has the frames %v", out.Header, frames)
			}
			got = append(got, frames[0].Data[0])
		})
	}
	give(1, 1, 1, 0)
	give(1, 1, 2, 0)
	give(1, 2, 4, 0) // the packet that brought 3 is lost
	give(1, 1, 3, 0) // and comes late
	give(2, 1, 1, 0) // another talker
	give(2, 0, 0, time.Second)
	if want := []byte{1, 2, 3, 4, 1, 0}; !slices.Equal(got, want) {
		t.Errorf("sent %v, want %v", got, want)
	}
	if r.repack([]byte{0x80}, from, to, 0, nil) {
		t.Error("a packet that is cut short has been read")
	}
}
