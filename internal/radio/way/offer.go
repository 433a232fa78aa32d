package way

import (
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// This file describes an incoming call, and the decisions that a way asks for before it lets that call ring.

// Offer describes a call to us.
type Offer struct {
	Via    api.Via
	Caller string
	// Adhoc is nil for a private call.
	Adhoc *AdhocOffer
	Type  api.CallType
	// Raiser is whose emergency the call is, if it is one. EmergencyID names that event, if the caller's radio has.
	Raiser, EmergencyID string
	// Abandoned says that the call is an emergency only for users who have hung up, or whom we refuse.
	Abandoned bool
	// Protected says that the call is keyed. It is known beforehand only of a direct call.
	Protected   bool
	Particulars api.Particulars
	// Requested says that the caller's radio places the call because it was asked to.
	Requested bool
}

// Target returns the caller, or the group of an ad hoc call.
func (o *Offer) Target() string {
	if o.Adhoc != nil {
		return o.Adhoc.Group
	}
	return o.Caller
}

// AdhocOffer is what an invitation says of an ad hoc call.
type AdhocOffer struct {
	Group, Criteria string
	// KeyGroup is the ID of the group whose key protects the call, or "". Fingerprint names that key, if the caller has.
	KeyGroup, Fingerprint string
	// Small says that the call has so few members that each of them may ask who the others are.
	Small bool
}

// Switchboard decides on the calls that come in by either way. A way calls its methods in the order in which they stand here.
type Switchboard interface {
	// Screen decides whether the call is admitted. It is called before the call may disturb any other.
	Screen(*Offer) Screening
	// AnswersAtOnce reports whether our user has already asked for, or answered, a call that would otherwise ring.
	AnswersAtOnce(*Offer) bool
	// MakeRoom reports whether the call is within the radio's limits. It may end another call to that end.
	MakeRoom(*Offer) bool
	// Take returns the listener for a call that is going to ring or to be answered.
	Take(Attempt, *Offer) Listener
}

// Screening is what is to be done with an offer.
type Screening struct {
	Action Action
	// Key protects an ad hoc call that is admitted. It is nil in the clear.
	Key secure.Protection
	// FloorPriority and Queueing are what we ask of the floor of that call.
	FloorPriority uint8
	Queueing      bool
	// Why is the reason for the refusal, if Action is RefuseKeys.
	Why api.Reason
}

// Action says whether an incoming call is admitted, or how it is refused.
type Action uint8

// The actions.
const (
	// Admit lets the call ring or be answered.
	Admit Action = iota
	// TurnAway refuses a call that has crossed or repeats another call, which is kept. Our user is not told.
	TurnAway
	// Decline repeats what our user has already said to this call.
	Decline
	// EndForAll repeats our user's wish to end an ad hoc call for everyone.
	EndForAll
	// RefuseKeys is for a call through a server whose caller or protection will not do.
	RefuseKeys
)
