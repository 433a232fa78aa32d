package repair

import (
	"crypto/sha256"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// An access point holds multicast for its next beacon while any station dozes, but not unicast.
// So in a small group a listener whose speech comes in bunches asks for its own copy of each frame.

const (
	// MaxSubscribers bounds the copies of one frame.
	MaxSubscribers = 8
	// subscriptionLasts spans the silences of a conversation.
	subscriptionLasts = 10 * time.Minute
	// unrenewedFrames end it too: its listener has gone, or its multicast is no longer held.
	unrenewedFrames = 400

	renewal, retry = 2 * time.Second, 200 * time.Millisecond

	heldGap     = 60 * time.Millisecond // between packets with none lost
	heldBunches = 3                     // in a row, each within heldWithin of the last
	heldWithin  = 1100 * time.Millisecond
)

type subscriber struct {
	address    netip.Addr
	until      time.Duration
	framesLeft int
}

// Subscribed takes a listener's wish for copies. Only one who has had our challenge at its address can have speech sent there.
func (k *Keeper) Subscribed(p *Packet, from netip.Addr) {
	if k.secret == 0 {
		k.secret = k.random.Uint64()
	}
	sum := sha256.Sum256(be.AppendUint64(from.AsSlice(), k.secret))
	if token := be.Uint64(sum[:]); p.Token != token {
		k.send(from, (&Packet{Kind: Challenge, SSRC: p.SSRC, Token: token}).Marshal())
		return
	}
	k.subscribers = slices.DeleteFunc(k.subscribers, func(s subscriber) bool { return s.address == from })
	if len(k.subscribers) < MaxSubscribers {
		k.subscribers = append(k.subscribers, subscriber{from, k.clock.Now() + subscriptionLasts, unrenewedFrames})
	}
}

// copyLatest sends each subscriber the latest frame, or once the burst has ended only word of that.
func (k *Keeper) copyLatest() {
	k.subscribers = slices.DeleteFunc(k.subscribers, func(s subscriber) bool { return s.framesLeft == 0 || k.clock.Now() > s.until })
	if len(k.subscribers) == 0 {
		return
	}
	p := Packet{Kind: Copy, Timestamp: after(k.burst.End, -1)}
	if !k.burst.Ended {
		p.Payload = k.format.AppendPayload(nil, []media.Frame{k.frames[(k.count-1)%keptFrames].Frame})
	}
	datagram := k.marshal(&p)
	for i := range k.subscribers {
		k.subscribers[i].framesLeft--
		k.send(k.subscribers[i].address, datagram)
	}
}

// Subscription is a listener's to one talker in one call.
type Subscription struct {
	SSRC    uint32
	Address netip.Addr

	sequence           uint16
	arrival, bunchedAt time.Duration
	bunches            int

	token  uint64
	nextAt time.Duration // for asking
}

// Speech takes a packet of the talker's multicast, and returns a request for copies if one is due.
func (s *Subscription) Speech(sequence uint16, now time.Duration) *Packet {
	bunched := sequence == s.sequence+1 && now-s.arrival >= heldGap && now-s.arrival < heldWithin
	if s.sequence, s.arrival = sequence, now; !bunched {
		return nil
	}
	if now-s.bunchedAt > heldWithin {
		s.bunches = 0
	}
	if s.bunches, s.bunchedAt = s.bunches+1, now; s.bunches < heldBunches || now < s.nextAt {
		return nil
	}
	return s.ask(now)
}

// Challenged returns the request that answers a challenge, unless that is one that we have answered.
func (s *Subscription) Challenged(p *Packet, now time.Duration) *Packet {
	if p.Token == s.token || !s.Asked() {
		return nil
	}
	s.token = p.Token
	return s.ask(now)
}

// Asked reports whether we have ever asked.
func (s *Subscription) Asked() bool { return s.nextAt > 0 }

func (s *Subscription) ask(now time.Duration) *Packet {
	if s.nextAt = now + renewal; s.token == 0 {
		s.nextAt = now + retry
	}
	return &Packet{Kind: Subscribe, SSRC: s.SSRC, Token: s.token}
}
