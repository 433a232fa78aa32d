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

// This file finds what a command's TARGET means.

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
	return cmp.Or(r.board.Pressed(), ringing, live, other, r.groupCallInFront())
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

// hangupTarget returns the call that a hang-up means. One that names no call is easily given by mistake, so it takes our
// own emergency only when nothing else stands, and no group's call in place of a private one that has just ended.
func (r *Radio) hangupTarget(cmd *api.Command) (*call.Call, error) {
	if cmd.Target != "" {
		return r.requireCall(cmd.Target)
	}
	if cmd.All {
		if c := r.conversations.AdhocNamed(""); c != nil {
			return c, nil
		}
	}
	expendable := func(c *call.Call) bool { return c != nil && !c.Raised() }
	standing := r.conversations.Standing()
	if pressed := r.board.Pressed(); expendable(pressed) {
		return pressed, nil
	}
	ringing := call.Best(r.board.Calls(), func(c *call.Call) bool { return c.Ringing() && expendable(c) })
	if c := cmp.Or(ringing, call.Best(standing, expendable)); c != nil {
		return c, nil
	}
	if r.conversations.TakeLateHangUp() {
		return nil, errors.New("the private call has just ended; hang up again, or name the call, to leave another")
	}
	inFront := r.groupCallInFront()
	running := func(c *call.Call) bool { return expendable(c) && c.Established() }
	own := r.lastOwnEmergency()
	switch {
	case own == nil || running(inFront):
		if inFront == nil {
			return nil, errors.New("there is no call")
		}
		return inFront, nil
	case slices.ContainsFunc(r.groups.Calls(), running):
		return call.Best(r.groups.Calls(), running), nil
	}
	return cmp.Or(call.Best(standing, func(c *call.Call) bool { return c == own }), call.Best(standing, (*call.Call).Raised), own), nil
}

// requireCall is callNamed for commands that start nothing.
func (r *Radio) requireCall(target string) (*call.Call, error) {
	if c := r.callNamed(target); c != nil {
		return c, nil
	}
	if target == "" {
		return nil, errors.New("there is no call")
	}
	return nil, fmt.Errorf("there is no call with %s, and no group of that name", target)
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
	return cmp.Or(call.Best(r.board.Calls(), func(other *call.Call) bool {
		return other.Ringing() && (target == "" || other.Target == c.Target)
	}), c), nil
}

func (r *Radio) queuedTarget(target string) (*call.Call, error) {
	if target != "" {
		return r.typedTarget(target)
	}
	if c := call.Best(r.board.Calls(), (*call.Call).Queued); c != nil {
		return c, nil
	}
	return nil, floor.ErrNotQueued
}
