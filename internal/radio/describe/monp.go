package describe

// This file describes the messages of MONP, the protocol of off-network call control (TS 24.379).

import (
	"encoding/hex"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/monp"
)

// briefTypes has the word for each type of call in a summary.
var briefTypes = map[monp.CallType]string{
	monp.BasicGroupCall:         "basic",
	monp.EmergencyGroupCall:     "emergency",
	monp.ImminentPerilGroupCall: "imminent-peril",
	monp.PrivateCall:            "basic",
	monp.EmergencyPrivateCall:   "emergency",
}

// MONP describes a message of call control.
func MONP(m *monp.Message) (f Fields) {
	f.addCall(m)
	f.addParties(m)
	f.addText("SDP", m.SDP)
	f.addFlag("Confirm mode indication", m.ConfirmMode, "confirm mode")
	f.addFlag("Probe response", m.ProbeResponse, "probe response")
	if len(m.UserLocation) > 0 {
		f.addBrief("User location", string(m.UserLocation), "with location")
	}
	for _, e := range m.Emergencies {
		value := e.UserID + ", raised at " + formatUnixTime(e.Time)
		if e.Lapsed {
			value += ", lapsed"
		}
		f.addBrief("Emergency", value, "of "+ident.UserPart(e.UserID))
	}
	f.addText("Carried message", hex.EncodeToString(m.Payload))
	return f
}

// addCall adds which call a message is about, and of what kind that call is.
func (f *Fields) addCall(m *monp.Message) {
	namesCall := m.Type > monp.GroupCallProbe && m.Type < monp.GroupEmergencyAlert
	if namesCall {
		f.add("Call identifier", fmt.Sprint(m.CallID))
	}
	if m.CallType != 0 {
		f.addBrief("Call type", m.CallType.String(), briefTypes[m.CallType])
	}
	switch m.Type {
	case monp.PrivateCallSetupRequest:
		f.addBrief("Commencement mode", m.CommencementMode.String(), strings.ToLower(m.CommencementMode.String()))
	case monp.PrivateCallReject:
		f.addBrief("Reason", m.Reason.String(), m.Reason.String())
	case monp.GroupCallAnnouncement:
		f.add("Refresh interval", fmt.Sprintf("%d ms", m.RefreshInterval))
		f.add("Call start time", formatUnixTime(m.CallStartTime))
	}
	if m.LastUserToChangeCallType != "" {
		f.add("Last call type change time", formatUnixTime(m.LastCallTypeChangeTime))
		f.add("Last user to change call type", m.LastUserToChangeCallType)
	}
}

// addParties adds the group, the users and the organisation that a message names.
func (f *Fields) addParties(m *monp.Message) {
	f.addText("MCPTT group ID", m.GroupID)
	if m.OriginatingUserID != "" {
		f.addBrief("Originating MCPTT user ID", m.OriginatingUserID, "originator "+ident.UserPart(m.OriginatingUserID))
	}
	f.addText("Sending MCPTT user ID", m.SendingUserID)
	f.addText("MCPTT user ID of the caller", m.CallerID)
	f.addText("MCPTT user ID of the callee", m.CalleeID)
	f.addText("Organization name", m.OrganizationName)
}

func formatUnixTime(seconds int64) string { return time.Unix(seconds, 0).UTC().Format(time.RFC3339) }
