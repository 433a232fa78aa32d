package unwrap

import (
	"bytes"
	"net/netip"
	"slices"
	"time"
)

// This file joins the fragments of IP and of batman-adv.

const (
	maxAssemblies = 64
	maxPieces     = 64 // of one datagram
	maxWholeSize  = 1 << 16
	// fragmentsLast is how long the pieces of a datagram are kept, as in Linux. An identifier comes round again, so older
	// pieces belong to another datagram.
	fragmentsLast = 30 * time.Second
	// twinsWithin is how soon after a datagram is joined a capture on two interfaces shows its pieces a second time.
	twinsWithin = 10 * time.Millisecond
)

// fragmentKey names the datagram that a fragment is of. A fragment of batman-adv has two MAC addresses, which are both put in
// the field from.
type fragmentKey struct {
	from, to netip.Addr
	id       uint32
}

// fragments puts datagrams together, in whatever order their pieces come.
type fragments struct {
	assemblies []*assembly // the oldest first
	abandoned  int         // pieces that were given up
}

// assembly is the pieces of one datagram.
type assembly struct {
	key    fragmentKey
	since  time.Duration // when its first piece came, or else when it was joined
	size   int           // zero until the last piece has come
	pieces []piece       // by offset
	joined bool          // it is kept only to know its pieces again
}

type piece struct {
	offset int
	bytes  []byte
}

// add takes a piece, and returns the whole datagram if the piece completes it, or else nil.
func (f *fragments) add(key fragmentKey, offset int, b []byte, last bool, now time.Duration) []byte {
	a := f.findOrStart(key, now)
	known := slices.ContainsFunc(a.pieces, func(p piece) bool { return p.offset == offset && bytes.Equal(p.bytes, b) })
	if known && (!a.joined || now-a.since < twinsWithin) { // the capture has the piece twice
		return nil
	}
	if a.joined { // this is another datagram with the same key
		*a = assembly{key: key, since: now}
	}
	if len(a.pieces) == maxPieces || offset+len(b) > maxWholeSize {
		f.abandoned++
		return nil
	}
	a.pieces = append(a.pieces, piece{offset, bytes.Clone(b)})
	slices.SortStableFunc(a.pieces, func(p, q piece) int { return p.offset - q.offset })
	if last {
		a.size = offset + len(b)
	}
	whole := a.whole()
	if whole != nil {
		a.joined = true
		a.since = now
	}
	return whole
}

// whole joins the pieces, or returns nil if any is missing. Where two overlap, the piece with the lower offset counts.
func (a *assembly) whole() []byte {
	if a.size == 0 {
		return nil
	}
	var whole []byte
	for _, p := range a.pieces {
		overlap := len(whole) - p.offset
		if overlap < 0 {
			return nil
		}
		whole = append(whole, skip(p.bytes, overlap)...)
	}
	return whole[:a.size]
}

func (a *assembly) unjoined() int {
	if a.joined {
		return 0
	}
	return len(a.pieces)
}

// findOrStart returns the assembly with a key. It abandons those that it finds to be too old.
func (f *fragments) findOrStart(key fragmentKey, now time.Duration) *assembly {
	for _, a := range slices.Clone(f.assemblies) {
		switch {
		case (now - a.since).Abs() > fragmentsLast:
			f.abandon(a)
		case a.key == key:
			return a
		}
	}
	if len(f.assemblies) == maxAssemblies {
		f.abandon(f.assemblies[0])
	}
	a := &assembly{key: key, since: now}
	f.assemblies = append(f.assemblies, a)
	return a
}

func (f *fragments) abandon(a *assembly) {
	f.abandoned += a.unjoined()
	f.assemblies = slices.DeleteFunc(f.assemblies, func(other *assembly) bool { return other == a })
}

// unjoined counts the pieces that were given up, or that still wait for the rest of their datagram.
func (f *fragments) unjoined() int {
	count := f.abandoned
	for _, a := range f.assemblies {
		count += a.unjoined()
	}
	return count
}
