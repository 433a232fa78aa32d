package speech

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file joins a reception to the repair of what it has missed. Package repair has the protocol.

// maxOldSpeech is the most speech that is still played out before a new talker's, if repairs have delayed it. More is cut off.
const maxOldSpeech = 200 * time.Millisecond

// startMending gives the reception a mender, if its talker is likely to answer requests.
func (rx *reception) startMending() {
	p := rx.path
	rx.link.jitter.SetLeastDelay(0)
	allowed, promised := rx.talkers.Repairs(rx.id.SSRC, rx.from)
	if !allowed || !p.repairs() || !rx.link.repairs.Answers(promised, p.loop.Now()) {
		return
	}
	rx.mender = repair.NewMender(repair.Config{
		Clock:   p.loop.Clock,
		Rand:    p.loop.Rand,
		History: &rx.link.repairs,
		Wait:    p.RepairWait(),
		Since:   rx.since,
		Put:     rx.takeMended,
		Ask:     func(spans []repair.Span) { rx.talkers.Ask(rx.id.SSRC, spans) },
		Done:    rx.drain,
	})
}

// takeMended takes the mender's output, which is the packets in their order.
func (rx *reception) takeMended(sequence uint16, timestamp uint32, frames []media.Frame, arrival time.Duration) {
	rx.link.jitter.SetLeastDelay(rx.leastDelay())
	rx.write(Segment{Frames: frames, Timestamp: timestamp, Sequence: sequence, Arrival: arrival})
	rx.playback.markHeard(rx.rank, rx.path.loop.Now()) // the player may have gone to rest while we waited
}

func (rx *reception) awaitsRepairs() bool { return rx.mender != nil && rx.mender.Waits() }

// leastDelay returns the delay that would let speech play through the link's next fade. A call for help
// has none until it meets a fade itself: a pause in it costs less than a late start.
func (rx *reception) leastDelay() time.Duration {
	if !rx.mender.Waited && rx.talkers.Urgent() {
		return 0
	}
	longest := rx.path.RepairWait() * 7 / 8 // the mender gives up a frame that is later
	return min(rx.link.repairs.Delay(rx.path.loop.Now(), rx.mender.Waited), longest)
}

// isDelayedByRepairs reports whether waiting for repairs has left much speech unplayed.
func (rx *reception) isDelayedByRepairs() bool {
	return rx.mender != nil && (rx.mender.Waited || rx.leastDelay() > 0) && rx.playback.buffered() > maxOldSpeech
}

// Offered takes a talker's offer, resend or copy. mayPlay says that nobody else has the floor.
func (r *Receiver) Offered(d *wire.Incoming, format *media.Format, mayPlay bool, rank int) {
	if !r.path.repairs() {
		return
	}
	p := d.Repair
	now := r.path.loop.Now()
	link := r.path.links.from(d.From, r.unicast, now)
	link.repairs.Note(p, now)

	t := r.findTalker(p.SSRC)
	burstUnheard := t == nil || repair.Between(p.Burst.Start, t.latest) < 0
	if mayPlay && burstUnheard && (p.Burst.Ended || p.Kind == repair.Copy) {
		r.openUnheard(d, format, rank)
	}
	rx := r.latestOf(p.SSRC, format)
	if rx == nil || !rx.awaitsRepairs() {
		return
	}
	if t != nil && p.Kind == repair.Copy && repair.Between(p.Burst.Start, rx.id.Start) >= 0 {
		if !t.sendsCopies { // how late multicast has been no longer matters
			link.jitter = media.Link{}
		}
		t.sendsCopies = true
		t.copiedUntil = p.Burst.End
	}
	rx.mender.Offered(p, r.resentFrames(p, format))
}

// resentFrames returns the frames in a packet of repair. A mere offer has none.
func (r *Receiver) resentFrames(p *repair.Packet, format *media.Format) []media.Frame {
	if len(p.Payload) == 0 {
		return nil
	}
	frames, err := r.path.depacketizer.Frames(format, p.Payload)
	if err != nil {
		r.path.loop.Drop("bad_payload")
	}
	return frames
}

// openUnheard begins the reception of a burst of which no packet of speech has come.
// Either the burst fell wholly into a fade, as one word may, or its copies are quicker.
func (r *Receiver) openUnheard(d *wire.Incoming, format *media.Format, rank int) {
	p := d.Repair
	r.noteTalker(p.SSRC, p.Burst.Start)
	rx := r.open(d.From, TransmissionID{SSRC: p.SSRC, Start: p.Burst.Start}, format, "")
	if rx == nil {
		return
	}
	if rx.mender == nil {
		rx.remove()
		return
	}
	rx.rank = rank
	rx.floorFree = p.Burst.Ended
	r.makeWayFor(rx, rank)
}

// Overheard takes another listener's request, which may spare us our own.
func (r *Receiver) Overheard(p *repair.Packet) {
	if rx := r.latestOf(p.Talker, nil); rx != nil && rx.mender != nil {
		rx.mender.Overheard(p)
	}
}
