package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is a line's call.Urgency (TS 24.379 11.1.1.2.1.4 and .5). It keeps what our user
// wants apart from what the server has, and sends a re-INVITE whenever the two differ.

type emergencies struct {
	raised bool // by our user
	told   bool // the server has that
	// reached says that it has, in this session or an earlier one, and that no user has ended it since.
	reached bool
	others  []string
	// peril is of the whole call, which is an ad hoc one. toldPeril is what the server has.
	peril, toldPeril bool
	// cancelling lists the others' that our user has ended, until the server has confirmed that.
	cancelling []string
	downgraded []func(error)
	where      *api.Location // of the other user
}

func (e *emergencies) urgent() bool { return e.raised || len(e.others) > 0 }
func (e *emergencies) untold() bool { return e.raised && !e.told }

func (l *line) Alerting(string) bool { return false }

func (l *line) Raised(user string) bool {
	return user == l.board.Settings.User && l.raised || slices.Contains(l.others, user)
}

func (l *line) Raisers() []string {
	if l.raised || l.call.Recall.Owed() {
		return append([]string{l.board.Settings.User}, l.others...)
	}
	return l.others
}

// may reports whether our user has the permission for a private call, or the other for an ad hoc one.
func (l *line) may(private, inAdhoc callctl.Permissions) bool {
	if l.adhoc != nil {
		private = inAdhoc
	}
	return l.board.Settings.Deny&private == 0
}

func (l *line) Upgrade(t api.CallType) error {
	switch emergency := t == api.Emergency; {
	case !emergency && l.adhoc == nil:
		return errors.New("a private call can be upgraded only to emergency")
	case emergency && !l.may(callctl.PrivateEmergency, callctl.UpgradeEmergency), !emergency && !l.may(0, callctl.UpgradeImminentPeril):
		return fmt.Errorf("%w to make it a call of that type", callctl.ErrNotPermitted)
	case l.raised || l.phase == owed || !emergency && l.call.Type() != api.Basic:
		return callctl.ErrCallType
	default:
		l.raised, l.peril = emergency, !emergency
	}
	l.board.Later(func() {
		l.notify(callctl.NoticeType, l.board.Settings.User, api.Reason{})
		if l.phase == calling { // an ordinary one may ring unanswered, or be forwarded
			l.dialForHelp()
		}
		l.stopTransfer()
		l.Ready()
		l.board.Changed()
	})
	return nil
}

func (l *line) Downgrade(own bool, reply api.Reply) error {
	c := l.call
	switch {
	case l.phase != established && (l.raised || c.Recall.Owed()) && (c.Ours() || l.phase == owed):
		l.noteFarewell(farewell{lowered: true})
		return c.End(func() error { return l.hangUp(agent.Reason{}) }, reply)
	case !l.urgent() && l.peril && !own && l.may(0, callctl.CancelImminentPeril):
		l.peril = false
	case !l.urgent() && l.peril:
		return fmt.Errorf("%w to end the imminent peril", callctl.ErrNotPermitted)
	case !l.urgent():
		return c.Changing(callctl.ErrCallType, reply)
	case own && !l.raised:
		return callctl.ErrNotRaised
	case l.phase != established && !l.raised:
		return errors.New("answer the call first")
	case !own && l.may(callctl.CancelPrivateEmergency, callctl.CancelEmergency):
		l.cancelling, l.others = append(l.cancelling, l.others...), nil
	case !l.raised:
		return fmt.Errorf("%w to end another user's emergency", callctl.ErrNotPermitted)
	}
	l.lowerOwn()
	l.downgraded = append(l.downgraded, func(err error) {
		if err = c.Changing(err, reply); err != nil {
			reply(nil, err)
		}
	})
	l.board.Later(func() {
		var why api.Reason
		if l.urgent() {
			why = reasons.OwnOver
		}
		if l.notify(callctl.NoticeType, l.board.Settings.User, why); l.phase != established {
			l.settleDowngrade(nil)
		}
		l.Ready()
	})
	return nil
}

func (l *line) lowerOwn() {
	l.raised, l.reached, l.call.HelpOrder = false, false, 0
	l.call.Recall.Forgive()
	l.board.Changed()
}

