package speech

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file joins a reception to the repair of what it has missed.

const (
	maxTalkersHeard = 8
	// oldSpeech is the most that a new talker waits behind, of speech that repairs have delayed.
	oldSpeech = 200 * time.Millisecond
)

// lastPacket is the latest of one talker's, played or not.
type lastPacket struct{ ssrc, timestamp uint32 }

// Note takes a packet that may not be played. Its burst is then none that we have missed altogether.
func (r *Receiver) Note(header *rtp.Header) {
	r.heard = slices.DeleteFunc(r.heard, func(p lastPacket) bool { return p.ssrc == header.SSRC })
	r.heard = append(r.heard, lastPacket{header.SSRC, header.Timestamp})
	r.heard = slices.Delete(r.heard, 0, max(len(r.heard)-maxTalkersHeard, 0))
}

func (rx *reception) startMending(from netip.Addr) {
	p, history := rx.path, &rx.link.repairs
	allowed, promised := rx.talkers.Repairs(rx.ssrc, from)
	if rx.link.SetLeastDelay(0); !allowed || p.RepairWait() == 0 || !history.Answers(promised, p.loop.Now()) {
		return
	}
	rx.mender = repair.NewMender(repair.Config{
		Clock: p.loop.Clock, Rand: p.loop.Rand, History: history, Wait: p.RepairWait(), Done: rx.drain,
		Ask: func(spans []repair.Span) { rx.talkers.Ask(rx.ssrc, spans) },
		Put: func(sequence uint16, timestamp uint32, frames []media.Frame, arrival time.Duration) {
			rx.link.SetLeastDelay(min(history.Delay(p.loop.Now()), p.RepairWait()*7/8))
			rx.buffer.Put(sequence, timestamp, frames, arrival)
			p.Player.Heard(rx.stream, rx.rank, p.loop.Now()) // it may have gone to rest while we waited
		},
	})
}

// Offered takes a talker's offer or resend. mayPlay says that nobody else has the floor.
func (r *Receiver) Offered(d *wire.Incoming, format *media.Format, mayPlay bool, rank int) {
	p, now := d.Repair, r.path.loop.Now()
	if r.path.RepairWait() == 0 {
		return
	}
	r.path.links.from(d.From, r.unicast, now).repairs.Note(p, now)
	if mayPlay && p.Burst.Ended && !slices.ContainsFunc(r.heard, func(h lastPacket) bool { return h.ssrc == p.SSRC && repair.Between(p.Burst.Start, h.timestamp) >= 0 }) {
		r.openMissed(d, format, rank)
	}
	rx := r.latestOf(p.SSRC, format)
	if rx == nil || rx.mender == nil {
		return
	}
	var frames []media.Frame
	if p.Kind == repair.Resend {
		var err error
		if frames, err = r.path.depacketizer.Frames(format, p.Payload); err != nil {
			r.path.loop.Drop("bad_payload")
		}
	}
	rx.mender.Offered(p, frames)
}

// openMissed is for a burst that fell wholly into a fade, as one word may.
func (r *Receiver) openMissed(d *wire.Incoming, format *media.Format, rank int) {
	p := d.Repair
	r.Note(&rtp.Header{SSRC: p.SSRC, Timestamp: p.Burst.Start})
	r.EndAll()
	if rx := r.open(d.From, p.SSRC, p.Burst.Start, format, ""); rx != nil {
		if rx.rank, rx.floorFree = rank, true; rx.mender == nil {
			rx.discard()
		}
	}
}

// Overheard takes another listener's request.
func (r *Receiver) Overheard(p *repair.Packet) {
	if rx := r.latestOf(p.Talker, nil); rx != nil && rx.mender != nil {
		rx.mender.Overheard(p)
	}
}

// makeWayFor ends all else for a new transmission, and cuts off what repairs have kept from being played until now.
// A talker's own earlier words, and those of a higher rank, are played to their end first.
func (r *Receiver) makeWayFor(next *reception, rank int) {
	for _, rx := range slices.Clone(r.receptions) {
		if rx == next {
			continue
		}
		rx.end()
		left := rx.buffer.Buffered()
		switch delayed := rx.mender != nil && (rx.mender.Waited || rx.link.repairs.Delay(r.path.loop.Now()) > 0); {
		case !delayed || left <= oldSpeech:
		case rx.ssrc == next.ssrc || rx.rank > rank:
			r.path.Player.Heard(rx.stream, rank, r.path.loop.Now()) // or it would silence the new one
		default:
			rx.cut = int(left / media.FrameDuration)
			rx.close()
		}
	}
}
