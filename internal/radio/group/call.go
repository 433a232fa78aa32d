package group

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/monp"
)

// control is the group call's call.Control and call.Urgency.
type control struct{ *Group }

func (g control) State() call.State {
	info := g.machine.Info()
	return call.State{
		Info: info, Idle: info.State == callctl.S1, Established: info.State == callctl.S3,
		Ringing: info.State == callctl.S4 || info.State == callctl.S5, Protected: g.keys.Ring != nil,
	}
}

func (g control) PrepareToTalk() error { return g.enter(api.Basic) }
func (g control) Accept(uint64) error  { return g.machine.Accept() }
func (g control) Reject() error        { return g.machine.Reject() }
func (g control) Release() error       { return g.machine.Release() }

func (g control) Hangup(reply api.Reply) error { return g.Call.End(g.machine.Release, reply) }

func (g control) Raised(user string) bool      { return g.machine.Raised(user) }
func (g control) Raisers() []string            { return g.machine.Raisers() }
func (g control) Upgrade(t api.CallType) error { return g.machine.Upgrade(callType(t)) }

func (g control) Alerting(user string) bool {
	if user == g.board.Settings.User {
		return g.Group.Alerting()
	}
	return g.alert.Lists(user)
}

func (g control) Downgrade(own bool, reply api.Reply) error {
	if own {
		return g.Call.Changing(g.machine.Withdraw(), reply)
	}
	return g.Call.Changing(g.machine.Downgrade(), reply)
}

func callType(t api.CallType) monp.CallType {
	switch t {
	case api.Emergency:
		return monp.EmergencyGroupCall
	case api.ImminentPeril:
		return monp.ImminentPerilGroupCall
	}
	return monp.BasicGroupCall
}

// enter starts, joins or answers the group's call, unless we are in it or on the way.
func (g *Group) enter(t api.CallType) error {
	if g.Call.Ringing() {
		return g.machine.Accept()
	}
	return g.Call.AskForHelp(t, func() error {
		if err := g.machine.Call(callType(t)); !errors.Is(err, callctl.ErrInProgress) {
			return err
		}
		return nil
	})
}

// Enter replies once we are in the group's call, and it has at least the type asked for.
func (g *Group) Enter(t api.CallType, reply api.Reply) error {
	c := g.Call
	running := c.Established() || c.Ringing() // otherwise entering it asks for the type
	if err := g.enter(t); err != nil {
		return err
	}
	// The call that we find may rank lower than the one asked for.
	finish := func(_ *api.Result, err error) {
		if err == nil && t != "" && t != api.Basic && (running || c.Type() != t) {
			if err = c.Upgrade(t); errors.Is(err, callctl.ErrCallType) {
				err = nil
			}
		}
		if err != nil {
			reply(nil, err)
		} else {
			c.Answer(reply, api.Established)
		}
	}
	if c.Established() {
		finish(nil, nil)
	} else {
		c.Await(finish, api.CallEstablished)
	}
	return nil
}

func (g *Group) handle(effect callctl.Effect) {
	c := g.Call
	switch e := effect.(type) {
	case callctl.Send:
		g.send(c, &e.Message)
	case callctl.StartMedia:
		g.startMedia(c, &e, floor.Group, call.Media{Spoken: g.spoken, Unspoken: g.unspoken})
	case callctl.StopMedia:
		if !c.Established() {
			c.StopMedia(api.ReasonCallEnded)
		} else if g.board.Settings.Strict { // otherwise StartMedia sees whether the media can go on through the merge
			c.StopMedia(api.ReasonMerged)
		}
	case callctl.Notice:
		if c.Notice(&e); e.Kind == callctl.NoticeType && e.UserID != g.board.Settings.User && c.AwaitsGrant() {
			c.Escalate() // an END has come between the press and its grant
		}
	case callctl.Transition:
		if slices.Contains([]callctl.State{callctl.S4, callctl.S5, callctl.S6, callctl.S7}, e.From) {
			g.Call.AbsentAt = g.board.Now()
		}
		c.Trace(&e)
		g.moved()
		g.board.Changed()
	}
}

func (g *Group) moved() {
	if g.in(callctl.S6) && !g.board.Closing && !g.closed {
		name, word := g.Settings.Name, g.Settings.Name
		if strings.Contains(name, " ") {
			word = "'" + name + "'"
		}
		g.board.SetFault(api.NotListening, g.Settings.ID, fmt.Sprintf("not listening to %s; \"mcptt call %s\" rejoins its call", name, word))
	} else {
		g.board.ClearFault(api.NotListening, g.Settings.ID)
	}
}

// OwnEmergency returns what Resume takes.
func (g *Group) OwnEmergency() callctl.OwnEmergency { return g.machine.OwnEmergency() }

// Resume takes our user's last emergency up again, or tells them why not.
func (g *Group) Resume(e callctl.OwnEmergency) {
	if err := g.machine.Resume(e); err != nil {
		g.board.NotResumed(g.Settings.ID, err.Error())
	}
}
