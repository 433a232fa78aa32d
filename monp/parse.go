package monp

import (
	"bytes"
	"encoding/binary"
	"strings"
	"unicode/utf8"
)

// Parse decodes one datagram. The result shares no memory with b.
//
// Only the mandatory part can make it fail. Unknown optional IEs are skipped, the
// first of a repeated one counts, and one that is cut short is left out: a bad
// location must not cost an alert.
func Parse(b []byte) (Message, error) {
	if len(b) == 0 {
		return Message{}, &Error{0, string(messageType), ErrTooShort}
	}
	m := Message{Type: Type(b[0])}
	if !m.Type.defined() {
		return Message{}, &Error{0, string(messageType), ErrUnknownMessageType}
	}
	offset := 1
	for _, e := range layouts[m.Type].mandatory {
		n, err := m.parseMandatory(e, b[offset:])
		if err != nil {
			return Message{}, &Error{offset, string(e), err}
		}
		offset += n
	}
	m.parseOptional(b[offset:])
	return m, nil
}

// parseMandatory reads one IE from the start of b, and returns how many octets it took.
func (m *Message) parseMandatory(e element, b []byte) (size int, err error) {
	if e == payload {
		if len(b) == 0 {
			return 0, ErrTooShort
		}
		m.Payload = bytes.Clone(b)
		return len(b), nil
	}
	if field := m.text(e); field != nil {
		value, ok := cutLVE(b)
		switch {
		case !ok:
			return 0, ErrTooShort
		case e == organizationName: // no alert is lost for its sender's spelling
			*field = strings.ToValidUTF8(string(value), string(utf8.RuneError))
		case len(value) == 0 || !utf8.Valid(value):
			return 0, ErrInvalidMandatoryIE
		default:
			*field = string(value)
		}
		return lveLengthOctets + len(value), nil
	}
	if len(b) < e.octets() {
		return 0, ErrTooShort
	}
	v := parseNumber(b[:e.octets()])
	if !e.allows(v) {
		return 0, ErrReservedValue
	}
	m.setNumber(e, v)
	return e.octets(), nil
}

func parseNumber(b []byte) (v int64) {
	for _, octet := range b {
		v = v<<8 | int64(octet)
	}
	return v
}

// parseOptional reads all that follows the mandatory IEs.
func (m *Message) parseOptional(b []byte) {
	if m.Type.hasFlags() {
		// Some implementations read the standard's "80" and "81" as decimal. None
		// of these three is a well-formed TLV, so no valid message is misread.
		switch string(b) {
		case "\x50", "\x51", "\x50\x51":
			m.ConfirmMode = b[0] == 0x50
			m.ProbeResponse = b[len(b)-1] == 0x51
			return
		}
	}
	for len(b) > 0 {
		iei := b[0]
		b = b[1:]
		switch {
		case iei >= firstOneOctetIEI:
			m.ConfirmMode = m.ConfirmMode || iei == ieiConfirmMode && m.Type.hasFlags()
			m.ProbeResponse = m.ProbeResponse || iei == ieiProbeResponse && m.Type.hasFlags()
		case iei >= firstTLVEIEI:
			value, ok := cutLVE(b)
			if !ok {
				return
			}
			if iei == ieiUserLocation && m.Type.hasLocation() && m.UserLocation == nil && len(value) > 0 {
				m.UserLocation = bytes.Clone(value)
			}
			if iei == ieiEmergencies && m.Type.hasEmergencies() && m.Emergencies == nil {
				m.Emergencies = parseEmergencies(value)
			}
			b = b[lveLengthOctets+len(value):]
		default: // we know no IE with a length of one octet
			if len(b) == 0 || len(b) <= int(b[0]) {
				return
			}
			b = b[1+int(b[0]):]
		}
	}
}

// cutLVE returns the value that follows a two-octet length.
func cutLVE(b []byte) (value []byte, ok bool) {
	if len(b) < lveLengthOctets {
		return nil, false
	}
	end := lveLengthOctets + int(binary.BigEndian.Uint16(b))
	if end > len(b) {
		return nil, false
	}
	return b[lveLengthOctets:end], true
}
