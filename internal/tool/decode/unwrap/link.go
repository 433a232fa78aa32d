package unwrap

import (
	"net/netip"

	"github.com/gopacket/gopacket/layers"
)

// payload is what a link's frame carries.
type payload struct {
	kind  layers.EthernetType // IPv4 also stands for raw IP of either version
	bytes []byte
	hop   hop
}

const (
	ethernetSize = 14

	etherOldQinQ = 0x9100
	etherBatman  = 0x4305
)

// unwrapLink appends a frame's payloads to some.
func unwrapLink(some []payload, link layers.LinkType, b []byte) ([]payload, error) {
	const dltRaw = 12 // what some writers put for raw IP
	const radiotapHardware = 803
	var typeAt, sourceAt, size int
	hardwareAt := -1 // of a cooked capture, which may be of all interfaces, and so have a mesh's frames twice
	switch link {
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, dltRaw:
		return append(some, payload{kind: layers.EthernetTypeIPv4, bytes: b}), nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		return append(some, payload{kind: layers.EthernetTypeIPv4, bytes: b[min(4, len(b)):]}), nil
	case layers.LinkTypeEthernet:
		typeAt, sourceAt, size = 12, 6, ethernetSize
	case layers.LinkTypeLinuxSLL:
		typeAt, sourceAt, size, hardwareAt = 14, 6, 16, 2
	case layers.LinkTypeLinuxSLL2:
		typeAt, sourceAt, size, hardwareAt = 0, 12, 20, 8
	default:
		return unwrapMonitor(some, link, b)
	}
	if len(b) < size {
		return nil, ErrHeadersCut
	}
	if hardwareAt >= 0 && be.Uint16(b[hardwareAt:]) == radiotapHardware {
		return unwrapMonitor(some, layers.LinkTypeIEEE80211Radio, b[size:])
	}
	return append(some, payload{layers.EthernetType(be.Uint16(b[typeAt:])), b[size:], hop{onAir: hardwareAt >= 0, from: [6]byte(b[sourceAt:]), sequence: noSequence}}), nil
}

// unwrapEthernet returns the IP packet within any VLAN tags, and PPPoE and mesh headers.
func (u *Unwrapper) unwrapEthernet(p *payload) (ip []byte, err error) {
	const deepest = 8
	for range deepest {
		switch p.kind {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return p.bytes, nil
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherOldQinQ:
			err = p.enter(4)
		case layers.EthernetTypeTransparentEthernetBridging:
			err = p.enter(ethernetSize)
		case layers.EthernetTypePPPoESession:
			const pppIPv4, pppIPv6 = 0x21, 0x57
			if err = p.enter(8); p.kind == pppIPv4 || p.kind == pppIPv6 {
				p.kind = layers.EthernetTypeIPv4
			}
		case etherBatman:
			err = u.unwrapBatman(p)
		default:
			err = ErrNotUDP
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, ErrNotUDP
}

// enter takes off a header that ends in the type of what follows.
func (p *payload) enter(size int) error {
	if len(p.bytes) < size {
		return ErrHeadersCut
	}
	p.kind, p.bytes = layers.EthernetType(be.Uint16(p.bytes[size-2:])), p.bytes[size:]
	return nil
}

// unwrapBatman reads the packets of batman-adv's compatibility version 15 that carry a frame.
func (u *Unwrapper) unwrapBatman(p *payload) error {
	const (
		broadcast, multicast, unicast, fragment, unicast4 = 0x01, 0x05, 0x40, 0x41, 0x42
		leastSize                                         = 20
	)
	b := p.bytes
	if len(b) < leastSize {
		return ErrNotUDP
	}
	switch p.hop.onAir = true; b[0] {
	case broadcast: // every node sends it on, several times, under its originator's number
		p.hop = hop{onAir: true, from: [6]byte(b[8:]), sequence: int64(be.Uint32(b[4:]))}
		return p.enter(14 + ethernetSize)
	case multicast:
		return p.enter(6 + int(be.Uint16(b[4:])) + ethernetSize)
	case unicast:
		return p.enter(10 + ethernetSize)
	case unicast4:
		return p.enter(18 + ethernetSize)
	case fragment:
		// They are numbered from the end, and all but the one with the packet's head are of one size.
		body, number, total := b[leastSize:], int(b[3]>>4), int(be.Uint16(b[18:]))
		key := fragmentKey{from: netip.AddrFrom16([16]byte(append(b[4:16:16], 0, 0, 0, 0))), id: uint32(be.Uint16(b[16:]))}
		offset := total - (number+1)*len(body)
		if offset < len(body)/2 && number > 0 {
			offset = 0
		}
		if p.bytes = u.fragments.add(key, max(offset, 0), body, number == 0, u.now); p.bytes == nil {
			return ErrFragment
		}
		return nil
	}
	return ErrNotUDP
}
