package mikey

import (
	"golang.org/x/crypto/cryptobyte"

	"github.com/mcptt-go/mcptt/internal/radio/keys/eccsi"
	"github.com/mcptt-go/mcptt/internal/radio/keys/sakke"
)

// Parse reads an I_MESSAGE (RFC 3830 6, TS 33.180 annex E). The result aliases b.
func Parse(b []byte) (*Message, error) {
	m, s := &Message{}, cryptobyte.String(b)
	next, ok := m.readHeader(&s)
	seen := map[byte]bool{}
	for ok && next != payloadSign {
		kind := next
		once := kind == payloadTime || kind == payloadRand || kind == payloadSAKKE
		ok = s.ReadUint8(&next) && (!once || !seen[kind]) && m.readPayload(kind, &s)
		seen[kind] = true
	}
	var head uint16
	if !ok || !s.ReadUint16(&head) || head != signatureHead || len(s) != eccsi.SignatureSize || !seen[payloadTime] || !seen[payloadRand] || !seen[payloadSAKKE] {
		return nil, ErrMalformed
	}
	m.signed, m.signature = b[:len(b)-len(s)], s
	return m, nil
}

func (m *Message) readHeader(s *cryptobyte.String) (next byte, ok bool) {
	const answerWanted, srtpEntry = 0x80, 9
	var start []byte
	var sessions, mapType byte
	ok = s.ReadBytes(&start, 4) && start[0] == version && start[1] == sakkeMessage && start[3]&^answerWanted <= prfSHA256 &&
		s.ReadUint32(&m.KeyID) && s.ReadUint8(&sessions) && s.ReadUint8(&mapType)
	for ; ok && sessions > 0 && mapType != emptyMap; sessions-- {
		var policies byte
		var data cryptobyte.String
		if mapType == genericMap { // RFC 6043 6.1.1
			ok = s.Skip(2) && s.ReadUint8(&policies) && s.Skip(int(policies&0x7f)) && s.ReadUint16LengthPrefixed(&data) && s.ReadUint8LengthPrefixed(&data)
		} else {
			ok = mapType == 0 && s.Skip(srtpEntry)
		}
	}
	if !ok {
		return 0, false
	}
	return start[2], true
}

func (m *Message) readPayload(kind byte, s *cryptobyte.String) (ok bool) {
	var a, b byte
	var data cryptobyte.String
	switch kind {
	case payloadTime:
		const ntp = 1 // and 0 is the same in UTC
		return s.ReadUint8(&a) && a <= ntp && s.ReadUint32(&m.seconds) && s.ReadUint32(&m.Fraction)
	case payloadRand:
		ok = s.ReadUint8LengthPrefixed(&data) && len(data) >= leastRand
		m.Rand = data
	case payloadID:
		if ok = s.ReadUint8(&a) && s.Skip(1) && s.ReadUint16LengthPrefixed(&data); ok && int(a) < len(m.ids) {
			ok, m.ids[a] = m.ids[a] == nil, data
		}
	case payloadSAKKE:
		ok = s.ReadUint8(&a) && s.ReadUint8(&b) && s.ReadUint16LengthPrefixed(&data) && a == parameterSet && b == uidScheme && len(data) == sakke.EncapsulatedSize
		m.encapsulated = data
	case payloadPolicy:
		const srtp = 0
		return s.Skip(1) && s.ReadUint8(&a) && s.ReadUint16LengthPrefixed(&data) && a == srtp && usablePolicy(data)
	case payloadExtension:
		return s.Skip(1) && s.ReadUint16LengthPrefixed(&data)
	}
	return ok
}

// requiredPolicy is AES-128-GCM as we run it, by the types of RFC 3830 6.10.1: the cipher, the sizes
// of key and salt, the PRF, the rate of key derivation, and the size of the tag.
var requiredPolicy = map[byte]byte{0: 6, 1: 16, 4: 12, 5: 0, 6: 0, 20: 16}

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
