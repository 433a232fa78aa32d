package unwrap

import (
	"bytes"

	"github.com/gopacket/gopacket/layers"
)

// This file reads captures taken in monitor mode (IEEE 802.11-2020 9.3.2).

// Link types that gopacket does not name.
const (
	linkAVS = 163
	linkPPI = 192
)

// A SNAP header comes before a frame's payload: these octets, an organisation's code, and the Ethernet type.
const (
	snapPrefix = "\xaa\xaa\x03"
	snapSize   = 8
)

// The first octet of a frame's control field.
const (
	versionAndTypeMask = 0x0f
	typeData           = 0x08
	subtypeWithoutBody = 0x40
	subtypeWithQoS     = 0x80
)

// The second octet of a frame's control field.
const (
	flagsBothWays     = 0x03 // to and from the distribution system, so there are four addresses
	flagMoreFragments = 0x04
	flagProtected     = 0x40
	flagHTControl     = 0x80
)

// appendMonitored appends what a Wi-Fi frame carries to list. It first takes off whatever a driver has put before the frame.
func appendMonitored(list []payload, link layers.LinkType, b []byte) ([]payload, error) {
	const (
		radiotapPadded  = 0x20
		radiotapDamaged = 0x40
	)
	size, err := driverHeaderSize(link, b)
	if err != nil {
		return nil, err
	}
	if size > len(b) {
		return nil, ErrHeadersCut
	}
	var flags byte
	if link == layers.LinkTypeIEEE80211Radio {
		flags = radiotapFlags(b[:size])
	}
	if flags&radiotapDamaged != 0 {
		return nil, ErrNotUDP
	}
	return appendWiFi(list, b[size:], flags&radiotapPadded != 0)
}

// driverHeaderSize returns the size of what the driver has put before a Wi-Fi frame, or ErrLinkType if the link is not Wi-Fi.
func driverHeaderSize(link layers.LinkType, b []byte) (int, error) {
	const minHeaderSize = 8
	switch {
	case link == layers.LinkTypeIEEE802_11:
		return 0, nil
	case link != layers.LinkTypeIEEE80211Radio && link != layers.LinkTypePrismHeader && link != linkAVS && link != linkPPI:
		return 0, ErrLinkType
	case len(b) < minHeaderSize:
		return 0, ErrHeadersCut
	case link == linkAVS:
		return int(bigEndian.Uint16(b[6:])), nil
	case link == layers.LinkTypePrismHeader:
		return int(littleEndian.Uint16(b[4:])), nil
	}
	return int(littleEndian.Uint16(b[2:])), nil
}

// radiotapFlags returns a radiotap header's flags, or zero if it has none.
// They follow all the words of presence bits, and then the time if that is present.
func radiotapFlags(header []byte) byte {
	const (
		presenceAt = 4
		wordSize   = 4
		hasTime    = 0x01
		hasFlags   = 0x02
		moreWords  = 0x80 // in a word's last octet
		timeSize   = 8    // and its alignment
	)
	at := presenceAt + wordSize
	for at < len(header) && header[at-1]&moreWords != 0 {
		at += wordSize
	}
	if at >= len(header) || header[presenceAt]&hasFlags == 0 {
		return 0
	}
	if header[presenceAt]&hasTime != 0 {
		at = roundUp(at, timeSize) + timeSize
	}
	if at >= len(header) {
		return 0
	}
	return header[at]
}

// appendWiFi appends what a data frame carries to list. padded says that the driver has aligned the frame's body.
func appendWiFi(list []payload, b []byte, padded bool) ([]payload, error) {
	const (
		cipherHeaderSize   = 8
		fragmentNumberMask = 0x000f // of the sequence control field
		qosAggregate       = 0x80
	)
	if len(b) < 2 || b[0]&versionAndTypeMask != typeData || b[0]&subtypeWithoutBody != 0 {
		return nil, ErrNotUDP
	}
	size, qosAt := wifiHeaderSize(b, padded)
	if b[1]&flagProtected != 0 {
		// A card that has decrypted a frame may leave the flag and the cipher's header on.
		size += cipherHeaderSize
		if !bytes.HasPrefix(skip(b, size), []byte(snapPrefix+"\x00\x00\x00")) {
			return nil, ErrEncrypted
		}
	}
	if len(b) < size {
		return nil, ErrHeadersCut
	}
	sequence := littleEndian.Uint16(b[22:])
	if b[1]&flagMoreFragments != 0 || sequence&fragmentNumberMask != 0 {
		return nil, ErrWiFiFragment
	}
	h := hop{mayHaveCopies: true, from: mac(b[10:]), to: mac(b[4:]), sequence: int64(sequence)}
	if qosAt != 0 && b[qosAt]&qosAggregate != 0 {
		return appendAggregate(list, b[size:], h), nil
	}
	return append(list, unwrapMSDU(b[size:], h)), nil
}

// wifiHeaderSize reads a data frame's control field. qosAt is where its QoS field is, or zero if it has none.
func wifiHeaderSize(b []byte, padded bool) (size, qosAt int) {
	const (
		fixedSize     = 24
		qosSize       = 2
		htControlSize = 4
	)
	size = fixedSize
	if b[1]&flagsBothWays == flagsBothWays {
		size += len(mac{})
	}
	if b[0]&subtypeWithQoS != 0 {
		qosAt = size
		size += qosSize
		if b[1]&flagHTControl != 0 {
			size += htControlSize
		}
	}
	if padded {
		size = roundUp(size, 4)
	}
	return size, qosAt
}

// appendAggregate appends the subframes of an A-MSDU. Each has a header like Ethernet's, with a length for the type.
func appendAggregate(list []payload, body []byte, h hop) []payload {
	for len(body) > ethernetHeaderSize {
		size := ethernetHeaderSize + int(bigEndian.Uint16(body[12:]))
		list = append(list, unwrapMSDU(upTo(body, size)[ethernetHeaderSize:], h))
		body = skip(body, roundUp(size, 4))
	}
	return list
}

// unwrapMSDU takes off any mesh control field, and the SNAP header. Without that header, the payload is of no kind.
func unwrapMSDU(b []byte, h hop) payload {
	const (
		meshControlSize  = 6
		maxMeshAddresses = 2
	)
	if len(b) > 0 && b[0] <= maxMeshAddresses { // mesh control begins with the count of its addresses
		b = skip(b, meshControlSize+int(b[0])*len(mac{}))
	}
	if len(b) < snapSize || !bytes.HasPrefix(b, []byte(snapPrefix)) {
		return payload{}
	}
	return payload{layers.EthernetType(bigEndian.Uint16(b[snapSize-2:])), b[snapSize:], h}
}
