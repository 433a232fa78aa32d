package unwrap

import (
	"math/bits"

	"github.com/gopacket/gopacket/layers"
)

// This file opens the tunnels that join two sites' links into one, and those that bring a router's capture to a computer.

const (
	vxlanPort, linuxVXLANPort = 4789, 8472
	genevePort                = 6081
	tzspPort                  = 37008
)

// unwrapTunnel returns what a packet carries, if it is a tunnel's.
func unwrapTunnel(p packet) (inner payload, ok bool) {
	b := p.body
	switch {
	case p.protocol == layers.IPProtocolIPv4 || p.protocol == layers.IPProtocolIPv6:
		return payload{kind: layers.EthernetTypeIPv4, bytes: b}, true
	case p.protocol == layers.IPProtocolGRE && len(b) >= 4:
		const checksumKeyAndSequence = 0xb0 // four octets each (RFC 2890)
		size, kind := 4+4*bits.OnesCount8(b[0]&checksumKeyAndSequence), layers.EthernetType(be.Uint16(b[2:]))
		if kind == layers.EthernetTypeERSPAN { // a switch's mirror: type II has a header, and is told by its sequence number
			return after(b, size+8*int(b[0]>>4&1), layers.EthernetTypeTransparentEthernetBridging)
		}
		return after(b, size, kind)
	case p.protocol == layers.IPProtocolEtherIP:
		return after(b, 2, layers.EthernetTypeTransparentEthernetBridging)
	case p.protocol != layers.IPProtocolUDP || len(b) < udpHeaderSize+8:
		return payload{}, false
	}
	switch port, b := be.Uint16(b[2:]), b[udpHeaderSize:]; {
	case (port == vxlanPort || port == linuxVXLANPort) && b[0]&0x7f == 0x08: // RFC 7348 5
		return after(b, 8, layers.EthernetTypeTransparentEthernetBridging)
	case port == genevePort && b[0]>>6 == 0 && b[7] == 0: // RFC 8926 3.4
		return after(b, 8+4*int(b[0]), layers.EthernetType(be.Uint16(b[2:])))
	case port == tzspPort && b[0] == 1 && be.Uint16(b[2:]) == 1: // version 1, of Ethernet
		return after(b, tzspHeaderSize(b), layers.EthernetTypeTransparentEthernetBridging)
	}
	return payload{}, false
}

func after(b []byte, header int, kind layers.EthernetType) (payload, bool) {
	return payload{kind: kind, bytes: b[min(header, len(b)):]}, true
}

func tzspHeaderSize(b []byte) int {
	const padding, end = 0, 1
	at := 4
	for at+1 < len(b) && b[at] != end {
		if at++; b[at-1] != padding {
			at += 1 + int(b[at])
		}
	}
	return at + 1
}
