package floor

import (
	"encoding/binary"
	"math/bits"

	"github.com/pion/rtcp"
)

// AppendBinary appends the message to b as one RTCP APP packet.
func (m *Message) AppendBinary(b []byte) ([]byte, error) {
	if !m.Type.defined() {
		return nil, ErrUnsupportedSubtype
	}
	data, err := m.appendFields(nil, layouts[m.Type].fields...)
	if err != nil {
		return nil, err
	}
	packet, err := rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: m.Sender, Name: appName, Data: data}.Marshal()
	if err != nil {
		return nil, err
	}
	return append(b, packet...), nil
}

// appendFields appends, in an order, those fields that the message has. The queue's entries follow Queue Size.
func (m *Message) appendFields(b []byte, order ...Fields) (_ []byte, err error) {
	for _, field := range order {
		if !m.Fields.Has(field) {
			continue
		}
		value := m.value(field)
		if !field.fits(len(value)) {
			return nil, ErrFieldLength
		}
		id := bits.TrailingZeros16(uint16(field))
		b = append(b, byte(id), byte(len(value)))
		b = append(b, value...)
		b = append(b, make([]byte, padded(len(b))-len(b))...)
		if field != FieldQueueSize {
			continue
		}
		for _, e := range m.Queue {
			entry := Message{Fields: queueEntryFields, SSRC: e.SSRC, QueuedUserID: e.UserID, QueueInfo: e.QueueInfo}
			b, err = entry.appendFields(b, FieldSSRC, FieldQueuedUserID, FieldQueueInfo)
			if err != nil {
				return nil, err
			}
		}
	}
	return b, nil
}

// value returns a field's contents, without its ID, length and padding.
func (m *Message) value(field Fields) []byte {
	be := binary.BigEndian
	switch field {
	case FieldPriority:
		return []byte{m.Priority, 0}
	case FieldDuration:
		return be.AppendUint16(nil, m.Duration)
	case FieldRejectCause:
		return append(be.AppendUint16(nil, uint16(m.Cause)), m.Phrase...)
	case FieldQueueInfo:
		return []byte{m.QueueInfo.Position, m.QueueInfo.Priority}
	case FieldUserID:
		return []byte(m.UserID)
	case FieldQueueSize:
		return be.AppendUint16(nil, uint16(len(m.Queue)))
	case FieldQueuedUserID:
		return []byte(m.QueuedUserID)
	case FieldIndicator:
		return be.AppendUint16(nil, uint16(m.Indicator))
	}
	return append(be.AppendUint32(nil, m.SSRC), 0, 0) // FieldSSRC has two spare octets
}
