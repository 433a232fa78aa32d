package call

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file tells our user, and the commands that wait, what becomes of a call.

// waiter sees each event of a call until it reports that it has seen enough.
type waiter func(*api.Event) (done bool)

var callEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeIncoming: api.CallIncoming, callctl.NoticeWaiting: api.CallWaiting, callctl.NoticeEstablished: api.CallEstablished,
	callctl.NoticeConfirmed: api.CallConfirmed, callctl.NoticeType: api.CallTypeChanged, callctl.NoticeTypeRefused: api.CallWarning,
	callctl.NoticeMerged: api.CallMerged, callctl.NoticeWarning: api.CallWarning, callctl.NoticeMissed: api.CallMissed, callctl.NoticeEnded: api.CallEnded,
}

// Notice takes what the call's signalling has to tell.
func (c *Call) Notice(n *callctl.Notice) {
	b, byUs := c.board, n.UserID == c.board.Settings.User
	e := api.Event{
		Event: callEvents[n.Kind], User: n.UserID, Type: api.TypeOf(n.Type), Location: api.ParseLocation(n.Location),
		ReasonCode: api.ReasonCode(n.Code), Reason: n.Reason,
	}
	if n.Kind == callctl.NoticeIncoming || n.Kind == callctl.NoticeEstablished {
		e.VerifiedUser, e.NotAllowed = c.verifiedUser(), c.NotAllowed
	}
	switch n.Kind {
	case callctl.NoticeIncoming:
		b.Ring()
	case callctl.NoticeWaiting:
		if c.press != nil { // what is said while it rings is not for the call
			c.press.ForgetUntilGranted()
		}
	case callctl.NoticeEstablished, callctl.NoticeType, callctl.NoticeMissed:
		if n.Kind != callctl.NoticeMissed && e.Type == api.Emergency {
			c.RaisedAt = b.Now()
		}
		if e.Type != api.Basic && !byUs {
			b.Speech.Sound(speech.Emergency)
		}
		if c.session != nil {
			c.session.floor.SetCallType(e.Type, byUs)
		}
		if n.Kind == callctl.NoticeEstablished {
			b.Later(c.EscalatePress)
		}
	case callctl.NoticeWarning:
		b.Speech.Sound(speech.Warning)
	case callctl.NoticeEnded:
		e = c.ended(e, n.Remote)
	}
	c.Publish(e)
}

func (c *Call) ended(e api.Event, remote bool) api.Event {
	if e.By = "local"; remote {
		e.By = "remote"
	}
	if c.endingFor != (api.Reason{}) {
		e, c.endingFor = e.Because(c.endingFor), api.Reason{}
	}
	if p := c.press; p != nil {
		if !p.WasGranted() && !c.hungUp {
			c.board.Speech.Sound(speech.Denied)
		}
		p.End("the call ended: " + e.Reason)
	}
	c.hungUp = false
	return e
}

// KeepPress lets a press stand for the next attempt to connect the call, though its media has stopped.
func (c *Call) KeepPress() {
	if p := c.press; p != nil {
		p.callEnded = false
		p.interrupted = false
	}
}

// AnnounceMove tells our user that the call has ended by one way and goes on by another. A press stands, and so do the
// commands that wait.
func (c *Call) AnnounceMove(t api.CallType, why api.Reason) {
	c.KeepPress()
	e := api.Event{Event: api.CallEnded, Kind: c.Kind.Name, Target: c.Target, Via: c.Kind.Via(), Type: t, By: "remote"}
	c.board.Publish(e.Because(why))
}

// ReachedBy answers the commands that wait for this call to be established, since a companion of it is.
func (c *Call) ReachedBy(companion *Call) {
	c.tellWaiters(&api.Event{
		Event: api.CallEstablished, Kind: companion.Kind.Name, Target: companion.Target, Via: companion.Kind.Via(), Type: companion.Type(),
	})
}

// Tell gives our user a tone and an event about their own press.
func (c *Call) Tell(name api.EventName, tone speech.Tone, why api.Reason) {
	c.board.Speech.Sound(tone)
	c.Publish(api.Event{Event: name, User: c.board.Settings.User}.Because(why))
}

