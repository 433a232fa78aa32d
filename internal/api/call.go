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
