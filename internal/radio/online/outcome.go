package online

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file turns a server's refusals, and its BYE or CANCEL, into outcomes. A cause that a direct call can have too gets the
// same reason code.

func failed(why api.Reason) way.Outcome {
	return way.Outcome{Verdict: way.Failed, Reason: why, Remote: true}
}

func refused(why api.Reason, objection way.Objection) way.Outcome {
	return way.Outcome{Verdict: way.Refused, Reason: why, Objection: objection, Remote: true}
}

func byPerson(why api.Reason) way.Outcome {
	return way.Outcome{Verdict: way.EndedByPerson, Reason: why, Remote: true}
}

// worded returns a reason with the server's words, if it has given any.
func worded(why api.Reason, words string) api.Reason {
	return api.Reason{Code: why.Code, Words: cmp.Or(words, why.Words)}
}

// outcomeOfRefusal returns what a final response other than a success means for a call of ours.
func outcomeOfRefusal(r *agent.Response) way.Outcome {
	outcome := judgeRefusal(r)
	outcome.RetryAfter = r.WaitForHelp(0) // only a call for help is tried again
	if roster := r.Body.Roster; roster != nil {
		outcome.Roster = roster.Participants
	}
	return outcome
}

// judgeRefusal returns the verdict and reason for a refusal. It looks at the warning codes before the status, since one status
// stands for several causes.
func judgeRefusal(r *agent.Response) way.Outcome {
	other := api.Reason{Code: "failed", Words: r.Describe()}
	noParticipants := api.Reason{Code: "no_participants", Words: r.Describe()}
	switch keysRefused, period := keyRefusalIn(r); {
	case keysRefused != api.Reason{}:
		return way.Outcome{Verdict: way.Refused, Reason: keysRefused, KeyPeriod: period, Remote: true}
	case r.Status == 300 && r.Body.Info.RequestURI != "":
		return way.Outcome{Verdict: way.Redirected, Reason: other, CallInstead: r.Body.Info.RequestURI, Remote: true}
	case r.Is(agent.Declined) || r.Status == 603:
		return way.Outcome{Verdict: way.Declined, Reason: api.ReasonRejected, Remote: true}
	case r.Is(agent.Forwarded):
		return way.Outcome{Verdict: way.Forwarded, Reason: api.ReasonForwarded, Remote: true}
	case r.Local:
		return way.Outcome{Verdict: way.Silent, Reason: api.ReasonNoResponse, Remote: true}
	case r.Is(agent.NoSettings):
		return failed(api.NoWay("that user is not registered at the server"))
	case r.Is(agent.NoCalledParty):
		return failed(api.NoWay("nobody else holds that alias, or the server has none of that name"))
	case r.NobodyYet():
		return failed(noParticipants)
	case r.Is(agent.NoParticipants):
		return refused(noParticipants, way.ToCall)
	case r.Is(agent.UserUnknown):
		return failed(api.ReasonServerLost)
	case r.Is(agent.NoController):
		return refused(api.NoWay("the server has no partner for that domain"), way.ToCall)
	case r.Status == 486 || r.Status == 600:
		return failed(worded(api.ReasonBusy, r.Warning.Text))
	case r.Warning.Code == 0 && (r.Status == 408 || r.Status == 480):
		return failed(api.ReasonNoAnswer)
	case r.Status == 404 && r.Warning.Code == 0:
		return refused(api.NoWay("the server does not know that user"), way.ToName)
	case r.Status == 404:
		return refused(api.NoWay(r.Describe()), way.ToName)
	case r.Status == 480 || r.Status/100 == 5 || r.Unreachable():
		return failed(api.NoWay(r.Describe()))
	case r.Status == 488 || r.Status == 606:
		return refused(worded(api.ReasonBadMedia, r.Warning.Text), way.ToCall)
	case r.Status == 403:
		return refused(api.NotPermitted(r.Describe()), objectionIn(r))
	}
	return refused(other, way.ToCall)
}

// objectionIn returns which part of our request a 403 is about.
func objectionIn(r *agent.Response) way.Objection {
	switch {
	case r.Is(agent.MayNotAutomatic), r.Is(agent.MayNotManual), r.Is(agent.MayNotForce):
		return way.ToMode
	case r.Body.Info.Emergency == body.False:
		return way.ToEmergency
	case r.Body.Info.ImminentPeril == body.False:
		return way.ToPeril
	}
	return way.ToCall
}

// keyRefusal returns the 488 by which we refuse a call's keys. Its warning has the reason's code, and any key period of ours
// that would do.
func keyRefusal(why api.Reason, period int64) agent.Reply {
	words := string(why.Code)
	if period != 0 {
		words += " " + strconv.FormatInt(period, 10)
	}
	return agent.NotAllowed(488, words)
}

// keyRefusalIn returns the reason and key period in a response that keyRefusal has made, or zero values for any other response.
func keyRefusalIn(r *agent.Response) (why api.Reason, period int64) {
	code, number, _ := strings.Cut(r.Warning.Reason(), " ")
	known := append([]api.Reason{api.ReasonNoGroupKey, api.ReasonClearRefused}, api.KeyRefusals...)
	i := slices.IndexFunc(known, func(why api.Reason) bool { return string(why.Code) == code })
	if i < 0 || r.Status != 488 {
		return api.Reason{}, 0
	}
	period, _ = strconv.ParseInt(number, 10, 32) // zero if there is none
	return known[i], period
}

// outcomeOfEnd returns what the other end's BYE or CANCEL means, or a session's end without either.
func outcomeOfEnd(end *agent.End, kind api.Kind) way.Outcome {
	switch release, reason := end.Info.ReleaseReason, end.Reason; {
	case !end.Said:
		return failed(api.ReasonServerLost)
	case release == body.ReleaseNotSelected || reason == agent.AnsweredElsewhere:
		return byPerson(api.ReasonAnsweredElsewhere)
	case release == body.ReleaseExpiry:
		return failed(api.ReasonTimeLimit)
	case release == body.ReleaseAdministrator:
		return failed(api.Reason{Code: "administrator", Words: "ended by the server's administrator"})
	case reason == agent.HandedOn:
		return failed(api.ReasonForwarded)
	case reason == agent.Transferred:
		return byPerson(api.ReasonTransferred)
	case reason == agent.Inactivity:
		return failed(api.ReasonInactivity)
	case reason == agent.PeerGone:
		return failed(api.ReasonPeerGone)
	case reason == agent.PartnerGone:
		return failed(worded(api.ReasonServerLost, "the other user's server has gone"))
	case reason == agent.ShuttingDown:
		return failed(worded(api.ReasonServerLost, "the server is shutting down"))
	case reason == agent.Unaware:
		return failed(api.ReasonHungUp)
	case reason.Cause == agent.Unusable.Cause:
		return refused(worded(api.ReasonBadMedia, reason.Text), way.ToCall)
	case reason == agent.EmergencyEnded:
		return byPerson(api.ReasonHungUp)
	case reason == agent.EndedForAll:
		return byPerson(api.Reason{Code: "ended_for_all", Words: "ended for all"})
	case reason.Cause == 200 && reason.Text != "" && kind == api.Adhoc:
		return byPerson(api.Reason{Code: "removed", Words: reason.Text})
	case reason.Cause >= 300:
		return failed(api.Reason{Code: "cut_off", Words: cmp.Or(reason.Text, "cut off")})
	}
	return byPerson(api.ReasonHungUp)
}
