package way

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/monp"
)

// This file describes the end of an attempt, in terms from which a conversation can decide whether to try again.

// Outcome is how an attempt has ended.
type Outcome struct {
	Verdict Verdict
	// Reason is the cause, as our user is told it.
	Reason api.Reason
	// Remote says that the end was not this radio's doing.
	Remote bool
	// Type is the type that the call had when it ended.
	Type monp.CallType
	// Objection is what the verdict Refused is about, as far as the other end has said.
	Objection Objection
	// CallInstead is the user whom the verdict Redirected names.
	CallInstead string
	// KeyPeriod is the period of the callee's identity keys, if its refusal has named one.
	KeyPeriod int64
	// RetryAfter is the least wait before another try, if the other end has asked for one.
	RetryAfter time.Duration
	// Roster tells what became of each member of an ad hoc call that nobody has answered, if the server has said.
	Roster []api.Participant
}

// Verdict sorts outcomes by what can be done about them.
type Verdict uint8

// The verdicts.
const (
	// Failed is a failure that may pass: the callee is busy, is not registered or has not answered, or the call was cut off.
	Failed Verdict = iota
	// Silent is a failure in which nothing came back at all.
	Silent
	// Refused is a refusal that the same request would meet again.
	Refused
	// Declined is a person's answer to a call that rang.
	Declined
	// EndedByPerson is the act of a user who knew what the call was.
	EndedByPerson
	// Redirected names another user to call.
	Redirected
	// Forwarded announces a request to call another user.
	Forwarded
)

// Objection is the part of a request that was refused.
type Objection uint8

// The objections.
const (
	ToCall      Objection = iota // to the call as a whole, or to something that was not named
	ToMode                       // to its commencement mode
	ToEmergency                  // to its being an emergency
	ToPeril                      // to its being a call of imminent peril
	ToName                       // the server has no such user, or no such ad hoc call
)
