package floor

import (
	"encoding/binary"
	"slices"

	"github.com/pion/rtcp"
)

const (
	appName        = "MCPT"
	rtcpHeaderSize = 4
	senderOffset   = 4
	nameOffset     = 8
	appHeaderSize  = 12
	ackBit         = 0x10
	firstLongField = 192 // from this ID on, the length has two octets
)

// Parse decodes the messages of one datagram. It returns every good message, and
// with them the first error if a packet was skipped or the rest could not be
// read (8.1.4). The result shares no memory with b.
func Parse(b []byte) (messages []Message, err error) {
	fail := func(offset int, rule error) {
		if err == nil {
			err = &Error{offset, rule}
		}
	}
	for offset := 0; offset == 0 || offset < len(b); {
		rest := b[offset:]
		if len(rest) < rtcpHeaderSize {
			fail(offset, ErrTooShort)
			break
		}
		var header rtcp.Header
		if err := header.Unmarshal(rest); err != nil || header.Padding {
			fail(offset, ErrBadHeader)
			break
		}
		size := 4 * (int(header.Length) + 1)
		if size > len(rest) {
			fail(offset, ErrTooShort)
			break
		}
		if m, at, rule := parsePacket(header, rest[:size]); rule != nil {
			fail(offset+at, rule)
		} else {
			messages = append(messages, m)
		}
		offset += size
	}
	return messages, err
}

// parsePacket decodes one RTCP packet, or returns the rule that the packet breaks and the offset at which it does.
func parsePacket(header rtcp.Header, b []byte) (m Message, offset int, rule error) {
	switch {
	case header.Type != rtcp.TypeApplicationDefined:
		return m, 1, ErrNotFloorControl
	case len(b) < appHeaderSize:
		return m, 0, ErrTooShort
	case string(b[nameOffset:appHeaderSize]) != appName:
		return m, nameOffset, ErrNotFloorControl
	}
	m.Type = Type(header.Count &^ ackBit)
	m.AckRequired = header.Count&ackBit != 0
	if !m.Type.defined() || m.AckRequired && !layouts[m.Type].mayAck {
		return m, 0, ErrUnsupportedSubtype
	}
	m.Sender = binary.BigEndian.Uint32(b[senderOffset:])

	var entry Message // the queue entry being read
	for offset = appHeaderSize; offset < len(b); {
		id := b[offset]
		start := offset + 2 // after the ID and the length
		length := int(b[offset+1])
		if id >= firstLongField {
			start++
			length = int(binary.BigEndian.Uint16(b[offset+1:]))
		}
		if start+length > len(b) {
			return m, offset, ErrFieldOverrun
		}
		field, value := Fields(1)<<id, b[start:start+length]
		switch {
		case m.Fields.Has(FieldQueueSize) && field&queueEntryFields != 0:
			m.readQueueEntry(&entry, field, value)
		case slices.Contains(layouts[m.Type].fields, field):
			m.readField(field, value)
		}
		offset = padded(start + length)
	}
	return m, 0, nil
}

const queueEntryFields = FieldSSRC | FieldQueuedUserID | FieldQueueInfo

// readQueueEntry takes a field that follows Queue Size. Each SSRC opens an entry,
// and only complete entries count, whatever Queue Size said.
func (m *Message) readQueueEntry(entry *Message, field Fields, value []byte) {
	if field == FieldSSRC {
		*entry = Message{}
	}
	entry.readField(field, value)
	if entry.Fields.Has(queueEntryFields) {
		m.Queue = append(m.Queue, QueueEntry{entry.SSRC, entry.QueuedUserID, entry.QueueInfo})
		*entry = Message{}
	}
}

// readField takes a field unless it is a repeat or has the wrong length.
func (m *Message) readField(field Fields, value []byte) {
	if m.Fields.Has(field) || !field.fits(len(value)) {
		return
	}
	m.Fields |= field
	switch field {
	case FieldPriority:
		m.Priority = value[0]
	case FieldDuration:
		m.Duration = binary.BigEndian.Uint16(value)
	case FieldRejectCause:
		m.Cause = Cause(binary.BigEndian.Uint16(value))
		m.Phrase = string(value[2:])
	case FieldQueueInfo:
		m.QueueInfo = QueueInfo{value[0], value[1]}
	case FieldUserID:
		m.UserID = string(value)
	case FieldQueuedUserID:
		m.QueuedUserID = string(value)
	case FieldIndicator:
		m.Indicator = Indicator(binary.BigEndian.Uint16(value))
	case FieldSSRC:
		m.SSRC = binary.BigEndian.Uint32(value)
	}
}

// fits reports whether a value of that length is well formed for the field.
func (f Fields) fits(length int) bool {
	switch f {
	case FieldUserID, FieldQueuedUserID:
		return length >= 1 && length <= 255
	case FieldRejectCause:
		return length >= 2 && length <= 255
	case FieldSSRC:
		return length == 6
	}
	return length == 2
}

// padded rounds a length up to whole words of 32 bits.
func padded(n int) int { return (n + 3) &^ 3 }
