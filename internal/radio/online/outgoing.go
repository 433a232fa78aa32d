package online

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/adhoc"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file places calls (TS 24.379 11.1.1.2.1.1).

// order is what a call of ours asks for.
type order struct {
	via           api.Via
	list          []string
	as            string
	toAlias       bool
	firstToAnswer bool
	mode          agent.Commencement
	// answers says that our user has only accepted a direct call, and so has nothing to say to anyone else.
	answers bool
	// info has the indicators of a call that another has asked for.
	info body.Info
	// period is that of the callee's keys, if its refusal has named one.
	period int64
}

// Call places the private call that a command asks for: directly if it may and the user answers there, or else through the server.
func (c *Client) Call(cmd *api.Command) (*call.Call, error) {
	o, err := c.orderOf(cmd)
	if err != nil {
		return nil, err
	}
	b, user := c.board, o.list[0]
	urgent := cmd.Type == api.Emergency
	if l := c.with(user); l != nil && l.adhoc == nil {
		return l.call, l.callAgain(urgent)
	}
	direct := c.owner.Direct.With(user)
	if direct != nil && (o.via != api.Server || !urgent) {
		return c.owner.Direct.Call(user, direct.Peer, cmd)
	}
	if address := b.Neighbours.Address(user); o.via != api.Server && address.IsValid() && (b.OffAir() == "" || !c.Available()) {
		if direct, err := c.owner.Direct.Call(user, address, cmd); err == nil || o.via == api.Direct || !c.Available() {
			return direct, err
		}
		o.via = api.Server
	}
	if err := c.Unavailable(); err != nil && o.via == api.Server && (!urgent || b.Settings.Strict || !c.Configured()) {
		return nil, err
	}
	l, err := c.place(o, cmd, direct, true)
	if err != nil {
		return nil, err
	}
	if direct != nil {
		l.succeed(direct, nil)
	}
	b.Later(l.seek) // by then it has the press, if that is what it is for
	return l.call, nil
}

func (c *Client) orderOf(cmd *api.Command) (o order, err error) {
	if !c.Configured() {
		return o, c.Unavailable()
	}
	o = order{via: cmp.Or(cmd.Via, api.Auto), toAlias: cmd.Alias != "", mode: agent.Automatic}
	for _, typed := range append([]string{cmp.Or(cmd.Alias, cmd.Target)}, cmd.Users...) {
		id, err := c.ID(typed)
		if err != nil {
			return o, err
		}
		for _, p := range c.board.Neighbours.Peers(func(string) bool { return false }) { // who may be spelt otherwise
			if strings.EqualFold(p.ID, id) && !c.board.Neighbours.Address(id).IsValid() {
				id = p.ID
			}
		}
		if strings.EqualFold(id, c.board.Settings.User) {
			return o, fmt.Errorf("%s is this radio", typed)
		} else if ident.Index(o.list, id) < 0 {
			o.list = append(o.list, id)
		}
	}
	if o.as, err = c.ActingAs(cmd.As); err != nil {
		return o, err
	}
	if o.firstToAnswer = len(o.list) > 1 || cmd.FirstToAnswer; cmd.NeedsServer() {
		o.via = api.Server
	}
	switch {
	case o.firstToAnswer:
		o.mode = agent.Commencement{}
	case cmd.Force:
		o.mode = agent.Forced
	case cmd.Manual || cmd.Duplex:
		o.mode = agent.Manual
	}
	return o, nil
}

