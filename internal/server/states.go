package server

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// This file has the state tables of a call and of a leg. The standard gives procedures for them, and no machine.

// callState is how far a call has come, whether we control it or only pass it on.
type callState string

const (
	callSettingUp   callState = "setting up" // nobody has answered yet
	callEstablished callState = "established"
	callOver        callState = "over"
)

// The events of a call.
const (
	firstAnswer = "the first answer"
	released    = "released"
)

var callTable = statetable.Define("server call", "A call at the server",
	statetable.On(callSettingUp, firstAnswer, callEstablished, ""),
	statetable.On(callSettingUp, released, callOver, ""),
	statetable.On(callEstablished, released, callOver, ""),
)

// legState is how far one party has come in a call.
type legState string

const (
	legNew     legState = "new"
	legCalling legState = "calling" // the party has called us, and waits for the answer
	legInvited legState = "invited" // we call the party, which has given no sign yet
	legRinging legState = "ringing"
	legJoined  legState = "joined"
	legClosed  legState = "closed"
)

// The events of a leg.
const (
	partyCalls   = "the party calls"
	weInvite     = "we invite the party"
	partyRings   = "180 Ringing"
	partyAnswers = "the party answers"
	weAccept     = "we answer"
	legEnds      = "refused, given up or ended"
)

var legTable = statetable.Define("server leg", "A party's leg of a call at the server",
	statetable.On(legNew, partyCalls, legCalling, ""),
	statetable.On(legNew, weInvite, legInvited, ""),
	statetable.On(legCalling, weAccept, legJoined, ""),
	statetable.On(legCalling, legEnds, legClosed, ""),
	statetable.On(legInvited, partyRings, legRinging, ""),
	statetable.On(legInvited, partyAnswers, legJoined, ""),
	statetable.On(legInvited, legEnds, legClosed, ""),
	statetable.On(legRinging, partyAnswers, legJoined, ""),
	statetable.On(legRinging, legEnds, legClosed, ""),
	statetable.On(legJoined, legEnds, legClosed, ""),
)

// tracer returns the function by which a machine with states of type S tells the host of each row that it takes.
func tracer[S ~string](s *Server) func(machine string, from S, event string, to S) {
	return func(machine string, from S, event string, to S) {
		s.host.Moved(machine, string(from), event, string(to))
	}
}
