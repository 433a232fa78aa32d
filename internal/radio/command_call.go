package radio

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
)

// This file is the commands that start, change and end calls.

func (r *Radio) call(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	return g.Enter(cmd.Type, reply)
}

func (r *Radio) broadcast(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	r.finding.Release()
	if pressed := r.board.Pressed(); pressed != nil && pressed.Principal() != g.Call {
		r.board.TurnTo(nil)
	}
	c, err := g.Broadcast()
	if err == nil {
		c.Hold(cmd, reply)
	}
	return err
}

func (r *Radio) private(cmd *api.Command, reply api.Reply) error {
	// Help is wanted from that user, and a call that is already running must not be a reason to refuse.
	if c := r.callNamed(cmd.Target); cmd.Type == api.Emergency && cmd.Target != "" && cmd.Users == nil && c != nil && c == r.privateNamed(cmd.Target) && c.Kind.Name == api.Private && c.Established() && !r.cfg.Strict {
		return c.UpgradeAndReply(cmd.Type, func(result *api.Result, err error) {
			if err == nil {
				result.Outcome = api.Established
			}
			reply(result, err)
		})
	}
	r.callUser(cmd, cmd.Type == api.Emergency || r.groups.Alerting(), func(c *call.Call, err error) {
		if err != nil {
			reply(nil, err)
		} else {
			c.Await(reply, api.CallEstablished, api.CallWaiting)
		}
	})
	return nil
}

// callUser finds the user that a command names, and starts a private call. It returns the search, if one is needed.
func (r *Radio) callUser(cmd *api.Command, urgent bool, started func(*call.Call, error)) *neighbours.Search {
	if r.online.Configured() || cmd.NeedsServer() {
		started(r.online.Call(cmd))
		return nil
	}
	return r.neighbours.Find(cmd.Target, urgent, func(user string, address netip.Addr, err error) {
		if err != nil {
			started(nil, err)
		} else {
			started(r.privates.Call(user, address, cmd))
		}
	})
}

func (r *Radio) accept(cmd *api.Command, reply api.Reply) error {
	c, err := r.ringingTarget(cmd.Target)
	if err != nil {
		return err
	}
	if g := r.groups.Of(c); g != nil && !c.Ringing() {
		c = cmp.Or(g.LeftBroadcast(), c)
	}
	if err := c.Control.Accept(cmd.Holder); err != nil {
		return err
	}
	if c.Established() {
		c.Answer(reply, api.Established)
	} else {
		c.Await(reply, api.CallEstablished)
	}
	return nil
}

func (r *Radio) reject(cmd *api.Command, reply api.Reply) error {
	c, err := r.ringingTarget(cmd.Target)
	if err != nil {
		return err
	}
	if !c.Ringing() {
		return callctl.ErrNotRinging
	}
	return c.End(c.Control.Reject, reply)
}

func (r *Radio) hangup(cmd *api.Command, reply api.Reply) error {
	c, err := r.requireCall(cmd.Target)
	if err != nil {
		return err
	}
	if cmd.All {
		return r.online.EndForAll(c, reply)
	}
	return c.Control.Hangup(reply)
}

func (r *Radio) selectGroup(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	r.groups.Select(g)
	r.loop.Publish(api.Event{Event: api.GroupSelected, Kind: api.Group, Target: g.Settings.ID})
	reply(&api.Result{Outcome: api.Done, Kind: api.Group, Target: g.Settings.ID}, nil)
	return nil
}

func (r *Radio) upgrade(cmd *api.Command, reply api.Reply) error {
	c, err := r.typedTarget(cmd.Target)
	if err != nil {
		return err
	}
	return c.UpgradeAndReply(cmd.Type, reply)
}

// downgrade without a target means our own emergency first, but not a call in which we have only an alert up.
func (r *Radio) downgrade(cmd *api.Command, reply api.Reply) error {
	c, err := r.typedTarget(cmd.Target)
	if help := r.board.HelpCall(); cmd.Target == "" && help != nil && (help.Type() == api.Emergency || help.Recall.Owed()) {
		c, err = help, nil
	}
	if err != nil {
		return err
	}
	if c.CallsForHelp() {
		reply = r.saver.afterSaving(reply)
	}
	return c.Urgency.Downgrade(cmd.Own, reply)
}

func (r *Radio) transfer(cmd *api.Command, reply api.Reply) error {
	return r.online.Transfer(call.Best(r.standing(), (*call.Call).Established), cmd.Target, reply)
}

func (r *Radio) forward(cmd *api.Command, reply api.Reply) error {
	return r.online.Forward(call.Best(r.standing(), (*call.Call).Ringing), cmd.Target, reply)
}

func (r *Radio) remoteCall(cmd *api.Command, reply api.Reply) error {
	return r.online.RemoteCall(cmd, reply)
}

func (r *Radio) adhoc(cmd *api.Command, reply api.Reply) error {
	c, err := r.online.StartAdhoc(cmd)
	if err == nil {
		c.Await(reply, api.CallEstablished)
	}
	return err
}

func (r *Radio) participants(cmd *api.Command, reply api.Reply) error {
	return r.online.Participants(r.adhocNamed(cmd.Target), reply)
}

func (r *Radio) modify(cmd *api.Command, reply api.Reply) error {
	return r.online.Modify(r.adhocNamed(cmd.Target), cmd, reply)
}
