package floorctl

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// This file has the states, the events and the transitions of an Arbiter, which is the server's side of floor control.

// The states of the server's general machine (6.3.4). Those of its machine towards each participant (6.3.5)
// follow from these and from who holds the floor. The exception is "not permitted but sends media": see Seat.warnedAt.
const (
	FloorIdle     State = "G: Floor Idle"
	FloorTaken    State = "G: Floor Taken"
	PendingRevoke State = "G: pending Floor Revoke"
)

// The server's events. A message that can have several outcomes has an event for each, since the table has no conditions.
const (
	requestGranted   = "Floor Request"
	requestAlone     = "Floor Request, only participant"
	requestAgain     = "Floor Request from the holder"
	requestPreempts  = "Floor Request that pre-empts"
	requestQueued    = "Floor Request, queued"
	requestDenied    = "Floor Request, denied"
	freed            = "floor freed, queue empty"
	freedToQueue     = "floor freed, queue not empty"
	strayMedia       = "RTP without permission"
	t2Expired        = "T2"
	t4Expired        = "T4"
	t7Expired        = "T7"
	t8Expired        = "T8"
	t20Expired       = "T20"
	clauseGeneral    = "TS 24.380 6.3.4."
	clauseParticular = "TS 24.380 6.3.5."
)

var arbiterTable = statetable.Define("floor_server", "Floor control server (TS 24.380 6.3.4 and 6.3.5)",
	on(StartStop, callUp, FloorIdle, clauseGeneral+"2"),

	on(FloorIdle, requestGranted, FloorTaken, clauseGeneral+"3"),
	on(FloorIdle, requestAlone, FloorIdle, clauseGeneral+"3"),
	on(FloorIdle, t7Expired, FloorIdle, clauseGeneral+"3"),
	on(FloorIdle, t4Expired, FloorIdle, clauseGeneral+"3"),
	on(FloorIdle, strayMedia, FloorIdle, clauseParticular+"3"),
	on(FloorIdle, callReleased, StartStop, clauseGeneral+"6"),

	on(FloorTaken, freed, FloorIdle, clauseGeneral+"4"),
	on(FloorTaken, freedToQueue, FloorTaken, clauseGeneral+"4"),
	on(FloorTaken, requestAgain, FloorTaken, clauseGeneral+"4"),
	on(FloorTaken, requestPreempts, PendingRevoke, clauseGeneral+"4"),
	on(FloorTaken, t2Expired, PendingRevoke, clauseGeneral+"4"),
	on(FloorTaken, t20Expired, FloorTaken, clauseGeneral+"4"),
	on(FloorTaken, requestQueued, FloorTaken, clauseParticular+"4"),
	on(FloorTaken, requestDenied, FloorTaken, clauseParticular+"4"),
	on(FloorTaken, strayMedia, FloorTaken, clauseParticular+"4"),
	on(FloorTaken, callReleased, StartStop, clauseGeneral+"6"),

	on(PendingRevoke, freed, FloorIdle, clauseGeneral+"5"),
	on(PendingRevoke, freedToQueue, FloorTaken, clauseGeneral+"5"),
	on(PendingRevoke, t8Expired, PendingRevoke, clauseParticular+"6"),
	on(PendingRevoke, requestQueued, PendingRevoke, clauseParticular+"4"),
	on(PendingRevoke, requestDenied, PendingRevoke, clauseParticular+"4"),
	on(PendingRevoke, callReleased, StartStop, clauseGeneral+"6"),
)