// Warn tells our user of something amiss.
func (c *Call) Warn(why api.Reason) {
	c.board.Speech.Sound(speech.Warning)
	c.Publish(api.Event{Event: api.CallWarning}.Because(why))
}

// warnUnheard tells our user that nobody hears the press, unless it is heard in a companion of the call.
func (c *Call) warnUnheard(why api.Reason) {
	c.WarnedAt = c.board.Now()
	if c.press != nil && c.press.button.heardElsewhere(c.press) {
		return
	}
	c.Warn(why)
	c.board.Unheard()
}

// Publish fills in which call an event is about.
func (c *Call) Publish(e api.Event) {
	e.Kind, e.Target, e.Via, e.Duplex = c.Kind.Name, c.Target, c.Kind.Via(), c.duplex()
	if slices.Contains([]api.EventName{api.CallIncoming, api.CallWaiting, api.CallEstablished, api.CallMissed, api.CallRequested}, e.Event) {
		e.Particulars = c.Particulars
	}
	if e.Type == "" {
		e.Type = c.Type()
	}
	c.board.Publish(e)
	c.tellWaiters(&e)
}

// tellWaiters keeps the waiters that want to see more, and any that are added meanwhile.
func (c *Call) tellWaiters(e *api.Event) {
	waiting := c.waiting
	c.waiting = nil
	waiting = slices.DeleteFunc(waiting, func(w waiter) bool { return w(e) })
	c.waiting = append(waiting, c.waiting...)
}

// Trace tells those who ask of a change of state.
func (c *Call) Trace(t *callctl.Transition) {
	c.trace(t.Machine, string(t.From), t.Event, string(t.To))
}

func (c *Call) trace(machine, from, trigger, to string) {
	if c.board.Tracing() {
		c.board.Publish(api.Event{Event: api.StateChanged, Kind: c.Kind.Name, Target: c.Target, Machine: machine, From: from, Reason: trigger, State: to})
	}
}

// TraceSent tells them of a message.
func (c *Call) TraceSent(message, summary string) {
	c.board.Publish(api.Event{Event: api.MessageSent, Kind: c.Kind.Name, Target: c.Target, Via: c.Kind.Via(), Message: message, Text: summary})
}

// Await replies when one of the events comes, or refuses if the call ends first.
func (c *Call) Await(reply api.Reply, outcomes ...api.EventName) {
	c.waiting = append(c.waiting, func(e *api.Event) bool {
		switch {
		case slices.Contains(outcomes, e.Event):
			reply(resultOf(e), nil)
		case e.Event == api.CallEnded:
			reply(nil, fmt.Errorf("the call ended: %s", e.Reason))
		default:
			return false
		}
		return true
	})
}

// Waiters returns how many commands wait on the call.
func (c *Call) Waiters() int { return len(c.waiting) }

// Answer replies once the effects of what was just done have been carried out.
func (c *Call) Answer(reply api.Reply, o api.Outcome) {
	c.board.Later(func() { reply(c.outcome(o), nil) })
}

var outcomes = map[api.EventName]api.Outcome{
	api.CallEstablished: api.Established, api.CallWaiting: api.Waiting, api.CallEnded: api.Ended, api.FloorGranted: api.Granted, api.FloorQueued: api.Queued,
}

// resultOf goes by the event alone, since a command may have begun in a call that another has taken over.
func resultOf(e *api.Event) *api.Result {
	return &api.Result{
		Outcome: cmp.Or(outcomes[e.Event], api.Done), Kind: e.Kind, Target: e.Target, Type: e.Type, Via: e.Via,
		Position: e.Position, Reason: e.Reason, ReasonCode: e.ReasonCode, NotAllowed: e.NotAllowed,
	}
}

func (c *Call) outcome(o api.Outcome) *api.Result {
	return &api.Result{Outcome: o, Kind: c.Kind.Name, Target: c.Target, Type: c.Type(), Via: c.Kind.Via()}
}
