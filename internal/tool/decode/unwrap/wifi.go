package unwrap

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"time"

	"github.com/gopacket/gopacket/layers"
)

// This file reads captures taken in monitor mode (IEEE 802.11-2020 9.3.2).

const snap, snapSize = "\xaa\xaa\x03", 8

var le = binary.LittleEndian

// unwrapMonitor takes off whatever a driver has put before the frame.
func unwrapMonitor(some []payload, link layers.LinkType, b []byte) ([]payload, error) {
	const avs, ppi, leastHeader = 163, 192, 8
	var size int
	var padded bool
	switch {
	case link == layers.LinkTypeIEEE802_11:
	case link != layers.LinkTypeIEEE80211Radio && link != layers.LinkTypePrismHeader && link != avs && link != ppi:
		return nil, ErrLinkType
	case len(b) < leastHeader:
		return nil, ErrHeadersCut
	case link == avs:
		size = int(be.Uint32(b[4:]) & 0xffff)
	case link == layers.LinkTypePrismHeader:
		size = int(le.Uint16(b[4:]))
	default:
		size = int(le.Uint16(b[2:]))
	}
	if size > len(b) {
		return nil, ErrHeadersCut
	}
	if link == layers.LinkTypeIEEE80211Radio {
		const flagPadded, flagDamaged = 0x20, 0x40
		flags := radiotapFlags(b[:size])
		if padded = flags&flagPadded != 0; flags&flagDamaged != 0 {
			return nil, ErrNotUDP
		}
	}
	return unwrapWiFi(some, b[size:], padded)
}

// radiotapFlags returns the second field, which follows all words of presence bits and an aligned time.
func radiotapFlags(header []byte) byte {
	const hasTime, hasFlags, more = 1, 2, 0x80
	at := 8
	for at < len(header) && header[at-1]&more != 0 {
		at += 4
	}
	if at >= len(header) || header[4]&hasFlags == 0 {
		return 0
	}
	if header[4]&hasTime != 0 {
		at = (at+7)&^7 + 8
	}
	if at >= len(header) {
		return 0
	}
	return header[at]
}

func unwrapWiFi(some []payload, b []byte, padded bool) ([]payload, error) {
	const (
		typeMask, typeData, withoutBody, withQoS = 0x0f, 0x08, 0x40, 0x80
		bothWays, protected, withHTControl       = 0x03, 0x40, 0x80
		aggregate, moreFragments                 = 0x80, 0x04
	)
	if len(b) < 2 || b[0]&typeMask != typeData || b[0]&withoutBody != 0 {
		return nil, ErrNotUDP
	}
	size, qosAt := 24, 0
	if b[1]&bothWays == bothWays {
		size += 6
	}
	if b[0]&withQoS != 0 {
		if qosAt, size = size, size+2; b[1]&withHTControl != 0 {
			size += 4
		}
	}
	if padded {
		size = (size + 3) &^ 3
	}
	if b[1]&protected != 0 { // a card that has decrypted it may leave the cipher's header on
		const cipherHeader = 8
		if size += cipherHeader; len(b) < size || !bytes.HasPrefix(b[size:], []byte(snap+"\x00\x00\x00")) {
			return nil, ErrEncrypted
		}
	}
	if len(b) < size {
		return nil, ErrHeadersCut
	}
	if b[1]&moreFragments != 0 || b[22]&0xf != 0 {
		return nil, ErrWiFiFragment
	}
	h, body := hop{true, [6]byte(b[10:]), [6]byte(b[4:]), int64(le.Uint16(b[22:]))}, b[size:]
	if qosAt == 0 || b[qosAt]&aggregate == 0 {
		return appendMSDU(some, body, h), nil
	}
	for len(body) > ethernetSize {
		end := min(ethernetSize+int(be.Uint16(body[12:])), len(body))
		some, body = appendMSDU(some, body[ethernetSize:end], h), body[min((end+3)&^3, len(body)):]
	}
	return some, nil
}

// appendMSDU takes off the SNAP header, and any mesh control field before it. One that is neither gets no type.
func appendMSDU(some []payload, b []byte, h hop) []payload {
	if len(b) > 0 && b[0] <= 2 { // the flags of mesh control, which count its addresses
		b = b[min(6+6*int(b[0]), len(b)):]
	}
	if len(b) < snapSize || string(b[:len(snap)]) != snap {
		return append(some, payload{})
	}
	return append(some, payload{layers.EthernetType(be.Uint16(b[6:])), b[snapSize:], h})
}

// hop is one sending of a packet.
type hop struct {
	onAir    bool // others of the same packet may be in the capture
	from, to [6]byte
	sequence int64
}

const noSequence = -1

// copies tells a frame that is tried again or passed on from a message that its radio repeats: those have the same
// octets too, but come over the hop that the first took, under a new number.
type copies struct {
	seed          maphash.Seed
	recent, older map[uint64]sighting
}

type sighting struct {
	hop
	at time.Duration
}

const (
	copyLife       = time.Second // longer than an access point holds multicast
	copyGeneration = 4096
)

func (c *copies) seen(ip []byte, h hop, now time.Duration) bool {
	if c.recent == nil {
		c.seed = maphash.MakeSeed()
	}
	if c.recent == nil || len(c.recent) == copyGeneration {
		c.recent, c.older = map[uint64]sighting{}, c.recent
	}
	key := maphash.Bytes(c.seed, ip[:ipSize(ip)])
	first, known := c.recent[key]
	if !known {
		first, known = c.older[key]
	}
	inMesh := (first.sequence == noSequence) != (h.sequence == noSequence) // it is seen both on bat0 and under it
	if known && (now-first.at).Abs() < copyLife && (first.from != h.from || first.to != h.to || first.sequence == h.sequence && h.sequence != noSequence || inMesh) {
		return true
	}
	c.recent[key] = sighting{h, now}
	return false
}

// ipSize leaves out what follows the packet, such as the frame's check sequence.
func ipSize(ip []byte) int {
	switch {
	case len(ip) < 6:
		return len(ip)
	case ip[0]>>4 == 4:
		return min(int(be.Uint16(ip[2:])), len(ip))
	}
	return min(40+int(be.Uint16(ip[4:])), len(ip))
}
