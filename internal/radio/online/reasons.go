package online

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file turns a server's refusals and farewells into our user's reasons. What a direct call has too keeps its code.

var (
	reasonServerLost  = api.Reason{Code: "server_lost", Words: "the server has gone"}
	reasonPartnerLost = api.Reason{Code: "server_lost", Words: "the other user's server has gone"}
	reasonRinging     = api.Reason{Code: "ringing", Words: "ringing"}
	reasonRejected    = api.Reason{Code: "rejected", Words: "rejected"}
	reasonBusy        = api.Reason{Code: "busy", Words: "busy"}
	reasonNoAnswer    = api.Reason{Code: "no_answer", Words: "no answer"}
	reasonNoResponse  = api.Reason{Code: "no_response", Words: "no response"}
	reasonMissed      = api.Reason{Code: "missed", Words: "missed call"}
	reasonGaveUp      = api.Reason{Code: "caller_gave_up", Words: "caller gave up"}
	reasonCallLimit   = api.Reason{Code: "call_limit", Words: "too many calls at once"}
	reasonTimeLimit   = api.Reason{Code: "time_limit", Words: "time limit"}
	reasonReplaced    = api.Reason{Code: "replaced", Words: "replaced by a new call"}
	reasonBadMedia    = api.Reason{Code: "media_failure", Words: "media failure"}
	reasonElsewhere   = api.Reason{Code: "answered_elsewhere", Words: "another user has answered"}
	reasonForwarded   = api.Reason{Code: "forwarded", Words: "forwarded"}
	reasonTransferred = api.Reason{Code: "transferred", Words: "transferred"}
	reasonRemote      = api.Reason{Code: "remote_call", Words: "started remotely"}
	reasonOwnOver     = api.Reason{Code: "own_emergency_over", Words: "our emergency is over, and another user's stands"}
)

func unreachable(words string) api.Reason { return api.Reason{Code: "unreachable", Words: words} }

// describe returns a refusal in the server's own words.
func describe(r *agent.Response) string {
	if reason := r.Warning.Reason(); reason != r.Warning.Text {
		return "refused due to " + reason
	}
	return cmp.Or(r.Warning.Text, fmt.Sprint(r.Status, " ", agent.Reply{Status: r.Status}.Phrase()))
}

func is(r *agent.Response, refusal agent.Reply) bool { return r.Warning.Code == refusal.Warning.Code }

// refusalReason also reports whether trying again may help.
func refusalReason(r *agent.Response) (_ api.Reason, passing bool) {
	switch why, _ := keyRefusalIn(r); {
	case why != api.Reason{}:
		return why, false
	case is(r, agent.Declined) || r.Status == 603:
		return reasonRejected, false
	case is(r, agent.Forwarded):
		return reasonForwarded, false
	case is(r, agent.NoSettings):
		return unreachable("that user is not registered at the server"), true
	case is(r, agent.NoCalledParty):
		return unreachable("nobody else holds that alias, or the server has none of that name"), true
	case is(r, agent.UserUnknown):
		return reasonServerLost, true
	case is(r, agent.NoController):
		return unreachable("the server has no partner for that domain"), false
	case r.Status == 486 || r.Status == 600:
		return api.Reason{Code: reasonBusy.Code, Words: cmp.Or(r.Warning.Text, reasonBusy.Words)}, true
	case r.Local:
		return reasonNoResponse, true
	case r.Warning.Code == 0 && (r.Status == 408 || r.Status == 480):
		return reasonNoAnswer, true
	case r.Status == 404 && r.Warning.Code == 0:
		return unreachable("the server does not know that user"), false
	case r.Status == 404 || r.Status == 480 || r.Status/100 == 5 || r.Unreachable():
		return unreachable(describe(r)), r.Status != 404
	case r.Status == 488 || r.Status == 606:
		return api.Reason{Code: reasonBadMedia.Code, Words: cmp.Or(r.Warning.Text, reasonBadMedia.Words)}, false
	case r.Status == 403:
		return api.NotPermitted(describe(r)), false
	}
	return api.Reason{Code: "failed", Words: describe(r)}, false
}

// keyRefusal gives the code of why we refuse a call's keys, and any period of ours that would do.
func keyRefusal(why api.Reason, period int64) agent.Reply {
	words := string(why.Code)
	if period != 0 {
		words += " " + strconv.FormatInt(period, 10)
	}
	return agent.NotAllowed(488, words)
}

func keyRefusalIn(r *agent.Response) (why api.Reason, period int64) {
	code, number, _ := strings.Cut(r.Warning.Reason(), " ")
	if i := slices.IndexFunc(api.KeyRefusals, func(known api.Reason) bool { return string(known.Code) == code }); i >= 0 && r.Status == 488 {
		period, _ = strconv.ParseInt(number, 10, 32) // zero if there is none
		return api.KeyRefusals[i], period
	}
	return api.Reason{}, 0
}

// endReason also reports whether the end is no user's word.
func endReason(end *agent.End) (_ api.Reason, cutOff bool) {
	switch release, reason := end.Info.ReleaseReason, end.Reason; {
	case !end.Said:
		return reasonServerLost, true
	case release == body.ReleaseNotSelected || reason == agent.AnsweredElsewhere:
		return reasonElsewhere, false
	case release == body.ReleaseExpiry:
		return reasonTimeLimit, true
	case release == body.ReleaseAdministrator:
		return api.Reason{Code: "administrator", Words: "ended by the server's administrator"}, true
	case reason == agent.HandedOn:
		return reasonForwarded, false
	case reason == agent.Transferred:
		return reasonTransferred, false
	case reason == agent.Inactivity:
		return api.ReasonInactivity, true
	case reason == agent.PeerGone:
		return api.ReasonPeerGone, true
	case reason == agent.PartnerGone:
		return reasonPartnerLost, true
	case reason == agent.ShuttingDown:
		return api.Reason{Code: reasonServerLost.Code, Words: "the server is shutting down"}, true
	case reason == agent.Unaware:
		return api.ReasonHungUp, true
	case reason.Cause == agent.Unusable.Cause:
		return api.Reason{Code: reasonBadMedia.Code, Words: cmp.Or(reason.Text, reasonBadMedia.Words)}, false
	case reason.Cause >= 300:
		return api.Reason{Code: "cut_off", Words: cmp.Or(reason.Text, "cut off")}, true
	}
	return api.ReasonHungUp, false
}
