package gateway

import (
	"hash/maphash"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/recent"
)

// This file is for a gateway within range of another. It may hear a datagram from the other before its own uplink brings the
// same. Its radio then drops the second as a copy, and yet its own peers have had neither.

// maxOverheard outlasts the difference in delay between two uplinks: it is a few seconds of speech.
const maxOverheard = 256

// overheard holds the hashes of the datagrams that we have authenticated from other gateways, and have not relayed ourselves.
type overheard []uint64

var hashSeed = maphash.MakeSeed()

func (o *overheard) add(datagram []byte) {
	*o = recent.Append(*o, maphash.Bytes(hashSeed, datagram), maxOverheard)
}

// take reports whether a datagram has been overheard, and forgets it.
func (o *overheard) take(datagram []byte) bool {
	i := slices.Index(*o, maphash.Bytes(hashSeed, datagram))
	if i >= 0 {
		*o = slices.Delete(*o, i, i+1)
	}
	return i >= 0
}
