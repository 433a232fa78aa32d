package mikey

import (
	"golang.org/x/crypto/cryptobyte"

	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

// This file parses the message that carries a call's key.
// Its functions read with cryptobyte, whose methods each take a field from the input and report whether it was there.

// Parse reads an I_MESSAGE (RFC 3830 6, TS 33.180 annex E). The result aliases b.
func Parse(b []byte) (*Message, error) {
	m := &Message{}
	s := cryptobyte.String(b)
	first, ok := m.readHeader(&s)
	if !ok || !m.readPayloads(first, &s) {
		return nil, ErrMalformed
	}
	var head uint16
	if !s.ReadUint16(&head) || head != signatureHead || len(s) != eccsi.SignatureSize {
		return nil, ErrMalformed
	}
	m.signed = b[:len(b)-len(s)]
	m.signature = s
	return m, nil
}

// readHeader reads the common header, and returns the type of the first payload.
func (m *Message) readHeader(s *cryptobyte.String) (first byte, ok bool) {
	const answerWanted = 0x80 // shares an octet with the PRF
	var messageVersion, dataType, prf, sessions, mapType byte
	whole := s.ReadUint8(&messageVersion) && s.ReadUint8(&dataType) && s.ReadUint8(&first) && s.ReadUint8(&prf) &&
		s.ReadUint32(&m.KeyID) && s.ReadUint8(&sessions) && s.ReadUint8(&mapType)
	if !whole || messageVersion != version || dataType != sakkeMessage || prf&^answerWanted > prfSHA256 {
		return 0, false
	}
	for range sessions {
		if !skipSession(mapType, s) {
			return 0, false
		}
	}
	return first, true
}

// skipSession passes over one entry in the header's map of crypto sessions.
func skipSession(mapType byte, s *cryptobyte.String) bool {
	switch mapType {
	case emptyMap:
		return true
	case srtpMap:
		const entrySize = 9
		return s.Skip(entrySize)
	case genericMap: // RFC 6043 6.1.1
		const countMask = 0x7f
		var policies byte
		var sessionData, spi cryptobyte.String
		return s.Skip(2) && s.ReadUint8(&policies) && s.Skip(int(policies&countMask)) &&
			s.ReadUint16LengthPrefixed(&sessionData) && s.ReadUint8LengthPrefixed(&spi)
	}
	return false
}

// requiredPayloads must each come exactly once.
var requiredPayloads = []byte{payloadTime, payloadRand, payloadSAKKE}

// readPayloads reads all that comes before the signature. Each payload begins with the type of the next.
func (m *Message) readPayloads(first byte, s *cryptobyte.String) bool {
	counts := map[byte]int{}
	for kind := first; kind != payloadSign; {
		var next byte
		if !s.ReadUint8(&next) || !m.readPayload(kind, s) {
			return false
		}
		counts[kind]++
		kind = next
	}
	for _, kind := range requiredPayloads {
		if counts[kind] != 1 {
			return false
		}
	}
	return true
}

// readPayload reports whether a payload is whole, and of a kind that we can use.
func (m *Message) readPayload(kind byte, s *cryptobyte.String) bool {
	var data cryptobyte.String
	switch kind {
	case payloadTime:
		var timeType byte
		whole := s.ReadUint8(&timeType) && s.ReadUint32(&m.seconds) && s.ReadUint32(&m.Fraction)
		return whole && (timeType == timeNTPUTC || timeType == timeNTP)
	case payloadRand:
		whole := s.ReadUint8LengthPrefixed(&data)
		m.Rand = data
		return whole && len(data) >= minRandSize
	case payloadID:
		return m.readID(s)
	case payloadSAKKE:
		var parameters, scheme byte
		whole := s.ReadUint8(&parameters) && s.ReadUint8(&scheme) && s.ReadUint16LengthPrefixed(&data)
		m.encapsulated = data
		return whole && parameters == parameterSet && scheme == uidScheme && len(data) == sakke.EncapsulatedSize
	case payloadPolicy:
		const srtp = 0
		var protocol byte
		whole := s.Skip(1) && s.ReadUint8(&protocol) && s.ReadUint16LengthPrefixed(&data)
		return whole && protocol == srtp && usablePolicy(data)
	case payloadExtension:
		return s.Skip(1) && s.ReadUint16LengthPrefixed(&data)
	}
	return false
}

// readID stores an ID payload in m.ids. It refuses a second ID in one role, and ignores a role that we do not know.
func (m *Message) readID(s *cryptobyte.String) bool {
	var role byte
	var id cryptobyte.String
	whole := s.ReadUint8(&role) && s.Skip(1) && s.ReadUint16LengthPrefixed(&id)
	if !whole || int(role) >= len(m.ids) {
		return whole
	}
	if m.ids[role] != nil {
		return false
	}
	m.ids[role] = id
	return true
}

// requiredPolicy is AES-128-GCM as we run it, by the parameter types of RFC 3830 6.10.1.
var requiredPolicy = map[byte]byte{
	0:  6,  // the cipher: AES-GCM
	1:  16, // the size of the key
	4:  12, // the size of the salt
	5:  0,  // the PRF: AES-CM
	6:  0,  // the rate of key derivation
	20: 16, // the size of the tag
}

// usablePolicy reports whether a policy's parameters are whole, and none contradicts requiredPolicy.
func usablePolicy(s cryptobyte.String) bool {
	for !s.Empty() {
		var kind byte
		var value cryptobyte.String
		if !s.ReadUint8(&kind) || !s.ReadUint8LengthPrefixed(&value) {
			return false
		}
		for len(value) > 1 && value[0] == 0 {
			value = value[1:]
		}
		if wanted, matters := requiredPolicy[kind]; matters && (len(value) != 1 || value[0] != wanted) {
			return false
		}
	}
	return true
}
