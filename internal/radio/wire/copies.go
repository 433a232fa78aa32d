package wire

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/monp"
)

// A bridge in hairpin mode, a mesh with two gateways or a repeater brings our own datagrams back, and
// others' twice. This file lets each datagram be taken once.
//
// Speech and hellos are never sent twice alike, so a second one with the same octets is a copy. Other signalling is
// repeated on purpose, and its copies cannot be told from its repeats by their octets: lags.go tells them by their timing.

const (
	// generationSize is the least number of datagrams that a memory holds: 40 s of one talker.
	generationSize = 2048
	// echoLasts is how long call control like ours counts as ours, since a radio that shares our address may send the very same.
	echoLasts = time.Minute
	// maxMirrors bounds the addresses remembered as sending our own datagrams back.
	maxMirrors = 8
)

// memory holds something about each of the latest datagrams, by their hashes. It forgets a whole generation at a time.
type memory[T any] struct{ recent, older map[uint64]T }

func newMemory[T any]() memory[T] { return memory[T]{recent: map[uint64]T{}, older: map[uint64]T{}} }

func (m *memory[T]) put(hash uint64, value T) {
	if len(m.recent) == generationSize {
		m.recent, m.older = m.older, m.recent
		clear(m.recent)
	}
	m.recent[hash] = value
}

func (m *memory[T]) get(hash uint64) (value T, ok bool) {
	if value, ok := m.recent[hash]; ok {
		return value, true
	}
	value, ok = m.older[hash]
	return value, ok
}

// copies is what a wire remembers in order to know a datagram again.
type copies struct {
	sent     memory[time.Duration] // when we have sent our own multicast
	received memory[time.Duration] // when the speech and hellos of other radios have come
	ways     memory[sighting]      // how their signalling has come
	kept     memory[time.Duration] // when alerts and cancels have come from a store
	mirrors  []netip.Addr          // addresses from which our own datagrams have come back
	lags     lags
}

var hashSeed = maphash.MakeSeed()

func hashOf(to netip.AddrPort, datagram []byte) uint64 {
	destination := maphash.Comparable(hashSeed, to.Addr().As16()) + uint64(to.Port())
	return destination ^ maphash.Bytes(hashSeed, datagram)
}

// admitOnce reports whether a datagram is neither one of ours nor a copy of one that has come already.
// It remembers what it admits, and counts what it refuses.
func (w *Wire) admitOnce(d *Incoming) bool {
	hash := hashOf(d.To, d.Bytes)
	if d.Relayed && w.isRelayedCopy(d, hash) {
		w.loop.Drop("duplicate")
		return false
	}
	if !d.Relayed && d.To.Addr().IsMulticast() && w.recogniseOurs(d, hash) {
		w.loop.Drop("looped")
		return false
	}
	if d.Keyed { // a key has its own memory against replays, which forgeries cannot fill
		return true
	}
	if w.recogniseCopy(d, hash) {
		w.loop.Drop("duplicate")
		return false
	}
	w.noteWay(d, hash)
	return true
}

// Relays reports whether an address passes on what other radios send, as if it were its own.
func (w *Wire) Relays(address netip.Addr) bool {
	return slices.Contains(w.copies.mirrors, address) && address != w.Address(address)
}

// recogniseOurs reports whether a datagram is our own come back, and learns its source and lag. It tells a loop
// from a collision, as RFC 3550 8.2 does, but by the octets: our own address may be shared, or translated.
func (w *Wire) recogniseOurs(d *Incoming, hash uint64) bool {
	c := &w.copies
	sentAt, sent := c.sent.get(hash)
	if !sent {
		return false
	}
	age := d.Arrival - sentAt
	fromMirror := slices.Contains(c.mirrors, d.From)
	if d.Protocol == CallControl && !d.Keyed {
		// Call control names no SSRC, so another radio may send the same octets, and only the source tells.
		if monp.Type(d.Bytes[0]) == monp.GroupCallProbe { // every radio's probes for a group are alike
			return false
		}
		fromOurAddress := d.From == w.Address(d.From)
		return fromMirror && age < echoLasts || fromOurAddress && age < minLag
	}
	if !fromMirror {
		c.mirrors = recent.Append(c.mirrors, d.From, maxMirrors)
	}
	if d.isUnique() {
		c.lags.learn(age, d.Arrival)
	}
	return true
}

// recogniseCopy reports whether a datagram is a copy of one that has come already. It remembers a datagram that is not.
func (w *Wire) recogniseCopy(d *Incoming, hash uint64) bool {
	c := &w.copies
	if !d.isUnique() {
		return c.lags.recogniseCopy(hash, d.Arrival, d.To.Addr().IsMulticast())
	}
	if firstAt, seen := c.received.get(hash); seen {
		c.lags.learn(d.Arrival-firstAt, d.Arrival)
		return true
	}
	// A relayed hello is not remembered. The sender's own copy is wanted too, since that shows the sender's address.
	if d.Protocol == Speech || !w.Relays(d.From) {
		c.received.put(hash, d.Arrival)
	}
	return false
}

// isUnique reports whether the datagram is of a kind that no radio sends twice alike.
func (d *Incoming) isUnique() bool {
	return d.Protocol == Speech || d.Protocol == Discovery && discovery.IsHello(d.Bytes)
}
