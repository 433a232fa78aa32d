package online

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
)

// This file has the state tables of a call through a server: the call's phase, and our user's emergency in it. Each row is a
// state, an event, the next state, and the clause of TS 24.379 if there is one.

// phase is a state of a call through a server. The standard names none.
type phase string

const (
	idle        phase = "idle"
	calling     phase = api.StateCalling // our INVITE has been sent, or waits for its key
	ringsThere  phase = "ringing there"
	opening     phase = "opening" // the key of a call to us is being opened; our user knows nothing of the call yet
	ringsHere   phase = api.StateAnswering
	established phase = api.StateEstablished
	ended       phase = api.StateEnded
)

// The events of phaseTable.
const (
	weCall      = "we call"
	gotInvite   = "INVITE"
	gotRinging  = "180"
	gotAnswer   = "200"
	callPasses  = "keys and limits pass"
	weAnswer    = "we answer"
	callIsEnded = "call ends"
)

var phaseTable = statetable.Define("online_call", "Call through a server, at the radio (TS 24.379 11.1.1.2, 17)",
	statetable.On(idle, weCall, calling, "11.1.1.2.1.1"),
	statetable.On(idle, gotInvite, opening, "11.1.1.2.1.2"),
	statetable.On(calling, gotRinging, ringsThere, "11.1.1.2.1.1"),
	statetable.On(calling, gotAnswer, established, "11.1.1.2.1.1"),
	statetable.On(calling, callIsEnded, ended, "6.2.5"),
	statetable.On(ringsThere, gotAnswer, established, "11.1.1.2.1.1"),
	statetable.On(ringsThere, callIsEnded, ended, "6.2.5"),
	statetable.On(opening, callPasses, ringsHere, "11.1.1.2.1.2"),
	statetable.On(opening, callIsEnded, ended, "11.1.1.2.1.2"),
	statetable.On(ringsHere, weAnswer, established, "6.2.3"),
	statetable.On(ringsHere, callIsEnded, ended, "6.2.3.2"),
	statetable.On(established, callIsEnded, ended, "6.2.5, 6.2.6"),
)

// ownState is how our user's emergency stands with the server.
type ownState string

const (
	notRaised ownState = "none"
	raiseDue  ownState = "to be sent"
	raiseSent ownState = "sent"
	standing  ownState = "standing"
	endDue    ownState = "to be ended" // until the server has confirmed the end
)

// The events of ownEmergencyTable.
const (
	userRaises     = "user raises"
	userLowers     = "user ends it"
	requestSent    = "request sent"
	serverAccepts  = "200"
	serverRefuses  = "refusal"
	requestCrossed = "491"
	serverHasOurs  = "server still has ours"
	anotherEndsIt  = "another user ends it"
)

var ownEmergencyTable = statetable.Define("online_emergency",
	"Our emergency in a call through a server (TS 24.379 11.1.1.2.1.4, .5)",
	statetable.On(notRaised, userRaises, raiseDue, "11.1.1.2.1.5"),
	statetable.On(notRaised, serverHasOurs, standing, ""),
	statetable.On(notRaised, userLowers, endDue, ""),
	statetable.On(raiseDue, requestSent, raiseSent, "11.1.1.2.1.5"),
	statetable.On(raiseDue, userLowers, endDue, ""),
	statetable.On(raiseSent, serverAccepts, standing, "6.2.8.3.4"),
	statetable.On(raiseSent, serverRefuses, notRaised, "6.2.8.3.5"),
	statetable.On(raiseSent, requestCrossed, raiseDue, ""),
	statetable.On(raiseSent, userRaises, raiseDue, ""),
	statetable.On(raiseSent, userLowers, endDue, ""),
	statetable.On(standing, userRaises, raiseDue, ""),
	statetable.On(standing, userLowers, endDue, "11.1.1.2.1.4"),
	statetable.On(standing, anotherEndsIt, notRaised, "11.1.1.2.1.3"),
	statetable.On(endDue, serverAccepts, notRaised, "11.1.1.2.1.4"),
	statetable.On(endDue, userRaises, raiseDue, ""),
)
