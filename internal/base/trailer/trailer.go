// Package trailer reads the two elements of ours that may end a MONP message: first a signature, and then a tag.
// docs/specification/keys.md has their formats. Both are in the clear, so a server can read them too.
// Only a radio's keys can tell whether they are true.
//
// By their identifiers both are TLVs, which a receiver that does not know them skips (TS 24.379 I.2.4).
package trailer

import "encoding/binary"

// headSize is that of an element's identifier and length.
const headSize = 2

// The tag: identifier, length, key ID (4 octets), sender's instance (8), counter (8), MAC (16).
const (
	tagIEI = 0x77
	// MACSize is the size of the MAC, which ends the tag and covers all before it.
	MACSize = 16

	instanceOffset = headSize + 4
	counterOffset  = instanceOffset + 8
	tagSize        = counterOffset + 8 + MACSize
)

// The signature: identifier, length, key period (4 octets), subject (8), and an ECCSI signature (129) unless the sender has none.
const (
	signatureIEI = 0x76

	periodOffset  = headSize
	subjectOffset = periodOffset + 4
	unsignedSize  = subjectOffset + 8
	signedSize    = unsignedSize + 129
)

// endsIn reports whether a message ends in an element of some size.
func endsIn(message []byte, iei byte, size int) bool {
	at := len(message) - size
	return at > 0 && message[at] == iei && int(message[at+1]) == size-headSize
}

// Place is where a tagged message stands among those that one run of a radio has sent under one key.
type Place struct{ Instance, Counter uint64 }

// Before reports whether the message at p is known to have been sent earlier than the message at other.
func (p Place) Before(other Place) bool {
	return p.Instance == other.Instance && p.Counter < other.Counter
}

// AppendTagHeader appends all of a tag but its MAC.
func AppendTagHeader(message []byte, keyID uint32, place Place) []byte {
	message = append(message, tagIEI, tagSize-headSize)
	message = binary.BigEndian.AppendUint32(message, keyID)
	message = binary.BigEndian.AppendUint64(message, place.Instance)
	return binary.BigEndian.AppendUint64(message, place.Counter)
}

// Tagged reports whether a MONP message ends in a tag, under whatever key.
func Tagged(datagram []byte) bool { return endsIn(datagram, tagIEI, tagSize) }

// KeyID returns the octets by which a message's tag names its key. The message must be Tagged.
func KeyID(datagram []byte) []byte { return datagram[len(datagram)-tagSize:][headSize:instanceOffset] }

// Untag returns a message without any tag, and the place that the tag claims.
func Untag(datagram []byte) ([]byte, Place) {
	if !Tagged(datagram) {
		return datagram, Place{}
	}
	at := len(datagram) - tagSize
	tag := datagram[at:]
	return datagram[:at], Place{binary.BigEndian.Uint64(tag[instanceOffset:]), binary.BigEndian.Uint64(tag[counterOffset:])}
}

// Signature is the whole element that holds a subject and perhaps a signature. It is nil if a message has none.
type Signature []byte

// Unsigned returns the element that gives only a subject.
func Unsigned(subject uint64) Signature { return signatureHeader(unsignedSize, 0, subject) }

// SignedHeader returns the part of an element that its ECCSI signature covers, and must follow.
func SignedHeader(period int64, subject uint64) []byte {
	return signatureHeader(signedSize, period, subject)
}

func signatureHeader(size int, period int64, subject uint64) []byte {
	header := []byte{signatureIEI, byte(size - headSize)}
	header = binary.BigEndian.AppendUint32(header, uint32(period))
	return binary.BigEndian.AppendUint64(header, subject)
}

// CutSignature splits the element from the end of a message that has no tag.
func CutSignature(untagged []byte) (message []byte, _ Signature) {
	for _, size := range []int{signedSize, unsignedSize} {
		if endsIn(untagged, signatureIEI, size) {
			at := len(untagged) - size
			return untagged[:at], untagged[at:]
		}
	}
	return untagged, nil
}

// IsSigned reports whether the element has an ECCSI signature, be that true or false.
func (s Signature) IsSigned() bool { return len(s) == signedSize }

// Subject returns the number that names an alert, or zero.
func (s Signature) Subject() uint64 {
	if s == nil {
		return 0
	}
	return binary.BigEndian.Uint64(s[subjectOffset:])
}

// Period returns the number of the period whose keys have signed. The element must be signed.
func (s Signature) Period() int64 { return int64(binary.BigEndian.Uint32(s[periodOffset:])) }

// Split returns the header and the ECCSI signature of a signed element.
func (s Signature) Split() (header, signature []byte) { return s[:unsignedSize], s[unsignedSize:] }
