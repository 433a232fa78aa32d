package monp

// element is an information element (IE), by its name in TS 24.379 15.2. A mandatory IE is a number of
// a fixed size (format V), or text after a length of two octets (format LV-E).
type element string

const (
	messageType      element = "Message type"
	callID           element = "Call identifier"
	callType         element = "Call type"
	commencementMode element = "Commencement mode"
	reason           element = "Reason"
	refreshInterval  element = "Refresh interval"
	callStartTime    element = "Call start time"
	lastChangeTime   element = "Last call type change time"
	groupID          element = "MCPTT group ID"
	originatingUser  element = "Originating MCPTT user ID"
	sendingUser      element = "Sending MCPTT user ID"
	lastChangeUser   element = "Last user to change call type"
	caller           element = "MCPTT user ID of the caller"
	callee           element = "MCPTT user ID of the callee"
	organizationName element = "Organization name"
	sdp              element = "SDP"
	userLocation     element = "User location"
	emergencies      element = "Emergencies"
	payload          element = "Carried message"
)

// Identifiers of the optional IEs. The standard prints "80", "81" and "78" with
// no base; only as hexadecimal do they fall in the classes of annex I.2.4.
const (
	ieiConfirmMode   = 0x80
	ieiProbeResponse = 0x81
	ieiUserLocation  = 0x78
	ieiEmergencies   = 0x7f // ours: the last of its class, which the standard fills from the first

	// An identifier's class gives the format of its IE: one octet alone, or with a length of two octets, or else of one.
	firstOneOctetIEI = 0x80
	firstTLVEIEI     = 0x78
)

const (
	lveLengthOctets = 2
	timeOctets      = 5
	maxTime         = 1<<(8*timeOctets) - 1
)

var (
	priorityEnd  = []element{callID, lastChangeTime, lastChangeUser, groupID, originatingUser}
	privateShort = []element{callID, caller, callee}
	alertShort   = []element{groupID, originatingUser, sendingUser}
)

// layouts gives each message's mandatory IEs in wire order (15.1).
var layouts = [...]struct {
	name      string
	mandatory []element
}{
	GroupCallProbe: {"GROUP CALL PROBE", []element{groupID}},
	GroupCallAnnouncement: {"GROUP CALL ANNOUNCEMENT", []element{
		callID, callType, refreshInterval, callStartTime, lastChangeTime, groupID, sdp, originatingUser, lastChangeUser,
	}},
	GroupCallAccept:           {"GROUP CALL ACCEPT", []element{callID, callType, groupID, sendingUser}},
	GroupCallEmergencyEnd:     {"GROUP CALL EMERGENCY END", priorityEnd},
	GroupCallImminentPerilEnd: {"GROUP CALL IMMINENT PERIL END", priorityEnd},
	GroupCallBroadcast:        {"GROUP CALL BROADCAST", []element{callID, callType, originatingUser, groupID, sdp}},
	GroupCallBroadcastEnd:     {"GROUP CALL BROADCAST END", []element{callID, groupID, originatingUser}},
	PrivateCallSetupRequest: {"PRIVATE CALL SETUP REQUEST", []element{
		callID, commencementMode, callType, caller, callee, sdp,
	}},
	PrivateCallRinging:            {"PRIVATE CALL RINGING", privateShort},
	PrivateCallAccept:             {"PRIVATE CALL ACCEPT", []element{callID, caller, callee, sdp}},
	PrivateCallReject:             {"PRIVATE CALL REJECT", []element{callID, reason, caller, callee}},
	PrivateCallRelease:            {"PRIVATE CALL RELEASE", privateShort},
	PrivateCallReleaseAck:         {"PRIVATE CALL RELEASE ACK", privateShort},
	PrivateCallAcceptAck:          {"PRIVATE CALL ACCEPT ACK", privateShort},
	PrivateEmergencyCallCancel:    {"PRIVATE EMERGENCY CALL CANCEL", privateShort},
	PrivateEmergencyCallCancelAck: {"PRIVATE EMERGENCY CALL CANCEL ACK", privateShort},
	GroupEmergencyAlert:           {"GROUP EMERGENCY ALERT", []element{groupID, originatingUser, organizationName}},
	GroupEmergencyAlertAck:        {"GROUP EMERGENCY ALERT ACK", alertShort},
	GroupEmergencyAlertCancel:     {"GROUP EMERGENCY ALERT CANCEL", alertShort},
	GroupEmergencyAlertCancelAck:  {"GROUP EMERGENCY ALERT CANCEL ACK", alertShort},
	MCDataMessageCarrier:          {"MCDATA MESSAGE CARRIER", []element{payload}},
	MCVideoMessageCarrier:         {"MCVIDEO MESSAGE CARRIER", []element{payload}},
}

func (t Type) hasFlags() bool    { return t == GroupCallAnnouncement }
func (t Type) hasLocation() bool { return t == PrivateCallSetupRequest || t == GroupEmergencyAlert }

func (t Type) hasEmergencies() bool {
	return t == GroupCallAnnouncement || t == GroupCallEmergencyEnd || t == PrivateCallRelease || t == PrivateCallAcceptAck
}

// text returns the field that holds an LV-E element, or nil for any other.
func (m *Message) text(e element) *string {
	switch e {
	case groupID:
		return &m.GroupID
	case originatingUser:
		return &m.OriginatingUserID
	case sendingUser:
		return &m.SendingUserID
	case lastChangeUser:
		return &m.LastUserToChangeCallType
	case caller:
		return &m.CallerID
	case callee:
		return &m.CalleeID
	case organizationName:
		return &m.OrganizationName
	case sdp:
		return &m.SDP
	}
	return nil
}

// number returns the value of a V element.
func (m *Message) number(e element) int64 {
	switch e {
	case callID:
		return int64(m.CallID)
	case callType:
		return int64(m.CallType)
	case commencementMode:
		return int64(m.CommencementMode)
	case reason:
		return int64(m.Reason)
	case refreshInterval:
		return int64(m.RefreshInterval)
	case callStartTime:
		return m.CallStartTime
	}
	return m.LastCallTypeChangeTime
}

func (m *Message) setNumber(e element, v int64) {
	switch e {
	case callID:
		m.CallID = uint16(v)
	case callType:
		m.CallType = CallType(v)
	case commencementMode:
		m.CommencementMode = CommencementMode(v)
	case reason:
		m.Reason = Reason(v)
	case refreshInterval:
		m.RefreshInterval = uint16(v)
	case callStartTime:
		m.CallStartTime = v
	default:
		m.LastCallTypeChangeTime = v
	}
}

// octets returns the size of a V element.
func (e element) octets() int {
	switch e {
	case callID, refreshInterval:
		return 2
	case callStartTime, lastChangeTime:
		return timeOctets
	}
	return 1
}

// allows reports whether v is a defined value of a V element.
func (e element) allows(v int64) bool {
	switch e {
	case callType:
		return named(callTypeNames, uint8(v))
	case commencementMode:
		return named(commencementModeNames, uint8(v))
	case reason:
		return named(reasonNames, uint8(v))
	}
	return v >= 0 && v <= maxTime
}
