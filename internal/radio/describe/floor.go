package describe

// This file describes the messages of floor control (TS 24.380).

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// Floor describes a floor control message.
func Floor(m *floor.Message) (f Fields) {
	f.add("Sender SSRC", formatSSRC(m.Sender))
	if m.Fields.Has(floor.FieldUserID) {
		brief := ""
		if m.Type == floor.Granted || m.Type == floor.Deny {
			brief = "to " + ident.UserPart(m.UserID)
		}
		f.addBrief("User ID", m.UserID, brief)
	}
	if m.Fields.Has(floor.FieldQueuedUserID) {
		f.addBrief("Queued User ID", m.QueuedUserID, "to "+ident.UserPart(m.QueuedUserID))
	}
	if m.Fields.Has(floor.FieldSSRC) {
		f.add("SSRC", formatSSRC(m.SSRC))
	}
	if m.Fields.Has(floor.FieldPriority) {
		brief := ""
		if m.Type == floor.Request {
			brief = fmt.Sprint("priority ", m.Priority)
		}
		f.addBrief("Floor Priority", fmt.Sprint(m.Priority), brief)
	}
	if m.Fields.Has(floor.FieldDuration) {
		f.add("Duration", fmt.Sprintf("%d s", m.Duration))
	}
	if m.Fields.Has(floor.FieldRejectCause) {
		cause := fmt.Sprintf("%d (%v) %s", m.Cause, m.Cause, m.Phrase)
		f.addBrief("Reject Cause", strings.TrimSpace(cause), m.Cause.String())
	}
	f.addQueue(m)
	if m.Fields.Has(floor.FieldIndicator) {
		unusual := m.Indicator &^ (floor.NormalCall | floor.QueueingSupported)
		f.addBrief("Floor Indicator", m.Indicator.String(), unusual.String())
	}
	return f
}

// addQueue adds what a message says of the floor queue: one user's position, the queue's size, and its entries.
func (f *Fields) addQueue(m *floor.Message) {
	if m.Fields.Has(floor.FieldQueueInfo) {
		f.addBrief("Queue Info", formatPlace(m.QueueInfo), fmt.Sprint("position ", m.QueueInfo.Position))
	}
	if m.Fields.Has(floor.FieldQueueSize) {
		f.add("Queue Size", fmt.Sprint(len(m.Queue)))
	}
	for _, e := range m.Queue {
		entry := fmt.Sprintf("%s, SSRC %s, %s", e.UserID, formatSSRC(e.SSRC), formatPlace(e.QueueInfo))
		f.addBrief("Queue entry", entry, "then "+ident.UserPart(e.UserID))
	}
}

func formatPlace(q floor.QueueInfo) string {
	return fmt.Sprintf("position %d, priority %d", q.Position, q.Priority)
}
