package capture

import (
	"encoding/binary"
	"net/netip"
	"time"
)

// This file puts IP and UDP headers in front of a datagram, since a capture holds whole packets.

// Packet is one UDP datagram. Its IP and UDP headers are made up from these fields.
type Packet struct {
	Time     time.Time
	From, To netip.AddrPort
	DSCP     uint8
	Payload  []byte
}

const (
	ipv4HeaderLength = 20
	udpHeaderLength  = 8

	// Where the checksums are in their headers.
	ipv4ChecksumOffset = 10
	udpChecksumOffset  = 6

	udpProtocol = 17
	hopLimit    = 255
)

var networkOrder = binary.BigEndian

func (p *Packet) udpLength() int { return udpHeaderLength + len(p.Payload) }

// addresses returns the source's address and then the destination's, as both versions of IP have them.
func (p *Packet) addresses() []byte { return append(p.From.Addr().AsSlice(), p.To.Addr().AsSlice()...) }

// appendIP appends the packet with its headers, as it would be on the wire.
func (p *Packet) appendIP(b []byte) []byte {
	addresses := p.addresses()
	if p.To.Addr().Is4() {
		b = p.appendIPv4Header(b, addresses)
	} else {
		b = p.appendIPv6Header(b, addresses)
	}
	return p.appendUDP(b, addresses)
}

// appendIPv4Header follows RFC 791.
func (p *Packet) appendIPv4Header(b, addresses []byte) []byte {
	const versionAndLength = 4<<4 | ipv4HeaderLength/4
	start := len(b)
	b = append(b, versionAndLength, p.DSCP<<2)
	b = networkOrder.AppendUint16(b, uint16(ipv4HeaderLength+p.udpLength()))
	b = networkOrder.AppendUint32(b, 0) // not a fragment
	b = append(b, hopLimit, udpProtocol)
	b = networkOrder.AppendUint16(b, 0) // the checksum, filled in below
	b = append(b, addresses...)
	networkOrder.PutUint16(b[start+ipv4ChecksumOffset:], checksum(0, b[start:]))
	return b
}

// appendIPv6Header follows RFC 8200.
func (p *Packet) appendIPv6Header(b, addresses []byte) []byte {
	const versionShift, dscpShift = 28, 22
	b = networkOrder.AppendUint32(b, 6<<versionShift|uint32(p.DSCP)<<dscpShift)
	b = networkOrder.AppendUint16(b, uint16(p.udpLength()))
	b = append(b, udpProtocol, hopLimit)
	return append(b, addresses...)
}

// appendUDP follows RFC 768, whose checksum covers the IP addresses too.
func (p *Packet) appendUDP(b, addresses []byte) []byte {
	start := len(b)
	b = networkOrder.AppendUint16(b, p.From.Port())
	b = networkOrder.AppendUint16(b, p.To.Port())
	b = networkOrder.AppendUint16(b, uint16(p.udpLength()))
	b = networkOrder.AppendUint16(b, 0) // the checksum, filled in below
	b = append(b, p.Payload...)

	pseudoHeaderSum := ^checksum(udpProtocol+uint32(p.udpLength()), addresses)
	sum := checksum(uint32(pseudoHeaderSum), b[start:])
	if sum == 0 { // zero would mean that there is no checksum
		sum = 0xffff
	}
	networkOrder.PutUint16(b[start+udpChecksumOffset:], sum)
	return b
}

// checksum returns the Internet checksum (RFC 1071) of b, added to the sum so far.
func checksum(sum uint32, b []byte) uint16 {
	for i, octet := range b {
		if i%2 == 0 {
			sum += uint32(octet) << 8
		} else {
			sum += uint32(octet)
		}
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