func (l *line) reach() {
	l.reached = true
	l.call.Recall.Forgive()
	l.keepRoster()
}

func (l *line) settleDowngrade(err error) {
	waiting := l.downgraded
	l.downgraded = nil
	for _, done := range waiting {
		done(err)
	}
}

func (l *line) withEmergency(content agent.Content) agent.Content {
	content.Body.Info.Emergency, content.Body.Info.Alert, content.Body.Location = body.True, body.FlagOf(l.board.Alerting()), l.board.Location
	return content.WithPriority(api.Emergency)
}

func withPeril(content agent.Content, peril bool) agent.Content {
	content.Body.Info.ImminentPeril = body.FlagOf(peril)
	return content.WithPriority(content.Body.Info.CallType())
}

// change returns a re-INVITE's content, with nothing new in it yet.
func (l *line) change() agent.Content {
	offer := l.path.Ours
	offer.Refused = nil
	info := body.Info{SessionType: body.Private, ClientID: l.client.ClientID()}
	if l.adhoc != nil {
		info.SessionType, info.CallingGroup = body.Adhoc, l.adhoc.Group
	}
	return agent.Content{Body: body.Parts{SDP: offer.SDP(), Info: info}}
}

// Ready is agent.Owner's, like the next. It sends the first thing that the server does not have.
func (l *line) Ready() {
	if l.phase != established || !l.session.Free() {
		return
	}
	switch {
	case l.untold():
		l.session.Change(l.withEmergency(l.change()), l.upgraded)
	case l.told && !l.raised || len(l.cancelling) > 0:
		l.cancel()
	case l.peril != l.toldPeril && !l.urgent():
		l.changePeril(l.peril)
	default:
		if l.settleDowngrade(nil); len(l.modifications) > 0 {
			l.modify()
		}
	}
}

func (l *line) changePeril(peril bool) {
	l.session.Change(withPeril(l.change(), peril), func(r *agent.Response) {
		switch {
		case r.Crossed():
		case !r.OK():
			l.peril = l.toldPeril
			l.notify(callctl.NoticeType, l.board.Settings.User, api.NotPermitted(reasons.Describe(r)))
			l.settleDowngrade(errors.New(reasons.Describe(r)))
		default:
			if l.toldPeril = peril; peril {
				l.notify(callctl.NoticeConfirmed, "", api.Reason{})
			}
		}
	})
}

func (l *line) upgraded(r *agent.Response) {
	switch {
	case r.Crossed():
		return
	case r.OK():
		if l.told, l.toldPeril = true, false; l.raised {
			l.reach()
			l.notify(callctl.NoticeConfirmed, l.call.Target, api.Reason{})
		}
	case l.raised:
		l.lowerOwn()
		l.notify(callctl.NoticeType, l.board.Settings.User, api.NotPermitted(reasons.Describe(r)))
		l.call.Warn(api.NotPermitted(reasons.Describe(r)))
	}
	l.path.TypeSettled()
}

// cancel names whose emergency it means, unless that is all that we know of.
func (l *line) cancel() {
	own, meant := l.board.Settings.User, slices.Clone(l.cancelling)
	if l.told && !l.raised {
		meant = append([]string{own}, meant...)
	}
	content := l.change().WithPriority(l.call.Type())
	if content.Body.Info.Emergency = body.False; l.urgent() {
		meant, content.Body.Info.OriginatedBy = meant[:1], meant[0]
	}
	l.session.Change(content, func(r *agent.Response) {
		if r.Crossed() {
			return
		}
		theirs := slices.DeleteFunc(slices.Clone(l.cancelling), func(user string) bool { return !slices.Contains(meant, user) })
		l.cancelling = slices.DeleteFunc(l.cancelling, func(user string) bool { return slices.Contains(meant, user) })
		if r.OK() || len(theirs) == 0 { // after a refusal our own is still to be ended, by itself
			l.told = l.told && !slices.Contains(meant, own)
		}
		if !r.OK() {
			l.others = append(l.others, theirs...)
			l.notify(callctl.NoticeType, own, api.NotPermitted(reasons.Describe(r)))
			l.settleDowngrade(errors.New(reasons.Describe(r)))
		}
	})
}

