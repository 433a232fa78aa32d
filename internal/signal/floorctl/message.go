// Package floorctl is on-network floor control (TS 24.380 clause 6): its messages, the
// participant's machine and the server's. They do no I/O, and run on a clock that is handed in.
package floorctl

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/floor"
)

// Type is the RTCP APP subtype without its acknowledgement bit (8.2.2).
type Type uint8

// The messages.
const (
	Request              Type = 0
	Granted              Type = 1
	Taken                Type = 2
	Deny                 Type = 3
	Release              Type = 4
	Idle                 Type = 5
	Revoke               Type = 6
	QueuePositionRequest Type = 8
	QueuePositionInfo    Type = 9
	Ack                  Type = 10
)

// Field is a field's ID (8.2.3).
type Field uint8

// The fields that we use.
const (
	FieldPriority    Field = 0
	FieldDuration    Field = 1
	FieldCause       Field = 2
	FieldQueueInfo   Field = 3
	FieldParty       Field = 4
	FieldPermission  Field = 5
	FieldSequence    Field = 8
	FieldSource      Field = 10
	FieldMessageType Field = 12
	FieldIndicator   Field = 13
	FieldSSRC        Field = 14
	FieldAlias       Field = 17
)

// layouts gives each message's fields in the order of the standard's figures.
var layouts = map[Type]struct {
	name   string
	fields []Field
}{
	Request: {"Floor Request", []Field{FieldPriority, FieldIndicator}},
	Granted: {"Floor Granted", []Field{FieldDuration, FieldSSRC, FieldPriority, FieldIndicator}},
	Taken:   {"Floor Taken", []Field{FieldParty, FieldPermission, FieldSequence, FieldIndicator, FieldSSRC, FieldAlias}},
	Deny:    {"Floor Deny", []Field{FieldCause, FieldIndicator}},
	Release: {"Floor Release", []Field{FieldIndicator}},
	Idle:    {"Floor Idle", []Field{FieldSequence, FieldIndicator}},
	Revoke:  {"Floor Revoke", []Field{FieldCause, FieldIndicator}},
	Ack:     {"Floor Ack", []Field{FieldSource, FieldMessageType}},

	QueuePositionRequest: {"Floor Queue Position Request", nil},
	QueuePositionInfo:    {"Floor Queue Position Info", []Field{FieldQueueInfo, FieldIndicator}},
}

// String returns the standard's name.
func (t Type) String() string { return layouts[t].name }

// The reject causes of Floor Deny (8.2.6.2), and of Floor Revoke (8.2.10.2).
const (
	denyBusy      = 1
	denyAlone     = 3
	denyQueueFull = 7

	revokeTooLong      = 2
	revokeNoPermission = 3
	revokePreempted    = 4
)

// The values of Source.
const sourceParticipant, sourceControlling = 0, 2

// Message is one floor control message.
type Message struct {
	Type        Type
	AckRequired bool
	// Header is the SSRC in the RTCP header: the receiver's mc_floor_ssrc.
	Header uint32
	// Absent lists the fields of its type that it does not have.
	Absent []Field

	Priority     uint8
	Duration     uint16 // seconds
	Cause        uint16
	Position     uint8 // in the queue, from 1
	Party, Alias string
	Permission   uint16
	Sequence     uint16
	Source       uint16
	Acknowledged Type
	Indicator    floor.Indicator
	SSRC         uint32
}

// Has reports whether the message has a field.
func (m *Message) Has(f Field) bool {
	return slices.Contains(layouts[m.Type].fields, f) && !slices.Contains(m.Absent, f)
}

const (
	appName        = "MCPT"
	ackBit         = 0x10
	headerSize     = 12
	firstLongField = 192 // from this ID on, the length has two octets
	maxMessages    = 8   // read from one datagram
)

// Marshal returns one RTCP APP packet. Text is at most 255 octets, as every ID is.
func (m *Message) Marshal() []byte {
	packet := rtcp.ApplicationDefined{SubType: uint8(m.Type), SSRC: m.Header, Name: appName}
	if m.AckRequired {
		packet.SubType |= ackBit
	}
	for _, f := range layouts[m.Type].fields {
		if value := m.value(f); m.Has(f) && len(value) > 0 {
			packet.Data = append(append(packet.Data, byte(f), byte(len(value))), value...)
			packet.Data = append(packet.Data, make([]byte, -len(packet.Data)&3)...)
		}
	}
	b, _ := packet.Marshal() // it fails only for a wrong name, or 64 KiB of data
	return b
}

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

// read reports whether the value is long enough for its field.
func (m *Message) read(f Field, value []byte) bool {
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
	return len(packet) >= headerSize && rtcp.PacketType(packet[1]) == rtcp.TypeApplicationDefined && string(packet[8:headerSize]) == appName
}

// packets yields the whole RTCP packets at the start of a datagram.
func packets(b []byte) func(func([]byte) bool) {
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
		if m, err = parsePacket(packet); err == nil {
			messages = append(messages, m)
		}
	}
	if messages != nil {
		return messages, nil
	}
	return nil, err
}

func parsePacket(b []byte) (Message, error) {
	m := Message{Type: Type(b[0] & 0xf), AckRequired: b[0]&ackBit != 0, Header: binary.BigEndian.Uint32(b[4:])}
	layout, known := layouts[m.Type]
	if !known {
		return m, fmt.Errorf("subtype %d is not supported", m.Type)
	}
	m.Absent = slices.Clone(layout.fields)
	for at := headerSize; at < len(b); {
		f, start, length := Field(b[at]), at+2, int(b[at+1])
		if f >= firstLongField {
			start, length = at+3, int(binary.BigEndian.Uint16(b[at+1:]))
		}
		if start+length > len(b) {
			return m, fmt.Errorf("field %d is longer than its message", f)
		}
		if i := slices.Index(m.Absent, f); i >= 0 && m.read(f, b[start:start+length]) {
			m.Absent = slices.Delete(m.Absent, i, i+1)
		}
		at = (start + length + 3) &^ 3
	}
	return m, nil
}

func (m *Message) acknowledgement(source uint16) Message {
	return Message{Type: Ack, Source: source, Acknowledged: m.Type}
}
