// Package floorctl is on-network floor control (TS 24.380 clause 6), which decides who may talk in a call through a server.
//
// A radio has a Participant for each call. The call's server has an Arbiter, with a Seat for each party. Each machine is given
// the other end's messages (see Parse) and is asked about each packet of speech, and it answers through the functions in its
// configuration. Neither does any I/O, and both run on a clock that is handed in.
//
// The floor is the right to talk. Its holder is the participant who has it, and a turn is one spell of holding it. A user is
// "in danger" while an emergency that they have raised has not been ended. T1, T101 and the like are the standard's timers.
//
// A clause without the name of a document is of TS 24.380.
package floorctl

import (
	"slices"

	"github.com/mcptt-go/mcptt/floor"
)

// This file has the floor control messages and their fields. wire.go has their encoding.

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

// layouts gives each message's name, and its fields in the order of the standard's figures.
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
	denyBusy        = 1
	denyAlone       = 3
	denyReceiveOnly = 5
	denyQueueFull   = 7

	revokeAlone        = 1
	revokeTooLong      = 2
	revokeNoPermission = 3
	revokePreempted    = 4
)

// The values of the Source field, which says who has sent a Floor Ack.
const sourceParticipant, sourceControlling = 0, 2

// Message is one floor control message. Only the fields in the layout of its Type are sent.
type Message struct {
	Type        Type
	AckRequired bool
	// Header is the SSRC in the RTCP header, which is the mc_floor_ssrc of the receiver's SDP.
	Header uint32
	// Absent lists the fields of its type that the message does not have.
	Absent []Field

	Priority     uint8
	Duration     uint16 // seconds
	Cause        uint16
	Position     uint8  // in the queue, from 1
	Party, Alias string // the talker's ID and functional alias
	Permission   uint16 // 1 if the receiver may ask for the floor
	Sequence     uint16
	Source       uint16
	Acknowledged Type
	Indicator    floor.Indicator
	SSRC         uint32 // of the talker's speech
}

// Has reports whether the message has a field.
func (m *Message) Has(f Field) bool {
	return slices.Contains(layouts[m.Type].fields, f) && !slices.Contains(m.Absent, f)
}

// acknowledgement returns the Floor Ack of a message.
func (m *Message) acknowledgement(source uint16) Message {
	return Message{Type: Ack, Source: source, Acknowledged: m.Type}
}
