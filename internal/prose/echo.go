package prose

import "hash/maphash"

var echoSeed = maphash.MakeSeed()

// echoes knows our own multicast when it loops back, which it must for radios that
// share a host. They may share an address too, and an announcement does not name
// its sender; so an echo is known by its bytes, once for each sending.
type echoes [2048]struct {
	hash    uint64
	pending int
}

func (e *echoes) sent(datagram []byte) {
	hash := maphash.Bytes(echoSeed, datagram)
	slot := &e[hash%uint64(len(e))]
	if slot.hash != hash {
		slot.hash, slot.pending = hash, 0
	}
	slot.pending++
}

func (e *echoes) consume(datagram []byte) bool {
	hash := maphash.Bytes(echoSeed, datagram)
	slot := &e[hash%uint64(len(e))]
	if slot.hash != hash || slot.pending == 0 {
		return false
	}
	slot.pending--
	return true
}
