package online

import (
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has what private and ad hoc calls through the server share: the INVITE, the call's phases, and its end.

// ringLimit is how long we wait for an answer. It is longer than any server's own limit, so that the server can forward the
// call or give up first.
const ringLimit = 150 * time.Second

// kind is what sets a private call apart from an ad hoc one.
type kind interface {
	// name returns api.Private or api.Adhoc.
	name() api.Kind
	// offerKeys adds the keys to our offer. It gives done the reason for a failure, or the zero reason.
	offerKeys(done func(api.Reason))
	// invitation returns our INVITE without its emergency, and the session that it is for, or nil for a new one.
	invitation() (agent.Content, *sip.Uri)
	// takeAnswer takes what the 200 to our INVITE has besides its description. It gives done the reason for a failure, or the
	// zero reason.
	takeAnswer(r *agent.Response, done func(api.Reason))
	// changeInfo returns what every re-INVITE of ours says of the call.
	changeInfo() body.Info
	// takeChange takes what the server's INVITE or re-INVITE says besides emergencies, and returns whose act it tells of.
	takeChange(info *body.Info) (actor string)
	// sendChange sends the next re-INVITE that only this kind of call has, if any is due. It is called when the session is
	// free, and nothing is due about emergencies.
	sendChange()
	// baseType is the call's type while no emergency stands.
	baseType() monp.CallType
	// rights returns the permissions to raise an emergency and to end another's.
	rights() (raise, endOthers callctl.Permissions)
	// closed is called once the call has ended.
	closed()
}

// attempt is the state that every call through a server has. It implements way.Attempt.
type attempt struct {
	way      *Way
	radio    *call.Parts
	kind     kind
	listener way.Listener // nil until a call to us has been taken
	phase    *statetable.Machine[phase]
	timer    *timers.Timer // limits the ringing

	peer       string // the other user, or the group
	originator string
	answeredAs string // the alias under which the server has reached the callee, if any
	duplex     bool
	dropped    bool // nothing more is reported

	// The session is the dialog and its ports. dialog is nil until our INVITE has been sent.
	dialog *agent.Session
	path   *path.Path
	// The call is the keys and the floor. call has its speech, and is nil until it is established.
	media *path.CallMedia
	call  *call.Call

	emergencies
}

// init prepares an attempt, and must be called before any other method.
func (a *attempt) init(w *Way, k kind, peer string) {
	a.way = w
	a.radio = w.radio
	a.kind = k
	a.peer = peer
	a.originator = w.radio.Settings.User
	a.phase = statetable.New(phaseTable, traceMoves[phase](a))
	a.own = statetable.New(ownEmergencyTable, traceMoves[ownState](a))
	a.timer = w.radio.NewTimer(a.rangOut)
}

// traceMoves returns what publishes the transitions of one of an attempt's machines.
func traceMoves[S ~string](a *attempt) func(machine string, from S, event string, to S) {
	return func(machine string, from S, event string, to S) {
		if a.radio.Tracing() {
			a.radio.Publish(api.Event{
				Event: api.StateChanged, Kind: a.kind.name(), Target: a.peer,
				Machine: machine, From: string(from), Reason: event, State: string(to),
			})
		}
	}
}

// openPath opens the ports, and counts the attempt among the way's. floor is nil for a call without floor control.
func (a *attempt) openPath(floor *path.Floor) (err error) {
	w := a.way
	a.path, err = path.Open(a.radio, w.Uplink(), w.Account, floor)
	if err != nil {
		return err
	}
	a.media = path.NewCallMedia(a.path, w.cfg.Receive, a.undelivered)
	a.media.Forgotten = a.giveUpAsForgotten
	w.attempts = append(w.attempts, a)
	w.noteLoad()
	return nil
}

// dial sends our INVITE once the present event is over, by when a press that it is for has reached the call.
func (a *attempt) dial(emergency *way.Emergency) {
	a.phase.Fire(weCall)
	a.timer.Start(ringLimit)
	if emergency != nil {
		a.emergency = emergency
		a.own.Fire(userRaises)
	}
	a.radio.Later(func() {
		if a.phase.In(calling) {
			a.kind.offerKeys(a.invite)
		}
	})
}

// invite sends our INVITE once its keys are ready, or ends the call if they have failed.
func (a *attempt) invite(keyFailure api.Reason) {
	switch {
	case !a.phase.In(calling):
		return
	case keyFailure != api.Reason{}:
		a.finish(way.Outcome{Verdict: way.Refused, Reason: keyFailure})
		return
	}
	a.path.Ours.ImplicitRequest = !a.duplex && a.listener.WantsFloor()
	content, session := a.kind.invitation()
	a.path.Ours.ImplicitRequest = false // for the descriptions that follow
	content = a.withOurHeaders(content).With("P-Preferred-Identity", "<"+agent.URI(a.radio.Settings.User)+">")
	forHelp := a.own.Fire(requestSent)
	if forHelp {
		content = a.withEmergency(content)
	}
	a.dialog = a.way.DialogWith(session).Invite(content, sessionEvents{a})
}

// withOurHeaders tells the server what this make of radio supports beyond the standard, unless strict.
func (a *attempt) withOurHeaders(content agent.Content) agent.Content {
	if a.radio.Settings.Strict {
		return content
	}
	return content.With("Supported", agent.PromptPulse)
}

// rangOut ends a call that nobody has answered in time, at either end.
func (a *attempt) rangOut() {
	if a.phase.In(ringsHere) {
		a.dialog.Refuse(agent.Unavailable)
		a.finish(way.Outcome{Verdict: way.Failed, Reason: api.ReasonMissed})
		return
	}
	a.leave(agent.Released)
	a.finish(way.Outcome{Verdict: way.Failed, Reason: api.ReasonNoAnswer, Remote: true})
}

// Via returns api.Server.
func (a *attempt) Via() api.Via { return api.Server }

// State translates the call's phase, emergency and protection into the terms of package way.
func (a *attempt) State() way.State {
	current := a.phase.State()
	state := way.State{
		Info: callctl.Info{State: callctl.State(current), Type: a.callType(), Originator: a.originator},
		Peer: a.peer, CalledAlias: a.answeredAs, Duplex: a.duplex, Responded: current != calling,
		RingsThere: current == ringsThere,
		Raised:     a.raised(), Delivered: a.own.In(standing), Abandoned: a.abandoned(),
	}
	state.Protected, state.Verified = a.media.Protection()
	switch current {
	case calling, ringsThere:
		state.Phase = way.Calling
		state.State = api.StateCalling
	case ringsHere:
		state.Phase = way.Ringing
	case established:
		state.Phase = way.Established
	default:
		state.Phase = way.Ended
	}
	return state
}

// InContact reports whether the server has lately shown that someone listens, and asks for a sign if one is due. It is true
// until the call has its speech.
func (a *attempt) InContact() bool { return a.call == nil || a.media.InContact() }

// Accept answers a call that rings here, and starts its speech.
func (a *attempt) Accept() error {
	answered := a.phase.Fire(weAnswer)
	if !answered {
		return callctl.ErrNotRinging
	}
	answer := body.Parts{SDP: a.path.Ours.SDP(), Info: body.Info{CalledParty: a.radio.Settings.User}}
	a.dialog.Accept(a.withOurHeaders(agent.Content{Body: answer}))
	a.begin()
	return nil
}

// HangUp ends the call as our user's act, or declines it if it still rings here.
func (a *attempt) HangUp() error {
	if a.phase.In(ringsHere) {
		a.dialog.Refuse(agent.Declined)
		a.finish(way.Outcome{Verdict: way.Declined, Reason: api.ReasonRejected})
		return nil
	}
	return a.hangUp(agent.Reason{})
}

// Release ends the call as the radio's own act. At a shutdown, it tells the other end that we have gone.
func (a *attempt) Release() error {
	if a.radio.Closing {
		return a.hangUp(agent.PeerGone)
	}
	return a.hangUp(agent.Released)
}

// dropReasons gives the Reason header with which a call is ended, for each cause of dropping it.
var dropReasons = map[way.DropCause]agent.Reason{
	way.Superseded: agent.Released, way.NotNeeded: agent.Released, way.AnsweredElsewhere: agent.AnsweredElsewhere,
	way.HandedOn: agent.HandedOn, way.Transferred: agent.Transferred,
}

// Drop ends the call, and tells the listener nothing more.
func (a *attempt) Drop(why way.DropCause) {
	a.dropped = true
	a.call = nil
	switch {
	case why == way.HungUp:
		_ = a.HangUp() // it may have ended already
	case why == way.HandedOn && a.phase.In(ringsHere):
		a.dialog.Refuse(agent.Forwarded)
		a.finish(way.Outcome{})
	default:
		_ = a.hangUp(dropReasons[why]) // it may have ended already
	}
}

// hangUp ends the dialog with a reason for the other end, and finishes the attempt.
func (a *attempt) hangUp(why agent.Reason) error {
	if a.phase.In(ended) {
		return callctl.ErrNoCall
	}
	a.leave(why)
	a.finish(way.Outcome{Verdict: way.EndedByPerson, Reason: api.ReasonHungUp})
	return nil
}

// giveUpAsForgotten ends a call whose media the server no longer answers.
func (a *attempt) giveUpAsForgotten() {
	a.leave(agent.PeerGone)
	a.finish(way.Outcome{Verdict: way.Failed, Reason: worded(api.ReasonServerLost, "the server has lost the call"), Remote: true})
}

// leave ends the dialog, if there is one.
func (a *attempt) leave(why agent.Reason) {
	if a.dialog != nil {
		a.dialog.End(why.Content())
	}
}

// report tells the listener something once the present event is over, unless the attempt has been dropped by then.
func (a *attempt) report(tell func(way.Listener)) {
	a.radio.Later(func() {
		if a.listener != nil && !a.dropped {
			tell(a.listener)
		}
	})
}

// notify queues a notice for the listener, with the position of the user whom it names if that user is in danger.
func (a *attempt) notify(kind callctl.NoticeKind, user string, why api.Reason) {
	n := &callctl.Notice{Kind: kind, UserID: user, Type: a.callType(), Code: callctl.Code(why.Code), Reason: why.Words}
	if e := a.emergencyOf(user); e != nil {
		n.Location = e.location.IE()
	}
	a.report(func(listener way.Listener) { listener.Notice(n) })
}

// begin starts the speech and tells our user, once a 200 has been sent or received.
func (a *attempt) begin() {
	a.timer.Stop()
	a.report(func(listener way.Listener) {
		if !a.phase.In(established) {
			return
		}
		a.call = listener.Connect()
		if a.call != nil {
			a.media.Start(a.call)
		}
	})
	var remark api.Reason
	if keyed, _ := a.media.Protection(); !keyed && a.kind.name() == api.Adhoc {
		remark = api.ReasonNotKeyed
	}
	a.notify(callctl.NoticeEstablished, a.announcedUser(), remark)
}

// finish frees the attempt and queues its last report, once the dialog has been ended. A second call does nothing.
func (a *attempt) finish(outcome way.Outcome) {
	outcome.Type = a.callType()
	justEnded := a.phase.Fire(callIsEnded)
	if !justEnded {
		return
	}
	w := a.way
	a.timer.Stop()
	w.attempts = slices.DeleteFunc(w.attempts, func(other *attempt) bool { return other == a })
	w.noteLoad()
	a.radio.Later(func() {
		if a.call != nil {
			a.call.StopMedia(api.ReasonCallEnded)
		}
		a.media.Close()
		a.path.Close()
	})
	a.report(func(listener way.Listener) { listener.Ended(outcome) })
	a.radio.Later(func() {
		a.settleLowering(nil)
		a.kind.closed()
	})
}
