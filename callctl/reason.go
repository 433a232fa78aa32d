package callctl

import (
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/monp"
)

// Code names the reason of a notice for programs. Its words may change, but a code
// does not; docs/reference/control-socket.md lists them. Later versions may add codes.
type Code string

// NoResponse is the code of a private call, upgrade or downgrade that the peer's radio has not answered.
const NoResponse Code = "no_response"

type reason struct {
	code  Code
	words string
}

var (
	noReason = reason{}

	reasonHungUp    = reason{"hung_up", "hung up"}
	reasonRejected  = reason{"rejected", "rejected"}
	reasonMissed    = reason{"missed", "missed call"}
	reasonTimeLimit = reason{"time_limit", "time limit"}
	reasonLapsed    = reason{"lapsed", "lapsed"}
	reasonCallLimit = reason{"call_limit", ErrCallLimit.Error()}
	reasonLeft      = reason{"left", "left the group's call"}
	reasonUnheard   = reason{"no_longer_heard", "no longer heard"}
	reasonOwnOver   = reason{"own_emergency_over", "our emergency is over, and another user's stands"}

	reasonCalling    = reason{"calling", "calling"}
	reasonRinging    = reason{"ringing", "ringing"}
	reasonNoResponse = reason{NoResponse, "no response"}
	reasonNoAnswer   = reason{"no_answer", "no answer"}
	reasonGaveUp     = reason{"caller_gave_up", "caller gave up"}
	reasonCutOff     = reason{"cut_off", "cut off by the other radio, and not by its user"}
	reasonReplaced   = reason{"replaced", "replaced by a new call"}
)

func notPermitted(words string) reason { return reason{"not_permitted", words} }

func lapsesIn(what string, d time.Duration) reason {
	return reason{"about_to_lapse", fmt.Sprintf("the %s lapses in %v", what, d)}
}

// rejection is the reason that a PRIVATE CALL REJECT gives.
func rejection(r monp.Reason) reason {
	var code Code
	switch r {
	case monp.ReasonMediaFailure:
		code = "media_failure"
	case monp.ReasonBusy:
		code = "busy"
	case monp.ReasonSecurityFailure:
		code = "security_failure"
	case monp.ReasonFailed:
		code = "failed"
	default:
		return reasonRejected
	}
	return reason{code, strings.ToLower(r.String())}
}

// because returns the notice with a reason.
func (n Notice) because(r reason) Notice {
	n.Code = r.code
	n.Reason = r.words
	return n
}
