package describe

// This file describes speech (RTP), and the RTCP packets by which radios discover each other and have lost speech resent.

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/media"
)

// Discovery describes a discovery packet.
func Discovery(p *discovery.Packet) (f Fields) {
	f.add("Sender SSRC", formatSSRC(p.SSRC))
	f.add("CNAME", p.User)
	for _, ssrc := range p.Talking {
		f.add("Speech SSRC", formatSSRC(ssrc))
	}
	if p.Hello != nil {
		f.addHello(p.Hello)
	}
	for _, r := range p.Reports {
		loss := fmt.Sprintf("%.0f %% lost", float64(r.FractionLost)*100/256)
		brief := ""
		if r.FractionLost > 0 {
			brief = loss
		}
		f.addBrief("Reception report", "SSRC "+formatSSRC(r.SSRC)+", "+loss, brief)
	}
	f.addFlag("BYE", p.Leaving, "leaving")
	return f
}

func (f *Fields) addHello(h *discovery.Hello) {
	f.addBrief("Sequence number", fmt.Sprint(h.Sequence), "hello")
	f.addFlag("Newcomer", h.Newcomer, "newcomer")
	f.add("Clock", h.Clock.UTC().Format("2006-01-02T15:04:05.000Z"))
	if h.Call != 0 {
		f.add("Call identifier", fmt.Sprint(uint16(h.Call))) // the upper half stands for the group
	}
	if h.Wanted != "" {
		f.addBrief("Wanted user", h.Wanted, "looking for "+ident.UserPart(h.Wanted))
	}
}

// Speech describes an RTP packet. The codec and the frames may be unknown.
func Speech(h *rtp.Header, codec media.Codec, frames []media.Frame) (f Fields) {
	f.add("SSRC", formatSSRC(h.SSRC))
	f.add("Sequence number", strconv.Itoa(int(h.SequenceNumber)))
	f.add("Timestamp", strconv.FormatUint(uint64(h.Timestamp), 10))
	f.addFlag("Marker", h.Marker, "")
	f.add("Payload type", strconv.Itoa(int(h.PayloadType)))
	if claim := speech.ClaimOf(h); claim != 0 {
		f.add("Claim to the floor", claim.String())
	}
	f.addText("Codec", string(codec))
	if len(frames) == 0 {
		return f
	}
	f.add("Frames", strconv.Itoa(len(frames)))
	if codec == media.AMRWB {
		types := make([]string, len(frames))
		for i, frame := range frames {
			types[i] = strconv.Itoa(int(frame.Type))
		}
		f.add("Frame types", strings.Join(types, " "))
	}
	return f
}

// Repair puts a packet of repair into a few words.
func Repair(p *repair.Packet) string {
	switch p.Kind {
	case repair.Request:
		frames := 0
		for _, s := range p.Spans {
			frames += s.Frames
		}
		return fmt.Sprintf("%d frames of 0x%08x", frames, p.Talker)
	case repair.Subscribe, repair.Challenge:
		return fmt.Sprintf("for 0x%08x", p.SSRC)
	case repair.Resend, repair.Copy:
		return fmt.Sprintf("from frame %d, %d octets", repair.Between(p.Burst.Start, p.Timestamp), len(p.Payload))
	}
	words := fmt.Sprintf("%d frames", repair.Between(p.Burst.Start, p.Burst.End))
	if p.Burst.Ended {
		words += ", ended"
	}
	return words
}
