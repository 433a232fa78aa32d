package group

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is the group's one call: our user's commands to its machine, and the machine's effects.

// control passes our user's commands to the machine of the group's call. It is the call's call.Control and call.Urgency.
type control struct{ group *Group }

// State translates the machine's state into the terms that all kinds of call share.
func (c control) State() call.State {
	info := c.group.machine.Info()
	return call.State{
		Info:        info,
		Idle:        info.State == callctl.S1,
		Established: info.State == callctl.S3,
		Ringing:     info.State == callctl.S4 || info.State == callctl.S5,
		Protected:   c.group.keys.Ring != nil,
	}
}

// PrepareToTalk starts, joins or answers the group's call for a press of the button.
func (c control) PrepareToTalk() error { return c.group.startOrJoin(api.Basic) }

// Accept answers the call that rings. A group call never opens the microphone, so it does not matter who answers.
func (c control) Accept(uint64) error { return c.group.machine.Accept() }

// Reject declines the call that rings.
func (c control) Reject() error { return c.group.machine.Reject() }

// Release leaves the call, which goes on for the other members.
func (c control) Release() error { return c.group.machine.Release() }

// Hangup leaves the call at our user's command, and replies when we are out of it.
func (c control) Hangup(reply api.Reply) error { return c.group.Call.End(c.Release, reply) }

// Raised reports whether an emergency that a user has raised in the call has not ended.
func (c control) Raised(user string) bool { return c.group.machine.Raised(user) }

// Raisers lists the users whose emergencies in the call have not ended.
func (c control) Raisers() []string { return c.group.machine.Raisers() }

// Upgrade raises the call to a more urgent type.
func (c control) Upgrade(t api.CallType) error { return c.group.machine.Upgrade(monpCallType(t)) }

// Alerting reports whether a user, ours or another, has an alert up in the group.
func (c control) Alerting(user string) bool {
	g := c.group
	if user == g.board.Settings.User {
		return g.Alerting()
	}
	return g.alert.Lists(user)
}

// Downgrade ends our user's own emergency if own is true, and otherwise the call's emergency or imminent peril.
func (c control) Downgrade(own bool, reply api.Reply) error {
	g := c.group
	if own {
		return g.Call.Changing(g.machine.Withdraw(), reply)
	}
	switch {
	case g.Call.Type() != api.Emergency:
	case g.Settings.RequireSignatures && !g.board.Keys.CanSign():
		return g.downgradeOnlyOwn("our identity is not valid today, "+
			"and this group obeys the end of another's emergency only with a valid signature", reply)
	case g.Call.Beyond.ForbidsEndingOthers():
		return g.downgradeOnlyOwn("our account may not end another user's emergency", reply)
	}
	return g.Call.Changing(g.machine.Downgrade(), reply)
}

// downgradeOnlyOwn ends only our user's own emergency, since the others would not obey an end of theirs.
// Our user must not be shown an end that other radios have not taken.
func (g *Group) downgradeOnlyOwn(why string, reply api.Reply) error {
	if !g.Call.Raised() {
		return errors.New(why)
	}
	if len(g.machine.Raisers()) > 1 {
		g.Call.Warn(api.NotPermitted(why))
	}
	return g.Call.Changing(g.machine.Withdraw(), reply)
}

func monpCallType(t api.CallType) monp.CallType {
	switch t {
	case api.Emergency:
		return monp.EmergencyGroupCall
	case api.ImminentPeril:
		return monp.ImminentPerilGroupCall
	}
	return monp.BasicGroupCall
}

// Enter starts, joins or answers the group's call. It replies once we are in the call, and the call has at least the type t.
func (g *Group) Enter(t api.CallType, reply api.Reply) error {
	c := g.Call
	wasRunning := c.Established() || c.Ringing()
	if err := g.startOrJoin(t); err != nil {
		return err
	}
	entered := func(_ *api.Result, err error) {
		// Starting a call has asked for the type already, but a call that we found instead may rank lower.
		if err == nil && (wasRunning || c.Type() != t) {
			err = g.upgradeToAtLeast(t)
		}
		if err != nil {
			reply(nil, err)
			return
		}
		c.Answer(reply, api.Established)
	}
	if c.Established() {
		entered(nil, nil)
	} else {
		c.Await(entered, api.CallEstablished)
	}
	return nil
}

// startOrJoin starts, joins or answers the group's call, unless we are in the call or on the way.
func (g *Group) startOrJoin(t api.CallType) error {
	g.typeSetByRefused = false
	if g.Call.Ringing() {
		return g.machine.Accept()
	}
	return g.Call.AskForHelp(t, func() error {
		err := g.machine.Call(monpCallType(t))
		if errors.Is(err, callctl.ErrInProgress) {
			return nil
		}
		return err
	})
}

// upgradeToAtLeast raises the call to the type t. It is no error if the call is that urgent already.
func (g *Group) upgradeToAtLeast(t api.CallType) error {
	if t == "" || t == api.Basic {
		return nil
	}
	err := g.Call.Upgrade(t)
	if errors.Is(err, callctl.ErrCallType) { // the call is that urgent already
		return nil
	}
	return err
}

// OwnEmergency returns our user's emergency in the group's call, in the form that Resume takes.
func (g *Group) OwnEmergency() callctl.OwnEmergency { return g.machine.OwnEmergency() }

// Resume takes our user's last emergency up again after a restart or a reload, or tells the user why it cannot.
func (g *Group) Resume(e callctl.OwnEmergency) {
	g.typeSetByRefused = false
	if err := g.machine.Resume(e); err != nil {
		g.board.NotResumed(g.Settings.ID, err.Error())
	}
}

// idleEmergency is how long an emergency call must be without speech, and not raised anew, before it may make room for another.
const idleEmergency = 30 * time.Second

// admit reports whether the limit of group calls (MaxCallN4) allows a call of some type, and may leave another call for it.
func (g *Group) admit(t monp.CallType) bool {
	if g.typeSetByRefused { // such a user's emergency displaces nothing
		t = monp.BasicGroupCall
	}
	return g.board.MakeRoom(g.otherCalls(), g.board.Settings.MaxGroupCalls, api.TypeOf(t), g.isIdleEmergency)
}

// isIdleEmergency reports whether a call is only other users' emergency, and has been silent for idleEmergency.
// Leaving such a call ends it for nobody, so it need not keep a new emergency out.
func (g *Group) isIdleEmergency(c *call.Call) bool {
	idleFor := g.board.Now() - max(c.SpeechAt, c.RaisedAt)
	return !g.board.Settings.Strict && !c.CallsForHelp() && idleFor > idleEmergency && !c.Transmitting()
}

// otherCalls lists the calls of our other groups that count against the limit.
func (g *Group) otherCalls() (running []*call.Call) {
	for _, other := range g.set.groups {
		if other != g && other.callIn(callctl.S2, callctl.S3, callctl.S4, callctl.S5) {
			running = append(running, other.Call)
		}
	}
	return running
}

func (g *Group) hasRoomForCall() bool { return len(g.otherCalls()) < g.board.Settings.MaxGroupCalls }

// handleCallEffect carries out one effect of the group call's machine.
func (g *Group) handleCallEffect(effect callctl.Effect) {
	c := g.Call
	switch e := effect.(type) {
	case callctl.Send:
		g.send(c, &e.Message)
	case callctl.StartMedia:
		g.startMedia(c, &e, floor.Group, call.Media{Spoken: g.noteSpeech, Unspoken: g.noteSilentPress})
	case callctl.StopMedia:
		if !c.Established() {
			c.StopMedia(api.ReasonCallEnded)
		} else if g.board.Settings.Strict { // otherwise StartMedia sees whether the media can go on through the merge
			c.StopMedia(api.ReasonMerged)
		}
	case callctl.Notice:
		c.Notice(&e)
		if e.Kind == callctl.NoticeType && e.UserID != g.board.Settings.User && c.AwaitsGrant() {
			c.EscalatePress() // another user has ended the emergency between our press and its grant
		}
	case callctl.Transition:
		switch e.From {
		case callctl.S4, callctl.S5, callctl.S6, callctl.S7: // the call has rung, or our user has stayed out of it, until now
			c.AbsentAt = g.board.Now()
		}
		c.Trace(&e)
		g.updateNotListeningFault()
		g.board.Changed()
	}
}

// updateNotListeningFault warns for as long as our user has left a call that goes on, and so misses what is said in the group.
func (g *Group) updateNotListeningFault() {
	if !g.callIn(callctl.S6) || g.board.Closing || g.closed {
		g.board.ClearFault(api.NotListening, g.Settings.ID)
		return
	}
	name := g.Settings.Name
	argument := name
	if strings.Contains(name, " ") {
		argument = "'" + name + "'"
	}
	description := fmt.Sprintf(`not listening to %s; "mcptt call %s" rejoins its call`, name, argument)
	g.board.SetFault(api.NotListening, g.Settings.ID, description)
}
