package online

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online/reasons"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the remotely initiated call, transfer and forwarding (TS 24.379 11.1.7 to 11.1.9). In each, one
// radio asks another by a MESSAGE to place a call, and is told the outcome by another.

// awaited is a request of ours whose outcome is still to come.
type awaited struct {
	client        *Client
	service, user string
	patience      *timers.Timer
	done          func(error)
}

func (a *awaited) finish(err error) {
	if c := a.client; slices.Contains(c.awaiting, a) {
		a.patience.Stop()
		c.awaiting = slices.DeleteFunc(c.awaiting, func(other *awaited) bool { return other == a })
		a.done(err)
	}
}

func (c *Client) awaited(service, user string) *awaited {
	if i := slices.IndexFunc(c.awaiting, func(a *awaited) bool { return a.service == service && strings.EqualFold(a.user, user) }); i >= 0 {
		return c.awaiting[i]
	}
	return nil
}

func (c *Client) sendMessage(to string, info body.Info, done func(*agent.Response)) {
	c.Dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Info: info, List: []string{to}}), done)
}

// ask sends a request, and gives done its outcome; or for forwarding, whose asker has left the call by then, just whether it was taken.
func (c *Client) ask(service, user string, info body.Info, done func(error)) error {
	if c.awaited(service, user) != nil {
		return errors.New("that has been asked for already, and its outcome is still to come")
	}
	a := &awaited{client: c, service: service, user: user, done: done}
	a.patience = c.board.NewTimer(func() {
		a.finish(errors.New("no outcome has been reported"))
	})
	a.patience.Start(ringLimit)
	c.awaiting, info.RequestType = append(c.awaiting, a), service+"-request"
	c.sendMessage(user, info, func(r *agent.Response) {
		if why, _ := reasons.OfRefusal(r); !r.OK() {
			a.finish(errors.New(why.Words))
		} else if service == body.Forward {
			a.finish(nil)
		}
	})
	return nil
}

// handedOn returns the line of a call that may be handed on, and to whom.
func (c *Client) handedOn(private *call.Call, typed, none string) (l *line, target string, err error) {
	if private == nil {
		return nil, "", errors.New(none)
	}
	target, err = c.ID(typed)
	switch l = c.lineOf(private); {
	case err != nil:
	case l == nil:
		err = errors.New("only a call through the server can be handed on, and this one is direct")
	case l.adhoc != nil:
		err = errors.New("an ad hoc call cannot be handed on; add the user to it")
	case l.urgent():
		err = errors.New("an emergency call cannot be handed on")
	case strings.EqualFold(target, private.Target) || strings.EqualFold(target, c.board.Settings.User):
		err = fmt.Errorf("%s is in this call already", target)
	}
	return l, target, err
}

func done(reply api.Reply, target string, then func()) func(error) {
	return func(err error) {
		if err != nil {
			reply(nil, err)
			return
		}
		then()
		reply(&api.Result{Outcome: api.Done, Kind: api.Private, Target: target, Via: api.Server}, nil)
	}
}

// Transfer asks the other user of a call to call a third instead. Our call goes on until that one is established.
func (c *Client) Transfer(private *call.Call, typed string, reply api.Reply) error {
	l, target, err := c.handedOn(private, typed, "there is no private call to transfer")
	if err != nil {
		return err
	}
	return c.ask(body.Transfer, private.Target, body.Info{CalledParty: target}, done(reply, target, l.transferred))
}

// transferred ends a call whose place another has taken, unless someone has meanwhile called for help in it.
func (l *line) transferred() {
	if l.phase == established && !l.urgent() {
		l.leave(agent.Transferred)
		l.end(reasons.Transferred, false)
	}
}

// stopTransfer gives up the call that was to take the place of one which has become an emergency.
func (l *line) stopTransfer() {
	if next := l.successor; next != nil && next.phase == calling && l.urgent() && !next.urgent() {
		_ = next.Release() // cannot fail in this phase
	}
}

// Forward sends a call that rings on to another user.
func (c *Client) Forward(private *call.Call, typed string, reply api.Reply) error {
	l, target, err := c.handedOn(private, typed, "no private call is ringing")
	if err != nil {
		return err
	} else if l.phase != ringing {
		return errors.New("the call has been answered; transfer it")
	}
	info := body.Info{ForwardingReason: body.ForwardManual, ForwardedBy: c.board.Settings.User, ForwardingTargetAsGiven: target}
	return c.ask(body.Forward, private.Target, info, done(reply, target, func() {
		if l.phase == ringing {
			l.session.Refuse(agent.Forwarded)
			l.end(reasons.Forwarded, false)
		}
	}))
}

var remoteModes = map[string]agent.Commencement{body.RemoteForced: agent.Forced, body.RemoteAutomatic: agent.Automatic, body.RemoteManual: agent.Manual}

// RemoteCall asks a user's radio to call us, or a third user.
func (c *Client) RemoteCall(cmd *api.Command, reply api.Reply) error {
	user, err := c.ID(cmd.Target)
	info := body.Info{CalledParty: c.board.Settings.User, NotifyRemoteUser: body.True, RemoteMode: body.RemoteAutomatic}
	if err == nil && cmd.Users != nil {
		info.CalledParty, err = c.ID(cmd.Users[0])
	}
	if cmd.Force {
		info.RemoteMode = body.RemoteForced
	} else if cmd.Manual {
		info.RemoteMode = body.RemoteManual
	}
	switch {
	case err != nil:
		return err
	case !c.Available():
		return c.Unavailable()
	case strings.EqualFold(user, c.board.Settings.User) || strings.EqualFold(user, info.CalledParty):
		return errors.New("a remote call is from another radio to a second user")
	}
	return c.ask(body.RemoteCall, user, info, done(reply, user, func() {}))
}