func (l *line) Changed(in *agent.Incoming) {
	if err := l.path.Renew(in.Body.SDP); err != nil {
		l.session.RefuseChange(in, agent.NotAllowed(488, err.Error()))
		return
	}
	l.session.AcceptChange(in, agent.Content{Body: body.Parts{SDP: l.path.Ours.SDP()}})
	info, by := &in.Body.Info, l.call.Target
	if l.adhoc != nil {
		by = info.CallingUser
	}
	if info.Emergency.Is() {
		l.where = in.Body.Location
	}
	if who, changed := l.takeType(info, by); changed {
		l.notify(callctl.NoticeType, who, api.Reason{})
		l.stopTransfer()
	}
	l.board.Changed()
}

// takeType takes what the server says of the call's type, and returns whose doing any change is. In a private call that can only be the other user's.
func (l *line) takeType(info *body.Info, by string) (_ string, changed bool) {
	before, raisers := l.call.Type(), len(l.Raisers())
	switch {
	case info.Emergency.Is():
		if l.peril, l.toldPeril = false, false; l.adhoc != nil {
			by = cmp.Or(info.OriginatedBy, by, api.UnknownTalker)
		}
		l.cancelling = slices.DeleteFunc(l.cancelling, func(user string) bool { return user == by }) // it is a new one
		if by == l.board.Settings.User {                                                             // from before we left, or were cut off
			l.raised, l.told, l.reached = l.raised || !l.told, true, true
		} else if !slices.Contains(l.others, by) {
			l.others = append(l.others, by)
		}
	case info.Emergency == body.False:
		l.lowered(info.OriginatedBy)
	}
	if info.ImminentPeril != "" && l.adhoc != nil && !info.Emergency.Is() {
		l.peril, l.toldPeril = info.ImminentPeril.Is(), info.ImminentPeril.Is()
	}
	return by, l.call.Type() != before || len(l.Raisers()) != raisers
}

// lowered takes the end of one user's emergency, or without a name of all. Ours counts only if the server had it.
func (l *line) lowered(whose string) {
	meant := func(user string) bool { return whose == "" || whose == user }
	l.others, l.cancelling = slices.DeleteFunc(slices.Clone(l.others), meant), slices.DeleteFunc(l.cancelling, meant)
	if l.told && meant(l.board.Settings.User) {
		l.told = false
		l.lowerOwn()
	}
}

// recall makes one attempt, by whichever way there is. Its failure leads to the next.
func (l *line) recall() {
	b, c, user := l.board, l.client, l.call.Target
	if l.phase != owed {
		return
	}
	if direct := c.owner.Direct.With(user); direct != nil { // the user has called us meanwhile
		if direct.Established() && (direct.Raised() || direct.Urgency.Upgrade(api.Emergency) == nil) {
			direct.TakeOver(l.call)
			l.remove()
		}
		return
	}
	if l.chooseNearby() {
		return
	} else if l.order.via != api.Server && b.OffAir() == "" {
		if (l.near(user) || !c.Available() || l.order.via == api.Direct) && b.Neighbours.Address(user).IsValid() && l.goDirect() == nil {
			return
		}
	}
	l.raised, l.duplex = true, false // nobody has asked for an open microphone again
	if l.order.via != api.Direct && c.Available() && (l.adhoc != nil && l.makeRoom() == nil || l.adhoc == nil && b.MakeRoomInPrivate(l.call, nil, api.Emergency)) {
		l.dialForHelp()
	} else if l.raised = false; l.call.Speaking() {
		l.call.Tell(api.FloorDenied, speech.Denied, reasons.Unreachable("there is no way to reach them now"))
		l.call.EndPress("there is no way to reach them now")
	}
}

// dialForHelp asks for an automatic answer, if we may.
func (l *line) dialForHelp() {
	if l.order.info = (body.Info{}); l.order.mode == agent.Manual && l.board.Settings.Deny&callctl.AutomaticCommencement == 0 {
		l.order.mode = agent.Automatic
	}
	l.dial()
}

func (l *line) giveUpRecall() {
	if l.reached = false; l.phase == owed {
		l.remove()
		l.call.EndPress("the call ended: " + reasons.NoResponse.Words)
	}
	l.board.Changed()
}