// place makes the line of a call of ours, which is to seek or dial next. It is to take the place of another call, unless that is nil.
// Only a call that our user has asked for just now is a request for help.
func (c *Client) place(o order, cmd *api.Command, old *call.Call, asked bool) (*line, error) {
	b, deny := c.board, c.board.Settings.Deny
	if o.mode != agent.Manual && deny&callctl.AutomaticCommencement != 0 && !o.firstToAnswer {
		o.mode = agent.Manual
	}
	switch {
	case deny&callctl.StartPrivate != 0:
		return nil, fmt.Errorf("%w to make private calls", callctl.ErrNotPermitted)
	case (o.mode == agent.Manual || o.firstToAnswer) && deny&callctl.ManualCommencement != 0:
		return nil, fmt.Errorf("%w to make a private call that rings", callctl.ErrNotPermitted)
	}
	l, urgent := c.newLine(o.list[0]), cmd.Type == api.Emergency || b.Alerting()
	l.order, l.raised, l.duplex, l.consented, l.holder = o, urgent && deny&callctl.PrivateEmergency == 0, cmd.Duplex, cmd.Duplex, cmd.Holder
	if l.call.Alias, l.call.RequestedPriority, l.since = o.as, cmd.Priority, b.Now(); o.toAlias {
		l.call.CalledAlias = o.list[0]
	}
	if o.toAlias || o.firstToAnswer {
		l.choice = &Choice{Names: o.list, Alias: o.toAlias, FirstToAnswer: o.firstToAnswer, Via: cmd.Via}
	}
	admit := func() error {
		if err := l.callees().Check(b.Keys); err != nil {
			return err
		} else if !b.MakeRoomInPrivate(l.call, old, l.call.Type()) {
			return callctl.ErrCallLimit
		}
		return nil
	}
	var err error
	if asked {
		err = l.call.AskForHelp(cmd.Type, admit)
	} else {
		err = admit()
	}
	if err != nil {
		l.remove()
		return nil, err
	}
	if urgent && !l.raised {
		b.Later(func() {
			l.call.Warn(api.NotPermitted("not permitted to make an emergency private call; calling as an ordinary one"))
		})
	}
	b.Later(b.Changed)
	return l, nil
}

// callAgain takes a command for a user with whom there is a line. Help is never refused for that.
func (l *line) callAgain(urgent bool) error {
	if !urgent && l.phase != owed || l.board.Settings.Strict {
		return fmt.Errorf("a call with %s is already in progress", l.call.Target)
	}
	return l.call.AskForHelp(api.Emergency, func() error {
		switch {
		case l.phase == owed:
			l.call.Recall.Hasten()
		case l.phase == ringing:
			l.board.Later(l.answer)
			fallthrough
		case !l.raised:
			return l.Upgrade(api.Emergency)
		}
		return nil
	})
}

// Divert is private.OtherWay's.
func (c *Client) Divert(direct *call.Call, cmd *api.Command) bool {
	o, err := c.orderOf(cmd)
	if err != nil || !c.Available() || c.with(direct.Target) != nil {
		return false
	}
	o.answers = !direct.Ours()
	l, err := c.place(o, cmd, direct, false)
	if err != nil {
		return false
	}
	l.reached = l.raised && direct.HelpOrder == 0 && direct.Recall.Owed()
	l.call.TakeOver(direct)
	l.dial()
	return true
}

// Try is private.OtherWay's.
func (c *Client) Try(direct *call.Call) {
	if !c.Available() || c.first(func(l *line) bool { return l.call.Target == direct.Target }) != nil {
		return
	}
	if l, err := c.place(order{via: api.Auto, list: []string{direct.Target}, mode: agent.Automatic}, &api.Command{Type: api.Emergency}, direct, false); err == nil {
		l.rival = direct
		l.dial()
	}
}

// prevails follows a sign of the callee. It reports whether the call is still wanted.
func (l *line) prevails() bool {
	if direct := l.rival; direct != nil {
		if l.client.owner.Direct.With(direct.Target) != direct || !direct.Raised() || l.client.with(direct.Target) != nil {
			l.leave(agent.Released)
			l.discard()
			return false
		}
		l.rival = nil
		l.succeed(direct, nil)
	}
	return true
}

// How long a user who has not been heard is asked for nearby: if the server could take the call, if not, and if not for help.
const (
	seekBriefly, seekFully, seekUrgently = 250 * time.Millisecond, 900 * time.Millisecond, 2 * time.Second
	seekGap                              = 85 * time.Millisecond
)

// NeighbourFound hurries the call that seeks a user, or is owed to them.
func (c *Client) NeighbourFound(user string) {
	if l := c.with(user); l != nil && l.phase == seeking {
		l.timer.Start(0)
	} else if l != nil && l.phase == owed {
		l.call.Recall.Hasten()
	}
}

