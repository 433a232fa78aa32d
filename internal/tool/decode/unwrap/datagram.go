// Package unwrap finds the UDP datagrams in captured packets.
package unwrap

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket/layers"
)

const udpHeaderSize = 8

// Why a packet holds no datagram.
var (
	ErrLinkType     = errors.New("unsupported link type")
	ErrNotUDP       = errors.New("not UDP")
	ErrFragment     = errors.New("a fragment, of which not all the rest have come")
	ErrCopy         = errors.New("a copy of an earlier packet")
	ErrEncrypted    = errors.New("an encrypted Wi-Fi frame")
	ErrWiFiFragment = errors.New("a piece of a Wi-Fi frame")
	ErrHeadersCut   = errors.New("cut short within its headers")
)

var be = binary.BigEndian

// Datagram is a UDP datagram, or as much of one as a packet holds.
type Datagram struct {
	From, To netip.AddrPort
	Payload  []byte
	Size     int // of the payload as it was sent
}

// Unwrapper takes the link, IP and UDP headers off. Checksums are not checked: in a
// capture on the sending host they have not been filled in yet.
type Unwrapper struct {
	now       time.Duration
	fragments fragments
	copies    copies
	tunnelled int64 // packets so far
}

// Packet calls found for each datagram in a packet, or with why there is none. Only a Wi-Fi frame holds several.
func (u *Unwrapper) Packet(link layers.LinkType, b []byte, now time.Duration, found func(Datagram, error) error) error {
	u.now = now
	var space [1]payload
	payloads, err := unwrapLink(space[:0], link, b)
	if err != nil {
		return found(Datagram{}, err)
	}
	for _, each := range payloads {
		if err := found(u.datagram(each)); err != nil {
			return err
		}
	}
	return nil
}

func (u *Unwrapper) datagram(p payload) (Datagram, error) {
	const deepest = 4
	for range deepest {
		ip, err := u.packet(p)
		if err != nil {
			return Datagram{}, err
		}
		inner, tunnelled := unwrapTunnel(ip)
		if !tunnelled {
			return unwrapUDP(ip)
		}
		u.tunnelled++ // a capture of all interfaces has the packet again without its tunnel
		p, p.hop = inner, hop{onAir: true, sequence: u.tunnelled}
	}
	return Datagram{}, ErrNotUDP
}

// packet is an IP packet, joined from its fragments.
type packet struct {
	from, to netip.Addr
	protocol layers.IPProtocol
	body     []byte
}

func (u *Unwrapper) packet(p payload) (_ packet, err error) {
	ip, err := u.unwrapEthernet(&p)
	switch {
	case err != nil:
	case len(ip) == 0:
		err = ErrHeadersCut
	case ip[0]>>4 != 4 && ip[0]>>4 != 6:
		err = ErrNotUDP
	case p.hop.onAir && u.copies.seen(ip, p.hop, u.now):
		err = ErrCopy
	case ip[0]>>4 == 4:
		return u.unwrapIPv4(ip)
	default:
		return u.unwrapIPv6(ip)
	}
	return packet{}, err
}

func mayHoldUDP(p layers.IPProtocol) bool {
	return p == layers.IPProtocolUDP || p == layers.IPProtocolGRE || p == layers.IPProtocolEtherIP || p == layers.IPProtocolIPv4 || p == layers.IPProtocolIPv6
}

func (u *Unwrapper) unwrapIPv4(b []byte) (packet, error) {
	const leastHeader, moreFragments, offsetMask = 20, 0x2000, 0x1fff
	if len(b) < leastHeader {
		return packet{}, ErrHeadersCut
	}
	header, total, fragment := 4*int(b[0]&0xf), int(be.Uint16(b[2:])), be.Uint16(b[6:])
	switch {
	case !mayHoldUDP(layers.IPProtocol(b[9])) || header < leastHeader || total < header:
		return packet{}, ErrNotUDP
	case len(b) < header:
		return packet{}, ErrHeadersCut
	}
	p := packet{netip.AddrFrom4([4]byte(b[12:])), netip.AddrFrom4([4]byte(b[16:])), layers.IPProtocol(b[9]), b[header:min(total, len(b))]}
	if fragment&(offsetMask|moreFragments) != 0 {
		if total > len(b) {
			return packet{}, ErrHeadersCut
		}
		key := fragmentKey{p.from, p.to, uint32(be.Uint16(b[4:]))}
		if p.body = u.fragments.add(key, 8*int(fragment&offsetMask), p.body, fragment&moreFragments == 0, u.now); p.body == nil {
			return packet{}, ErrFragment
		}
	}
	return p, nil
}

func (u *Unwrapper) unwrapIPv6(b []byte) (packet, error) {
	const header, leastExtension = 40, 8
	if len(b) < header {
		return packet{}, ErrHeadersCut
	}
	from, to := netip.AddrFrom16([16]byte(b[8:])), netip.AddrFrom16([16]byte(b[24:]))
	next, cut := layers.IPProtocol(b[6]), header+int(be.Uint16(b[4:])) > len(b)
	b = b[header:min(header+int(be.Uint16(b[4:])), len(b))]
	for !mayHoldUDP(next) {
		size := leastExtension
		switch {
		case next != layers.IPProtocolIPv6HopByHop && next != layers.IPProtocolIPv6Routing &&
			next != layers.IPProtocolIPv6Destination && next != layers.IPProtocolIPv6Fragment:
			return packet{}, ErrNotUDP
		case len(b) < leastExtension:
			return packet{}, ErrHeadersCut
		case next != layers.IPProtocolIPv6Fragment:
			size += leastExtension * int(b[1])
		case cut:
			return packet{}, ErrHeadersCut
		case !mayHoldUDP(layers.IPProtocol(b[0])):
			return packet{}, ErrNotUDP
		default:
			whole := u.fragments.add(fragmentKey{from, to, be.Uint32(b[4:])}, int(be.Uint16(b[2:])&^7), b[size:], b[3]&1 == 0, u.now)
			if whole == nil {
				return packet{}, ErrFragment
			}
			return packet{from, to, layers.IPProtocol(b[0]), whole}, nil
		}
		next, b = layers.IPProtocol(b[0]), b[min(size, len(b)):]
	}
	return packet{from, to, next, b}, nil
}

func unwrapUDP(p packet) (Datagram, error) {
	b := p.body
	if p.protocol != layers.IPProtocolUDP {
		return Datagram{}, ErrNotUDP
	}
	if len(b) < udpHeaderSize {
		return Datagram{}, ErrHeadersCut
	}
	size := int(be.Uint16(b[4:]))
	if size < udpHeaderSize {
		return Datagram{}, ErrNotUDP
	}
	return Datagram{
		From: netip.AddrPortFrom(p.from, be.Uint16(b)), To: netip.AddrPortFrom(p.to, be.Uint16(b[2:])),
		Payload: b[udpHeaderSize:min(size, len(b))], Size: size - udpHeaderSize,
	}, nil
}
