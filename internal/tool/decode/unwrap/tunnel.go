package unwrap

import (
	"math/bits"

	"github.com/gopacket/gopacket/layers"
)

// This file opens the tunnels that join two sites' links into one, and those that bring a router's capture to a computer.

const (
	vxlanPort      = 4789
	linuxVXLANPort = 8472
	genevePort     = 6081
	tzspPort       = 37008
)

// ethernetFrame is the kind of a payload that is a whole frame.
const ethernetFrame = layers.EthernetTypeTransparentEthernetBridging

// unwrapTunnel returns what a packet carries, if the packet is a tunnel's.
func unwrapTunnel(p packet) (inner payload, ok bool) {
	switch p.protocol {
	case layers.IPProtocolIPv4, layers.IPProtocolIPv6:
		return payload{kind: layers.EthernetTypeIPv4, bytes: p.body}, true
	case layers.IPProtocolEtherIP:
		const headerSize = 2
		return payload{kind: ethernetFrame, bytes: skip(p.body, headerSize)}, true
	case layers.IPProtocolGRE:
		return unwrapGRE(p.body)
	case layers.IPProtocolUDP:
		return unwrapUDPTunnel(p.body)
	}
	return payload{}, false
}

// unwrapGRE reads the header of RFC 2890, in which each of three flags adds a word.
func unwrapGRE(b []byte) (inner payload, ok bool) {
	const (
		wordSize    = 4
		hasChecksum = 0x80
		hasKey      = 0x20
		hasSequence = 0x10
		erspanSize  = 8
	)
	if len(b) < wordSize {
		return payload{}, false
	}
	size := wordSize * (1 + bits.OnesCount8(b[0]&(hasChecksum|hasKey|hasSequence)))
	kind := layers.EthernetType(bigEndian.Uint16(b[2:]))
	if kind == layers.EthernetTypeERSPAN { // a switch's mirror port
		kind = ethernetFrame
		if b[0]&hasSequence != 0 { // this tells type II, which has a header, from type I
			size += erspanSize
		}
	}
	return payload{kind: kind, bytes: skip(b, size)}, true
}

// unwrapUDPTunnel knows a tunnel by its port and by the fixed bits of its header.
func unwrapUDPTunnel(udp []byte) (inner payload, ok bool) {
	const (
		headerSize   = 8    // VXLAN's, and Geneve's without its options
		vxlanFlags   = 0x08 // with the first bit left out, which an extension uses
		tzspVersion  = 1
		tzspEthernet = 1
	)
	if len(udp) < udpHeaderSize+headerSize {
		return payload{}, false
	}
	b := udp[udpHeaderSize:]
	switch bigEndian.Uint16(udp[2:]) {
	case vxlanPort, linuxVXLANPort: // RFC 7348 5
		return payload{kind: ethernetFrame, bytes: b[headerSize:]}, b[0]&0x7f == vxlanFlags
	case genevePort: // RFC 8926 3.4
		version := b[0] >> 6
		optionsSize := 4 * int(b[0]&0x3f)
		reserved := b[7]
		inner = payload{kind: layers.EthernetType(bigEndian.Uint16(b[2:])), bytes: skip(b, headerSize+optionsSize)}
		return inner, version == 0 && reserved == 0
	case tzspPort:
		inner = payload{kind: ethernetFrame, bytes: skip(b, tzspHeaderSize(b))}
		return inner, b[0] == tzspVersion && bigEndian.Uint16(b[2:]) == tzspEthernet
	}
	return payload{}, false
}

// tzspHeaderSize passes over the tags of a TZSP header. All but two kinds of tag have a length and a value.
func tzspHeaderSize(b []byte) int {
	const (
		fixedSize  = 4
		tagPadding = 0
		tagEnd     = 1
	)
	at := fixedSize
	for at+1 < len(b) && b[at] != tagEnd {
		if b[at] == tagPadding {
			at++
		} else {
			at += 2 + int(b[at+1])
		}
	}
	return at + 1
}
