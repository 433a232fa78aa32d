package floor

import "github.com/mcptt-go/mcptt/internal/base/statetable"

// State is a state of the floor participant, by its name in TS 24.380 7.2.3.
type State string

// The states.
const (
	StartStop       State = "Start-stop"           // no call, or T230 has run out
	Silence         State = "O: silence"           // nobody is known to talk
	HasNoPermission State = "O: has no permission" // someone else talks
	PendingRequest  State = "O: pending request"   // we asked, and wait
	HasPermission   State = "O: has permission"    // we may send, and we arbitrate
	PendingGranted  State = "O: pending granted"   // we granted the floor, and wait for the grantee's speech
	Queued          State = "O: queued"            // our request is in the arbitrator's queue
)

// The events. Each guard of the standard is resolved into an event of its own.
const (
	callOriginated   = "call originated"
	groupJoined      = "group call joined"
	listeningCall    = "private call or broadcast joined"
	callReleased     = "call released"
	pressed          = "press"
	pressRefused     = "press, refused locally"
	pressInTurn      = "press in our turn"
	released         = "release"
	releasedToQueue  = "release, queue waits"
	withdrawn        = "user withdraws"
	positionAsked    = "user asks position"
	speech           = "RTP"
	speechFromOther  = "RTP, new talker"
	rivalPrevails    = "rival talker prevails"
	gotRequest       = "Floor Request"
	gotPrivate       = "Floor Request, private call"
	gotPreemption    = "Floor Request, pre-emptive"
	gotQueueable     = "Floor Request, queued"
	gotOverflow      = "Floor Request, queue full"
	gotOutranking    = "Floor Request, outranks ours"
	gotFromGrantee   = "Floor Request from grantee"
	gotGrant         = "Floor Granted to us"
	gotOthersGrant   = "Floor Granted to another"
	gotTaken         = "Floor Taken"
	gotDeny          = "Floor Deny"
	gotRelease       = "Floor Release"
	gotWithdrawal    = "Floor Release from queued user"
	gotPositionAsked = "Floor Queue Position Request"
	gotPosition      = "Floor Queue Position Info"
	t201Repeat       = "T201"
	t201Limit        = "T201, C201 reached"
	unanswered       = "no answer from talker"
	t203Expired      = "T203"
	t204Repeat       = "T204"
	t204Limit        = "T204, C204 reached"
	t205Repeat       = "T205"
	t205Limit        = "T205, C205 reached"
	t205LimitQueue   = "T205, C205 reached, queue waits"
	t206Expired      = "T206"
	t207Expired      = "T207"
	t207Queue        = "T207, queue waits"
	t230Expired      = "T230"
	t233Expired      = "T233"
	t233Queue        = "T233, queue waits"
	dangerAsks       = "our user is in danger"
	gotObjection     = "Floor Deny from a listener"
	placeLost        = "place in queue lost"
)

var on = statetable.On[State]

