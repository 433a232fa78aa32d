package call

import (
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file tells our user what becomes of a call, by tones and events.

// callEvents names the event for each notice of call control.
var callEvents = map[callctl.NoticeKind]api.EventName{
	callctl.NoticeIncoming:    api.CallIncoming,
	callctl.NoticeWaiting:     api.CallWaiting,
	callctl.NoticeEstablished: api.CallEstablished,
	callctl.NoticeConfirmed:   api.CallConfirmed,
	callctl.NoticeType:        api.CallTypeChanged,
	callctl.NoticeTypeRefused: api.CallWarning,
	callctl.NoticeMerged:      api.CallMerged,
	callctl.NoticeWarning:     api.CallWarning,
	callctl.NoticeMissed:      api.CallMissed,
	callctl.NoticeEnded:       api.CallEnded,
}

// eventsWithParticulars introduce a call, and so carry its api.Particulars.
var eventsWithParticulars = []api.EventName{
	api.CallIncoming, api.CallWaiting, api.CallEstablished, api.CallMissed, api.CallRequested,
}

// Notice acts on what the call's signalling reports, and publishes it as an event.
func (c *Call) Notice(n *callctl.Notice) {
	e := c.eventFor(n)
	switch n.Kind {
	case callctl.NoticeIncoming:
		c.board.Ring()
	case callctl.NoticeWaiting:
		if c.press != nil { // what is said while it rings is not for the call
			c.press.ForgetUntilGranted()
		}
	case callctl.NoticeEstablished:
		c.noteType(n)
		c.board.Later(c.EscalatePress)
	case callctl.NoticeType, callctl.NoticeMissed:
		c.noteType(n)
	case callctl.NoticeWarning:
		c.board.Speech.Sound(speech.Warning)
	case callctl.NoticeEnded:
		e = c.ended(e, n.Remote)
	}
	c.Publish(e)
}

// eventFor returns the event that tells our user of a notice from call control.
func (c *Call) eventFor(n *callctl.Notice) api.Event {
	e := api.Event{
		Event: callEvents[n.Kind], User: n.UserID, Type: api.TypeOf(n.Type), Location: api.ParseLocation(n.Location),
		ReasonCode: api.ReasonCode(n.Code), Reason: n.Reason,
	}
	if n.Kind == callctl.NoticeIncoming || n.Kind == callctl.NoticeEstablished {
		e.VerifiedUser = c.verifiedUser()
		e.NotAllowed = c.NotAllowed
	}
	return e
}

// noteType passes the call type in a notice on to the floor, and sounds the alarm if another user has made the call urgent.
func (c *Call) noteType(n *callctl.Notice) {
	t := api.TypeOf(n.Type)
	byUs := n.UserID == c.board.Settings.User
	if t == api.Emergency && n.Kind != callctl.NoticeMissed {
		c.RaisedAt = c.board.Now()
	}
	if t != api.Basic && !byUs {
		c.board.Speech.Sound(speech.Emergency)
	}
	if c.session != nil {
		c.session.floor.SetCallType(t, byUs)
	}
}

// ended ends our user's press in a call that is over.
// It returns the event e, with who has ended the call and why.
func (c *Call) ended(e api.Event, remote bool) api.Event {
	e.By = "local"
	if remote {
		e.By = "remote"
	}
	if c.endingFor != (api.Reason{}) {
		e = e.Because(c.endingFor)
		c.endingFor = api.Reason{}
	}
	if p := c.press; p != nil {
		neverGranted := !p.WasGranted()
		buttonWaits := p.cutOff("the call ended: " + e.Reason)
		if neverGranted && !c.hungUp && !buttonWaits {
			c.board.Speech.Sound(speech.Denied)
		}
	}
	c.hungUp = false
	return e
}

// EndQuietly is for the end of a call that our user has never been shown. It publishes no event, but ends any press, and answers
// the commands that wait on the call.
func (c *Call) EndQuietly(why api.Reason) {
	if c.press != nil {
		c.press.cutOff("the call ended: " + why.Words)
	}
	c.hungUp = false
	e := api.Event{Event: api.CallEnded, Kind: c.Kind.Name, Target: c.Target, Via: c.Kind.Via(), Type: c.Type()}.Because(why)
	c.tellWaiters(&e)
}

// KeepPress lets a press stand for the next attempt to connect the call, though its media has stopped.
func (c *Call) KeepPress() {
	if p := c.press; p != nil {
		p.callEnded = false
		p.interrupted = false
	}
}

// AnnounceMove tells our user that the call's connection has ended and that another is to take its place,
// as when a call through the server goes on directly. t is the type that the call had.
// A press in the call is kept, and the commands that wait on the call go on waiting.
func (c *Call) AnnounceMove(t api.CallType, why api.Reason) {
	c.KeepPress()
	e := api.Event{Event: api.CallEnded, Kind: c.Kind.Name, Target: c.Target, Via: c.Kind.Via(), Type: t, By: "remote"}
	c.board.Publish(e.Because(why))
}

// Tell gives our user a tone and an event about their own press.
func (c *Call) Tell(name api.EventName, tone speech.Tone, why api.Reason) {
	c.board.Speech.Sound(tone)
	c.Publish(api.Event{Event: name, User: c.board.Settings.User}.Because(why))
}

// Warn gives our user the warning tone and an event that says what is wrong with the call.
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
	c.board.ReviewButton()
}

// ListenersLost is called when signalling learns that nobody hears the call any more. If the button is down in the call,
// our user is warned once for this press.
func (c *Call) ListenersLost() {
	wasWarned := c.board.Now()-c.WarnedAt <= c.talkedFor()
	if c.isHeld() && !wasWarned {
		c.warnUnheard(api.ReasonNobodyListens)
	}
	c.board.ReviewButton()
}

// Publish fills in which call an event is about, and hands the event to the front ends and to the commands that wait.
func (c *Call) Publish(e api.Event) {
	e.Kind = c.Kind.Name
	e.Target = c.Target
	e.Via = c.via()
	if e.Event == api.FloorTaken || e.Event == api.TransmissionReceived {
		e.RelayedBy = c.beyond().RelayedBy(e.User)
	}
	e.Duplex = c.duplex()
	if slices.Contains(eventsWithParticulars, e.Event) {
		e.Particulars = c.Particulars
	}
	if e.Type == "" {
		e.Type = c.Type()
	}
	c.board.Publish(e)
	c.tellWaiters(&e)
}

// Trace publishes a change of state in the call's signalling, if anyone has asked for traces.
func (c *Call) Trace(t *callctl.Transition) {
	c.trace(t.Machine, string(t.From), t.Event, string(t.To))
}

func (c *Call) trace(machine, from, trigger, to string) {
	if c.board.Tracing() {
		c.board.Publish(api.Event{
			Event: api.StateChanged, Kind: c.Kind.Name, Target: c.Target,
			Machine: machine, From: from, Reason: trigger, State: to,
		})
	}
}

// TraceSent publishes a trace of a message that we have sent. The caller checks Tracing first, to save making the summary.
func (c *Call) TraceSent(message, summary string) {
	c.board.Publish(api.Event{
		Event: api.MessageSent, Kind: c.Kind.Name, Target: c.Target, Via: c.Kind.Via(), Message: message, Text: summary,
	})
}
