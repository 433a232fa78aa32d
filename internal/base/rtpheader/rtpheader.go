// Package rtpheader reads and writes single fields of an RTP header (RFC 3550 5.1), for code that passes packets on unparsed.
// SRTP leaves these fields readable. Every packet must be at least Size octets long.
package rtpheader

import "encoding/binary"

// Size is that of the fixed header.
const Size = 12

const (
	markerBit                  = 0x80
	sequenceOffset, ssrcOffset = 2, 8
)

// SSRC returns the number that names the packet's sender.
func SSRC(packet []byte) uint32 { return binary.BigEndian.Uint32(packet[ssrcOffset:]) }

// Sequence returns the packet's sequence number.
func Sequence(packet []byte) uint16 { return binary.BigEndian.Uint16(packet[sequenceOffset:]) }

// IsMarked reports whether the packet has the marker, which begins a transmission.
func IsMarked(packet []byte) bool { return packet[1]&markerBit != 0 }

// SetPayloadType rewrites the packet's payload type. That would spoil a protected packet.
func SetPayloadType(packet []byte, payloadType uint8) { packet[1] = packet[1]&markerBit | payloadType }
