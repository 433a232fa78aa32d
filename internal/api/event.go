package api

import (
	"time"
)

// This file has the events by which a radio tells its front ends what happens.

// EventName says what happened.
type EventName string

// The events. docs/reference/control-socket.md describes them.
const (
	CallIncoming    EventName = "call.incoming"
	CallWaiting     EventName = "call.waiting"
	CallEstablished EventName = "call.established"
	CallConfirmed   EventName = "call.confirmed"
	CallTypeChanged EventName = "call.type"
	CallMerged      EventName = "call.merged"
	CallWarning     EventName = "call.warning"
	CallMissed      EventName = "call.missed"
	CallEnded       EventName = "call.ended"
	CallRequested   EventName = "call.requested"

	FloorGranted EventName = "floor.granted"
	FloorDenied  EventName = "floor.denied"
	FloorTaken   EventName = "floor.taken"
	FloorIdle    EventName = "floor.idle"
	FloorQueued  EventName = "floor.queued"
	FloorTurn    EventName = "floor.turn"
	FloorWarning EventName = "floor.warning"
	FloorRevoked EventName = "floor.revoked"

	TransmissionSent     EventName = "transmission.sent"
	TransmissionReceived EventName = "transmission.received"

	AlertRaised        EventName = "alert.raised"
	AlertAcknowledged  EventName = "alert.acknowledged"
	AlertCancelled     EventName = "alert.cancelled"
	AlertLost          EventName = "alert.lost"
	AlertCancelIgnored EventName = "alert.cancel_ignored"

	ServerChanged    EventName = "server.state"
	AliasActivated   EventName = "alias.activated"
	AliasDeactivated EventName = "alias.deactivated"

	PeerFound     EventName = "peer.found"
	PeerLost      EventName = "peer.lost"
	GroupSelected EventName = "group.selected"
	GroupReach    EventName = "group.reach"
	PanelInput    EventName = "panel.input"
	Reloaded      EventName = "reloaded"
	HealthChanged EventName = "health"
	EventsMissed  EventName = "events.missed" // made by the control socket, for a slow reader

	// Only for subscribers who ask for a trace.
	MessageSent  EventName = "message.sent"
	StateChanged EventName = "state.changed"
)

// EventNames lists every event.
var EventNames = []EventName{
	CallIncoming, CallWaiting, CallEstablished, CallConfirmed, CallTypeChanged, CallMerged, CallWarning, CallMissed, CallEnded,
	FloorGranted, FloorDenied, FloorTaken, FloorIdle, FloorQueued, FloorTurn, FloorWarning, FloorRevoked,
	TransmissionSent, TransmissionReceived, AlertRaised, AlertAcknowledged, AlertCancelled, AlertLost, AlertCancelIgnored,
	PeerFound, PeerLost, GroupSelected, PanelInput, Reloaded, HealthChanged, EventsMissed, MessageSent, StateChanged,
	CallRequested, ServerChanged, AliasActivated, AliasDeactivated, GroupReach,
}

// IsTrace reports whether the event is only for subscribers who ask for a trace.
func (n EventName) IsTrace() bool { return n == MessageSent || n == StateChanged }

// Event tells the user that something has happened. Its text is safe to print. Each event fills in only the fields that it needs.
type Event struct {
	Time       Time       `json:"time"`
	Event      EventName  `json:"event"`
	Kind       Kind       `json:"kind,omitempty"`
	Target     string     `json:"target,omitempty"`
	User       string     `json:"user,omitempty"`
	Type       CallType   `json:"type,omitempty"`
	Reason     string     `json:"reason,omitempty"`
	ReasonCode ReasonCode `json:"reason_code,omitempty"`

	Via Via `json:"via,omitempty"`
	Particulars

	// Reach is how far a group reaches now, and Gateway the radio that carries it if that is another.
	Reach   Reach  `json:"reach,omitempty"`
	Gateway string `json:"gateway,omitempty"`
	// RelayedBy is the gateway that has brought User's speech or alert. The name is then that gateway's word.
	RelayedBy string `json:"relayed_by,omitempty"`
	// VerifiedUser is the other user of a private call, or the raiser of an alert, once an identity key has proved that.
	VerifiedUser string `json:"verified_user,omitempty"`
	// Unverified marks an alert whose signature has failed, or is missing where one is required.
	Unverified bool `json:"unverified,omitempty"`

	// NotAllowed lists the users whom an ad hoc call has had to leave out.
	NotAllowed []string `json:"not_allowed,omitempty"`

	By           string        `json:"by,omitempty"` // who ended a call: "local" or "remote"
	Duplex       bool          `json:"duplex,omitempty"`
	Position     int           `json:"position,omitempty"`
	Organization string        `json:"organization,omitempty"`
	Location     *Location     `json:"location,omitempty"`
	Address      string        `json:"address,omitempty"`
	Transmission *Transmission `json:"transmission,omitempty"`
	Missed       int           `json:"missed,omitempty"`

	// Code names what Text describes, such as the Fault of HealthChanged. Cleared says that the fault is over.
	Code    string `json:"code,omitempty"`
	Text    string `json:"text,omitempty"`
	Cleared bool   `json:"cleared,omitempty"`

	// In a trace, Message names what was sent; or Machine has gone From one state to State.
	Message string `json:"message,omitempty"`
	Machine string `json:"machine,omitempty"`
	From    string `json:"from,omitempty"`
	State   string `json:"state,omitempty"`
}

// IsMove reports whether a CallEnded ends only one connection of a call, which goes on by another.
func (e *Event) IsMove() bool {
	return e.ReasonCode == ReasonMoved.Code || e.ReasonCode == ReasonReplaced.Code
}

// Particulars holds the details that only a call through a server has.
type Particulars struct {
	// Alias is the functional alias that the caller acts under, and CalledAlias the one that was called.
	Alias       string `json:"alias,omitempty"`
	CalledAlias string `json:"called_alias,omitempty"`
	// ForwardedBy is the user who was called first.
	ForwardedBy string `json:"forwarded_by,omitempty"`
	// Criteria chose the participants when an ad hoc call was set up.
	Criteria string `json:"criteria,omitempty"`
	// RequestedPriority is the priority that the caller has asked for.
	RequestedPriority *int `json:"requested_priority,omitempty"`
}

// Transmission sums up the speech of one hold of the floor. The talker's radio knows only its length.
type Transmission struct {
	DurationMS      int64   `json:"duration_ms"`
	Frames          int     `json:"frames"`
	LostFrames      int     `json:"lost_frames"`
	LossPercent     float64 `json:"loss_percent"`
	RecoveredFrames int     `json:"recovered_frames"`
	RepairedFrames  int     `json:"repaired_frames"`
	BufferMS        float64 `json:"buffer_ms"`
	GapsMS          int64   `json:"gaps_ms"`
	// Serial is the number under which a handset has been sent its sound.
	Serial uint32 `json:"serial,omitempty"`
}

// Time is a time that JSON writes in RFC 3339, in UTC, with microseconds.
type Time struct{ time.Time }

// MarshalJSON gives all six digits, so that lines sort and align.
func (t Time) MarshalJSON() ([]byte, error) {
	return t.UTC().AppendFormat(nil, `"2006-01-02T15:04:05.000000Z07:00"`), nil
}
