package speech

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/media"
)

// This file joins a reception to the repair of what it has missed.

const (
	maxTalkersHeard = 16
	// oldSpeech is the most that a new talker waits behind, of speech that repairs have delayed.
	oldSpeech = 200 * time.Millisecond
)

// talker is what a call remembers of one whom it has heard.
type talker struct {
	repair.Subscription
	latest      uint32 // the timestamp of its latest packet, played or not
	copied      bool
	copiedUntil uint32
}

func (r *Receiver) talker(ssrc uint32) *talker {
	if i := slices.IndexFunc(r.heard, func(t *talker) bool { return t.SSRC == ssrc }); i >= 0 {
		return r.heard[i]
	}
	return nil
}

// Note takes a packet that may not be played. Its burst is then none that we have missed altogether.
func (r *Receiver) Note(header *rtp.Header) { r.note(header.SSRC, header.Timestamp) }

func (r *Receiver) note(ssrc, timestamp uint32) *talker {
	t := r.talker(ssrc)
	if t == nil {
		t = &talker{Subscription: repair.Subscription{SSRC: ssrc}}
		r.heard = recent.Append(r.heard, t, maxTalkersHeard)
	}
	if !t.copied || repair.Between(t.latest, timestamp) > 0 {
		t.latest = timestamp
	}
	return t
}

// watchMulticast asks for copies if a talker's packets come in bunches. It reports whether a packet's copy has come before it.
func (r *Receiver) watchMulticast(d *wire.Incoming, frames int) (overtaken bool) {
	header := &d.Speech.Header
	t := r.note(header.SSRC, header.Timestamp)
	rx := r.latestOf(header.SSRC, nil)
	mended := rx != nil && rx.mender != nil
	if ask := t.Speech(header.SequenceNumber, d.Arrival); ask != nil && mended && !r.unicast && r.talkers.MayCopy() {
		t.Address = d.From
		r.talkers.SendRepair(t.Address, ask.Marshal())
	}
	waitedFor := mended && rx.mender.Waits() && repair.Between(rx.start, header.Timestamp) >= 0
	return t.copied && !waitedFor && repair.Between(header.Timestamp, t.copiedUntil) >= frames
}

// Subscribed reports whether we have asked a talker at an address for copies.
func (r *Receiver) Subscribed(ssrc uint32, from netip.Addr) bool {
	t := r.talker(ssrc)
	return t != nil && t.Address == from
}

// Challenged takes such a talker's answer.
func (r *Receiver) Challenged(p *repair.Packet) {
	if t := r.talker(p.SSRC); t != nil && t.Address.IsValid() {
		if ask := t.Challenged(p, r.path.loop.Now()); ask != nil {
			r.talkers.SendRepair(t.Address, ask.Marshal())
		}
	}
}

func (rx *reception) startMending() {
	p, history := rx.path, &rx.link.repairs
	allowed, promised := rx.talkers.Repairs(rx.ssrc, rx.from)
	if rx.link.SetLeastDelay(0); !allowed || p.RepairWait() == 0 || !history.Answers(promised, p.loop.Now()) {
		return
	}
	rx.mender = repair.NewMender(repair.Config{
		Clock: p.loop.Clock, Rand: p.loop.Rand, History: history, Wait: p.RepairWait(), Since: rx.since, Done: rx.drain,
		Ask: func(spans []repair.Span) { rx.talkers.Ask(rx.ssrc, spans) },
		Put: func(sequence uint16, timestamp uint32, frames []media.Frame, arrival time.Duration) {
			rx.link.SetLeastDelay(rx.leastDelay())
			rx.buffer.Put(sequence, timestamp, frames, arrival)
			p.Player.Heard(rx.stream, rx.rank, p.loop.Now()) // it may have gone to rest while we waited
		},
	})
}

// leastDelay is none for a call for help, until it meets a fade itself: a pause in it costs less than a late start.
func (rx *reception) leastDelay() time.Duration {
	if !rx.mender.Waited && rx.talkers.Urgent() {
		return 0
	}
	return min(rx.link.repairs.Delay(rx.path.loop.Now(), rx.mender.Waited), rx.path.RepairWait()*7/8)
}

// Offered takes a talker's offer or resend. mayPlay says that nobody else has the floor.
func (r *Receiver) Offered(d *wire.Incoming, format *media.Format, mayPlay bool, rank int) {
	p, now := d.Repair, r.path.loop.Now()
	if r.path.RepairWait() == 0 {
		return
	}
	link, t := r.path.links.from(d.From, r.unicast, now), r.talker(p.SSRC)
	link.repairs.Note(p, now)
	if isNew := t == nil || repair.Between(p.Burst.Start, t.latest) < 0; mayPlay && isNew && (p.Burst.Ended || p.Kind == repair.Copy) {
		r.openAhead(d, format, rank)
	}
	rx := r.latestOf(p.SSRC, format)
	if rx == nil || rx.mender == nil || !rx.mender.Waits() {
		return
	}
	var frames []media.Frame
	if t != nil && p.Kind == repair.Copy && repair.Between(p.Burst.Start, rx.start) >= 0 {
		if !t.copied { // how late multicast has been no longer matters
			link.Link = media.Link{}
		}
		t.copied, t.copiedUntil = true, p.Burst.End
	}
	if len(p.Payload) > 0 {
		var err error
		if frames, err = r.path.depacketizer.Frames(format, p.Payload); err != nil {
			r.path.loop.Drop("bad_payload")
		}
	}
	rx.mender.Offered(p, frames)
}

// openAhead is for a burst of which no packet has come: it fell wholly into a fade, as one word may, or its copies are quicker.
func (r *Receiver) openAhead(d *wire.Incoming, format *media.Format, rank int) {
	p := d.Repair
	r.note(p.SSRC, p.Burst.Start)
	switch rx := r.open(d.From, p.SSRC, p.Burst.Start, format, ""); {
	case rx == nil:
	case rx.mender == nil:
		rx.discard()
	default:
		rx.rank, rx.floorFree = rank, p.Burst.Ended
		r.makeWayFor(rx, rank)
	}
}

// Overheard takes another listener's request.
func (r *Receiver) Overheard(p *repair.Packet) {
	if rx := r.latestOf(p.Talker, nil); rx != nil && rx.mender != nil {
		rx.mender.Overheard(p)
	}
}

// makeWayFor ends all else for a new transmission, and cuts off what repairs have kept from being played until now.
// Speech of a higher rank is played to its end first, and so are the talker's own words of the same rank.
func (r *Receiver) makeWayFor(next *reception, rank int) {
	for _, rx := range slices.Clone(r.receptions) {
		if rx == next {
			continue
		}
		switch rx.end(); {
		case !rx.behind():
		case rx.rank > rank || rx.rank == rank && rx.ssrc == next.ssrc:
			r.path.Player.Heard(rx.stream, rank, r.path.loop.Now()) // or it would silence the new one
		default:
			rx.cutOff()
		}
	}
}

// Hush cuts off all such speech, for a user who has hung up.
func (r *Receiver) Hush() {
	for _, rx := range slices.Clone(r.receptions) {
		if rx.end(); rx.behind() {
			rx.cutOff()
		}
	}
}

func (rx *reception) behind() bool {
	return rx.mender != nil && (rx.mender.Waited || rx.leastDelay() > 0) && rx.buffer.Buffered() > oldSpeech
}

func (rx *reception) cutOff() {
	rx.cut = int(rx.buffer.Buffered() / media.FrameDuration)
	rx.close()
}
