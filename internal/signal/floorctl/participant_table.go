package floorctl

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// This file has the states, the events and the transitions of a Participant, which is a radio's side of floor control.

// State is a state of one of the machines, by its name in the standard.
type State string

// The participant's states (6.2.4).
const (
	StartStop      State = "Start-stop"
	NoPermission   State = "U: has no permission"
	PendingRequest State = "U: pending Request"
	HasPermission  State = "U: has permission"
	PendingRelease State = "U: pending Release"
	Queued         State = "U: queued"
)

// The participant's events. The server's table uses callUp and callReleased too.
const (
	callUp          = "call established"
	callUpRequested = "implicit request accepted"
	callUpGranted   = "granted in the SDP"
	callReleased    = "call released"
	pressed         = "PTT pressed"
	letGo           = "PTT released"
	asksPosition    = "user asks for the position"
	gotGranted      = "Floor Granted"
	gotTurn         = "Floor Granted, PTT up"
	gotTaken        = "Floor Taken"
	gotTakenWaiting = "Floor Taken, answer awaited"
	gotIdle         = "Floor Idle"
	gotDeny         = "Floor Deny"
	gotRevoke       = "Floor Revoke"
	gotPosition     = "Floor Queue Position Info"
	gotSpeech       = "RTP"
	t100Repeat      = "T100"
	t100Limit       = "T100 at the limit"
	t101Repeat      = "T101"
	t101Limit       = "T101 at the limit"
	t103Expired     = "T103"
	t104Repeat      = "T104"
	t104Limit       = "T104 at the limit"
	t132Expired     = "T132"
)

var on = statetable.On[State]

const clauseParticipant = "TS 24.380 6.2.4."

var participantTable = statetable.Define("floor_participant", "On-network floor participant (TS 24.380 6.2.4)",
	on(StartStop, callUp, NoPermission, clauseParticipant+"2"),
	on(StartStop, callUpRequested, PendingRequest, clauseParticipant+"2"),
	on(StartStop, callUpGranted, HasPermission, clauseParticipant+"2"),

	on(NoPermission, pressed, PendingRequest, clauseParticipant+"3"),
	on(NoPermission, gotTaken, NoPermission, clauseParticipant+"3"),
	on(NoPermission, gotIdle, NoPermission, clauseParticipant+"3"),
	on(NoPermission, t103Expired, NoPermission, clauseParticipant+"3"),
	on(NoPermission, gotGranted, NoPermission, ""),
	on(NoPermission, callReleased, StartStop, clauseParticipant+"7"),

	on(PendingRequest, gotGranted, HasPermission, clauseParticipant+"4"),
	on(PendingRequest, gotDeny, NoPermission, clauseParticipant+"4"),
	on(PendingRequest, gotPosition, Queued, clauseParticipant+"4"),
	on(PendingRequest, gotTakenWaiting, PendingRequest, ""),
	on(PendingRequest, t101Repeat, PendingRequest, clauseParticipant+"4"),
	on(PendingRequest, t101Limit, NoPermission, clauseParticipant+"4"),
	on(PendingRequest, letGo, PendingRelease, clauseParticipant+"4"),
	on(PendingRequest, gotRevoke, PendingRelease, ""),
	on(PendingRequest, callReleased, StartStop, clauseParticipant+"7"),

	on(HasPermission, letGo, PendingRelease, clauseParticipant+"5"),
	on(HasPermission, gotRevoke, PendingRelease, clauseParticipant+"5"),
	on(HasPermission, gotTaken, NoPermission, ""),
	on(HasPermission, gotIdle, NoPermission, ""),
	on(HasPermission, callReleased, StartStop, clauseParticipant+"7"),

	on(PendingRelease, gotIdle, NoPermission, clauseParticipant+"6"),
	on(PendingRelease, gotTaken, NoPermission, clauseParticipant+"6"),
	on(PendingRelease, gotSpeech, NoPermission, clauseParticipant+"6"),
	on(PendingRelease, t100Repeat, PendingRelease, clauseParticipant+"6"),
	on(PendingRelease, t100Limit, NoPermission, clauseParticipant+"6"),
	on(PendingRelease, callReleased, StartStop, clauseParticipant+"7"),

	on(Queued, gotGranted, HasPermission, clauseParticipant+"9"),
	on(Queued, gotTurn, Queued, clauseParticipant+"9"),
	on(Queued, pressed, HasPermission, clauseParticipant+"9"),
	on(Queued, t132Expired, NoPermission, clauseParticipant+"9"),
	on(Queued, gotTaken, Queued, clauseParticipant+"9"),
	on(Queued, gotIdle, NoPermission, clauseParticipant+"9"),
	on(Queued, gotDeny, NoPermission, clauseParticipant+"9"),
	on(Queued, gotRevoke, PendingRelease, ""),
	on(Queued, letGo, PendingRelease, clauseParticipant+"9"),
	on(Queued, asksPosition, Queued, clauseParticipant+"9"),
	on(Queued, gotPosition, Queued, clauseParticipant+"9"),
	on(Queued, t104Repeat, Queued, clauseParticipant+"9"),
	on(Queued, t104Limit, PendingRelease, clauseParticipant+"9"),
	on(Queued, callReleased, StartStop, clauseParticipant+"7"),
)
