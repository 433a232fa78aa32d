package conversation

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// This file is the remotely initiated call, transfer and forwarding (TS 24.379 11.1.7 to 11.1.9): our user's asking another
// radio to place a call, and our placing one that another user has asked for.

const (
	// transferPatience is how long the user who has transferred us has to end the old call.
	transferPatience = 3 * time.Second
	// announcement is how long the tone of a remote call has, before the microphone opens.
	announcement = 1200 * time.Millisecond
)

// checkHandOn checks that a call may be transferred or forwarded to the user whom a typed name means. It returns the call's
// conversation and that user's ID. none is the text of the error if there is no call.
func (s *Set) checkHandOn(of *call.Call, typed, none string) (c *conversation, callee string, err error) {
	if of == nil {
		return nil, "", errors.New(none)
	}
	c = s.of(of)
	callee, err = s.server.ParseID(typed)
	switch {
	case err != nil:
	case !of.Kind.Relayed:
		err = errors.New("only a call through the server can be handed on, and this one is direct")
	case of.Kind.Name == api.Adhoc:
		err = errors.New("an ad hoc call cannot be handed on; add the user to it")
	case c.urgent():
		err = errors.New("an emergency call cannot be handed on")
	case strings.EqualFold(callee, of.Target) || strings.EqualFold(callee, s.board.Settings.User):
		err = fmt.Errorf("%s is in this call already", callee)
	}
	return c, callee, err
}

// urgent reports whether any user's emergency stands in the conversation.
func (c *conversation) urgent() bool { return len(c.Raisers()) > 0 }

