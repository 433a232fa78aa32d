package monp

import (
	"encoding/binary"
	"math"
	"unicode/utf8"
)

// AppendBinary appends the message's bytes to b. It refuses any message that a
// receiver would have to discard or repair.
func (m *Message) AppendBinary(b []byte) ([]byte, error) {
	if !m.Type.defined() {
		return nil, &Error{0, string(messageType), ErrUnknownMessageType}
	}
	start := len(b)
	b = append(b, byte(m.Type))
	for _, e := range layouts[m.Type].mandatory {
		longer, err := m.appendMandatory(b, e)
		if err != nil {
			return nil, &Error{len(b) - start, string(e), err}
		}
		b = longer
	}
	if m.Type.hasFlags() && m.ConfirmMode {
		b = append(b, ieiConfirmMode)
	}
	if m.Type.hasFlags() && m.ProbeResponse {
		b = append(b, ieiProbeResponse)
	}
	if m.Type.hasLocation() && len(m.UserLocation) > 0 {
		if len(m.UserLocation) > math.MaxUint16 {
			return nil, &Error{len(b) - start, string(userLocation), ErrReservedValue}
		}
		b = appendLVE(append(b, ieiUserLocation), m.UserLocation)
	}
	if m.Type.hasEmergencies() && len(m.Emergencies) > 0 {
		longer, err := appendEmergencies(b, m.Emergencies)
		if err != nil {
			return nil, &Error{len(b) - start, string(emergencies), err}
		}
		b = longer
	}
	return b, nil
}

func (m *Message) appendMandatory(b []byte, e element) ([]byte, error) {
	if e == payload {
		if len(m.Payload) == 0 {
			return nil, ErrTooShort
		}
		return append(b, m.Payload...), nil
	}
	if field := m.text(e); field != nil {
		if *field == "" || len(*field) > math.MaxUint16 || !utf8.ValidString(*field) {
			return nil, ErrInvalidMandatoryIE
		}
		return appendLVE(b, *field), nil
	}
	v := m.number(e)
	if !e.allows(v) {
		return nil, ErrReservedValue
	}
	return appendNumber(b, v, e.octets()), nil
}

func appendNumber(b []byte, v int64, octets int) []byte {
	for i := octets - 1; i >= 0; i-- {
		b = append(b, byte(v>>(8*i)))
	}
	return b
}

func appendLVE[T string | []byte](b []byte, value T) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(value))), value...)
}
