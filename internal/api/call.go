package api

import "github.com/mcptt-go/mcptt/monp"

// Kind is the kind of a call.
type Kind string

// The kinds of call.
const (
	Group     Kind = "group"
	Broadcast Kind = "broadcast"
	Private   Kind = "private"
)

// CallType is how urgent a call is.
type CallType string

// The call types.
const (
	Basic         CallType = "basic"
	ImminentPeril CallType = "imminent-peril"
	Emergency     CallType = "emergency"
)

// TypeOf returns how urgent a call of that type on the wire is.
func TypeOf(t monp.CallType) CallType {
	switch t {
	case monp.EmergencyGroupCall, monp.EmergencyPrivateCall:
		return Emergency
	case monp.ImminentPerilGroupCall:
		return ImminentPeril
	}
	return Basic
}

// Via is the way by which a call goes.
type Via string

// The ways. Auto is only for commands: directly if the user answers there, and otherwise through the server.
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
