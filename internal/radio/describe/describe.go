// Package describe puts protocol messages into words.
package describe

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/monp"
)

// Field is one element of a message.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"` // as sent: not safe to print
	brief string // its part of the summary, if it has one
}

// Fields is the elements of a message.
type Fields []Field

// Summary returns the few words that tell a message from others of its type. It is safe to print.
func (f Fields) Summary() string {
	var words []string
	for _, field := range f {
		if field.brief != "" {
			words = append(words, field.brief)
		}
	}
	return text.Safe(strings.Join(words, ", "))
}

func (f *Fields) add(present bool, name, value, brief string) {
	if present {
		*f = append(*f, Field{name, value, brief})
	}
}

var briefTypes = map[monp.CallType]string{
	monp.BasicGroupCall: "basic", monp.EmergencyGroupCall: "emergency", monp.ImminentPerilGroupCall: "imminent-peril",
	monp.PrivateCall: "basic", monp.EmergencyPrivateCall: "emergency",
}

// MONP describes a MONP message.
func MONP(m *monp.Message) (f Fields) {
	id := func(name, value, brief string) { f.add(value != "", name, value, brief) }
	when := func(seconds int64) string { return time.Unix(seconds, 0).UTC().Format(time.RFC3339) }
	announcement, setup := m.Type == monp.GroupCallAnnouncement, m.Type == monp.PrivateCallSetupRequest

	f.add(m.Type > monp.GroupCallProbe && m.Type < monp.GroupEmergencyAlert, "Call identifier", fmt.Sprint(m.CallID), "")
	f.add(m.CallType != 0, "Call type", m.CallType.String(), briefTypes[m.CallType])
	f.add(setup, "Commencement mode", m.CommencementMode.String(), strings.ToLower(m.CommencementMode.String()))
	f.add(m.Type == monp.PrivateCallReject, "Reason", m.Reason.String(), m.Reason.String())
	f.add(announcement, "Refresh interval", fmt.Sprintf("%d ms", m.RefreshInterval), "")
	f.add(announcement, "Call start time", when(m.CallStartTime), "")
	f.add(m.LastUserToChangeCallType != "", "Last call type change time", when(m.LastCallTypeChangeTime), "")
	id("Last user to change call type", m.LastUserToChangeCallType, "")
	id("MCPTT group ID", m.GroupID, "")
	id("Originating MCPTT user ID", m.OriginatingUserID, "originator "+ident.UserPart(m.OriginatingUserID))
	id("Sending MCPTT user ID", m.SendingUserID, "")
	id("MCPTT user ID of the caller", m.CallerID, "")
	id("MCPTT user ID of the callee", m.CalleeID, "")
	id("Organization name", m.OrganizationName, "")
	id("SDP", m.SDP, "")
	f.add(m.ConfirmMode, "Confirm mode indication", "present", "confirm mode")
	f.add(m.ProbeResponse, "Probe response", "present", "probe response")
	f.add(len(m.UserLocation) > 0, "User location", string(m.UserLocation), "with location")
	for _, e := range m.Emergencies {
		how := map[bool]string{true: ", lapsed"}[e.Lapsed]
		f.add(true, "Emergency", e.UserID+", raised at "+when(e.Time)+how, "of "+ident.UserPart(e.UserID))
	}
	f.add(len(m.Payload) > 0, "Carried message", fmt.Sprintf("%x", m.Payload), "")
	return f
}

// Floor describes a floor control message.
func Floor(m *floor.Message) (f Fields) {
	add := func(field floor.Fields, name, value, brief string) { f.add(m.Fields.Has(field), name, value, brief) }
	only := func(brief string, types ...floor.Type) string {
		for _, t := range types {
			if t == m.Type {
				return brief
			}
		}
		return ""
	}
	f.add(true, "Sender SSRC", fmt.Sprintf("%#08x", m.Sender), "")
	add(floor.FieldUserID, "User ID", m.UserID, only("to "+ident.UserPart(m.UserID), floor.Granted, floor.Deny))
	add(floor.FieldQueuedUserID, "Queued User ID", m.QueuedUserID, "to "+ident.UserPart(m.QueuedUserID))
	add(floor.FieldSSRC, "SSRC", fmt.Sprintf("%#08x", m.SSRC), "")
	add(floor.FieldPriority, "Floor Priority", fmt.Sprint(m.Priority), only(fmt.Sprint("priority ", m.Priority), floor.Request))
	add(floor.FieldDuration, "Duration", fmt.Sprintf("%d s", m.Duration), "")
	add(floor.FieldRejectCause, "Reject Cause", strings.TrimSpace(fmt.Sprintf("%d (%v) %s", m.Cause, m.Cause, m.Phrase)), m.Cause.String())
	add(floor.FieldQueueInfo, "Queue Info", place(m.QueueInfo), fmt.Sprint("position ", m.QueueInfo.Position))
	add(floor.FieldQueueSize, "Queue Size", fmt.Sprint(len(m.Queue)), "")
	for _, e := range m.Queue {
		f.add(true, "Queue entry", fmt.Sprintf("%s, SSRC %#08x, %s", e.UserID, e.SSRC, place(e.QueueInfo)), "then "+ident.UserPart(e.UserID))
	}
	add(floor.FieldIndicator, "Floor Indicator", m.Indicator.String(), (m.Indicator &^ floor.NormalCall &^ floor.QueueingSupported).String())
	return f
}

func place(q floor.QueueInfo) string {
	return fmt.Sprintf("position %d, priority %d", q.Position, q.Priority)
}
