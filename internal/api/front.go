package api

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
)

// This file is what the front ends that have a screen agree on.

func (c CallStatus) in(states ...callctl.State) bool {
	return slices.Contains(states, callctl.State(c.States.Call))
}

// Left reports whether our user is out of a call that is still remembered.
func (c CallStatus) Left() bool { return c.in(callctl.S6, callctl.S7, callctl.B4) || c.Over() }

// Calling reports whether it is being set up, and does not wait for our user.
func (c CallStatus) Calling() bool {
	return c.in(callctl.S2, callctl.P2, callctl.P5, StateCalling, StateAnswering) && !c.Ringing
}

// rank follows the order in which the loudspeaker chooses a call.
func (c CallStatus) rank() int {
	if c.Left() {
		return 0
	}
	return 6 - slices.Index([]bool{c.Type == Emergency, c.Type == ImminentPeril, c.Kind == Private, c.Kind == Adhoc, c.Kind == Broadcast, true}, true)
}

// Ranked returns the calls that fit, foremost first.
func (s *Status) Ranked(fits func(CallStatus) bool) []CallStatus {
	found := slices.DeleteFunc(slices.Clone(s.Calls), func(c CallStatus) bool { return !fits(c) })
	slices.SortStableFunc(found, func(a, b CallStatus) int { return cmp.Compare(b.rank(), a.rank()) })
	return found
}

// GroupCall returns a group's foremost call, or just the group if it has none.
func (s *Status) GroupCall(id string) CallStatus {
	return append(s.Ranked(func(c CallStatus) bool { return !c.Kind.Personal() && c.Target == id }), CallStatus{Kind: Group, Target: id})[0]
}

// Front returns the call that a screen shows and its buttons mean. Unlike the command
// line's default, it does not follow a talker in another group, who could start just
// before a press and so redirect it.
func (s *Status) Front() CallStatus {
	var help []CallStatus
	if s.HelpTarget != "" {
		target := cmp.Or(s.ButtonTarget, s.HelpTarget)
		help = s.Ranked(func(c CallStatus) bool { return c.Kind != Broadcast && c.Target == target })
		help = append(help, CallStatus{Kind: Group, Target: target}) // a group needs no call yet
	}
	return slices.Concat(
		s.Ranked(func(c CallStatus) bool { return c.Transmitting && !c.Duplex }),
		help,
		s.Ranked(func(c CallStatus) bool { return c.Ringing }),
		s.Ranked(func(c CallStatus) bool { return c.Target == s.ButtonTarget && !c.Left() }),
		s.Ranked(func(c CallStatus) bool { return c.Kind.Personal() && !c.Left() && !c.Abandoned }),
		[]CallStatus{s.GroupCall(s.Selected)})[0]
}
