package unwrap

import (
	"hash/maphash"
	"time"
)

// This file recognises a packet that a capture holds more than once because the link repeated it or passed it on.

const (
	// copiesWithin is how long after a packet the same octets may still be a copy of it. It is longer than an access point
	// holds multicast.
	copiesWithin = time.Second
	// generationSize is the least number of packets that are remembered.
	generationSize = 4096
)

// mac is a link-layer address.
type mac [6]byte

// hop is one sending of a packet over a link.
type hop struct {
	mayHaveCopies bool // other sendings of the same packet may be in the capture
	from, to      mac
	sequence      int64 // the link's number for the sending, or noSequence
}

const noSequence = -1

// isCopyOf reports whether a packet that came by h is a copy of the same octets that came by first. A frame that is
// passed on takes another hop, and a frame that is tried again keeps its number. A message that its radio repeats
// is no copy: it comes over the same hop, under a new number.
func (h hop) isCopyOf(first hop) bool {
	passedOn := h.from != first.from || h.to != first.to
	triedAgain := h.sequence == first.sequence && h.sequence != noSequence
	aboveAndBelowMesh := (h.sequence == noSequence) != (first.sequence == noSequence) // on bat0, and on the link under it
	return passedOn || triedAgain || aboveAndBelowMesh
}

// copies remembers recent packets by their hashes. It forgets a whole generation at a time.
type copies struct {
	seed          maphash.Seed
	recent, older map[uint64]sighting
}

// sighting is by which hop, and when, a packet was first seen.
type sighting struct {
	hop
	at time.Duration
}

// recognise reports whether an IP packet is a copy that the link has made. It remembers a packet that is not.
func (c *copies) recognise(ip []byte, h hop, now time.Duration) bool {
	if c.recent == nil {
		c.seed = maphash.MakeSeed()
	}
	if c.recent == nil || len(c.recent) == generationSize {
		c.older = c.recent
		c.recent = map[uint64]sighting{}
	}
	key := maphash.Bytes(c.seed, withoutTrailer(ip))
	first, known := c.recent[key]
	if !known {
		first, known = c.older[key]
	}
	if known && (now-first.at).Abs() < copiesWithin && h.isCopyOf(first.hop) {
		return true
	}
	c.recent[key] = sighting{h, now}
	return false
}

// withoutTrailer leaves out what follows an IP packet, such as the frame's check sequence.
func withoutTrailer(ip []byte) []byte {
	const lengthEnd = 6 // in either version, the length lies before this
	switch {
	case len(ip) < lengthEnd:
		return ip
	case ipVersion(ip) == 4:
		return upTo(ip, int(bigEndian.Uint16(ip[2:])))
	}
	return upTo(ip, ipv6HeaderSize+int(bigEndian.Uint16(ip[4:])))
}
