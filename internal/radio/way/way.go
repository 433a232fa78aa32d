// Package way defines the interfaces between a conversation (a private or ad hoc call, as our user sees it) and the two ways
// to another user: directly on the local link, and through a server.
//
// A way (package direct, or package online) places or takes one attempt at a time for its caller, and reports
// what became of it. It decides nothing: whom to call, by which way, under which key, whether the microphone
// may open and whether to try again are all for package conversation. Neither way knows of the other.
//
// An attempt is one call by one way. "Our user" is this radio's user. A raiser is a user who has raised an emergency, and the
// emergency stands until it is ended (lowered) or lapses. The roster is the server's list of an ad hoc call's members.
//
// A way never calls a Listener from within one of the Attempt's methods. Its reports come from the radio's
// queue of effects, in the order in which things happened.
package way

import (
	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// Attempt is the signalling of one call by one way.
type Attempt interface {
	// Via returns which way the attempt goes.
	Via() api.Via
	// State returns what the attempt knows now.
	State() State
	// RaisedBy reports whether an emergency that another user raised stands in the call.
	RaisedBy(user string) bool
	// Raisers lists the other users whose emergencies stand in the call.
	Raisers() []string
	// InContact reports whether the other end has lately shown that it hears us, and asks for such a sign if one
	// is due. It is true where the other end is of a make that gives no signs.
	InContact() bool

	// Accept answers a call that rings here.
	Accept() error
	// HangUp ends or declines the call as our user's act. Listener.Ended follows.
	HangUp() error
	// Release ends the call as the radio's act, which the other end does not take for our user's. Listener.Ended follows.
	Release() error
	// Drop ends the call without any further report. It leaves the speech of the call to its caller to stop.
	Drop(why DropCause)

	// Raise tells the other end of an emergency of our user's.
	Raise(*Emergency) error
	// Lower ends our user's emergency and, unless onlyOwn, the other users' emergencies in the call too. Unless Lower returns
	// an error, it calls done once with the result.
	Lower(onlyOwn bool, done func(error)) error
}

// DropCause is why an attempt is no longer wanted.
type DropCause uint8

// The causes.
const (
	// Superseded is for a call whose place another call with the same user takes.
	Superseded DropCause = iota
	// NotNeeded is for a call that the radio gives up by itself.
	NotNeeded
	// AnsweredElsewhere is for a call that rang together with one that has been answered.
	AnsweredElsewhere
	// HungUp is for the other attempts of a call that our user has ended.
	HungUp
	// HandedOn is for a call of ours that has been forwarded.
	HandedOn
	// Transferred is for a call whose other user has passed us on.
	Transferred
)

// Phase is how far an attempt has come.
type Phase uint8

// The phases.
const (
	Calling     Phase = iota // we have called, and nobody has answered
	Ringing                  // it waits for our user
	Answering                // we have answered, and the caller has not confirmed that
	Established              // speech can pass
	Ended                    // it is over, or only waits for the other end to confirm that
)

// State is what an attempt knows now.
type State struct {
	callctl.Info
	Phase Phase
	// Peer is the other user, or the group of an ad hoc call.
	Peer string
	// CalledAlias is the functional alias under which a server has reached the callee, if it has said so.
	CalledAlias string
	// Responded says that the other user's radio has shown that it has this call.
	Responded bool
	// RingsThere says that a call of ours waits for the other user.
	RingsThere bool
	Duplex     bool // the call has no floor control
	Protected  bool
	Verified   bool // an identity key has proved who is at the other end
	// Raised says that the attempt carries our user's emergency, and Delivered that the other end has confirmed it.
	Raised, Delivered bool
	// Abandoned says that the call is an emergency only for users who have hung up, or whom we refuse.
	Abandoned bool
}

// Listener is told what becomes of one attempt.
type Listener interface {
	// WantsFloor reports whether our user's button is down for the call, so that its set-up can ask for the floor too.
	WantsFloor() bool
	// Connect is called when speech can pass. It returns the call in which the attempt is to start its media, or nil for none.
	Connect() *call.Call
	// Notice passes on what our user may want to know. The attempt's end is reported by Ended instead.
	Notice(*callctl.Notice)
	// Interrupted says that an established call is being set up again, since the other radio seems to have lost it.
	Interrupted()
	// EmergencyFailed says that our user's emergency has not got through, though the call goes on.
	EmergencyFailed(Outcome)
	// EmergencyOver says that another user has ended our user's emergency. If ender is "", it has lapsed.
	EmergencyOver(ender string)
	// RosterChanged says that the server has news of who is in an ad hoc call.
	RosterChanged()
	// Ended says how the attempt has ended. No report follows it.
	Ended(Outcome)
}

// Emergency is one call for help of our user's. Asking again makes a new one; calling again for the same one does not.
type Emergency struct {
	ID string
}
