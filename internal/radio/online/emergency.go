package online

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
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

func (l *line) Upgrade(t api.CallType) error {
	switch {
	case t != api.Emergency:
		return errors.New("a private call can be upgraded only to emergency")
	case l.board.Settings.Deny&callctl.PrivateEmergency != 0:
		return fmt.Errorf("%w to make an emergency private call", callctl.ErrNotPermitted)
	case l.raised || l.phase == owed:
		return callctl.ErrCallType
	}
	l.raised = true
	l.board.Later(func() {
		l.notify(callctl.NoticeType, l.board.Settings.User, api.Reason{})
		if l.phase == calling && l.rings { // nobody may be there to answer an ordinary one
			l.dialForHelp()
		}
		l.Ready()
		l.board.Changed()
	})
	return nil
}

func (l *line) Downgrade(own bool, reply api.Reply) error {
	c := l.call
	switch {
	case l.phase != established && (l.raised || c.Recall.Owed()) && c.Ours():
		return c.End(func() error { return l.hangUp(agent.Reason{}) }, reply)
	case !l.urgent():
		return c.Changing(callctl.ErrCallType, reply)
	case own && !l.raised:
		return callctl.ErrNotRaised
	case l.phase != established && !l.raised:
		return errors.New("answer the call first")
	case !own && l.board.Settings.Deny&callctl.CancelPrivateEmergency == 0:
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
			why = reasonOwnOver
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
	return content.WithPriority(true)
}

// change returns a re-INVITE's content, with nothing new in it yet.
func (l *line) change() agent.Content {
	offer := l.ours
	offer.Refused = nil
	return agent.Content{Body: body.Parts{SDP: offer.SDP(), Info: body.Info{SessionType: body.Private, ClientID: l.client.saved.ClientID}}}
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
	default:
		l.settleDowngrade(nil)
	}
}

func (l *line) upgraded(r *agent.Response) {
	switch {
	case r.Crossed():
		return
	case r.OK():
		if l.told = true; l.raised {
			l.reach()
			l.notify(callctl.NoticeConfirmed, l.call.Target, api.Reason{})
		}
	case l.raised:
		l.lowerOwn()
		l.notify(callctl.NoticeType, l.board.Settings.User, api.NotPermitted(describe(r)))
		l.call.Warn(api.NotPermitted(describe(r)))
	}
	if l.floor != nil {
		l.floor.typeSettled()
	}
}

// cancel names whose emergency it means, unless that is all that we know of.
func (l *line) cancel() {
	own, meant := l.board.Settings.User, slices.Clone(l.cancelling)
	if l.told && !l.raised {
		meant = append([]string{own}, meant...)
	}
	content := l.change().WithPriority(l.urgent())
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
			l.notify(callctl.NoticeType, own, api.NotPermitted(describe(r)))
			l.settleDowngrade(errors.New(describe(r)))
		}
	})
}

func (l *line) Changed(in *agent.Incoming) {
	if err := l.renew(in.Body.SDP); err != nil {
		l.session.RefuseChange(in, agent.NotAllowed(488, err.Error()))
		return
	}
	l.session.AcceptChange(in, agent.Content{Body: body.Parts{SDP: l.ours.SDP()}})
	info, peer := &in.Body.Info, l.call.Target
	switch info.Emergency {
	case body.True:
		l.cancelling = slices.DeleteFunc(l.cancelling, func(user string) bool { return user == peer }) // it is a new one
		if l.where = cmp.Or(in.Body.Location, l.where); !slices.Contains(l.others, peer) {
			l.others = append(l.others, peer)
			l.notify(callctl.NoticeType, peer, api.Reason{})
		}
	case body.False:
		l.lowered(info.OriginatedBy, peer)
	}
}

// lowered takes the end of one user's emergency, or without a name of all. Ours counts only if the server had it.
func (l *line) lowered(whose, by string) {
	meant := func(user string) bool { return whose == "" || whose == user }
	before := len(l.Raisers())
	l.others, l.cancelling = slices.DeleteFunc(slices.Clone(l.others), meant), slices.DeleteFunc(l.cancelling, meant)
	if l.told && meant(l.board.Settings.User) {
		l.told = false
		l.lowerOwn()
	}
	if len(l.Raisers()) != before {
		l.notify(callctl.NoticeType, by, api.Reason{})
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
	if l.order.via != api.Server && b.OffAir() == "" {
		n := b.Neighbours.Neighbour(user)
		near := n != nil && b.Now()-n.HeardUsAt < call.ReportGap
		if b.Neighbours.Discovers() {
			b.Neighbours.Ask(user)
		}
		if (near || !c.Available() || l.order.via == api.Direct) && b.Neighbours.Address(user).IsValid() && l.goDirect() == nil {
			return
		}
	}
	if l.order.via != api.Direct && c.Available() && b.MakeRoomInPrivate(l.call, nil, api.Emergency) {
		l.raised, l.duplex = true, false // nobody has asked for an open microphone again
		l.dialForHelp()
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
		l.call.EndPress("the call ended: " + reasonNoResponse.Words)
	}
	l.board.Changed()
}
