package unwrap

import "github.com/gopacket/gopacket/layers"

// This file takes off the header of the capture's link type, and any VLAN and PPPoE headers within.

// payload is what a link's frame carries.
type payload struct {
	kind  layers.EthernetType // IPv4 also stands for raw IP of either version
	bytes []byte
	hop   hop
}

const (
	ethernetHeaderSize = 14

	// Types that gopacket does not name.
	etherOldQinQ = 0x9100
	etherBatman  = 0x4305
	linkOldRaw   = 12 // what some writers put for raw IP
)

// linkHeader says where the fields are in a header that is like Ethernet's.
type linkHeader struct {
	size     int
	typeAt   int
	sourceAt int
	// A cooked capture is Linux's, and says what hardware each frame is from. It may be of all interfaces,
	// and so have a mesh's frames twice.
	cooked     bool
	hardwareAt int
}

var (
	ethernetHeader = linkHeader{size: ethernetHeaderSize, typeAt: 12, sourceAt: 6}
	cookedHeader   = linkHeader{size: 16, typeAt: 14, sourceAt: 6, cooked: true, hardwareAt: 2}
	cooked2Header  = linkHeader{size: 20, typeAt: 0, sourceAt: 12, cooked: true, hardwareAt: 8}
)

// appendPayloads appends what a frame carries to list.
func appendPayloads(list []payload, link layers.LinkType, b []byte) ([]payload, error) {
	switch link {
	case layers.LinkTypeRaw, layers.LinkTypeIPv4, layers.LinkTypeIPv6, linkOldRaw:
		return append(list, payload{kind: layers.EthernetTypeIPv4, bytes: b}), nil
	case layers.LinkTypeNull, layers.LinkTypeLoop:
		const familySize = 4
		return append(list, payload{kind: layers.EthernetTypeIPv4, bytes: skip(b, familySize)}), nil
	case layers.LinkTypeEthernet:
		return ethernetHeader.appendPayloads(list, b)
	case layers.LinkTypeLinuxSLL:
		return cookedHeader.appendPayloads(list, b)
	case layers.LinkTypeLinuxSLL2:
		return cooked2Header.appendPayloads(list, b)
	}
	return appendMonitored(list, link, b)
}

// appendPayloads appends what follows a header of this layout to list.
func (h linkHeader) appendPayloads(list []payload, b []byte) ([]payload, error) {
	const radiotapHardware = 803
	if len(b) < h.size {
		return nil, ErrHeadersCut
	}
	if h.cooked && bigEndian.Uint16(b[h.hardwareAt:]) == radiotapHardware {
		return appendMonitored(list, layers.LinkTypeIEEE80211Radio, b[h.size:])
	}
	return append(list, payload{
		kind:  layers.EthernetType(bigEndian.Uint16(b[h.typeAt:])),
		bytes: b[h.size:],
		hop:   hop{mayHaveCopies: h.cooked, from: mac(b[h.sourceAt:]), sequence: noSequence},
	}), nil
}

// unwrapEthernet returns the IP packet within any VLAN tags, and PPPoE and mesh headers.
func (u *Unwrapper) unwrapEthernet(p *payload) (ip []byte, err error) {
	const (
		maxDepth    = 8
		vlanTagSize = 4
	)
	for range maxDepth {
		switch p.kind {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			return p.bytes, nil
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherOldQinQ:
			err = p.stripHeader(vlanTagSize)
		case layers.EthernetTypeTransparentEthernetBridging:
			err = p.stripHeader(ethernetHeaderSize)
		case layers.EthernetTypePPPoESession:
			err = p.stripPPPoE()
		case etherBatman:
			err = u.stripBatman(p)
		default:
			err = ErrNotUDP
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, ErrNotUDP
}

// stripHeader takes off a header whose last two octets are the type of what follows.
func (p *payload) stripHeader(size int) error {
	if len(p.bytes) < size {
		return ErrHeadersCut
	}
	p.kind = layers.EthernetType(bigEndian.Uint16(p.bytes[size-2:]))
	p.bytes = p.bytes[size:]
	return nil
}

// stripPPPoE takes off a header that ends with PPP's number for a protocol, not with Ethernet's.
func (p *payload) stripPPPoE() error {
	const (
		headerSize = 8
		pppIPv4    = 0x21
		pppIPv6    = 0x57
	)
	if err := p.stripHeader(headerSize); err != nil {
		return err
	}
	if p.kind == pppIPv4 || p.kind == pppIPv6 {
		p.kind = layers.EthernetTypeIPv4
	}
	return nil
}
