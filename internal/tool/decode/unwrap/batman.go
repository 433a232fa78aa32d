package unwrap

import "net/netip"

// This file reads the mesh protocol batman-adv, in its compatibility version 15.

// The types of packet that carry an Ethernet frame.
const (
	batmanBroadcast    = 0x01
	batmanMulticast    = 0x05
	batmanUnicast      = 0x40
	batmanFragment     = 0x41
	batmanUnicast4Addr = 0x42
)

// The sizes of their headers.
const (
	batmanBroadcastSize    = 14
	batmanMulticastSize    = 6 // and then options, of the length that it gives
	batmanUnicastSize      = 10
	batmanFragmentSize     = 20
	batmanUnicast4AddrSize = 18
)

// stripBatman takes off the mesh's header, and the header of the frame within.
func (u *Unwrapper) stripBatman(p *payload) error {
	b := p.bytes
	if len(b) < batmanFragmentSize { // any other header is longer, with the frame's
		return ErrNotUDP
	}
	p.hop.mayHaveCopies = true
	switch b[0] {
	case batmanBroadcast: // every node sends it on, several times, under its originator's address and number
		p.hop = hop{mayHaveCopies: true, from: mac(b[8:]), sequence: int64(bigEndian.Uint32(b[4:]))}
		return p.stripHeader(batmanBroadcastSize + ethernetHeaderSize)
	case batmanMulticast:
		optionsSize := int(bigEndian.Uint16(b[4:]))
		return p.stripHeader(batmanMulticastSize + optionsSize + ethernetHeaderSize)
	case batmanUnicast:
		return p.stripHeader(batmanUnicastSize + ethernetHeaderSize)
	case batmanUnicast4Addr:
		return p.stripHeader(batmanUnicast4AddrSize + ethernetHeaderSize)
	case batmanFragment:
		p.bytes = u.joinBatman(b) // the whole is a packet of batman-adv again
		if p.bytes == nil {
			return ErrFragment
		}
		return nil
	}
	return ErrNotUDP
}

// joinBatman takes a fragment, and returns the whole packet if that is now complete, or else nil.
func (u *Unwrapper) joinBatman(b []byte) []byte {
	number := int(b[3] >> 4)
	var addresses [16]byte
	copy(addresses[:], b[4:16]) // the destination and the originator
	key := fragmentKey{from: netip.AddrFrom16(addresses), id: uint32(bigEndian.Uint16(b[16:]))}
	totalSize := int(bigEndian.Uint16(b[18:]))
	body := b[batmanFragmentSize:]

	// Fragments are numbered from the packet's end, and all are of one size except the fragment with its head.
	offset := totalSize - (number+1)*len(body)
	if isHead := number > 0 && offset < len(body)/2; isHead {
		offset = 0
	}
	return u.fragments.add(key, max(offset, 0), body, number == 0, u.now)
}
