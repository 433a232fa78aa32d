package radio

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online"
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
	return cmp.Or(r.privateNamed(target), r.adhocNamed(target))
}

// adhocNamed takes no name, and the word for the kind, for the foremost of them.
func (r *Radio) adhocNamed(target string) *call.Call {
	return call.Best(r.online.Calls(), func(c *call.Call) bool {
		return c.Kind.Name == api.Adhoc && (target == "" || strings.EqualFold(target, online.AdhocName) || ident.Matches(c.Target, target))
	})
}

// standing lists the private and ad hoc calls that run or are to be called again, by either way.
func (r *Radio) standing() []*call.Call { return append(r.privates.Standing(), r.online.Calls()...) }

func (r *Radio) privateNamed(target string) *call.Call {
	standing := r.standing()
	fits := func(c *call.Call) bool {
		return ident.Matches(c.Target, target) || c.Ours() && ident.Matches(c.CalledAlias, target)
	}
	return cmp.Or(call.Best(standing, func(c *call.Call) bool { return fits(c) && ident.UserPart(c.Target) == target }), call.Best(standing, fits))
}

// callToTalkIn is callNamed for the button, which goes first to where our user has asked for help.
func (r *Radio) callToTalkIn(target string) *call.Call {
	if help := r.board.HelpCall(); help != nil && target == "" {
		return help
	}
	c := r.callNamed(target)
	if c != nil && c.Principal().CallsForHelp() { // not even our own broadcast, which an answer would cut off
		return c.Principal()
	}
	return c
}

func (r *Radio) defaultCall() *call.Call {
	c := cmp.Or(r.board.Pressed(), call.Best(r.board.Calls(), (*call.Call).Ringing), call.Best(r.standing(), func(*call.Call) bool { return true }))
	if c != nil {
		return c
	}
	g := r.groups.Selected()
	if heard := call.Best(r.groups.Calls(), (*call.Call).Taken); heard != nil {
		g = r.groups.Of(heard)
	}
	if g == nil {
		return nil
	}
	return g.Foremost()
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
