package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/monp"
)

// This file negotiates a call's emergencies with the server (TS 24.379 11.1.1.2.1.4 and .5). It keeps what our user
// wants apart from what the server has, and sends a re-INVITE whenever the two differ.

// maxEmergencies bounds the other users' emergencies in one call.
const maxEmergencies = api.MaxUsers

// emergencies is the emergencies of one call: our user's, and those of the other users.
type emergencies struct {
	own       *statetable.Machine[ownState]
	emergency *way.Emergency // our user's latest
	others    []emergency    // the latest last
	// ending lists the other users' emergencies that our user has ended, until the server has confirmed that.
	ending []emergency
	// lowered is the callbacks that wait for the server's answer to our user's ending of an emergency or imminent peril.
	lowered []func(error)
}

// emergency is another user's emergency.
type emergency struct {
	raiser, id string
	location   *api.Location
	abandoned  bool // its raiser has hung up
}

func byRaiser(user string) func(emergency) bool {
	return func(e emergency) bool { return e.raiser == user }
}

// raised reports whether our user has an emergency in the call, whether or not the server has it yet.
func (e *emergencies) raised() bool { return e.own.In(raiseDue, raiseSent, standing) }

// undelivered reports whether our user has raised an emergency that the server does not have yet.
func (e *emergencies) undelivered() bool { return e.own.In(raiseDue, raiseSent) }

// urgent reports whether any user has an emergency in the call.
func (e *emergencies) urgent() bool { return e.raised() || len(e.others) > 0 }

func (e *emergencies) emergencyOf(user string) *emergency {
	if i := slices.IndexFunc(e.others, byRaiser(user)); i >= 0 {
		return &e.others[i]
	}
	return nil
}

func (a *attempt) callType() monp.CallType {
	if a.urgent() {
		return monp.EmergencyPrivateCall
	}
	return a.kind.baseType()
}

// abandoned reports whether the call is an emergency only for users who have hung up, or whom we refuse.
func (a *attempt) abandoned() bool {
	live := func(e emergency) bool { return !e.abandoned && !a.radio.Keys.Refused(e.raiser) }
	return len(a.others) > 0 && !a.raised() && !slices.ContainsFunc(a.others, live)
}

// announcedUser returns whose name the call is shown under: the raiser of its emergency, or else its caller.
func (a *attempt) announcedUser() string {
	switch {
	case len(a.others) > 0:
		return a.others[len(a.others)-1].raiser
	case a.own.In(standing):
		return a.radio.Settings.User
	}
	return a.originator
}

// RaisedBy reports whether another user's emergency stands in the call.
func (a *attempt) RaisedBy(user string) bool { return a.emergencyOf(user) != nil }

// Raisers lists the other users whose emergencies stand in the call, the latest last.
func (a *attempt) Raisers() (users []string) {
	for _, e := range a.others {
		users = append(users, e.raiser)
	}
	return users
}

// Raise makes the established call an emergency of our user's. The re-INVITE follows once the session is free.
func (a *attempt) Raise(e *way.Emergency) error {
	needed, _ := a.kind.rights()
	switch {
	case a.radio.Settings.Deny&needed != 0:
		return fmt.Errorf("%w to make it a call of that type", callctl.ErrNotPermitted)
	case !a.phase.In(established):
		return callctl.ErrNoCall
	}
	a.emergency = e
	a.dialog.Hurry()
	a.own.Fire(userRaises) // one that is still to be sent simply goes as the new one
	a.notify(callctl.NoticeType, a.radio.Settings.User, api.Reason{})
	a.radio.Later(a.sendChanges)
	return nil
}

