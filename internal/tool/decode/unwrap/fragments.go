package unwrap

import (
	"bytes"
	"net/netip"
	"slices"
	"time"
)

const (
	maxUnfinished = 64
	maxPieces     = 64
	maxWhole      = 1 << 16
	// fragmentLife is Linux's. An identifier comes round again, so older pieces belong to another datagram.
	fragmentLife = 30 * time.Second
	twinPiece    = 10 * time.Millisecond // after the first, a capture on two interfaces has its second
)

// fragmentKey names what a fragment is of. batman-adv's have only an originator, which is put in from.
type fragmentKey struct {
	from, to netip.Addr
	id       uint32
}

// fragments puts datagrams together, in whatever order their pieces come.
type fragments struct {
	unfinished []*unfinished
	abandoned  int // pieces
}

type unfinished struct {
	key    fragmentKey
	began  time.Duration
	size   int // zero until the last piece has come
	pieces []piece
	joined bool // it is kept only to know its pieces again
}

func (u *unfinished) missed() int {
	if u.joined {
		return 0
	}
	return len(u.pieces)
}

type piece struct {
	offset int
	bytes  []byte
}

// add returns the whole once a piece completes it.
func (f *fragments) add(key fragmentKey, offset int, b []byte, last bool, now time.Duration) []byte {
	u := f.find(key, now)
	if slices.ContainsFunc(u.pieces, func(p piece) bool { return p.offset == offset && bytes.Equal(p.bytes, b) }) && (!u.joined || now-u.began < twinPiece) {
		return nil // the capture has it twice
	}
	if u.joined {
		*u = unfinished{key: key, began: now}
	}
	if len(u.pieces) == maxPieces || offset+len(b) > maxWhole {
		f.abandoned++
		return nil
	}
	if u.pieces = append(u.pieces, piece{offset, bytes.Clone(b)}); last {
		u.size = offset + len(b)
	}
	slices.SortStableFunc(u.pieces, func(a, b piece) int { return a.offset - b.offset })
	var whole []byte
	for _, p := range u.pieces {
		if u.size == 0 || p.offset > len(whole) {
			return nil
		}
		whole = append(whole, p.bytes[min(len(whole)-p.offset, len(p.bytes)):]...)
	}
	u.joined, u.began = true, now
	return whole[:u.size]
}

func (f *fragments) find(key fragmentKey, now time.Duration) *unfinished {
	for _, u := range slices.Clone(f.unfinished) {
		if old := (now - u.began).Abs() > fragmentLife; u.key == key && !old {
			return u
		} else if old {
			f.abandon(u)
		}
	}
	if len(f.unfinished) == maxUnfinished {
		f.abandon(f.unfinished[0])
	}
	f.unfinished = append(f.unfinished, &unfinished{key: key, began: now})
	return f.unfinished[len(f.unfinished)-1]
}

func (f *fragments) abandon(u *unfinished) {
	f.abandoned += u.missed()
	f.unfinished = slices.DeleteFunc(f.unfinished, func(other *unfinished) bool { return other == u })
}

// Unjoined counts the pieces of what was never whole.
func (u *Unwrapper) Unjoined() int {
	count := u.fragments.abandoned
	for _, each := range u.fragments.unfinished {
		count += each.missed()
	}
	return count
}
