package describe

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
	f.add(true, "Sender SSRC", fmt.Sprintf("%#08x", p.SSRC), "")
	f.add(true, "CNAME", p.User, "")
	for _, ssrc := range p.Talking {
		f.add(true, "Speech SSRC", fmt.Sprintf("%#08x", ssrc), "")
	}
	if h := p.Hello; h != nil {
		f.add(true, "Sequence number", fmt.Sprint(h.Sequence), "hello")
		f.add(h.Newcomer, "Newcomer", "present", "newcomer")
		f.add(true, "Clock", h.Clock.UTC().Format("2006-01-02T15:04:05.000Z"), "")
		f.add(h.Call != 0, "Call identifier", fmt.Sprint(uint16(h.Call)), "")
		f.add(h.Wanted != "", "Wanted user", h.Wanted, "looking for "+ident.UserPart(h.Wanted))
	}
	for _, r := range p.Reports {
		loss, brief := fmt.Sprintf("%.0f %% lost", float64(r.FractionLost)*100/256), ""
		if r.FractionLost > 0 {
			brief = loss
		}
		f.add(true, "Reception report", fmt.Sprintf("SSRC %#08x, %s", r.SSRC, loss), brief)
	}
	f.add(p.Leaving, "BYE", "present", "leaving")
	return f
}

// Speech describes an RTP packet. The codec and the frames may be unknown.
func Speech(h *rtp.Header, codec media.Codec, frames []media.Frame) (f Fields) {
	f.add(true, "SSRC", fmt.Sprintf("%#08x", h.SSRC), "")
	f.add(true, "Sequence number", strconv.Itoa(int(h.SequenceNumber)), "")
	f.add(true, "Timestamp", strconv.FormatUint(uint64(h.Timestamp), 10), "")
	f.add(h.Marker, "Marker", "present", "")
	f.add(true, "Payload type", strconv.Itoa(int(h.PayloadType)), "")
	claim := speech.ClaimOf(h)
	f.add(claim != 0, "Claim to the floor", claim.String(), "")
	f.add(codec != "", "Codec", string(codec), "")
	f.add(len(frames) > 0, "Frames", strconv.Itoa(len(frames)), "")
	if codec == media.AMRWB {
		types := make([]string, len(frames))
		for i, frame := range frames {
			types[i] = strconv.Itoa(int(frame.Type))
		}
		f.add(len(frames) > 0, "Frame types", strings.Join(types, " "), "")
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