// replyAfter returns the callback for a request to another radio. On success the callback runs the function then, and replies
// that the command is done; on failure it replies with the error.
func replyAfter(then func(), target string, reply api.Reply) func(error) {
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
func (s *Set) Transfer(of *call.Call, typed string, reply api.Reply) error {
	c, callee, err := s.checkHandOn(of, typed, "there is no private call to transfer")
	if err != nil {
		return err
	}
	return s.server.AskToTransfer(of.Target, callee, replyAfter(c.transferred, callee, reply))
}

// transferred ends a call whose place another has taken, unless someone has meanwhile called for help in it.
func (c *conversation) transferred() {
	if c.established() && !c.urgent() {
		c.endFor(way.Transferred, api.ReasonTransferred)
	}
}

// endFor ends the conversation at once. cause is for the ways, and why for our user.
func (c *conversation) endFor(cause way.DropCause, why api.Reason) {
	c.call.StopMedia(api.ReasonCallEnded)
	c.dropAttempts(cause, func(*attempt) bool { return true })
	c.end(way.Outcome{Reason: why})
}

// stopTransfer gives up the call that was to take the place of one which has become an emergency.
func (p *private) stopTransfer() {
	if next := p.successor; next != nil && next.carrier == nil && !next.urgent() {
		_ = next.Release() // it may have ended already
	}
}

// Forward sends a call that rings on to another user.
func (s *Set) Forward(of *call.Call, typed string, reply api.Reply) error {
	c, callee, err := s.checkHandOn(of, typed, "no private call is ringing")
	if err != nil {
		return err
	}
	if c.carrier != nil {
		return errors.New("the call has been answered; transfer it")
	}
	forwarded := func() {
		if !c.closing && c.carrier == nil {
			c.endFor(way.HandedOn, api.ReasonForwarded)
		}
	}
	return s.server.AskToForward(of.Target, callee, replyAfter(forwarded, callee, reply))
}

// RemoteCall asks a user's radio to call us, or a third user.
func (s *Set) RemoteCall(cmd *api.Command, reply api.Reply) error {
	own := s.board.Settings.User
	user, err := s.server.ParseID(cmd.Target)
	callee := own
	if err == nil && cmd.Users != nil {
		callee, err = s.server.ParseID(cmd.Users[0])
	}
	mode := way.Automatic
	if cmd.Force {
		mode = way.Forced
	} else if cmd.Manual {
		mode = way.Manual
	}
	switch {
	case err != nil:
		return err
	case !s.server.Available():
		return s.server.CheckAvailable()
	case strings.EqualFold(user, own) || strings.EqualFold(user, callee):
		return errors.New("a remote call is from another radio to a second user")
	}
	return s.server.AskToCall(user, callee, mode, replyAfter(func() {}, user, reply))
}

// Serve places the call that another user has asked for. That call never has a press that our user has not made, unless
// the configuration says so.
func (s *Set) Serve(request *online.ServiceRequest) {
	if request.Service == way.Forwarding {
		wasForHelp := s.followForHelp(request)
		if wasForHelp {
			return
		}
	}
	free := s.with(request.Callee) == nil && request.Callee != s.board.Settings.User && !s.board.Keys.Refused(request.Asker)
	var p *private
	why := api.ReasonRemoteCall
	switch {
	case request.Service == way.Forwarding:
		p = s.followForwarding(request, free)
		why = api.ReasonForwarded
	case !free:
	case request.Service == way.Transfer:
		p = s.followTransfer(request)
		why = api.ReasonTransferred
	default:
		p = s.placeRemotely(request)
	}
	if p == nil {
		request.Report(false)
		return
	}
	then := p.whenDecided
	p.whenDecided = func(established bool) {
		request.Report(established)
		if then != nil {
			then(established)
		}
	}
	p.announceRequest(request.Asker, why)
	p.endIfFailed(p.dialByServer())
}

// announceRequest tells our user, by a tone and an event, that the radio places this call because another user has asked.
func (c *conversation) announceRequest(asker string, why api.Reason) {
	c.board.Speech.Sound(speech.Turn)
	c.call.Publish(api.Event{Event: api.CallRequested, User: asker}.Because(why))
}

// followForHelp handles a request to forward our call, if that call is a pursued emergency, and reports whether it is. Unless a
// callee already hears us, the relief is called as a stand-in. The desk is still called too, and may come back.
func (s *Set) followForHelp(request *online.ServiceRequest) bool {
	c := s.with(request.Asker)
	if c == nil || !c.isPursued() {
		return false
	}
	leader := c
	if c.companionOnly {
		leader = c.leaders[0]
	}
	desk, isPrivate := c.kind.(*private)
	root, ledByPrivate := leader.kind.(*private)
	if !isPrivate || !ledByPrivate || root.help.reached && root.established() {
		return true
	}
	relief := root.enlistRelief(Relief{User: request.Callee, Desk: request.Asker}, desk.origin.Forwardings+1)
	if relief != nil {
		relief.announceRequest(request.Asker, api.ReasonForwarded)
		s.board.Changed()
	}
	return true
}

// enlistRelief calls a relief beside the callees, and returns that call if it is a new one.
// forwardings counts the desks that have led to the relief.
func (p *private) enlistRelief(relief Relief, forwardings int) *conversation {
	if forwardings > body.MaxForwardings || relief.User == p.user() || p.board.Keys.Refused(relief.User) {
		return nil
	}
	return p.enlistStandIn(wish{
		callees: []*callee{newCallee(relief.User, way.Automatic)}, via: p.via, prefersServer: true,
		origin:      way.Origin{Service: way.Forwarding, Forwardings: forwardings},
		particulars: api.Particulars{ForwardedBy: relief.Desk, Alias: p.particulars.Alias},
	})
}

// followForwarding turns a call of ours to another user. Neither what has been said into it so far, nor any consent to an
// open microphone, was meant for that user.
func (s *Set) followForwarding(request *online.ServiceRequest, free bool) *private {
	i := slices.IndexFunc(s.all, func(c *conversation) bool {
		unanswered := !c.closing && c.carrier == nil
		return unanswered && c.call.Kind.Relayed && c.call.Ours() && strings.EqualFold(c.call.Target, request.Asker)
	})
	if i < 0 {
		return nil
	}
	p, ok := s.all[i].kind.(*private)
	if !ok || p.firstToAnswer {
		return nil
	}
	if !free || p.origin.Forwardings >= body.MaxForwardings || p.answersOnly {
		p.dropAttempts(way.HungUp, func(*attempt) bool { return true })
		p.end(way.Outcome{Reason: api.NoWay("forwarded to " + request.Callee + ", who cannot be called"), Remote: true})
		return nil
	}
	p.dropAttempts(way.HandedOn, func(*attempt) bool { return true })
	if p.mode == way.Forced {
		p.mode = way.Automatic
	}
	p.callees = []*callee{newCallee(request.Callee, p.mode)}
	p.aliases = nil
	p.answerer = nil
	p.forwardedUntil = 0
	p.toldWaiting = false
	p.consent = consent{}
	p.origin = way.Origin{Service: way.Forwarding, Forwardings: p.origin.Forwardings + 1}
	p.particulars.ForwardedBy = request.Asker
	p.particulars.CalledAlias = ""
	p.call.Target = request.Callee
	p.call.Particulars = p.particulars
	p.call.ForgetWords("the call has been forwarded")
	return p
}

// placeOnRequest makes the conversation for a call that another user has asked for, or returns nil if it may not be placed.
func (s *Set) placeOnRequest(request *online.ServiceRequest, duplex bool, replaced *conversation) *private {
	w := wish{
		callees: []*callee{newCallee(request.Callee, request.Mode)}, mode: request.Mode, via: api.Auto, prefersServer: true,
		wantsDuplex: duplex, origin: way.Origin{Service: request.Service},
	}
	const emergency, askedByOurUser = false, false // the call needs the rights of an ordinary one, even during an alert
	if s.checkMayCall(&w, emergency) != nil || s.checkKeyable(w.callees[0], api.Server, s.board.Alerting()) != nil {
		return nil
	}
	p := s.newPrivate(w)
	t := api.Basic
	if s.board.Alerting() && !s.denied(callctl.PrivateEmergency) {
		p.startHelp(s.newEmergency(), asOwn)
		t = api.Emergency
	}
	if len(s.all) > maxConversations || !s.makeRoom(api.Private, t, askedByOurUser, p.conversation, replaced) {
		p.discard()
		return nil
	}
	return p
}

// followTransfer makes the conversation that is to take the place of our call with the asker, or returns nil.
func (s *Set) followTransfer(request *online.ServiceRequest) *private {
	c := s.with(request.Asker)
	if c == nil || !c.established() || !c.call.Kind.Relayed || c.urgent() {
		return nil
	}
	old, ok := c.kind.(*private)
	if !ok {
		return nil
	}
	next := s.placeOnRequest(request, c.duplex, c)
	if next == nil {
		return nil
	}
	old.successor = next
	next.whenDecided = func(established bool) {
		if established {
			s.board.NewTimer(c.transferred).Start(transferPatience)
		}
	}
	return next
}

// placeRemotely makes the conversation for a remotely initiated call, or returns nil if the radio refuses that.
func (s *Set) placeRemotely(request *online.ServiceRequest) *private {
	b, policy := s.board, s.server.Server().RemoteCalls
	if policy == settings.RefuseRemoteCalls {
		e := api.Event{
			Event: api.CallMissed, Kind: api.Private, Via: api.Server, Type: api.Basic,
			Target: request.Asker, User: request.Asker,
		}
		b.Publish(e.Because(api.NotPermitted("a remote call, which the configuration refuses")))
		return nil
	}
	const duplex = false
	p := s.placeOnRequest(request, duplex, nil)
	if p == nil {
		return nil
	}
	// The tone sounds whatever the settings say of tones. Where it could not be heard, or our user has let the button up
	// since, the microphone stays shut.
	releases := b.Releases
	mayOpen := func() bool { return b.Settings.Volume > 0 && !b.HasFault(api.AudioOut) && b.Releases == releases }
	talk := b.NewTimer(func() {
		if mayOpen() && p.established() && !p.duplex && b.Pressed() == nil && len(b.HelpCalls()) == 0 {
			p.call.Hold(&api.Command{Method: api.DoPress, Latched: true}, func(*api.Result, error) {})
		}
	})
	p.whenDecided = func(established bool) {
		if established && policy == settings.TalkInRemoteCalls && mayOpen() {
			b.Speech.Player.Sound(speech.Ringing)
			talk.Start(announcement)
		}
	}
	return p
}