func (l *line) seek() {
	b, c, via := l.board, l.client, l.order.via
	if l.phase != seeking {
		return
	}
	byServer, limit := via != api.Direct && c.Available(), seekFully
	if byServer {
		limit = seekBriefly
	} else if l.raised {
		limit = seekUrgently
	}
	var failure error
	if via != api.Server && b.OffAir() == "" && b.Neighbours.Address(l.call.Target).IsValid() {
		if failure = l.goDirect(); failure == nil {
			return
		}
	} else if via != api.Server && b.Neighbours.Discovers() && b.OffAir() == "" && b.Now()-l.since < limit {
		b.Neighbours.Ask(l.call.Target)
		l.timer.Start(seekGap)
		return
	}
	if byServer {
		l.dial()
		return
	}
	words := cmp.Or(failure, errors.New(l.call.Target+" does not answer nearby")).Error()
	switch via {
	case api.Auto:
		words += ", and " + c.Unavailable().Error()
	case api.Server:
		words = c.Unavailable().Error()
	}
	l.cutOff(reasons.Unreachable(words))
}

// goDirect hands the line's call to the direct way.
func (l *line) goDirect() error {
	cmd := &api.Command{Via: l.order.via, Manual: l.order.mode == agent.Manual, Duplex: l.duplex && l.consented, Holder: l.holder}
	if l.raised && l.call.HelpOrder > 0 || l.call.Recall.Owed() {
		cmd.Type = api.Emergency
	}
	err := l.client.owner.Direct.Succeed(l.call, l.board.Neighbours.Address(l.call.Target), cmd)
	if err == nil {
		l.remove()
	}
	return err
}

// ringLimit outlasts any server's own, which leaves it to that to forward the call or give up.
const ringLimit = 150 * time.Second

// dial starts an attempt.
func (l *line) dial() {
	l.retire(agent.Reason{})
	l.caller = l.board.Settings.User
	err := l.openPath()
	if l.enter(calling); err != nil {
		l.cutOff(api.Reason{Code: reasons.BadMedia.Code, Words: err.Error()})
		return
	}
	l.timer.Start(ringLimit)
	l.offerKeys(func(why api.Reason) {
		if why != (api.Reason{}) {
			l.end(why, false)
			return
		}
		l.path.Ours.ImplicitRequest, l.told, l.toldPeril = l.call.Speaking() && !l.duplex, l.raised, l.peril && !l.raised
		var session *sip.Uri
		if l.adhoc != nil {
			session = l.adhoc.Identity
		}
		l.session = l.client.DialogWith(session).Invite(l.invitation(), l)
		l.path.Ours.ImplicitRequest = false // for the descriptions that follow
	})
}

func (l *line) offerKeys(done func(api.Reason)) {
	if l.adhoc == nil {
		l.path.OfferKeys(l.callees(), done)
	} else {
		done(l.useGroupKey())
	}
}

func (l *line) useGroupKey() api.Reason {
	key, why := l.adhoc.Key(l.board)
	l.path.UseKey(key)
	return why
}

func (l *line) callees() *path.Callees {
	o := &l.order
	return &path.Callees{Users: o.list, Several: o.firstToAnswer, Unknown: o.toAlias && !o.firstToAnswer, Urgent: l.raised, Period: o.period}
}

func (l *line) invitation() agent.Content {
	o, c := &l.order, l.call
	parts := body.Parts{SDP: l.path.Ours.SDP(), Info: o.info, List: o.list, Location: l.board.Location}
	info := &parts.Info
	info.SessionType, info.ClientID, info.CallingAlias = body.Private, l.client.ClientID(), c.Alias
	if o.firstToAnswer {
		info.SessionType = body.FirstToAnswer
	}
	if o.toAlias {
		info.ToAlias = body.True
	} else {
		info.CalledAlias = c.CalledAlias
	}
	if c.RequestedPriority != nil {
		info.RequestedPriority = strconv.Itoa(*c.RequestedPriority)
	}
	if l.adhoc != nil {
		l.adhoc.Request(&parts, l.board.Keys)
	}
	content := agent.FromClient(parts).WithCommencement(o.mode).With("P-Preferred-Identity", "<"+agent.URI(l.caller)+">")
	if l.raised {
		return l.withEmergency(content)
	} else if l.peril {
		return withPeril(content, true)
	}
	return content
}

