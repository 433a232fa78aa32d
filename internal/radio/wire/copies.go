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
// others' twice. This file lets each be taken once.

const (
	// generation is the datagrams that a memory holds at least: 40 s of one talker.
	generation = 2048
	// echoLife bounds the memory of our call control, since a radio that shares our address may send the very same.
	echoLife = time.Minute

	// A copy of signalling cannot be told from a repeat by its octets. It is told by coming as long after the
	// first as the copies of speech and discovery do. One that comes sooner than leastLag does no harm.
	leastLag    = 100 * time.Millisecond
	lagLife     = time.Minute
	repeatSpan  = time.Second // within which a radio repeats an urgent message
	maxLags     = 4
	maxAwaited  = 512
	maxTaken    = 128
	maxMirrors  = 8
	leastSpread = 25 * time.Millisecond
)

// memory holds when datagrams were seen, by their hashes.
type memory struct{ recent, older map[uint64]time.Duration }

func (m *memory) put(hash uint64, now time.Duration) {
	if m.recent == nil {
		m.recent, m.older = map[uint64]time.Duration{}, map[uint64]time.Duration{}
	}
	if len(m.recent) == generation {
		m.recent, m.older = m.older, m.recent
		clear(m.recent)
	}
	m.recent[hash] = now
}

func (m *memory) get(hash uint64) (at time.Duration, ok bool) {
	if at, ok = m.recent[hash]; !ok {
		at, ok = m.older[hash]
	}
	return at, ok
}

type copies struct {
	sent, received memory
	mirrors        []netip.Addr // addresses from which our own datagrams have come back
	lags           []lag
	awaited        []awaited
	taken          []awaited // the latest signalling, whose copies may come by a path that is not known yet
}

// lag is how much later than the first a copy comes by some path.
type lag struct{ by, seenAt time.Duration }

// awaited is a copy of signalling that is still to come.
type awaited struct {
	hash        uint64
	due, spread time.Duration
	takenAt     time.Duration // when its like was last let in
}

var seed = maphash.MakeSeed()

func hashOf(to netip.AddrPort, datagram []byte) uint64 {
	return maphash.Comparable(seed, to.Addr().As16()) + uint64(to.Port()) ^ maphash.Bytes(seed, datagram)
}

func spread(of time.Duration) time.Duration { return max(leastSpread, of/10) }

// fresh reports whether a datagram is neither one of ours nor a copy of one that has come already.
func (w *Wire) fresh(d *Incoming) bool {
	hash := hashOf(d.To, d.Bytes)
	switch {
	case d.To.Addr().IsMulticast() && w.isOurs(d, hash):
		w.loop.Drop("looped")
	case !d.Keyed && w.copies.isCopy(d, hash, w.Relays(d.From)): // a key has its own memory, which forgeries cannot fill
		w.loop.Drop("duplicate")
	default:
		return true
	}
	return false
}

// Relays reports whether an address passes on what others send, as if it were its own.
func (w *Wire) Relays(address netip.Addr) bool {
	return slices.Contains(w.copies.mirrors, address) && address != w.Address(address)
}

// isOurs tells a loop from a collision, as RFC 3550 8.2 does, but by the octets: our own address may be shared, or translated.
func (w *Wire) isOurs(d *Incoming, hash uint64) bool {
	c := &w.copies
	sentAt, sent := c.sent.get(hash)
	if !sent {
		return false
	}
	mirrored := slices.Contains(c.mirrors, d.From)
	if d.Protocol == CallControl && !d.Keyed { // it names no SSRC, so only its source tells; and all probes are alike
		age := d.Arrival - sentAt
		return (mirrored && age < echoLife || d.From == w.Address(d.From) && age < leastLag) && monp.Type(d.Bytes[0]) != monp.GroupCallProbe
	}
	if !mirrored {
		c.mirrors = recent.Append(c.mirrors, d.From, maxMirrors)
	}
	c.learn(d.Arrival-sentAt, d)
	return true
}

func (c *copies) isCopy(d *Incoming, hash uint64, relayed bool) bool {
	now := d.Arrival
	if unique(d) {
		firstAt, seen := c.received.get(hash)
		if seen {
			c.learn(now-firstAt, d)
		} else if !relayed || d.Protocol == Speech { // the sender's own copy of a hello is wanted too, for its address
			c.received.put(hash, now)
		}
		return seen
	}
	c.lags = slices.DeleteFunc(c.lags, func(l lag) bool { return now-l.seenAt > lagLife })
	c.awaited = slices.DeleteFunc(c.awaited, func(a awaited) bool { return now > a.due+a.spread })
	if i := slices.IndexFunc(c.awaited, func(a awaited) bool { return a.hash == hash && now >= a.due-a.spread }); i >= 0 {
		takenAt := c.awaited[i].takenAt
		if c.awaited = slices.Delete(c.awaited, i, i+1); now-takenAt <= repeatSpan { // it may be a repeat, with copies of its own
			c.await(d, hash, takenAt)
		}
		return true
	}
	if c.await(d, hash, now); d.To.Addr().IsMulticast() {
		c.taken = recent.Append(c.taken, awaited{hash: hash, takenAt: now}, maxTaken)
	}
	return false
}

func (c *copies) await(d *Incoming, hash uint64, takenAt time.Duration) {
	for _, l := range c.lags {
		if len(c.awaited) < maxAwaited && d.To.Addr().IsMulticast() {
			c.awaited = append(c.awaited, awaited{hash, d.Arrival + l.by, spread(l.by), takenAt})
		}
	}
}

// unique reports whether no sender sends the like of a datagram twice.
func unique(d *Incoming) bool {
	return d.Protocol == Speech || d.Protocol == Discovery && discovery.IsHello(d.Bytes)
}

// learn takes the delay of a copy.
func (c *copies) learn(by time.Duration, d *Incoming) {
	if by < leastLag || !unique(d) {
		return
	}
	known := len(c.lags)
	if c.lags = slices.DeleteFunc(c.lags, func(l lag) bool { return (l.by - by).Abs() <= spread(by) }); len(c.lags) == known {
		for _, t := range c.taken {
			if t.due, t.spread = t.takenAt+by, spread(by); t.due+t.spread >= d.Arrival && len(c.awaited) < maxAwaited {
				c.awaited = append(c.awaited, t)
			}
		}
	}
	c.lags = recent.Append(c.lags, lag{by, d.Arrival}, maxLags)
}
