package server

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file defines the events that a server reports to its host, for the log and for "mcptt-server events".

// Event is something that has happened at a server. Its strings are safe to print. docs/reference/server.md lists the events.
type Event struct {
	Time time.Time `json:"time"`
	Name EventName `json:"event"`
	// User is the user who has caused the event, or whose call the event is about.
	User string `json:"user,omitempty"`
	// Peer is the other user of a private call, the user to whom a call is forwarded,
	// or the raiser of an emergency that User ended.
	Peer    string `json:"peer,omitempty"`
	Group   string `json:"group,omitempty"`
	Partner string `json:"partner,omitempty"` // the partner server's domain
	// Status and Warning are the SIP status and the MCPTT warning code of a refusal.
	Status  int `json:"status,omitempty"`
	Warning int `json:"warning,omitempty"`
	// Emergency is what has become of the emergency, in a CallEmergency.
	Emergency   EmergencyChange `json:"emergency,omitempty"`
	EmergencyID string          `json:"emergency_id,omitempty"`
	// RelayedBy is the gateway that has brought the event from its link. The name in User is then that gateway's word.
	RelayedBy string `json:"relayed_by,omitempty"`
	// Location is where the raiser of an alert is.
	Location *api.Location `json:"location,omitempty"`
	// Text is for people. Programs go by the other fields.
	Text string `json:"text"`
}

// EventName says what kind of event it is. It is also the code of the event's line in the log.
type EventName string

// The events. The first three come from package registry.
const (
	UserRegistered EventName = "user.registered"
	UserGone       EventName = "user.gone"
	LoginFailed    EventName = "login.failed"

	PartnerFailed EventName = "partner.failed"

	CallRefused     EventName = "call.refused"
	CallFailed      EventName = "call.failed"
	CallForwarded   EventName = "call.forwarded"
	CallEstablished EventName = "call.established"
	CallChanged     EventName = "call.changed"
	CallEmergency   EventName = "call.emergency"
	CallDisplaced   EventName = "call.displaced"
	CallEnded       EventName = "call.ended"

	AlertRaised    EventName = "alert.raised"
	AlertCancelled EventName = "alert.cancelled"
)

// NeedsAttention reports whether events of this name are worth a warning in the log.
func (n EventName) NeedsAttention() bool {
	return slices.Contains([]EventName{LoginFailed, PartnerFailed, CallFailed, CallEmergency, CallDisplaced, AlertRaised}, n)
}

// EmergencyChange is what has become of an emergency.
type EmergencyChange string

// The changes of an emergency.
const (
	EmergencyRaised    EmergencyChange = "raised"
	EmergencyAbandoned EmergencyChange = "abandoned" // its raiser has hung up
	EmergencyResumed   EmergencyChange = "resumed"   // its raiser is back
	EmergencyEnded     EmergencyChange = "ended"
)

// report stamps an event with the time, makes its strings safe to print, and gives it to the host.
func (s *Server) report(e Event) {
	e.Time = s.host.Clock.Wall()
	for _, field := range []*string{&e.User, &e.Peer, &e.Group, &e.EmergencyID, &e.RelayedBy, &e.Text} {
		*field = text.Safe(*field)
	}
	s.host.Report(e)
}

// reportedEvent records when an event of a call for help was reported, so that reportAttempt can leave out its repeats.
type reportedEvent struct {
	event Event
	at    time.Duration
}

const (
	// repeatsQuietFor is how long the same event of the same emergency is not reported again.
	repeatsQuietFor = time.Minute
	maxReported     = 256
)

// reportAttempt reports an event in the setting up of a call. A radio repeats a call for help every few seconds until
// somebody answers, and so an event with an emergency's ID is left out if it has been reported a moment ago.
func (s *Server) reportAttempt(e Event) {
	now := s.host.Clock.Now()
	if e.EmergencyID != "" {
		if slices.ContainsFunc(s.reported, func(r reportedEvent) bool { return r.event == e && now-r.at < repeatsQuietFor }) {
			return
		}
		s.reported = recent.Append(s.reported, reportedEvent{event: e, at: now}, maxReported)
	}
	s.report(e)
}
