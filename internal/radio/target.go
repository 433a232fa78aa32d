package radio

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file finds what a command's TARGET means.

// groupNamed returns the group with a name or ID, or nil. No name means the selected group.
func (r *Radio) groupNamed(name string) *group {
	if name == "" {
		return r.selected
	}
	for _, matches := range []func(*group) bool{
		func(g *group) bool { return strings.EqualFold(g.cfg.Name, name) },
		func(g *group) bool { return ident.Matches(g.cfg.ID, name) },
	} {
		if i := slices.IndexFunc(r.groups, matches); i >= 0 {
			return r.groups[i]
		}
	}
	return nil
}

func (r *Radio) requireGroup(name string) (*group, error) {
	if g := r.groupNamed(name); g != nil {
		return g, nil
	}
	if len(r.groups) == 0 {
		return nil, fmt.Errorf("no group is configured")
	}
	var names []string
	for _, g := range r.groups {
		names = append(names, g.cfg.Name)
	}
	return nil, fmt.Errorf("no group is called %s; this radio has %s", name, strings.Join(names, ", "))
}

// callNamed returns the call that a target means, or nil if it names no group and
// no user with whom we have a call.
func (r *Radio) callNamed(target string) *call {
	if target == "" {
		return r.defaultCall()
	}
	if g := r.groupNamed(target); g != nil {
		return g.foremost()
	}
	fits := func(c *call) bool { return c.privateStands() && ident.Matches(c.target, target) }
	return cmp.Or(r.firstCall(func(c *call) bool { return fits(c) && ident.UserPart(c.target) == target }), r.firstCall(fits))
}

// privateStands reports whether the call is a private one that runs, or is to be called again.
func (c *call) privateStands() bool {
	return c.kind == api.Private && (c.private.active() || c.private.owed())
}

// callToTalkIn is callNamed for the button, which goes first to where our user has asked for help.
func (r *Radio) callToTalkIn(target string) *call {
	if help := r.helpCall(); help != nil && target == "" {
		return help
	}
	c := r.callNamed(target)
	if c != nil && c.group != nil && c.group.call.callsForHelp() { // not even our own broadcast, which an answer would cut off
		return c.group.call
	}
	return c
}

func (r *Radio) defaultCall() *call {
	if t := r.microphone.pressed; t != nil {
		return t.c
	}
	c := cmp.Or(r.ringingCall(), r.firstCall((*call).privateStands))
	if c != nil {
		return c
	}
	if heard := r.firstCall((*call).heard); heard != nil {
		return heard.group.foremost()
	}
	if r.selected == nil {
		return nil
	}
	return r.selected.foremost()
}

func (r *Radio) ringingCall() *call { return r.firstCall((*call).ringing) }

// firstCall returns the best-ranked call that fits.
func (r *Radio) firstCall(fits func(*call) bool) (best *call) {
	for _, c := range r.calls() {
		if fits(c) && (best == nil || c.rank() > best.rank()) {
			best = c
		}
	}
	return best
}

func (c *call) heard() bool {
	if c.group == nil || c.session == nil {
		return false
	}
	_, talking := c.session.floor.Talker()
	return talking
}

// foremost returns the one among a group's calls that its name stands for. A
// broadcast never stands in the way of a call above basic.
func (g *group) foremost() *call {
	b := g.broadcastIn(callctl.B2, callctl.B3)
	urgent := g.r.inEmergency() || g.call.established() && g.call.callType() != api.Basic
	if b == nil || !b.ours() && (urgent || g.call.ringing() || g.call.transmission != nil) {
		return g.call
	}
	return b
}

// requireCall is callNamed for commands that start nothing.
func (r *Radio) requireCall(target string) (*call, error) {
	if c := r.callNamed(target); c != nil {
		return c, nil
	}
	if target == "" {
		return nil, fmt.Errorf("there is no call")
	}
	return nil, fmt.Errorf("there is no call with %s, and no group of that name", target)
}