// Lower ends our user's emergency. Unless onlyOwn, it ends the other users' too, if our user is permitted to. Unless Lower
// returns an error, done is called once with the server's answer.
func (a *attempt) Lower(onlyOwn bool, done func(error)) error {
	_, needed := a.kind.rights()
	switch {
	case !a.urgent():
		return callctl.ErrCallType
	case onlyOwn && !a.raised():
		return callctl.ErrNotRaised
	case !a.phase.In(established):
		return errors.New("answer the call first")
	case !onlyOwn && a.radio.Settings.Deny&needed == 0:
		a.ending = append(a.ending, a.others...)
		a.others = nil
	case !a.raised():
		return fmt.Errorf("%w to end another user's emergency", callctl.ErrNotPermitted)
	}
	if a.raised() {
		a.own.Fire(userLowers)
	}
	var remark api.Reason
	if a.urgent() {
		remark = api.ReasonOwnEmergencyOver
	}
	a.notify(callctl.NoticeType, a.radio.Settings.User, remark)
	a.awaitLowering(done)
	return nil
}

// awaitLowering has done told the server's answer to what our user has just ended.
func (a *attempt) awaitLowering(done func(error)) {
	a.lowered = append(a.lowered, done)
	a.radio.Later(a.sendChanges)
}

// settleLowering gives a result to all callbacks that awaitLowering has queued.
func (a *attempt) settleLowering(err error) {
	waiting := a.lowered
	a.lowered = nil
	for _, done := range waiting {
		done(err)
	}
}

// withEmergency makes an INVITE or re-INVITE carry our user's emergency.
func (a *attempt) withEmergency(content agent.Content) agent.Content {
	info := &content.Body.Info
	info.Emergency = body.True
	info.Alert = body.FlagOf(a.way.cfg.Alerting())
	if !a.radio.Settings.Strict {
		info.EmergencyID = a.emergency.ID
	}
	if !a.radio.Settings.Strict && a.kind.name() == api.Adhoc {
		info.Refuses = body.JoinRefused(a.radio.Settings.RefusedUsers)
	}
	content.Body.Location = a.radio.Location
	return content.WithPriority(api.Emergency)
}

// change returns a re-INVITE's content, with nothing new in it yet.
func (a *attempt) change() agent.Content {
	info := a.kind.changeInfo()
	info.ClientID = a.way.ClientID()
	return agent.Content{Body: body.Parts{SDP: a.path.Ours.SDP(), Info: info}}
}

// sendChanges sends the first thing that the server does not have. The next follows when the session is free again.
func (a *attempt) sendChanges() {
	switch {
	case !a.phase.In(established) || !a.dialog.IsFree():
	case a.own.In(raiseDue):
		a.own.Fire(requestSent)
		a.dialog.Change(a.withEmergency(a.change()), a.raiseAnswered)
	case a.own.In(endDue) || len(a.ending) > 0:
		a.sendEnd()
	default:
		a.kind.sendChange()
	}
}

// raiseAnswered takes the response to a re-INVITE with our user's emergency. It ignores the response if our user has ended the
// emergency, or raised a new one, meanwhile.
func (a *attempt) raiseAnswered(r *agent.Response) {
	switch {
	case !a.own.In(raiseSent):
	case r.Crossed():
		a.own.Fire(requestCrossed)
		return
	case r.OK():
		a.own.Fire(serverAccepts)
		a.notify(callctl.NoticeConfirmed, a.peer, api.Reason{})
	default:
		a.own.Fire(serverRefuses)
		outcome := outcomeOfRefusal(r)
		a.report(func(listener way.Listener) { listener.EmergencyFailed(outcome) })
		a.notify(callctl.NoticeType, a.radio.Settings.User, api.NotPermitted(r.Describe()))
		a.notify(callctl.NoticeTypeRefused, "", api.NotPermitted(r.Describe()))
	}
	a.media.TypeSettled()
}

