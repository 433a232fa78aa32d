package exchange

import (
	"hash/maphash"
	"time"
)

// This file lets a datagram pass once, though several gateways have heard it.

const (
	// copyLasts outlasts the difference in delay between two trunks.
	copyLasts = 2 * time.Second
	// generationSize is the least number of datagrams that are remembered.
	generationSize = 1024
)

// copies remembers who has brought each datagram of late, by the datagram's hash. It forgets a whole generation at a time.
type copies struct{ recent, older map[uint64]sighting }

type sighting struct {
	from *Site
	at   time.Duration
}

var hashSeed = maphash.MakeSeed()

func (c *copies) get(hash uint64) (sighting, bool) {
	if s, seen := c.recent[hash]; seen {
		return s, true
	}
	s, seen := c.older[hash]
	return s, seen
}

func (c *copies) put(hash uint64, s sighting) {
	if c.recent == nil || len(c.recent) == generationSize {
		c.older = c.recent
		c.recent = map[uint64]sighting{}
	}
	c.recent[hash] = s
}

// isCopy reports whether another site has just brought the same octets, and otherwise remembers them. The same octets from the
// same site are a repeat, which a radio has sent on purpose.
func (x *Exchange) isCopy(from *Site, datagram []byte) bool {
	hash := maphash.Bytes(hashSeed, datagram)
	if first, seen := x.copies.get(hash); seen && first.from != from && x.now()-first.at < copyLasts {
		return true
	}
	x.copies.put(hash, sighting{from, x.now()})
	return false
}

// isTooSoon reports whether a message that says the same has passed within gap, and otherwise remembers this one.
// It is for what many radios say alike, such as an announcement.
func (x *Exchange) isTooSoon(content []byte, gap time.Duration) bool {
	hash := ^maphash.Bytes(hashSeed, content) // apart from the hashes of isCopy
	if last, seen := x.copies.get(hash); seen && x.now()-last.at < gap {
		return true
	}
	x.copies.put(hash, sighting{at: x.now()})
	return false
}
