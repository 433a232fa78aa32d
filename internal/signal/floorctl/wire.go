package floorctl

// This file turns messages into RTCP APP packets and back (8.1, 8.2). After the header, each field is its ID,
// its length and its value, padded to four octets.

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/pion/rtcp"
)

const (
	appName        = "MCPT"
	typeMask       = 0x0f // of the first octet
	ackBit         = 0x10
	headerSize     = 12
	firstLongField = 192 // from this ID on, the length has two octets
	maxMessages    = 8   // read from one datagram
)

// padded returns a size rounded up to whole words of four octets.
func padded(size int) int { return (size + 3) &^ 3 }

// Marshal returns one RTCP APP packet. Text is at most 255 octets, as every ID is.
func (m *Message) Marshal() []byte {
	packet := rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: m.Header, Name: appName}
	if m.AckRequired {
		packet.SubType |= ackBit
	}
	for _, f := range layouts[m.Type].fields {
		if value := m.value(f); m.Has(f) && len(value) > 0 {
			field := append([]byte{byte(f), byte(len(value))}, value...)
			padding := make([]byte, padded(len(field))-len(field))
			packet.Data = slices.Concat(packet.Data, field, padding)
		}
	}
	b, _ := packet.Marshal() // it fails only for a wrong name, or 64 KiB of data
	return b
}

// word returns where the message keeps a field whose value is one number of 16 bits.
func (m *Message) word(f Field) *uint16 {
	switch f {
	case FieldDuration:
		return &m.Duration
	case FieldCause:
		return &m.Cause
	case FieldPermission:
		return &m.Permission
	case FieldSequence:
		return &m.Sequence
	case FieldSource:
		return &m.Source
	}
	return (*uint16)(&m.Indicator)
}

// value returns the octets of a field, without its ID and length.
func (m *Message) value(f Field) []byte {
	switch f {
	case FieldPriority:
		return []byte{m.Priority, 0}
	case FieldQueueInfo:
		return []byte{m.Position, m.Priority}
	case FieldMessageType:
		return []byte{byte(m.Acknowledged), 0}
	case FieldParty:
		return []byte(m.Party)
	case FieldAlias:
		return []byte(m.Alias)
	case FieldSSRC:
		return append(binary.BigEndian.AppendUint32(nil, m.SSRC), 0, 0)
	}
	return binary.BigEndian.AppendUint16(nil, *m.word(f))
}

// setField takes the octets of a field, and reports false if they are too few.
func (m *Message) setField(f Field, value []byte) bool {
	switch {
	case len(value) < 2, f == FieldSSRC && len(value) < 4:
		return false
	case f == FieldPriority:
		m.Priority = value[0]
	case f == FieldQueueInfo:
		m.Position, m.Priority = value[0], value[1]
	case f == FieldMessageType:
		m.Acknowledged = Type(value[0])
	case f == FieldParty:
		m.Party = string(value)
	case f == FieldAlias:
		m.Alias = string(value)
	case f == FieldSSRC:
		m.SSRC = binary.BigEndian.Uint32(value)
	default:
		*m.word(f) = binary.BigEndian.Uint16(value)
	}
	return true
}

// Is reports whether a datagram has floor control in it, rather than only other RTCP.
func Is(datagram []byte) bool {
	for packet := range packets(datagram) {
		if isFloorControl(packet) {
			return true
		}
	}
	return false
}

func isFloorControl(packet []byte) bool {
	if len(packet) < headerSize || rtcp.PacketType(packet[1]) != rtcp.TypeApplicationDefined {
		return false
	}
	return string(packet[headerSize-len(appName):headerSize]) == appName
}

// packets yields the whole RTCP packets at the start of a datagram.
func packets(b []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for range maxMessages {
			var header rtcp.Header
			if header.Unmarshal(b) != nil {
				return
			}
			size := 4 * (int(header.Length) + 1)
			if size > len(b) || !yield(b[:size]) {
				return
			}
			b = b[size:]
		}
	}
}

// Parse returns the messages of a datagram, and an error only if there are none (8.1.4).
func Parse(datagram []byte) (messages []Message, err error) {
	err = errors.New("it is not floor control")
	for packet := range packets(datagram) {
		if !isFloorControl(packet) {
			continue
		}
		var m Message
		m, err = parsePacket(packet)
		if err == nil {
			messages = append(messages, m)
		}
	}
	if messages != nil {
		return messages, nil
	}
	return nil, err
}

// parsePacket passes over fields that are unknown, repeated or too short.
func parsePacket(b []byte) (Message, error) {
	m := Message{Type: Type(b[0] & typeMask), AckRequired: b[0]&ackBit != 0, Header: binary.BigEndian.Uint32(b[4:])}
	layout, known := layouts[m.Type]
	if !known {
		return m, fmt.Errorf("subtype %d is not supported", m.Type)
	}
	m.Absent = slices.Clone(layout.fields)
	for at := headerSize; at < len(b); {
		f := Field(b[at])
		start, length := at+2, int(b[at+1])
		if f >= firstLongField {
			start, length = at+3, int(binary.BigEndian.Uint16(b[at+1:]))
		}
		if start+length > len(b) {
			return m, fmt.Errorf("field %d is longer than its message", f)
		}
		if i := slices.Index(m.Absent, f); i >= 0 {
			complete := m.setField(f, b[start:start+length])
			if complete {
				m.Absent = slices.Delete(m.Absent, i, i+1)
			}
		}
		at = padded(start + length)
	}
	return m, nil
}
