// Package monp converts the messages of the MCPTT off-network protocol
// (TS 24.379 clause 15) to and from bytes. One message is one UDP payload.
package monp

import "strconv"

// Port is the UDP port of MONP (TS 24.379 10.2.1.1.1).
const Port = 8809

// Message is any MONP message. Type decides which of the other fields are on the
// wire; the rest are zero after Parse and ignored by AppendBinary.
type Message struct {
	Type Type

	CallID           uint16
	CallType         CallType
	CommencementMode CommencementMode
	Reason           Reason
	RefreshInterval  uint16 // milliseconds

	// Seconds since 1970, 40 bits on the wire. A peer's clock may hold any such
	// value, and most do not fit a time.Duration.
	CallStartTime          int64
	LastCallTypeChangeTime int64

	GroupID                  string
	OriginatingUserID        string
	SendingUserID            string
	LastUserToChangeCallType string
	CallerID                 string
	CalleeID                 string
	OrganizationName         string
	SDP                      string

	ConfirmMode   bool
	ProbeResponse bool
	UserLocation  []byte // opaque; empty when absent

	Payload []byte // the MCData or MCVideo message inside a carrier

	Emergencies []Emergency // optional, and not the standard's
}

// Type is the message type (15.2.2).
type Type uint8

// The message types.
const (
	GroupCallProbe Type = iota + 1
	GroupCallAnnouncement
	GroupCallAccept
	GroupCallEmergencyEnd
	GroupCallImminentPerilEnd
	GroupCallBroadcast
	GroupCallBroadcastEnd
	PrivateCallSetupRequest
	PrivateCallRinging
	PrivateCallAccept
	PrivateCallReject
	PrivateCallRelease
	PrivateCallReleaseAck
	PrivateCallAcceptAck
	PrivateEmergencyCallCancel
	PrivateEmergencyCallCancelAck
	GroupEmergencyAlert
	GroupEmergencyAlertAck
	GroupEmergencyAlertCancel
	GroupEmergencyAlertCancelAck
	MCDataMessageCarrier
	MCVideoMessageCarrier
)

// String returns the standard's name, such as "GROUP CALL PROBE".
func (t Type) String() string {
	if !t.defined() {
		return reserved(t)
	}
	return layouts[t].name
}

func (t Type) defined() bool { return t != 0 && int(t) < len(layouts) }

// CallType is the Call type IE (15.2.11). Its numbers are not in order of rank.
type CallType uint8

// The call types.
const (
	BasicGroupCall CallType = iota + 1
	BroadcastGroupCall
	EmergencyGroupCall
	ImminentPerilGroupCall
	PrivateCall
	EmergencyPrivateCall
)

var callTypeNames = []string{
	"", "BASIC GROUP CALL", "BROADCAST GROUP CALL", "EMERGENCY GROUP CALL",
	"IMMINENT PERIL GROUP CALL", "PRIVATE CALL", "EMERGENCY PRIVATE CALL",
}

// String returns the standard's name of the value.
func (t CallType) String() string { return nameOf(callTypeNames, t) }

// CommencementMode says whether a private call is answered by the radio or by its user (15.2.7).
type CommencementMode uint8

// The commencement modes.
const (
	Automatic CommencementMode = iota
	Manual
)

var commencementModeNames = []string{"AUTOMATIC", "MANUAL"}

// String returns the standard's name of the value.
func (m CommencementMode) String() string { return nameOf(commencementModeNames, m) }

// Reason says why a private call was rejected (15.2.8).
type Reason uint8

// The reasons.
const (
	ReasonReject Reason = iota
	ReasonMediaFailure
	ReasonBusy
	ReasonSecurityFailure
	ReasonFailed
)

var reasonNames = []string{"REJECT", "MEDIA FAILURE", "BUSY", "E2E SECURITY CONTEXT FAILURE", "FAILED"}

// String returns the standard's name of the value.
func (r Reason) String() string { return nameOf(reasonNames, r) }

func named[T ~uint8](names []string, v T) bool { return int(v) < len(names) && names[v] != "" }

func nameOf[T ~uint8](names []string, v T) string {
	if !named(names, v) {
		return reserved(v)
	}
	return names[v]
}

func reserved[T ~uint8](v T) string { return "reserved (" + strconv.Itoa(int(v)) + ")" }
