package direct

import (
	"cmp"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/monp"
)

// This file turns the notices of callctl's machine into the reports of package way. It runs while the machine
// does, and so sees the state that each notice belongs to.

// lapsed is callctl's code for an emergency that has outlived TFP8.
const lapsed = "lapsed"

func reasonOf(n *callctl.Notice) api.Reason {
	return api.Reason{Code: api.ReasonCode(n.Code), Words: n.Reason}
}

// notice updates the attempt from one of the machine's notices, and queues the report that the notice calls for.
func (a *attempt) notice(n callctl.Notice) {
	l := a.line
	a.hasBeenEmergency = a.hasBeenEmergency || l.machine.Info().Type == monp.EmergencyPrivateCall
	switch n.Kind {
	case callctl.NoticeMissed:
		l.radio.Later(func() { l.missed(&n) })
		return
	case callctl.NoticeEnded:
		a.end(a.outcomeOf(&n))
		return
	case callctl.NoticeEstablished:
		ours := l.machine.Info().Originator != l.user
		a.raised = l.raised()
		a.delivered = a.raised && ours
		if !ours {
			n.Location = a.location
		}
	case callctl.NoticeConfirmed:
		a.delivered = true
	case callctl.NoticeType:
		a.lapsedAt = loop.Never
		if n.Code == lapsed {
			a.lapsedAt = l.radio.Now()
		}
		a.followEmergency(&n)
	}
	a.report(func(listener way.Listener) { listener.Notice(&n) })
}

// missed tells our user of a call that the machine has turned away.
func (l *line) missed(n *callctl.Notice) {
	t := api.TypeOf(n.Type)
	if t == api.Emergency {
		l.radio.Speech.Sound(speech.Emergency)
	}
	e := api.Event{Event: api.CallMissed, Kind: api.Private, Target: l.user, User: l.user, Type: t, Via: api.Direct}
	l.radio.Publish(e.Because(reasonOf(n)))
}

// followEmergency reports what a change of the call's type means for our user's emergency.
func (a *attempt) followEmergency(n *callctl.Notice) {
	l := a.line
	stood := a.raised
	a.raised = l.raised()
	outcome := way.Outcome{Verdict: verdictOf(n.Code), Reason: reasonOf(n), Remote: true}
	upgradeFailed := n.Code != "" && outcome.Verdict != way.EndedByPerson
	switch {
	case !stood:
	case upgradeFailed && a.raised && a.renewing:
		a.delivered = true // the peer still has the emergency that this upgrade renews
	case upgradeFailed && outcome.Verdict != way.Declined:
		if outcome.Reason.Code == api.ReasonKeysRefused.Code && l.keyRing != nil { // the peer no longer has this call's keys
			outcome.Verdict = way.Failed
			l.radio.Later(a.setUpAgain)
		}
		a.report(func(listener way.Listener) { listener.EmergencyFailed(outcome) })
	case !a.raised && n.UserID != l.radio.Settings.User:
		a.report(func(listener way.Listener) { listener.EmergencyOver(n.UserID) })
	}
}

// verdictOf returns the verdict for the code with which the machine has ended a call or an upgrade.
func verdictOf(code callctl.Code) way.Verdict {
	switch api.ReasonCode(code) {
	case api.ReasonNoResponse.Code:
		return way.Silent
	case api.ReasonRejected.Code:
		return way.Declined
	case api.ReasonKeysRefused.Code, api.ReasonBadMedia.Code:
		return way.Refused
	case api.ReasonHungUp.Code, lapsed:
		return way.EndedByPerson
	}
	return way.Failed
}

// outcomeOf returns how a call has ended. A refusal without a tag is believed only where nothing better is known.
func (a *attempt) outcomeOf(n *callctl.Notice) way.Outcome {
	l := a.line
	o := way.Outcome{Verdict: verdictOf(n.Code), Reason: reasonOf(n), Remote: n.Remote, Type: n.Type}
	code := o.Reason.Code
	unexplained := o.Verdict == way.Silent || code == api.ReasonNoAnswer.Code || code == api.ReasonKeysRefused.Code
	switch {
	case l.refusal != api.Reason{} && unexplained:
		o.Verdict = way.Refused
		o.Reason = l.refusal
	case n.Code == "": // Release gives no code
		o.Reason = cmp.Or(a.endingFor, api.ReasonHungUp)
	case o.Verdict == way.EndedByPerson && o.Remote && a.emergency != nil && !a.delivered && !a.renewing:
		o.Verdict = way.Failed // a peer who has not had the emergency has ended only the ordinary call
	}
	return o
}

// end marks the attempt as over, and queues its last report.
func (a *attempt) end(o way.Outcome) {
	if a.over {
		return
	}
	a.over = true
	a.keepalive.Stop()
	a.report(func(listener way.Listener) {
		a.dropped = true
		a.call = nil
		listener.Ended(o)
	})
}
