package radio

import (
	"cmp"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// This file is the commands that start, change and end calls.

// call starts or joins a group's call.
func (r *Radio) call(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	r.groupChosenAt = r.loop.Now()
	return g.Enter(cmd.Type, reply)
}

// broadcast starts a broadcast to a group and holds the button down in it. A press in any other group or call is let up first.
func (r *Radio) broadcast(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	r.search.Release()
	if pressed := r.board.Pressed(); pressed != nil && pressed.Principal() != g.Call {
		r.board.TurnTo(nil)
	}
	c, err := g.Broadcast()
	if err == nil {
		c.Hold(cmd, reply)
	}
	return err
}

// private calls a user. It replies when the call is established, or is known to ring at the other end.
func (r *Radio) private(cmd *api.Command, reply api.Reply) error {
	replyEstablished := func(result *api.Result, err error) {
		if err == nil && result.Outcome == api.Done {
			result.Outcome = api.Established
		}
		reply(result, err)
	}
	r.conversations.Call(cmd, func(c *call.Call, err error) {
		switch {
		case err != nil:
			r.conversations.NoteFailedCall()
			reply(nil, err)
		case c.Established(): // help is wanted from a user who is in a call with us already
			c.AwaitUpgrade(api.Emergency, replyEstablished)
		case c.Control.State().Waiting && c.Control.State().Responded:
			c.Answer(reply, api.Waiting)
		default:
			c.Await(reply, api.CallEstablished, api.CallWaiting)
		}
	})
	return nil
}

// accept answers a call that rings. In a group where none rings, it returns to a broadcast that our user has left.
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
	c, err := r.hangupTarget(cmd)
	if err != nil {
		return err
	}
	if cmd.All {
		return r.conversations.EndForAll(c, reply)
	}
	return c.Control.Hangup(reply)
}

func (r *Radio) selectGroup(cmd *api.Command, reply api.Reply) error {
	g, err := r.groups.Require(cmd.Target)
	if err != nil {
		return err
	}
	r.groups.Select(g)
	r.groupChosenAt = r.loop.Now()
	r.saver.saveSoon()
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

// downgrade ends an emergency or an imminent peril. Without a target it means our own emergency first, but not a call in
// which we have only an alert up. If the call that is meant has nothing to end, it ends an emergency of ours in an ad hoc
// call that we have left.
func (r *Radio) downgrade(cmd *api.Command, reply api.Reply) error {
	c, err := r.typedTarget(cmd.Target)
	if own := r.lastOwnEmergency(); cmd.Target == "" && own != nil {
		c, err = own, nil
	}
	nothingToEnd := err != nil || !c.Raised() && (cmd.Own || c.Type() == api.Basic)
	if left := r.conversations.LeftEmergency(cmd.Target); left != "" && nothingToEnd {
		r.conversations.EndLeftEmergency(left, reply)
		return nil
	}
	if err != nil {
		return err
	}
	if c.CallsForHelp() {
		reply = r.saver.afterSaving(reply)
	}
	return c.Urgency.Downgrade(cmd.Own, reply)
}

// transfer hands the foremost established conversation over to the target.
func (r *Radio) transfer(cmd *api.Command, reply api.Reply) error {
	c := call.Best(r.conversations.Standing(), (*call.Call).Established)
	return r.conversations.Transfer(c, cmd.Target, reply)
}

// forward sends the foremost conversation that rings on to the target.
func (r *Radio) forward(cmd *api.Command, reply api.Reply) error {
	c := call.Best(r.conversations.Standing(), (*call.Call).Ringing)
	return r.conversations.Forward(c, cmd.Target, reply)
}

func (r *Radio) remoteCall(cmd *api.Command, reply api.Reply) error {
	return r.conversations.RemoteCall(cmd, reply)
}

// adhoc starts an ad hoc call, and replies when it is established.
func (r *Radio) adhoc(cmd *api.Command, reply api.Reply) error {
	c, err := r.conversations.StartAdhoc(cmd)
	if err != nil {
		r.conversations.NoteFailedCall()
		return err
	}
	c.Await(reply, api.CallEstablished)
	return nil
}

func (r *Radio) participants(cmd *api.Command, reply api.Reply) error {
	return r.conversations.Participants(r.conversations.AdhocNamed(cmd.Target), reply)
}

// changeParticipants adds or removes participants of an ad hoc call, or changes the criteria that choose them.
func (r *Radio) changeParticipants(cmd *api.Command, reply api.Reply) error {
	return r.conversations.ChangeParticipants(r.conversations.AdhocNamed(cmd.Target), cmd, reply)
}
