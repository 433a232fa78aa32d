package decode

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/gopacket/gopacket/layers"
)

const udpHeaderSize = 8

// Why a packet holds no datagram.
var (
	errLinkType      = errors.New("unsupported link type")
	errNotUDP        = errors.New("not UDP")
	errLaterFragment = errors.New("an IP fragment other than the first")
	errHeadersCut    = errors.New("cut short within its headers")
)

var be = binary.BigEndian

// datagram is a UDP datagram, or as much of one as a packet holds.
type datagram struct {
	from, to  netip.AddrPort
	payload   []byte
	size      int  // of the payload as it was sent
	fragment  bool // the rest is in later IP fragments
	decrypted bool
}

func (d *datagram) whole() bool { return len(d.payload) == d.size }

// unwrap takes the link, IP and UDP headers off. Checksums are not checked: in a
// capture on the sending host they have not been filled in yet.
func unwrap(p *Packet) (datagram, error) {
	ip, err := unwrapLink(p.Link, p.Bytes)
	switch {
	case err != nil:
		return datagram{}, err
	case len(ip) == 0:
		return datagram{}, errHeadersCut
	case ip[0]>>4 == 4:
		return unwrapIPv4(ip)
	case ip[0]>>4 == 6:
		return unwrapIPv6(ip)
	}
	return datagram{}, errNotUDP
}

func unwrapLink(link layers.LinkType, b []byte) ([]byte, error) {
	const (
		dltRaw       = 12 // what some writers put for raw IP
		etherOldQinQ = 0x9100
	)
	var typeAt, size int
	switch link {
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, dltRaw:
		return b, nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return b[min(4, len(b)):], nil
	case layers.LinkTypeEthernet:
		typeAt, size = 12, 14
	case layers.LinkTypeLinuxSLL:
		typeAt, size = 14, 16
	case layers.LinkTypeLinuxSLL2:
		typeAt, size = 0, 20
	default:
		return nil, errLinkType
	}
	for len(b) >= size {
		switch layers.EthernetType(be.Uint16(b[typeAt:])) {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return b[size:], nil
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherOldQinQ:
			typeAt, size = size+2, size+4
		default:
			return nil, errNotUDP
		}
	}
	return nil, errHeadersCut
}

func unwrapIPv4(b []byte) (datagram, error) {
	const leastHeader, moreFragments, offsetMask = 20, 0x2000, 0x1fff
	if len(b) < leastHeader {
		return datagram{}, errHeadersCut
	}
	header, total, fragment := 4*int(b[0]&0xf), int(be.Uint16(b[2:])), be.Uint16(b[6:])
	switch {
	case layers.IPProtocol(b[9]) != layers.IPProtocolUDP || header < leastHeader || total < header:
		return datagram{}, errNotUDP
	case fragment&offsetMask != 0:
		return datagram{}, errLaterFragment
	case len(b) < header:
		return datagram{}, errHeadersCut
	}
	from, to := netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:]))
	return unwrapUDP(from, to, b[header:min(total, len(b))], fragment&moreFragments != 0)
}

func unwrapIPv6(b []byte) (datagram, error) {
	const header, leastExtension = 40, 8
	if len(b) < header {
		return datagram{}, errHeadersCut
	}
	from, to := netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	next, fragment := layers.IPProtocol(b[6]), false
	b = b[header:min(header+int(be.Uint16(b[4:])), len(b))]
	for next != layers.IPProtocolUDP {
		size := leastExtension
		switch {
		case next != layers.IPProtocolIPv6HopByHop && next != layers.IPProtocolIPv6Routing &&
			next != layers.IPProtocolIPv6Destination && next != layers.IPProtocolIPv6Fragment:
			return datagram{}, errNotUDP
		case len(b) < leastExtension:
			return datagram{}, errHeadersCut
		case next != layers.IPProtocolIPv6Fragment:
			size += leastExtension * int(b[1])
		case be.Uint16(b[2:])>>3 != 0:
			return datagram{}, errLaterFragment
		default:
			fragment = b[3]&1 != 0
		}
		next, b = layers.IPProtocol(b[0]), b[min(size, len(b)):]
	}
	return unwrapUDP(from, to, b, fragment)
}

func unwrapUDP(from, to netip.Addr, b []byte, fragment bool) (datagram, error) {
	if len(b) < udpHeaderSize {
		return datagram{}, errHeadersCut
	}
	size := int(be.Uint16(b[4:]))
	if size < udpHeaderSize {
		return datagram{}, errNotUDP
	}
	return datagram{
		from: netip.AddrPortFrom(from, be.Uint16(b)), to: netip.AddrPortFrom(to, be.Uint16(b[2:])),
		payload: b[udpHeaderSize:min(size, len(b))], size: size - udpHeaderSize, fragment: fragment,
	}, nil
}
