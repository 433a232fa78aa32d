package repair

// This file is the listener's end of copies: it sees that an access point holds multicast back, and asks for unicast.

import (
	"net/netip"
	"time"
)

const (
	// renewInterval is the time between requests for copies, once the talker has given a token.
	renewInterval = 2 * time.Second
	// retryInterval is the time between requests for copies while we have no token.
	retryInterval = 200 * time.Millisecond
)

// The sign that an access point holds multicast: heldBunches in a row, each after a gap in which nothing was lost.
const (
	heldBunches = 3
	minHeldGap  = 60 * time.Millisecond   // from one packet to the next
	maxHeldGap  = 1100 * time.Millisecond // from one packet to the next, and from one bunch to the next
)

// Subscription is a listener's end of the copies from one talker in one call (see subscribers.go).
// It watches how the talker's multicast arrives, and says when to ask. Its user sends the requests.
type Subscription struct {
	// SSRC and Address are the talker's.
	SSRC    uint32
	Address netip.Addr

	sequence  uint16        // of the latest packet
	arrival   time.Duration // of the latest packet
	bunchedAt time.Duration // when the latest bunch began
	bunches   int           // in a row

	token    uint64        // from the talker's challenge; zero before that
	askAfter time.Duration // the earliest time for the next request; zero before the first
}

// Speech takes a packet of the talker's multicast, and returns a request for copies if one is due, or else nil.
func (s *Subscription) Speech(sequence uint16, now time.Duration) *Packet {
	gap := now - s.arrival
	beginsBunch := sequence == s.sequence+1 && gap >= minHeldGap && gap < maxHeldGap
	s.sequence = sequence
	s.arrival = now
	if !beginsBunch {
		return nil
	}
	if now-s.bunchedAt > maxHeldGap {
		s.bunches = 0
	}
	s.bunches++
	s.bunchedAt = now
	if s.bunches < heldBunches || now < s.askAfter {
		return nil
	}
	return s.ask(now)
}

// Challenged returns the request that answers a challenge. It returns nil if we have that token already, or never asked.
func (s *Subscription) Challenged(p *Packet, now time.Duration) *Packet {
	if p.Token == s.token || !s.Asked() {
		return nil
	}
	s.token = p.Token
	return s.ask(now)
}

// Asked reports whether we have ever asked this talker for copies.
func (s *Subscription) Asked() bool { return s.askAfter > 0 }

// ask returns a request for copies, and sets the earliest time for the next.
func (s *Subscription) ask(now time.Duration) *Packet {
	if s.token == 0 {
		s.askAfter = now + retryInterval
	} else {
		s.askAfter = now + renewInterval
	}
	return &Packet{Kind: Subscribe, SSRC: s.SSRC, Token: s.token}
}