// Progress is agent.Owner's, like the next.
func (l *line) Progress(r *agent.Response) {
	if !l.rings && l.adhoc == nil && (r.Status == 180 || l.order.firstToAnswer) && l.prevails() {
		l.rings = true
		l.notify(callctl.NoticeWaiting, l.call.Target, reasons.Ringing)
	}
}

func (l *line) Answered(r *agent.Response) {
	if !l.prevails() {
		return
	}
	c, info := l.call, &r.Body.Info
	// A server's word moves the call only to a user whom we have left it to choose.
	chosen := l.order.firstToAnswer && (l.order.toAlias || ident.Index(l.order.list, info.CalledParty) >= 0 || info.CalledAlias != "")
	if info.CalledParty != "" && (chosen || strings.EqualFold(info.CalledParty, c.Target)) {
		c.Target, c.CalledAlias = info.CalledParty, cmp.Or(info.CalledAlias, c.CalledAlias)
	}
	fail := func(why api.Reason) {
		l.leave(agent.Reason{Cause: agent.Unusable.Cause, Text: why.Words})
		l.end(why, false)
	}
	if err := l.path.TakeDescription(r.Body.SDP); err != nil {
		fail(api.Reason{Code: reasons.BadMedia.Code, Words: err.Error()})
		return
	}
	if l.adhoc != nil && l.path.Theirs.FloorPort == 0 {
		fail(reasons.BadMedia)
		return
	} else if l.adhoc != nil {
		l.joined(r)
		return
	}
	l.duplex, l.order.list, l.order.toAlias = l.path.Theirs.FloorPort == 0, []string{c.Target}, false // which then waits for our user's consent like any other
	l.chosen()
	l.path.FinishKeys(l.raised, func(why api.Reason) {
		if l.order.firstToAnswer = false; why != (api.Reason{}) {
			fail(why)
			return
		}
		l.begin()
		l.Ready()
	})
}

// refused takes the failure of our INVITE, after which there may be another way to ask.
func (l *line) refused(r *agent.Response) {
	o := &l.order
	why, passing := reasons.OfRefusal(r)
	_, period := reasons.KeyRefusalIn(r)
	switch holder := r.Body.Info.RequestURI; {
	case r.Status == 300 && (o.toAlias && holder != "" || holder != l.call.Target && strings.EqualFold(holder, l.call.Target)):
		o.list, o.toAlias, l.call.Target = []string{holder}, false, holder
		l.dial()
	case r.Is(agent.MayNotAutomatic) && o.mode == agent.Automatic:
		o.mode = agent.Manual
		l.dial()
	case r.Status == 403 && l.told && r.Body.Info.Emergency == body.False:
		l.lowerOwn()
		l.call.Warn(api.NotPermitted(reasons.Describe(r) + "; calling as an ordinary one"))
		l.dial()
	case r.Status == 403 && l.toldPeril && r.Body.Info.ImminentPeril == body.False:
		l.peril = false
		l.call.Warn(api.NotPermitted(reasons.Describe(r) + "; calling as an ordinary one"))
		l.dial()
	case l.adhoc != nil && l.adhoc.Group != "" && l.raised && (r.Status == 404 && !r.Is(agent.UserUnknown) || r.Status == 403 || r.Status == 480):
		l.adhoc = &adhoc.Plan{Users: l.adhoc.Users, Removed: l.adhoc.Removed, Criteria: l.adhoc.Criteria, KeyGroup: l.adhoc.KeyGroup} // help is still needed, from the same users
		l.dial()
	case l.adhoc != nil && l.adhoc.Group == "" && l.adhoc.Mixed() && !passing && r.Status == 403: // another make, or more than the server allows
		l.adhoc = &adhoc.Plan{Criteria: l.adhoc.Criteria, KeyGroup: l.adhoc.KeyGroup}
		l.dial()
	case period != 0 && o.period == 0 && l.raised:
		o.period = period
		l.dial()
	case why == reasons.Forwarded:
		l.retire(agent.Reason{})
		l.enter(calling)
		l.timer.Start(agent.Patience)
	case passing:
		l.cutOff(why)
		l.client.Check(r)
	default:
		if l.call.Recall.Owed() && why != reasons.Rejected {
			l.board.NotResumed(l.call.Target, why.Words)
		}
		l.end(why, true)
	}
}
