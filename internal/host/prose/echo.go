package prose

import (
	"hash/maphash"
	"net/netip"
)

// echoGeneration is how many awaited echoes fill one generation. It is far more than can be on their way back to us, so only
// echoes that the kernel has dropped add up to it. Those are forgotten a generation later.
const echoGeneration = 4096

var echoSeed = maphash.MakeSeed()

// echoes knows our own multicast when it loops back, which it must for radios that
// share a host. They may share an address too, and an announcement does not name
// its sender; so an echo is known by its source and bytes, once for each sending.
// None may be missed: our own speech would pass for an SSRC collision, and cut us off.
type echoes struct {
	recent, older map[uint64]int // two generations of how many echoes are awaited, by echoKey
}

// echoKey hashes a datagram together with its source address.
func echoKey(from netip.Addr, datagram []byte) uint64 {
	return maphash.Comparable(echoSeed, from.As16()) ^ maphash.Bytes(echoSeed, datagram)
}

// sent notes that an echo is to come.
func (e *echoes) sent(from netip.Addr, datagram []byte) {
	if e.recent == nil || len(e.recent) == echoGeneration {
		e.older = e.recent
		e.recent = map[uint64]int{}
	}
	e.recent[echoKey(from, datagram)]++
}

// consume reports whether a datagram is an echo that was awaited, which it then no longer is.
func (e *echoes) consume(from netip.Addr, datagram []byte) bool {
	key := echoKey(from, datagram)
	for _, pending := range [...]map[uint64]int{e.older, e.recent} {
		switch pending[key] {
		case 0:
			continue
		case 1:
			delete(pending, key)
		default:
			pending[key]--
		}
		return true
	}
	return false
}
