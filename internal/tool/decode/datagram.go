package decode

import (
	"encoding/binary"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/tool/decode/unwrap"
)

var be = binary.BigEndian

// datagram is a UDP datagram, or as much of one as a packet holds.
type datagram struct {
	from, to  netip.AddrPort
	payload   []byte
	size      int // of the payload as it was sent
	decrypted bool
}

func (d *datagram) whole() bool { return len(d.payload) == d.size }

func newDatagram(d *unwrap.Datagram) datagram {
	return datagram{from: d.From, to: d.To, payload: d.Payload, size: d.Size}
}
