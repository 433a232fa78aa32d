// Package floor is off-network floor control: the messages of TS 24.380 clause 8
// and the participant's state machine of clause 7. It does no I/O.
//
// Make a [Machine] for each call with [New], and start it when the call is set up. Give it the user's presses and
// releases, the messages that [Parse] finds in each datagram, and the arrival of each packet of speech. Carry out
// the effects that it emits, and send speech only while [Machine.MaySend]. Clause numbers are those of TS 24.380.
package floor

import (
	"strconv"
	"strings"
)

// Message is one floor control message. A field is on the wire only if Fields
// names it and the message type has it.
type Message struct {
	Type        Type
	AckRequired bool   // only read: off-network has no Floor Ack
	Sender      uint32 // the SSRC in the header
	Fields      Fields

	// UserID is the sender, except in Floor Granted (the grantee) and Floor Deny
	// (the refused user).
	UserID string
	// SSRC is the grantee, or in Floor Queue Position Info the queued user.
	SSRC         uint32
	Priority     uint8
	Duration     uint16 // seconds
	Cause        Cause
	Phrase       string // optional text with Cause
	Indicator    Indicator
	QueuedUserID string
	QueueInfo    QueueInfo
	Queue        []QueueEntry // under FieldQueueSize, in Floor Granted
}

// QueueInfo is a place in the queue (8.2.3.5).
type QueueInfo struct {
	Position uint8 // from 1, or NotQueued, or PositionWithheld
	Priority uint8
}

// Positions with a meaning of their own.
const (
	NotQueued        = 254
	PositionWithheld = 255
)

// QueueEntry is one waiting user.
type QueueEntry struct {
	SSRC   uint32
	UserID string
	QueueInfo
}

// Type is the RTCP APP subtype without its acknowledgement bit (8.2.2).
type Type uint8

// The messages used off-network.
const (
	Request              Type = 0
	Granted              Type = 1
	Taken                Type = 2
	Deny                 Type = 3
	Release              Type = 4
	QueuePositionRequest Type = 8
	QueuePositionInfo    Type = 9
)

// String returns the standard's name, such as "Floor Request".
func (t Type) String() string {
	if !t.defined() {
		return "subtype " + strconv.Itoa(int(t))
	}
	return layouts[t].name
}

func (t Type) defined() bool { return int(t) < len(layouts) && layouts[t].name != "" }

// Fields is a set of fields; bit n is field ID n (8.2.3).
type Fields uint16

// The fields used off-network.
const (
	FieldPriority     Fields = 1 << 0
	FieldDuration     Fields = 1 << 1
	FieldRejectCause  Fields = 1 << 2
	FieldQueueInfo    Fields = 1 << 3
	FieldUserID       Fields = 1 << 6
	FieldQueueSize    Fields = 1 << 7
	FieldQueuedUserID Fields = 1 << 9
	FieldIndicator    Fields = 1 << 13
	FieldSSRC         Fields = 1 << 14
)

// Has reports whether the set holds all of fields.
func (f Fields) Has(fields Fields) bool { return f&fields == fields }

// layouts gives each message's fields in the order of the standard's figures.
var layouts = [...]struct {
	name   string
	mayAck bool
	fields []Fields
}{
	Request: {"Floor Request", false, []Fields{FieldPriority, FieldUserID, FieldIndicator}},
	Granted: {"Floor Granted", true, []Fields{
		FieldDuration, FieldSSRC, FieldPriority, FieldUserID, FieldQueueSize, FieldIndicator,
	}},
	Taken:   {"Floor Taken", true, []Fields{FieldUserID, FieldIndicator, FieldSSRC}},
	Deny:    {"Floor Deny", true, []Fields{FieldRejectCause, FieldUserID, FieldIndicator}},
	Release: {"Floor Release", true, []Fields{FieldUserID, FieldIndicator}},

	QueuePositionRequest: {"Floor Queue Position Request", false, []Fields{FieldUserID}},
	QueuePositionInfo: {"Floor Queue Position Info", true, []Fields{
		FieldUserID, FieldSSRC, FieldQueuedUserID, FieldQueueInfo, FieldIndicator,
	}},
}

// Indicator is the Floor Indicator bit map (8.2.3.15).
type Indicator uint16

// The bits used off-network.
const (
	NormalCall        Indicator = 0x8000
	BroadcastCall     Indicator = 0x4000
	EmergencyCall     Indicator = 0x1000
	ImminentPerilCall Indicator = 0x0800
	QueueingSupported Indicator = 0x0400
)

// String names the bits that are set, such as "normal,queueing".
func (i Indicator) String() string {
	var names []string
	for _, bit := range []struct {
		Indicator
		name string
	}{
		{NormalCall, "normal"}, {BroadcastCall, "broadcast"}, {EmergencyCall, "emergency"},
		{ImminentPerilCall, "imminent-peril"}, {QueueingSupported, "queueing"}, {inDanger, "in-danger"},
	} {
		if i&bit.Indicator != 0 {
			names = append(names, bit.name)
		}
	}
	return strings.Join(names, ",")
}

// Cause is the reject cause of Floor Deny (8.2.6.2).
type Cause uint16

// The causes sent off-network. Any cause received is a denial.
const (
	CauseAnotherHasPermission Cause = 1
	CauseReceiveOnly          Cause = 5
	CauseQueueFull            Cause = 7
)

// String says the cause in words.
func (c Cause) String() string {
	switch c {
	case CauseAnotherHasPermission:
		return "another user has the floor"
	case CauseReceiveOnly:
		return "receive only"
	case CauseQueueFull:
		return "queue full"
	}
	return "cause " + strconv.Itoa(int(c))
}
