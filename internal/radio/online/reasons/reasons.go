// Package reasons turns a server's refusals and farewells into our user's reasons. What a direct call has too keeps its code.
package reasons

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

// The reasons that a radio gives by itself, and those that several answers share.
var (
	ServerLost        = api.Reason{Code: "server_lost", Words: "the server has gone"}
	reasonPartnerLost = api.Reason{Code: "server_lost", Words: "the other user's server has gone"}
	Ringing           = api.Reason{Code: "ringing", Words: "ringing"}
	Rejected          = api.Reason{Code: "rejected", Words: "rejected"}
	reasonBusy        = api.Reason{Code: "busy", Words: "busy"}
	NoAnswer          = api.Reason{Code: "no_answer", Words: "no answer"}
	NoResponse        = api.Reason{Code: "no_response", Words: "no response"}
	Missed            = api.Reason{Code: "missed", Words: "missed call"}
	GaveUp            = api.Reason{Code: "caller_gave_up", Words: "caller gave up"}
	CallLimit         = api.Reason{Code: "call_limit", Words: "too many calls at once"}
	reasonTimeLimit   = api.Reason{Code: "time_limit", Words: "time limit"}
	Replaced          = api.Reason{Code: "replaced", Words: "replaced by a new call"}
	BadMedia          = api.Reason{Code: "media_failure", Words: "media failure"}
	reasonElsewhere   = api.Reason{Code: "answered_elsewhere", Words: "another user has answered"}
	Forwarded         = api.Reason{Code: "forwarded", Words: "forwarded"}
	Transferred       = api.Reason{Code: "transferred", Words: "transferred"}
	Remote            = api.Reason{Code: "remote_call", Words: "started remotely"}
	NotKeyed          = api.Reason{Code: "not_keyed", Words: "not encrypted"}
	NoGroupKey        = api.Reason{Code: "no_group_key", Words: api.ReasonKeysRefused.Words + ": the called radio lacks the group key of the call"}
	ClearRefused      = api.Reason{Code: "clear_refused", Words: api.ReasonKeysRefused.Words + ": the called radio takes no call without a key"}
	OwnOver           = api.Reason{Code: "own_emergency_over", Words: "our emergency is over, and another user's stands"}
)

// Unreachable is the reason for a call that has found no way to its user.
func Unreachable(words string) api.Reason { return api.Reason{Code: "unreachable", Words: words} }

// Describe returns a refusal in the server's own words.
func Describe(r *agent.Response) string {
	if list := r.Body.List; len(list) > 0 && r.Warning.Text != "" {
		return r.Warning.Text + "; not allowed: " + strings.Join(list, ", ")
	}
	if reason := r.Warning.Reason(); reason != r.Warning.Text {
		return map[bool]string{false: "refused", true: "not reached"}[r.Status == 480] + " due to " + reason
	}
	return cmp.Or(r.Warning.Text, fmt.Sprint(r.Status, " ", agent.Reply{Status: r.Status}.Phrase()))
}

// OfRefusal also reports whether trying again may help.
func OfRefusal(r *agent.Response) (_ api.Reason, passing bool) {
	switch why, _ := KeyRefusalIn(r); {
	case why != api.Reason{}:
		return why, false
	case r.Is(agent.Declined) || r.Status == 603:
		return Rejected, false
	case r.Is(agent.Forwarded):
		return Forwarded, false
	case r.Is(agent.NoSettings):
		return Unreachable("that user is not registered at the server"), true
	case r.Is(agent.NoCalledParty):
		return Unreachable("nobody else holds that alias, or the server has none of that name"), true
	case r.Is(agent.NoParticipants):
		return api.Reason{Code: "no_participants", Words: Describe(r)}, strings.Contains(r.Warning.Text, "nobody ")
	case r.Is(agent.UserUnknown):
		return ServerLost, true
	case r.Is(agent.NoController):
		return Unreachable("the server has no partner for that domain"), false
	case r.Status == 486 || r.Status == 600:
		return api.Reason{Code: reasonBusy.Code, Words: cmp.Or(r.Warning.Text, reasonBusy.Words)}, true
	case r.Local:
		return NoResponse, true
	case r.Warning.Code == 0 && (r.Status == 408 || r.Status == 480):
		return NoAnswer, true
	case r.Status == 404 && r.Warning.Code == 0:
		return Unreachable("the server does not know that user"), false
	case r.Status == 404 || r.Status == 480 || r.Status/100 == 5 || r.Unreachable():
		return Unreachable(Describe(r)), r.Status != 404
	case r.Status == 488 || r.Status == 606:
		return api.Reason{Code: BadMedia.Code, Words: cmp.Or(r.Warning.Text, BadMedia.Words)}, false
	case r.Status == 403:
		return api.NotPermitted(Describe(r)), false
	}
	return api.Reason{Code: "failed", Words: Describe(r)}, false
}

// KeyRefusal gives the code of why we refuse a call's keys, and any period of ours that would do.
func KeyRefusal(why api.Reason, period int64) agent.Reply {
	words := string(why.Code)
	if period != 0 {
		words += " " + strconv.FormatInt(period, 10)
	}
	return agent.NotAllowed(488, words)
}

// KeyRefusalIn reads that, or returns nothing.
func KeyRefusalIn(r *agent.Response) (why api.Reason, period int64) {
	code, number, _ := strings.Cut(r.Warning.Reason(), " ")
	known := append([]api.Reason{NoGroupKey, ClearRefused}, api.KeyRefusals...)
	if i := slices.IndexFunc(known, func(why api.Reason) bool { return string(why.Code) == code }); i >= 0 && r.Status == 488 {
		period, _ = strconv.ParseInt(number, 10, 32) // zero if there is none
		return known[i], period
	}
	return api.Reason{}, 0
}

// OfEnd also reports whether the end is no user's word.
func OfEnd(end *agent.End, adhoc bool) (_ api.Reason, cutOff bool) {
	switch release, reason := end.Info.ReleaseReason, end.Reason; {
	case !end.Said:
		return ServerLost, true
	case release == body.ReleaseNotSelected || reason == agent.AnsweredElsewhere:
		return reasonElsewhere, false
	case release == body.ReleaseExpiry:
		return reasonTimeLimit, true
	case release == body.ReleaseAdministrator:
		return api.Reason{Code: "administrator", Words: "ended by the server's administrator"}, true
	case reason == agent.HandedOn:
		return Forwarded, false
	case reason == agent.Transferred:
		return Transferred, false
	case reason == agent.Inactivity:
		return api.ReasonInactivity, true
	case reason == agent.PeerGone:
		return api.ReasonPeerGone, true
	case reason == agent.PartnerGone:
		return reasonPartnerLost, true
	case reason == agent.ShuttingDown:
		return api.Reason{Code: ServerLost.Code, Words: "the server is shutting down"}, true
	case reason == agent.Unaware:
		return api.ReasonHungUp, true
	case reason.Cause == agent.Unusable.Cause:
		return api.Reason{Code: BadMedia.Code, Words: cmp.Or(reason.Text, BadMedia.Words)}, false
	case reason == agent.EndedForAll:
		return api.Reason{Code: "ended_for_all", Words: "ended for all"}, false
	case reason.Cause == 200 && reason.Text != "" && adhoc:
		return api.Reason{Code: "removed", Words: reason.Text}, false
	case reason.Cause >= 300:
		return api.Reason{Code: "cut_off", Words: cmp.Or(reason.Text, "cut off")}, true
	}
	return api.ReasonHungUp, false
}
