package repair

import (
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/media"
)

// An access point holds multicast for its next beacon while any station dozes, but it does not hold unicast.
// So in a small group a listener whose speech comes in bunches subscribes to its own copy of each frame.
// This file is the talker's end of that, and subscription.go is the listener's.

const (
	// MaxSubscribers bounds the copies of one frame.
	MaxSubscribers = 8
	// subscriptionLasts is long enough to span the silences of a conversation.
	subscriptionLasts = 10 * time.Minute
	// unrenewedFrames is how many copies end a subscription that is not renewed: its listener has gone,
	// or that listener's multicast is no longer held.
	unrenewedFrames = 400
)

// subscriber is a listener that gets copies.
type subscriber struct {
	address    netip.Addr
	until      time.Duration
	framesLeft int
}

// Subscribed takes a listener's request for copies. A request without the right token is only challenged,
// so speech goes to no address that has not shown that it asked.
func (k *Keeper) Subscribed(p *Packet, from netip.Addr) {
	token := k.tokenFor(from)
	if p.Token != token {
		challenge := Packet{Kind: Challenge, SSRC: p.SSRC, Token: token}
		k.send(from, challenge.Marshal())
		return
	}
	k.subscribers = slices.DeleteFunc(k.subscribers, func(s subscriber) bool { return s.address == from })
	if len(k.subscribers) < MaxSubscribers {
		k.subscribers = append(k.subscribers, subscriber{from, k.clock.Now() + subscriptionLasts, unrenewedFrames})
	}
}

// tokenFor derives an address's token from a secret, so that a challenge leaves no state.
func (k *Keeper) tokenFor(address netip.Addr) uint64 {
	if k.secret == 0 {
		k.secret = k.random.Uint64()
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(address.AsSlice(), k.secret))
	return binary.BigEndian.Uint64(sum[:])
}

// copyLatest sends each subscriber the latest frame. Once the burst has ended, the copy has no frame and only says so.
func (k *Keeper) copyLatest() {
	lapsed := func(s subscriber) bool { return s.framesLeft == 0 || k.clock.Now() > s.until }
	k.subscribers = slices.DeleteFunc(k.subscribers, lapsed)
	if len(k.subscribers) == 0 {
		return
	}
	p := Packet{Kind: Copy, Timestamp: after(k.burst.End, -1)}
	if !k.burst.Ended {
		p.Payload = k.format.AppendPayload(nil, []media.Frame{k.slot(k.count - 1).Frame})
	}
	datagram := k.marshal(&p)
	for i := range k.subscribers {
		k.subscribers[i].framesLeft--
		k.send(k.subscribers[i].address, datagram)
	}
}
