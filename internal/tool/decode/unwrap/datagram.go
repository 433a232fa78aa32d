// Package unwrap finds the UDP datagrams in captured packets.
//
// Its user hands each packet of a capture, in order, to one Unwrapper. That takes off the link's header (link.go, and
// wifi.go for monitor mode), any VLAN or mesh headers (link.go, batman.go) and the IP header (ip.go), and starts again
// inside a tunnel (tunnel.go). On the way it joins fragments (fragments.go) and leaves out the copies that a link has
// made (copies.go). No length in a packet is trusted.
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

var (
	bigEndian    = binary.BigEndian
	littleEndian = binary.LittleEndian
)

// Datagram is a UDP datagram, or as much of a datagram as a packet holds.
type Datagram struct {
	From, To netip.AddrPort
	Payload  []byte // may alias the packet
	Size     int    // of the payload as it was sent
}

// Unwrapper takes the link, IP and UDP headers off. The zero value is ready. Checksums are not checked: in a
// capture on the sending host they have not been filled in yet.
type Unwrapper struct {
	now       time.Duration // of the current packet
	fragments fragments
	copies    copies
	tunnelled int64 // packets taken out of tunnels so far
}

// Packet calls found for each datagram in a packet, or with the reason why there is none. Only a Wi-Fi frame holds several.
// Packet returns the first error that found returns.
func (u *Unwrapper) Packet(link layers.LinkType, b []byte, now time.Duration, found func(Datagram, error) error) error {
	u.now = now
	var space [1]payload // spares most packets an allocation
	payloads, err := appendPayloads(space[:0], link, b)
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

// Unjoined counts the fragments of datagrams that never became whole.
func (u *Unwrapper) Unjoined() int { return u.fragments.unjoined() }

// datagram returns the UDP datagram in a link's payload, from inside any tunnels.
func (u *Unwrapper) datagram(p payload) (Datagram, error) {
	const maxDepth = 4
	for range maxDepth {
		ip, err := u.unwrapIP(p)
		if err != nil {
			return Datagram{}, err
		}
		inner, tunnelled := unwrapTunnel(ip)
		if !tunnelled {
			return unwrapUDP(ip)
		}
		u.tunnelled++
		p = inner
		// A capture of all interfaces has the packet again without its tunnel.
		p.hop = hop{mayHaveCopies: true, sequence: u.tunnelled}
	}
	return Datagram{}, ErrNotUDP
}

func unwrapUDP(p packet) (Datagram, error) {
	b := p.body
	if p.protocol != layers.IPProtocolUDP {
		return Datagram{}, ErrNotUDP
	}
	if len(b) < udpHeaderSize {
		return Datagram{}, ErrHeadersCut
	}
	size := int(bigEndian.Uint16(b[4:]))
	if size < udpHeaderSize {
		return Datagram{}, ErrNotUDP
	}
	return Datagram{
		From:    netip.AddrPortFrom(p.from, bigEndian.Uint16(b)),
		To:      netip.AddrPortFrom(p.to, bigEndian.Uint16(b[2:])),
		Payload: upTo(b, size)[udpHeaderSize:],
		Size:    size - udpHeaderSize,
	}, nil
}

// skip returns b without its first n octets, or nothing if b is shorter.
func skip(b []byte, n int) []byte { return b[min(n, len(b)):] }

// upTo returns the first n octets of b, or all of them if b is shorter.
func upTo(b []byte, n int) []byte { return b[:min(n, len(b))] }

// roundUp returns the first multiple of unit that is not below n.
func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }
