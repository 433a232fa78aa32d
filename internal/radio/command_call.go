package radio

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/monp"
)

// This file is the commands that start, change and end calls.

func groupCallType(t api.CallType) monp.CallType {
	switch t {
	case api.Emergency:
		return monp.EmergencyGroupCall
	case api.ImminentPeril:
		return monp.ImminentPerilGroupCall
	}
	return monp.BasicGroupCall
}

// enter starts, joins or answers the group's call, unless we are in it or on the way.
func (g *group) enter(t api.CallType) error {
	if g.call.ringing() {
		return g.machine.Accept()
	}
	return g.call.askForHelp(t, func() error {
		if err := g.machine.Call(groupCallType(t)); !errors.Is(err, callctl.ErrInProgress) {
			return err
		}
		return nil
	})
}

func (r *Radio) call(cmd *api.Command, reply api.Reply) error {
	g, err := r.requireGroup(cmd.Target)
	if err != nil {
		return err
	}
	running := g.call.established() || g.call.ringing() // otherwise entering it asks for the type
	if err := g.enter(cmd.Type); err != nil {
		return err
	}
	if cmd.Type == api.Emergency {
		reply = r.afterSaving(reply)
	}
	// The call that we find may rank lower than the one asked for.
	finish := func(_ *api.Result, err error) {
		if err == nil && cmd.Type != "" && cmd.Type != api.Basic && (running || g.call.callType() != cmd.Type) {
			if err = g.call.upgradeAsAsked(cmd.Type); errors.Is(err, callctl.ErrCallType) {
				err = nil
			}
		}
		if err != nil {
			reply(nil, err)
		} else {
			g.call.answer(reply, api.Established)
		}
	}
	if g.call.established() {
		finish(nil, nil)
	} else {
		g.call.await(finish, api.CallEstablished)
	}
	return nil
}

func (r *Radio) broadcast(cmd *api.Command, reply api.Reply) error {
	g, err := r.requireGroup(cmd.Target)
	if err != nil {
		return err
	}
	r.cancelFinding()
	if t := r.microphone.pressed; t != nil && t.c.group != g {
		r.turnTo(nil)
	}
	c, err := g.startBroadcast()
	if err != nil {
		return err
	}
	c.hold(cmd).await(reply)
	return nil
}

func (r *Radio) private(cmd *api.Command, reply api.Reply) error {
	if cmd.Type == api.Emergency {
		reply = r.afterSaving(reply)
		// Help is wanted from that user, and a call that is already running must not be a reason to refuse.
		if c := r.callNamed(cmd.Target); c != nil && c.kind == api.Private && c.established() && !c.r.cfg.Strict {
			return c.private.upgradeAndAwait(func(result *api.Result, err error) {
				if err == nil {
					result.Outcome = api.Established
				}
				reply(result, err)
			})
		}
	}
	s := r.findUser(cmd.Target, func(user string, address netip.Addr, err error) {
		var c *call
		if err == nil {
			c, err = r.callPrivate(user, address, cmd)
		}
		if err != nil {
			reply(nil, err)
		} else {
			c.await(reply, api.CallEstablished, api.CallWaiting)
		}
	})
	if s != nil && (cmd.Type == api.Emergency || r.inEmergency()) {
		s.limit = urgentSearchAsks
	}
	return nil
}

// ringingTarget returns the call that accept or reject means: one that rings comes
// before the one that we are talking in.
func (r *Radio) ringingTarget(target string) (*call, error) {
	c, err := r.requireCall(target)
	if err != nil {
		return nil, err
	}
	return cmp.Or(r.firstCall(func(other *call) bool {
		return other.ringing() && (target == "" || other.target == c.target)
	}), c), nil
}

func (c *call) accept() error {
	if c.private != nil {
		return c.private.accept()
	}
	return c.control.Accept()
}

func (r *Radio) accept(cmd *api.Command, reply api.Reply) error {
	c, err := r.ringingTarget(cmd.Target)
	if err != nil {
		return err
	}
	if c.group != nil && !c.ringing() {
		c = cmp.Or(c.group.broadcastIn(callctl.B4), c)
	}
	if err := c.accept(); err != nil {
		return err
	}
	if c.private != nil {
		c.private.holder = cmd.Holder
	}
	if c.established() {
		c.answer(reply, api.Established)
	} else {
		c.await(reply, api.CallEstablished)
	}
	return nil
}