// sendEnd sends a re-INVITE that ends emergencies. If others are to stand, it names the one user whose emergency ends; so it
// does if only our user's ends in an ad hoc call. Without a name the request ends them all.
func (a *attempt) sendEnd() {
	endsOwn, theirs := a.own.In(endDue), slices.Clone(a.ending)
	content := a.change().WithPriority(api.TypeOf(a.callType()))
	content.Body.Info.Emergency = body.False
	switch {
	case endsOwn && (a.urgent() || len(theirs) == 0 && a.kind.name() == api.Adhoc):
		content.Body.Info.OriginatedBy = a.radio.Settings.User
		theirs = nil
	case a.urgent():
		content.Body.Info.OriginatedBy = theirs[0].raiser
		theirs = theirs[:1]
	}
	a.dialog.Change(content, func(r *agent.Response) {
		if r.Crossed() {
			return
		}
		meant := func(e emergency) bool { return slices.Contains(theirs, e) }
		stillMeant := slices.DeleteFunc(slices.Clone(a.ending), func(e emergency) bool { return !meant(e) })
		a.ending = slices.DeleteFunc(a.ending, meant)
		if endsOwn && a.own.In(endDue) && (r.OK() || len(theirs) == 0) { // after a refusal, ours is still to be ended by itself
			a.own.Fire(serverAccepts)
		}
		if !r.OK() {
			a.others = append(a.others, stillMeant...)
			a.notify(callctl.NoticeType, a.radio.Settings.User, api.NotPermitted(r.Describe()))
			a.settleLowering(errors.New(r.Describe()))
		}
	})
}

// takeType takes what the server says of the call's type. It returns whose doing that is, and whether it is news to our user.
func (a *attempt) takeType(parts *body.Parts) (who string, news bool) {
	before, info := a.callType(), &parts.Info
	actor := a.kind.takeChange(info)
	switch info.Emergency {
	case body.True:
		e := emergency{raiser: actor, id: info.EmergencyID, location: parts.Location, abandoned: info.Abandoned.Is()}
		news = a.takeEmergency(e)
	case body.False:
		news = a.takeEnd(info.OriginatedBy, actor)
	}
	return actor, news || a.callType() != before
}

// takeEmergency takes an emergency that the server says stands, unless our user has just ended that very one.
func (a *attempt) takeEmergency(e emergency) (news bool) {
	if e.raiser == a.radio.Settings.User { // from before we left, or were cut off
		return a.own.Fire(serverHasOurs)
	}
	sameEvent := func(other emergency) bool { return other.raiser == e.raiser && other.id == e.id }
	if e.id != "" && slices.ContainsFunc(a.ending, sameEvent) {
		return false
	}
	news = !slices.ContainsFunc(a.others, sameEvent)
	a.ending = slices.DeleteFunc(a.ending, byRaiser(e.raiser))
	a.others = recent.Append(slices.DeleteFunc(a.others, byRaiser(e.raiser)), e, maxEmergencies)
	return news
}

// takeEnd takes the server's word that the user ender has ended the emergency of the user whose, or all emergencies if whose is
// "". It reports whether that is news to our user. Our user's emergency ends only if the server had it. A user whom we refuse
// can end only their own emergency; the server does not know that, so our user's is raised again.
func (a *attempt) takeEnd(whose, ender string) (news bool) {
	named := func(user string) bool { return whose == "" || whose == user }
	refused := a.radio.Keys.Refused(ender)
	ends := func(e emergency) bool { return named(e.raiser) && (!refused || e.raiser == ender) }
	news = slices.ContainsFunc(a.others, ends)
	a.others = slices.DeleteFunc(a.others, ends)
	a.ending = slices.DeleteFunc(a.ending, ends)
	switch {
	case !a.own.In(standing) || !named(a.radio.Settings.User):
	case refused:
		a.emergency = cmp.Or(a.emergency, &way.Emergency{})
		a.own.Fire(userRaises)
	default:
		a.own.Fire(anotherEndsIt)
		a.report(func(listener way.Listener) { listener.EmergencyOver(cmp.Or(ender, api.UnknownTalker)) })
		news = true
	}
	return news
}
