package floorctl

import "fmt"

// This file turns the causes in Floor Deny and Floor Revoke into the codes and words that our user is given.

// reason is why a press has ended: a code for programs, and words for people.
type reason struct{ code, words string }

var (
	unanswered = reason{"no_answer", "no answer"}
	turnMissed = reason{"turn_missed", "turn missed"}
	takenAway  = reason{"floor_lost", "the server has given the floor away"}
	alone      = reason{"alone", "nobody else is in the call"}
)

// denial returns the reason for the cause in a Floor Deny.
func denial(cause uint16) reason {
	switch cause {
	case denyBusy:
		return reason{"floor_busy", "another user has the floor"}
	case denyAlone:
		return alone
	case denyReceiveOnly:
		return reason{"receive_only", "receive only"}
	case denyQueueFull:
		return reason{"queue_full", "queue full"}
	}
	return reason{"denied", fmt.Sprint("cause ", cause)}
}

// revocation returns the reason for the cause in a Floor Revoke.
func revocation(cause uint16) reason {
	switch cause {
	case revokeAlone:
		return alone
	case revokeTooLong:
		return reason{"time_up", "time up"}
	case revokePreempted:
		return reason{"pre_empted", "pre-empted"}
	}
	return takenAway
}
