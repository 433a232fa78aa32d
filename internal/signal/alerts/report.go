// Package alerts decides whether an ALERT or a CANCEL is news. It does no I/O.
//
// An alert comes many times and by many ways: from its raiser, from gateways whose uplinks differ in delay, and from the
// stores that keep it for those who come late. So an old message may arrive after a newer one. Each radio and each server has
// a [Ledger] for each group, which holds the latest [Report] of each raiser. Nothing else compares two reports.
//
// The raiser's own radio gives the order, in a [Stamp]. Only where that is missing does the time of hearing decide.
package alerts

import (
	"bytes"
	"cmp"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/monp"
)

// Report is one ALERT or CANCEL, and how it has reached us.
type Report struct {
	Raiser string
	// CancelledBy is the user who has cancelled the alert, or "" if it stands.
	CancelledBy  string
	Organization string
	Location     *api.Location
	// Datagram is the sender's own MONP message, with any signature and tag. It is nil if a server has spoken for the sender.
	Datagram []byte
	// Stamp is from the datagram, or from the server's message in its place.
	Stamp Stamp

	Arrival
}

// Arrival is how a report has reached us.
type Arrival struct {
	// Kept says that it is from a store, which has last heard it Age ago.
	Kept bool
	Age  time.Duration
	// Via names the way by which it was passed on, such as a gateway. It is "" if it has come first-hand from its sender's radio.
	Via string
}

// IsReport reports whether messages of a type raise or cancel an alert.
func IsReport(t monp.Type) bool {
	return t == monp.GroupEmergencyAlert || t == monp.GroupEmergencyAlertCancel
}

// ReportOf returns what an ALERT or a CANCEL says. It keeps no reference to datagram.
func ReportOf(m *monp.Message, datagram []byte, arrival Arrival) *Report {
	r := &Report{
		Raiser: m.OriginatingUserID, Organization: m.OrganizationName, Location: api.ParseLocation(m.UserLocation),
		Datagram: bytes.Clone(datagram), Stamp: StampOf(datagram), Arrival: arrival,
	}
	if m.Type == monp.GroupEmergencyAlertCancel {
		r.CancelledBy = m.SendingUserID
	}
	return r
}

// Stands reports whether the alert has not been cancelled.
func (r *Report) Stands() bool { return r.CancelledBy == "" }

// IsSigned reports whether the sender's own datagram bears a signature, be it true or false.
func (r *Report) IsSigned() bool {
	untagged, _ := trailer.Untag(r.Datagram)
	_, signature := trailer.CutSignature(untagged)
	return signature.IsSigned()
}

// Message returns the MONP message that says the same in a group.
func (r *Report) Message(groupID string) *monp.Message {
	m := &monp.Message{GroupID: groupID, OriginatingUserID: r.Raiser}
	if r.Stands() {
		m.Type = monp.GroupEmergencyAlert
		m.OrganizationName = cmp.Or(r.Organization, "unknown")
		m.UserLocation = r.Location.IE()
	} else {
		m.Type = monp.GroupEmergencyAlertCancel
		m.SendingUserID = r.CancelledBy
	}
	return m
}
