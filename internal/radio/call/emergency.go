package call

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file tracks who is in danger in a call and where our own user has asked for help, and changes a call's type.

// Urgency is the type of one call, and the emergencies in it.
type Urgency interface {
	// Raised reports whether an emergency that a user raised stands in the call.
	Raised(user string) bool
	// Raisers lists the users whose emergencies stand in the call, for display.
	Raisers() []string
	// Alerting reports whether a user's alert is up among those in the call.
	Alerting(user string) bool
	// Upgrade raises the call to a more urgent type.
	Upgrade(api.CallType) error
	// Downgrade ends our user's own emergency if own is true, and otherwise every emergency that we know of in the call.
	// An implementation answers the command through Call.Changing.
	Downgrade(own bool, reply api.Reply) error
}

// Untyped is the Urgency of a call that is always basic.
type Untyped struct{}

// Raised reports that no user has an emergency in the call.
func (Untyped) Raised(string) bool { return false }

// Raisers returns nobody.
func (Untyped) Raisers() []string { return nil }

// Alerting reports that no user has an alert up in the call.
func (Untyped) Alerting(string) bool { return false }

// Upgrade is refused.
func (Untyped) Upgrade(api.CallType) error { return callctl.ErrCallType }

// Downgrade is refused.
func (Untyped) Downgrade(bool, api.Reply) error { return callctl.ErrCallType }

// Raised reports whether an emergency that our user raised stands in the call.
func (c *Call) Raised() bool { return c.Urgency.Raised(c.board.Settings.User) }

func (c *Call) alerting() bool { return c.Urgency.Alerting(c.board.Settings.User) }

// InDanger reports whether a user has raised an emergency in the call, or has an alert up while the call is an emergency.
// While our own user calls for help anywhere, they stay in danger to the end of a press, even if someone ends this emergency.
func (c *Call) InDanger(user string) bool {
	switch {
	case c.Urgency.Raised(user):
		return true
	case user == c.board.Settings.User:
		pressedInEmergency := c.press != nil && c.press.emergency
		return c.board.Alerting() && c.Type() == api.Emergency || pressedInEmergency && len(c.board.HelpCalls()) > 0
	}
	return c.Type() == api.Emergency && c.Urgency.Alerting(user)
}

// CallsForHelp reports whether our user's alert or emergency is up in the call.
func (c *Call) CallsForHelp() bool { return c.Raised() || c.alerting() }

// HelpCalls lists the calls in which our user's alert or emergency is up. The latest request for help comes first.
// A call that is an emergency only because help is wanted elsewhere comes after those that were asked for.
func (b *Board) HelpCalls() []*Call {
	tieBreak := func(c *Call) (weight int) {
		if c.alerting() {
			weight += 2
		}
		if c == b.Selected {
			weight++
		}
		return weight
	}
	calls := slices.DeleteFunc(b.Calls(), func(c *Call) bool { return !c.CallsForHelp() })
	slices.SortStableFunc(calls, func(first, second *Call) int {
		return cmp.Or(second.HelpOrder-first.HelpOrder, tieBreak(second)-tieBreak(first))
	})
	return calls
}

// AskForHelp runs a command that starts the call with type t, or changes it to t. If our user is in danger, or t is
// Emergency, the call may displace even other users' emergencies while the command runs (see [Board.MakeRoom]).
func (c *Call) AskForHelp(t api.CallType, command func() error) error {
	b := c.board
	b.helpWanted = t == api.Emergency || b.Alerting() || c.Raised()
	defer func() { b.helpWanted = false }()
	err := command()
	if err == nil && t == api.Emergency {
		c.NoteHelp()
	}
	return err
}

// NoteHelp makes this the call in which our user last asked for help.
func (c *Call) NoteHelp() {
	c.board.helpCount++
	c.HelpOrder = c.board.helpCount
	c.Borrowed = false
}

// NotResumed tells our user that an emergency of theirs with a group or user is lost.
func (b *Board) NotResumed(target, why string) {
	b.Speech.Sound(speech.Denied)
	description := fmt.Sprintf("our emergency with %s could not be taken up again: %s", target, why)
	b.SetFault(api.EmergencyNotResumed, target, description)
}

// Escalate makes the call an emergency for a press by a user who is in danger. That is no new request for help.
func (c *Call) Escalate() {
	if !c.Established() || c.Parent != nil || c.Raised() || c.board.Settings.Strict && c.Type() == api.Emergency {
		return
	}
	err := c.Urgency.Upgrade(api.Emergency)
	if err != nil && c.Type() != api.Emergency {
		c.Warn(api.NotPermitted(err.Error()))
	}
}

// EscalatePress calls Escalate if our user is in danger and has a press in the call that waits for the floor.
// In a duplex call there is no such wait, and a press counts for as long as it is held.
func (c *Call) EscalatePress() {
	pressIsNew := c.AwaitsGrant() || c.Speaking() && c.isHeld() && c.duplex()
	if pressIsNew && c.press.button.cmd.Type == api.Emergency {
		c.Escalate()
	}
}

// TellPressOfDanger deals, once, with a press that our user was already holding when they called for help in target. Its words
// were meant for its own call, so it stays there, and our user is warned if that is not target. With an alert up, the press makes
// its call an emergency, as a new press would.
func (b *Board) TellPressOfDanger(target *Call) {
	down := b.held()
	if down == nil || down.cmd.Type == api.Emergency || down.knowsOfDanger || b.Settings.Strict {
		return
	}
	down.knowsOfDanger = true
	if down.call.Principal() != target {
		down.call.Warn(api.ReasonPressAgain)
	}
	if b.Alerting() {
		down.call.Escalate()
	}
}

// Upgrade raises the call's type at our user's command. An upgrade to an emergency counts as a request for help.
func (c *Call) Upgrade(t api.CallType) error {
	return c.AskForHelp(t, func() error { return c.Urgency.Upgrade(t) })
}

// UpgradeAndReply raises the call's type and answers the command. If the other end must accept the upgrade, the reply waits.
func (c *Call) UpgradeAndReply(t api.CallType, reply api.Reply) error {
	err := c.Upgrade(t)
	if err != nil || !c.Kind.Confirms {
		return c.Changing(err, reply)
	}
	c.AwaitUpgrade(t, reply)
	return nil
}

// AwaitUpgrade replies once the other end has accepted the type that our user has just asked for, has rejected it, or has
// never answered. The call may have to be set up again for that.
func (c *Call) AwaitUpgrade(t api.CallType, reply api.Reply) {
	waiter := func(e *api.Event) bool {
		switch {
		case e.Event == api.CallEnded:
			reply(nil, c.endedError(e))
		case e.Event == api.CallTypeChanged && (e.Type != t || e.ReasonCode != ""):
			reply(nil, errors.New(cmp.Or(e.Reason, "the peer ended the emergency")))
		case e.Event == api.CallConfirmed, e.Event == api.CallEstablished && e.Type == t:
			reply(resultOf(e), nil)
		default:
			return false
		}
		return true
	}
	c.waiting = append(c.waiting, waiter)
}

// Changing concludes a command that changes the call's type. If err is nil it replies; otherwise it returns err in the
// user's words.
func (c *Call) Changing(err error, reply api.Reply) error {
	switch {
	case err == nil:
		c.Answer(reply, api.Done)
	case errors.Is(err, callctl.ErrCallType):
		return fmt.Errorf("the call is already %s", c.Type())
	}
	return err
}
