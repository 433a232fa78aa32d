package api

import (
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/monp"
)

// This file has the words that describe a call: its kind, its urgency, its route, and the participants of an ad hoc call.

// Kind is the kind of a call.
type Kind string

// The kinds of call.
const (
	Group     Kind = "group"
	Broadcast Kind = "broadcast"
	Private   Kind = "private"
	Adhoc     Kind = "adhoc"
)

// Personal reports whether calls of the kind are among chosen users. Such a call takes the talk button's presses until it is
// hung up.
func (k Kind) Personal() bool { return k == Private || k == Adhoc }

// CallType is how urgent a call is.
type CallType string

// The call types.
const (
	Basic         CallType = "basic"
	ImminentPeril CallType = "imminent-peril"
	Emergency     CallType = "emergency"
)

// Indicator returns the bit of the Floor Indicator for a type, or zero for a type that is unknown.
func (t CallType) Indicator() floor.Indicator {
	switch t {
	case Basic:
		return floor.NormalCall
	case ImminentPeril:
		return floor.ImminentPerilCall
	case Emergency:
		return floor.EmergencyCall
	}
	return 0
}

// TypeOf returns the CallType for a call type of the off-network protocol.
func TypeOf(t monp.CallType) CallType {
	switch t {
	case monp.EmergencyGroupCall, monp.EmergencyPrivateCall:
		return Emergency
	case monp.ImminentPerilGroupCall:
		return ImminentPeril
	}
	return Basic
}

// Via says whether a call goes directly from radio to radio, or through a server.
type Via string

// The values of Via. Auto is only for commands: directly if the user answers there, and otherwise through the server.
const (
	Auto   Via = "auto"
	Direct Via = "direct"
	Server Via = "server"
)

// The states of a call through a server, which the standard does not name.
const (
	StateCalling     = "calling"
	StateAnswering   = "answering"
	StateEstablished = "established"
	StateEnded       = "ended"
)

// Participant is a user who has been chosen for an ad hoc call.
type Participant struct {
	ID    string   `json:"id"`
	State Presence `json:"state"`
	// Reason says, in words, why a participant has gone.
	Reason string `json:"reason,omitempty"`
	// ReasonCode is one of the Absence codes. A participant who is in or ringing has AbsenceUnheard or none.
	ReasonCode ReasonCode `json:"reason_code,omitempty"`
}

// Why a participant of an ad hoc call does not hear it.
const (
	AbsenceLeft            ReasonCode = "left"
	AbsenceDeclined        ReasonCode = "declined"
	AbsenceRemoved         ReasonCode = "removed" // by hand
	AbsenceNoLongerMatches ReasonCode = "no_longer_matches"
	AbsenceNoAnswer        ReasonCode = "no_answer"
	AbsenceBusy            ReasonCode = "busy"
	AbsenceNotRegistered   ReasonCode = "not_registered"
	AbsenceRefused         ReasonCode = "refused" // for rights or keys
	AbsenceCutOff          ReasonCode = "cut_off"
	AbsenceUnheard         ReasonCode = "unheard" // in the call or invited, but the radio gives no sign
)

// Presence says whether a participant is in an ad hoc call.
type Presence string

// A participant is in the call, is being invited to it, or has gone from it.
const (
	In      Presence = "in"
	Invited Presence = "ringing"
	Gone    Presence = "gone"
)
