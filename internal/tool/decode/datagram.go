package decode

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
)

// datagram is a UDP datagram, or as much of a datagram as a packet holds.
type datagram struct {
	from, to  netip.AddrPort
	payload   []byte
	size      int // of the payload as it was sent
	decrypted bool
}

// isWhole reports whether all of the datagram was captured.
func (d *datagram) isWhole() bool { return len(d.payload) == d.size }

func newDatagram(d *unwrap.Datagram) datagram {
	return datagram{from: d.From, to: d.To, payload: d.Payload, size: d.Size}
}