// Speech that changes no state, sent or received, bypasses the table.
var table = statetable.Define("floor", "Floor control (TS 24.380 7.2.3)",
	on(StartStop, callOriginated, HasPermission, "7.2.3.2.2"),
	on(StartStop, groupJoined, Silence, "7.2.3.2.3"),
	on(StartStop, listeningCall, HasNoPermission, "7.2.3.2.4, .9"),
	on(StartStop, pressed, PendingRequest, "7.2.3.2.5"),
	on(StartStop, gotTaken, HasNoPermission, "7.2.3.2.6"),
	on(StartStop, gotOthersGrant, HasNoPermission, "7.2.3.2.7"),
	on(StartStop, speech, HasNoPermission, "7.2.3.2.8"),
	on(StartStop, gotPrivate, PendingGranted, ""),

	on(Silence, pressed, PendingRequest, "7.2.3.3.2"),
	on(Silence, speech, HasNoPermission, "7.2.3.3.3"),
	on(Silence, gotOthersGrant, HasNoPermission, "7.2.3.3.4"),
	on(Silence, gotPrivate, PendingGranted, "7.2.3.3.5"),
	on(Silence, gotTaken, HasNoPermission, "7.2.3.3.6"),
	on(Silence, t230Expired, StartStop, "7.2.3.3.7"),
	on(Silence, callReleased, StartStop, "7.2.3.9.2"),

	on(HasNoPermission, pressed, PendingRequest, "7.2.3.4.2"),
	on(HasNoPermission, gotRelease, Silence, "7.2.3.4.3"),
	on(HasNoPermission, t203Expired, Silence, "7.2.3.4.4"),
	on(HasNoPermission, gotOthersGrant, HasNoPermission, "7.2.3.4.5"),
	on(HasNoPermission, speechFromOther, HasNoPermission, "7.2.3.4.6"),
	on(HasNoPermission, gotTaken, HasNoPermission, ""),
	on(HasNoPermission, gotPrivate, PendingGranted, ""),
	on(HasNoPermission, callReleased, StartStop, "7.2.3.9.2"),

	on(HasPermission, gotWithdrawal, HasPermission, "7.2.3.5.3"),
	on(HasPermission, gotRequest, HasPermission, "7.2.3.5.4"),
	on(HasPermission, gotQueueable, HasPermission, "7.2.3.5.4"),
	on(HasPermission, gotOverflow, HasPermission, "7.2.3.5.4"),
	on(HasPermission, released, Silence, "7.2.3.5.5"),
	on(HasPermission, releasedToQueue, PendingGranted, "7.2.3.5.6"),
	on(HasPermission, gotPreemption, PendingGranted, "7.2.3.5.7"),
	on(HasPermission, gotPositionAsked, HasPermission, "7.2.3.5.8"),
	on(HasPermission, t206Expired, HasPermission, "7.2.3.5.9"),
	on(HasPermission, t207Queue, PendingGranted, "7.2.3.5.10"),
	on(HasPermission, t207Expired, Silence, "7.2.3.5.11"),
	on(HasPermission, pressInTurn, HasPermission, ""),
	on(HasPermission, rivalPrevails, HasNoPermission, ""),
	on(HasPermission, gotObjection, Silence, ""),
	on(HasPermission, callReleased, StartStop, "7.2.3.9.2"),

	on(PendingRequest, speechFromOther, PendingRequest, "7.2.3.6.2"),
	on(PendingRequest, gotPosition, Queued, "7.2.3.6.3"),
	on(PendingRequest, gotDeny, HasNoPermission, "7.2.3.6.4"),
	on(PendingRequest, released, Silence, "7.2.3.6.5"),
	on(PendingRequest, t201Limit, HasPermission, "7.2.3.6.6"),
	on(PendingRequest, gotGrant, HasPermission, "7.2.3.6.7"),
	on(PendingRequest, gotOthersGrant, PendingRequest, "7.2.3.6.8"),
	on(PendingRequest, t201Repeat, PendingRequest, "7.2.3.6.9"),
	on(PendingRequest, gotOutranking, PendingRequest, "7.2.3.6.10"),
	on(PendingRequest, gotTaken, PendingRequest, "7.2.3.6.11"),
	on(PendingRequest, gotRelease, PendingRequest, ""),
	on(PendingRequest, unanswered, HasNoPermission, ""),
	on(PendingRequest, callReleased, StartStop, "7.2.3.9.2"),

	on(PendingGranted, speech, HasNoPermission, "7.2.3.7.2"),
	on(PendingGranted, t205Repeat, PendingGranted, "7.2.3.7.3"),
	on(PendingGranted, t205LimitQueue, PendingGranted, "7.2.3.7.4"),
	on(PendingGranted, t205Limit, Silence, "7.2.3.7.5"),
	on(PendingGranted, t233Queue, PendingGranted, "7.2.3.7.6"),
	on(PendingGranted, t233Expired, Silence, "7.2.3.7.7"),
	on(PendingGranted, pressRefused, PendingGranted, "7.2.3.7.8"),
	on(PendingGranted, gotWithdrawal, PendingGranted, "7.2.3.7.9"),
	on(PendingGranted, gotFromGrantee, PendingGranted, "7.2.3.7.10"),
	on(PendingGranted, gotRequest, PendingGranted, "7.2.3.7.10"),
	on(PendingGranted, dangerAsks, PendingRequest, ""),
	on(PendingGranted, callReleased, StartStop, "7.2.3.9.2"),

	on(Queued, speechFromOther, Queued, "7.2.3.8.2"),
	on(Queued, gotPosition, Queued, "7.2.3.8.3"),
	on(Queued, gotDeny, HasNoPermission, "7.2.3.8.4"),
	on(Queued, withdrawn, HasNoPermission, "7.2.3.8.5"),
	on(Queued, gotGrant, Queued, "7.2.3.8.6"),
	on(Queued, t233Expired, Silence, "7.2.3.8.7"),
	on(Queued, pressInTurn, HasPermission, "7.2.3.8.8"),
	on(Queued, gotOthersGrant, Queued, "7.2.3.8.9"),
	on(Queued, t203Expired, PendingRequest, "7.2.3.8.10"),
	on(Queued, positionAsked, Queued, "7.2.3.8.11"),
	on(Queued, t204Repeat, Queued, "7.2.3.8.12"),
	on(Queued, t204Limit, Silence, "7.2.3.8.13"),
	on(Queued, placeLost, PendingRequest, ""),
	on(Queued, dangerAsks, PendingRequest, ""),
	on(Queued, callReleased, StartStop, "7.2.3.9.2"),
)