// calledBack takes a call to us for the outcome of the remote call that we have asked for.
func (c *Client) calledBack(info *body.Info) {
	if a := c.awaited(body.RemoteCall, info.CallingUser); a != nil && info.Remote.Is() {
		a.finish(nil)
	}
}

func (c *Client) message(in *agent.Incoming) {
	info := &in.Body.Info
	service, request := info.Service()
	in.Respond(agent.OK)
	switch a := c.awaited(service, info.CallingUser); {
	case request && info.CallingUser != "" && *info.Target(service) != "":
		c.serve(service, info)
	case request || a == nil:
	case *info.Outcome(service) == body.Success:
		a.finish(nil)
	default:
		a.finish(fmt.Errorf("the radio of %s has refused, or its call has failed", a.user))
	}
}

// serve places the call that another has asked for. It never has a press that our user has not made, unless the configuration says so.
func (c *Client) serve(service string, request *body.Info) {
	asker, target := request.CallingUser, *request.Target(service)
	report := func(established bool) {
		info := body.Info{ResponseType: service + "-response", CalledParty: target}
		if *info.Outcome(service) = body.Failure; established {
			*info.Outcome(service) = body.Success
		}
		if c.Available() && (service != body.RemoteCall || !established || target != asker) {
			c.sendMessage(asker, info, func(*agent.Response) {})
		}
	}
	var l *line
	why := reasons.Remote
	switch free := c.with(target) == nil && c.owner.Direct.With(target) == nil && target != c.board.Settings.User && !c.board.Keys.Refused(asker); {
	case service == body.Forward:
		l, why = c.followForwarding(request, target, free), reasons.Forwarded
	case !free:
	case service == body.Transfer:
		l, why = c.followTransfer(asker, target), reasons.Transferred
	default:
		l = c.placeRemotely(request, target)
	}
	if l == nil {
		report(false)
		return
	}
	then := l.outcome
	l.outcome = func(established bool) {
		if report(established); then != nil {
			then(established)
		}
	}
	c.board.Speech.Sound(speech.Turn)
	l.call.Publish(api.Event{Event: api.CallRequested, User: asker}.Because(why))
	l.dial()
}

// followForwarding turns a call of ours to another user. What has been said into it so far was not meant for them.
func (c *Client) followForwarding(request *body.Info, target string, free bool) *line {
	l := c.first(func(l *line) bool { return l.phase == calling && strings.EqualFold(l.call.Target, request.CallingUser) })
	if l == nil || l.raised || l.order.firstToAnswer {
		return nil
	}
	hops, _ := strconv.Atoi(l.order.info.ForwardingSequenceNumber) // none is zero
	if !free || hops >= body.MaxForwardings || l.order.answers {
		l.leave(agent.Reason{})
		l.end(reasons.Unreachable("forwarded to "+target+", who cannot be called"), true)
		return nil
	}
	if l.retire(agent.HandedOn); l.order.mode == agent.Forced {
		l.order.mode = agent.Automatic
	}
	l.order.info = body.Info{Forwarded: body.True, ForwardedBy: request.CallingUser, ForwardingSequenceNumber: strconv.Itoa(hops + 1)}
	l.order.list, l.call.Target, l.call.ForwardedBy, l.call.CalledAlias = []string{target}, target, request.CallingUser, ""
	l.call.ForgetWords("the call has been forwarded")
	return l
}

// transferPatience is how long the user who has transferred us has to end the old call.
const transferPatience = 3 * time.Second

func (c *Client) followTransfer(asker, target string) *line {
	old := c.with(asker)
	if old == nil || old.phase != established || old.urgent() {
		return nil
	}
	l, err := c.place(order{via: api.Server, list: []string{target}, info: body.Info{Transferred: body.True}}, &api.Command{Duplex: old.duplex}, old.call, false)
	if err != nil {
		return nil
	}
	l.consented, old.successor = false, l // an open microphone was for the first user
	l.outcome = func(established bool) {
		if established {
			c.board.NewTimer(old.transferred).Start(transferPatience)
		}
	}
	return l
}

// announcement is how long the tone of a remote call has, before the microphone opens.
const announcement = 1200 * time.Millisecond

func (c *Client) placeRemotely(request *body.Info, target string) *line {
	b, policy := c.board, c.Server().RemoteCalls
	if policy == settings.RefuseRemoteCalls {
		c.missed(&body.Info{CallingUser: request.CallingUser}, api.NotPermitted("a remote call, which the configuration refuses"), false)
		return nil
	}
	l, err := c.place(order{via: api.Server, list: []string{target}, mode: remoteModes[request.RemoteMode], info: body.Info{Remote: body.True}}, &api.Command{}, nil, false)
	if err != nil {
		return nil
	}
	// The tone sounds whatever the settings say of tones. Where it could not be heard, or our user has let the button up since, the microphone stays shut.
	releases := b.Releases
	mayOpen := func() bool { return b.Settings.Volume > 0 && !b.HasFault(api.AudioOut) && b.Releases == releases }
	talk := b.NewTimer(func() {
		if mayOpen() && l.phase == established && !l.duplex && b.Pressed() == nil && b.HelpCall() == nil {
			l.call.Hold(&api.Command{Method: api.DoPress, Latched: true}, func(*api.Result, error) {})
		}
	})
	l.outcome = func(established bool) {
		if established && policy == settings.TalkInRemoteCalls && mayOpen() {
			b.Speech.Player.Sound(speech.Ringing)
			talk.Start(announcement)
		}
	}
	return l
}
