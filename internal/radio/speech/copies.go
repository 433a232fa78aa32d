package speech

import (
	"net/netip"
	"slices"

	"github.com/pion/rtp"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/speech/repair"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
)

// An access point may hold multicast back until its next beacon. This file has a Receiver
// subscribe to a talker's copies, which bring each frame by unicast, ahead of the multicast.

const maxTalkersHeard = 16

// talker is what a call remembers of an SSRC that it has heard, from one transmission to the next.
type talker struct {
	repair.Subscription
	latest      uint32 // the timestamp of the talker's latest packet, played or not
	sendsCopies bool
	copiedUntil uint32 // the timestamp after the talker's latest copy
}

// findTalker returns the record of an SSRC, or nil if that SSRC has not been heard.
func (r *Receiver) findTalker(ssrc uint32) *talker {
	if i := slices.IndexFunc(r.heard, func(t *talker) bool { return t.SSRC == ssrc }); i >= 0 {
		return r.heard[i]
	}
	return nil
}

// Note takes a packet that must not be played. Its burst then does not count as one that we have missed altogether.
func (r *Receiver) Note(header *rtp.Header) { r.noteTalker(header.SSRC, header.Timestamp) }

// noteTalker records the timestamp of a talker's packet, and returns the talker's record, which it makes if need be.
func (r *Receiver) noteTalker(ssrc, timestamp uint32) *talker {
	t := r.findTalker(ssrc)
	if t == nil {
		t = &talker{Subscription: repair.Subscription{SSRC: ssrc}}
		r.heard = recent.Append(r.heard, t, maxTalkersHeard)
	}
	if !t.sendsCopies || repair.Between(t.latest, timestamp) > 0 { // copies may have run ahead of this packet
		t.latest = timestamp
	}
	return t
}

// subscribeIfHeldBack takes each packet of a talker's, and asks for copies if the packets come in bunches.
func (r *Receiver) subscribeIfHeldBack(t *talker, d *wire.Incoming) {
	request := t.Speech(d.Speech.SequenceNumber, d.Arrival)
	if request == nil || r.unicast || d.Relayed { // a gateway has no copies to give
		return
	}
	rx := r.latestOf(t.SSRC, nil)
	if rx != nil && rx.mender != nil && r.talkers.MayCopy() {
		t.Address = d.From
		r.talkers.SendRepair(t.Address, request.Marshal())
	}
}

// isOvertakenByCopy reports whether copies have brought all the frames of a packet, and no reception waits for the packet.
func (r *Receiver) isOvertakenByCopy(t *talker, header *rtp.Header, frames int) bool {
	if !t.sendsCopies || repair.Between(header.Timestamp, t.copiedUntil) < frames {
		return false
	}
	rx := r.latestOf(t.SSRC, nil)
	awaited := rx != nil && rx.awaitsRepairs() && repair.Between(rx.id.Start, header.Timestamp) >= 0
	return !awaited
}

// Subscribed reports whether we have asked the talker with an SSRC, at an address, for copies.
func (r *Receiver) Subscribed(ssrc uint32, from netip.Addr) bool {
	t := r.findTalker(ssrc)
	return t != nil && t.Address == from
}

// Challenged answers a talker whom we have asked for copies, and who wants proof that our address is ours.
func (r *Receiver) Challenged(p *repair.Packet) {
	t := r.findTalker(p.SSRC)
	if t == nil || !t.Address.IsValid() {
		return
	}
	request := t.Challenged(p, r.path.loop.Now())
	if request != nil {
		r.talkers.SendRepair(t.Address, request.Marshal())
	}
}
