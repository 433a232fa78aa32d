package radio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// This file finds the call that a command is meant for, whether or not the command names a target. button.go has the rules for
// a press.

var errNoCall = errors.New("there is no call")

// callNamed returns the call that a target means, or nil if it names no group and
// no user with whom we have a call.
func (r *Radio) callNamed(target string) *call.Call {
	if target == "" {
		return r.defaultCall()
	}
	if g := r.groups.Named(target); g != nil {
		return g.Foremost()
	}
	return cmp.Or(r.conversations.PrivateNamed(target), r.conversations.AdhocNamed(target))
}

// defaultCall returns the call that a command other than a press or a hang-up means, if it names none.
func (r *Radio) defaultCall() *call.Call {
	ringing := call.Best(r.board.Calls(), (*call.Call).Ringing)
	standing := r.conversations.Standing()
	live := call.Best(standing, func(c *call.Call) bool { return c.Established() && !c.Control.State().Abandoned })
	other := call.Best(standing, func(*call.Call) bool { return true })
	return cmp.Or(r.board.Pressed(), ringing, r.conversations.LeaderOf(cmp.Or(live, other)), r.groupCallInFront())
}

// groupCallInFront returns the foremost call of the group that is being heard, or else of the selected one; or nil.
func (r *Radio) groupCallInFront() *call.Call {
	g := r.groups.Selected()
	if heard := call.Best(r.groups.Calls(), (*call.Call).Taken); heard != nil {
		g = r.groups.Of(heard)
	}
	if g == nil {
		return nil
	}
	return g.Foremost()
}

// hangupTarget returns the call that a hang-up means. A hang-up that names no call is easily given by mistake, so it takes our
// own emergency only when nothing else stands, and no group's call in place of a private call that has just ended.
func (r *Radio) hangupTarget(cmd *api.Command) (*call.Call, error) {
	if cmd.Target != "" {
		return r.requireCall(cmd.Target)
	}
	if cmd.All {
		if c := r.conversations.AdhocNamed(""); c != nil {
			return c, nil
		}
		return nil, errors.New("we are in no such ad hoc call, and only that kind can be ended for all")
	}
	if pressed := r.board.Pressed(); isWithoutOwnEmergency(pressed) {
		return pressed, nil
	}
	ringing := call.Best(r.board.Calls(), func(c *call.Call) bool { return c.Ringing() && isWithoutOwnEmergency(c) })
	if c := cmp.Or(ringing, call.Best(r.conversations.Standing(), isWithoutOwnEmergency)); c != nil {
		return c, nil
	}
	cameTooLate := r.conversations.TakeLateHangUp()
	if cameTooLate {
		return nil, errors.New("a call has just ended or failed by itself; hang up again, or name the call, to leave another")
	}
	if c := r.lastCallToHangUp(); c != nil {
		return c, nil
	}
	return nil, errNoCall
}

// isWithoutOwnEmergency reports whether there is a call, and no emergency of our user's stands in it.
func isWithoutOwnEmergency(c *call.Call) bool { return c != nil && !c.Raised() }

// lastCallToHangUp chooses when only the groups' calls and our user's own emergencies are left. It may return nil.
// An ordinary group call goes before any emergency, and an emergency in a conversation before one in a group.
func (r *Radio) lastCallToHangUp() *call.Call {
	inFront, own := r.groupCallInFront(), r.lastOwnEmergency()
	ordinary := func(c *call.Call) bool {
		othersCallBorrowed := c != nil && c.Borrowed && !c.Ours()
		return (isWithoutOwnEmergency(c) || othersCallBorrowed) && c.Established()
	}
	if own == nil || ordinary(inFront) {
		return inFront
	}
	if c := call.Best(r.groups.Calls(), ordinary); c != nil {
		return c
	}
	conversations := r.conversations.Standing()
	if slices.Contains(conversations, own) {
		return own
	}
	return cmp.Or(call.Best(conversations, (*call.Call).Raised), own)
}

// requireCall returns the call that a target means, for commands that start none. If there is no such call, that is an error.
func (r *Radio) requireCall(target string) (*call.Call, error) {
	if c := r.callNamed(target); c != nil {
		return c, nil
	}
	if target == "" {
		return nil, errNoCall
	}
	return nil, fmt.Errorf(`there is no call with %s, and no group of that name; "mcptt status" lists both`, target)
}

// typedTarget returns the call whose type or floor queue a command means. A broadcast has neither.
func (r *Radio) typedTarget(target string) (*call.Call, error) {
	c, err := r.requireCall(target)
	if err != nil {
		return nil, err
	}
	return c.Principal(), nil
}

// ringingTarget returns the call that accept or reject means: one that rings comes
// before the one that we are talking in.
func (r *Radio) ringingTarget(target string) (*call.Call, error) {
	c, err := r.requireCall(target)
	if err != nil {
		return nil, err
	}
	ringing := call.Best(r.board.Calls(), func(other *call.Call) bool {
		return other.Ringing() && (target == "" || other.Target == c.Target)
	})
	return cmp.Or(ringing, c), nil
}

// queuedTarget returns the call whose floor queue a command means. Without a target, that is the call in which we are queued.
func (r *Radio) queuedTarget(target string) (*call.Call, error) {
	if target != "" {
		return r.typedTarget(target)
	}
	if c := call.Best(r.board.Calls(), (*call.Call).Queued); c != nil {
		return c, nil
	}
	return nil, floor.ErrNotQueued
}