func (r *Radio) reject(cmd *api.Command, reply api.Reply) error {
	c, err := r.ringingTarget(cmd.Target)
	if err != nil {
		return err
	}
	if !c.ringing() {
		return callctl.ErrNotRinging
	}
	if c.established() { // receive-only until now
		return c.end(c.control.Release, reply)
	}
	return c.end(c.control.Reject, reply)
}

func (r *Radio) hangup(cmd *api.Command, reply api.Reply) error {
	c, err := r.requireCall(cmd.Target)
	if err != nil {
		return err
	}
	if p := c.private; p != nil && p.owed() {
		if p.forgive(); !p.active() {
			c.answer(reply, api.Ended)
			return nil
		}
	}
	if c.in(callctl.B3) {
		return c.end(c.control.Reject, reply)
	}
	return c.end(c.control.Release, reply)
}

func (c *call) end(how func() error, reply api.Reply) error {
	if err := how(); err != nil {
		return err
	}
	c.hungUp = true
	c.await(reply, api.CallEnded)
	return nil
}

func (r *Radio) selectGroup(cmd *api.Command, reply api.Reply) error {
	g, err := r.requireGroup(cmd.Target)
	if err != nil {
		return err
	}
	r.selected = g
	r.publish(api.Event{Event: api.GroupSelected, Kind: api.Group, Target: g.cfg.ID})
	reply(&api.Result{Outcome: api.Done, Kind: api.Group, Target: g.cfg.ID}, nil)
	return nil
}

// typedTarget returns the call whose type a command changes. A broadcast has none.
func (r *Radio) typedTarget(target string) (*call, error) {
	c, err := r.requireCall(target)
	if err == nil && c.kind == api.Broadcast {
		c = c.group.call
	}
	return c, err
}

func (r *Radio) upgrade(cmd *api.Command, reply api.Reply) error {
	c, err := r.typedTarget(cmd.Target)
	if cmd.Type == api.Emergency {
		reply = r.afterSaving(reply)
	}
	switch {
	case err != nil:
		return err
	case c.kind == api.Group:
		return c.changeType(c.upgradeAsAsked(cmd.Type), reply)
	case cmd.Type != api.Emergency:
		return fmt.Errorf("a private call can be upgraded only to emergency")
	}
	return c.private.upgradeAndAwait(reply)
}

func (p *private) upgradeAndAwait(reply api.Reply) error {
	if err := p.upgradeAsAsked(api.Emergency); err != nil {
		return p.explain(err)
	}
	// The peer may accept it, reject it, or never answer; the first event is our own change.
	p.r.later(func() {
		p.await(func(result *api.Result, err error) {
			if err == nil && (result.Type != api.Emergency || result.ReasonCode != "") {
				result, err = nil, fmt.Errorf("%s", cmp.Or(result.Reason, "the peer ended the emergency"))
			}
			reply(result, err)
		}, api.CallConfirmed, api.CallTypeChanged)
	})
	return nil
}

// downgrade without a target means our own emergency first.
func (r *Radio) downgrade(cmd *api.Command, reply api.Reply) error {
	c, err := r.typedTarget(cmd.Target)
	if help := r.helpCall(); cmd.Target == "" && help != nil && (help.callType() == api.Emergency || help.kind == api.Private) {
		c, err = help, nil
	}
	if err != nil {
		return err
	}
	if c.callsForHelp() {
		reply = r.afterSaving(reply)
	}
	if p := c.private; p != nil && p.owed() {
		if p.forgive(); p.in(callctl.P2) {
			return c.end(c.control.Release, reply)
		} else if c.callType() == api.Basic || !p.active() {
			c.answer(reply, api.Done)
			return nil
		}
	}
	var machine interface {
		Downgrade() error
		Withdraw() error
	}
	if c.kind == api.Group {
		machine = c.group.machine
	} else {
		machine = c.private.machine
	}
	if cmd.Own {
		return c.changeType(machine.Withdraw(), reply)
	}
	return c.changeType(machine.Downgrade(), reply)
}

func (c *call) changeType(err error, reply api.Reply) error {
	if err == nil {
		c.answer(reply, api.Done)
	}
	return c.explain(err)
}

func (c *call) explain(err error) error {
	if errors.Is(err, callctl.ErrCallType) {
		return fmt.Errorf("the call is already %s", c.callType())
	}
	return err
}
