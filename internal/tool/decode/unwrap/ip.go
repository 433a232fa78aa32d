package unwrap

import (
	"net/netip"

	"github.com/gopacket/gopacket/layers"
)

// This file takes off the headers of IPv4 and IPv6.

const (
	minIPv4HeaderSize = 20
	ipv6HeaderSize    = 40
	// ipv6Unit is the least size of an extension header, and the unit of its length. It is all of a fragment header.
	ipv6Unit = 8
)

// packet is an IP packet, joined from its fragments.
type packet struct {
	from, to netip.Addr
	protocol layers.IPProtocol
	body     []byte
}

func ipVersion(ip []byte) byte { return ip[0] >> 4 }

// unwrapIP returns the IP packet in a link's payload.
func (u *Unwrapper) unwrapIP(p payload) (packet, error) {
	ip, err := u.unwrapEthernet(&p)
	switch {
	case err != nil:
		return packet{}, err
	case len(ip) == 0:
		return packet{}, ErrHeadersCut
	case ipVersion(ip) != 4 && ipVersion(ip) != 6:
		return packet{}, ErrNotUDP
	}
	if p.hop.mayHaveCopies {
		if isCopy := u.copies.recognise(ip, p.hop, u.now); isCopy {
			return packet{}, ErrCopy
		}
	}
	if ipVersion(ip) == 4 {
		return u.unwrapIPv4(ip)
	}
	return u.unwrapIPv6(ip)
}

// mayHoldUDP reports whether a protocol is UDP, or a tunnel that we open.
func mayHoldUDP(p layers.IPProtocol) bool {
	switch p {
	case layers.IPProtocolUDP, layers.IPProtocolGRE, layers.IPProtocolEtherIP, layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return true
	}
	return false
}

// unwrapIPv4 reads the header of RFC 791 3.1.
func (u *Unwrapper) unwrapIPv4(b []byte) (packet, error) {
	const (
		moreFragments = 0x2000
		offsetMask    = 0x1fff // in units of 8 octets
	)
	if len(b) < minIPv4HeaderSize {
		return packet{}, ErrHeadersCut
	}
	headerSize := 4 * int(b[0]&0xf)
	totalSize := int(bigEndian.Uint16(b[2:]))
	id := bigEndian.Uint16(b[4:])
	fragment := bigEndian.Uint16(b[6:])
	protocol := layers.IPProtocol(b[9])
	switch {
	case !mayHoldUDP(protocol) || headerSize < minIPv4HeaderSize || totalSize < headerSize:
		return packet{}, ErrNotUDP
	case len(b) < headerSize:
		return packet{}, ErrHeadersCut
	}
	p := packet{
		from:     netip.AddrFrom4([4]byte(b[12:])),
		to:       netip.AddrFrom4([4]byte(b[16:])),
		protocol: protocol,
		body:     upTo(b, totalSize)[headerSize:],
	}
	if fragment&(offsetMask|moreFragments) == 0 {
		return p, nil
	}
	if totalSize > len(b) {
		return packet{}, ErrHeadersCut
	}
	return u.join(p, uint32(id), 8*int(fragment&offsetMask), fragment&moreFragments == 0)
}

// unwrapIPv6 reads the header of RFC 8200 3, and passes over the extension headers.
func (u *Unwrapper) unwrapIPv6(b []byte) (packet, error) {
	if len(b) < ipv6HeaderSize {
		return packet{}, ErrHeadersCut
	}
	totalSize := ipv6HeaderSize + int(bigEndian.Uint16(b[4:]))
	p := packet{
		from:     netip.AddrFrom16([16]byte(b[8:])),
		to:       netip.AddrFrom16([16]byte(b[24:])),
		protocol: layers.IPProtocol(b[6]),
		body:     upTo(b, totalSize)[ipv6HeaderSize:],
	}
	for !mayHoldUDP(p.protocol) {
		switch p.protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			if len(p.body) < ipv6Unit {
				return packet{}, ErrHeadersCut
			}
			p.protocol = layers.IPProtocol(p.body[0])
			p.body = skip(p.body, ipv6Unit*(1+int(p.body[1])))
		case layers.IPProtocolIPv6Fragment:
			if len(p.body) < ipv6Unit || totalSize > len(b) {
				return packet{}, ErrHeadersCut
			}
			return u.unwrapIPv6Fragment(p)
		default:
			return packet{}, ErrNotUDP
		}
	}
	return p, nil
}

// unwrapIPv6Fragment takes a packet whose body begins with a fragment header (RFC 8200 4.5).
func (u *Unwrapper) unwrapIPv6Fragment(p packet) (packet, error) {
	const (
		moreFragments = 0x0001
		offsetMask    = 0xfff8 // which gives octets
	)
	header := p.body[:ipv6Unit]
	p.protocol = layers.IPProtocol(header[0])
	p.body = p.body[ipv6Unit:]
	if !mayHoldUDP(p.protocol) {
		return packet{}, ErrNotUDP
	}
	fragment := bigEndian.Uint16(header[2:])
	return u.join(p, bigEndian.Uint32(header[4:]), int(fragment&offsetMask), fragment&moreFragments == 0)
}

// join takes a fragment, and returns the whole packet if that is now complete, or else ErrFragment.
func (u *Unwrapper) join(p packet, id uint32, offset int, last bool) (packet, error) {
	p.body = u.fragments.add(fragmentKey{p.from, p.to, id}, offset, p.body, last, u.now)
	if p.body == nil {
		return packet{}, ErrFragment
	}
	return p, nil
}
