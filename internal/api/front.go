package api

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
)

// This file reads a Status for the front ends that have a screen, so that all of them show the same call.
// The names of states are those of TS 24.379 clauses 10 and 11, which package callctl describes.

func (c CallStatus) in(states ...callctl.State) bool {
	return slices.Contains(states, callctl.State(c.States.Call))
}

// Left reports whether our user is out of a call that is still remembered.
func (c CallStatus) Left() bool { return c.in(callctl.S6, callctl.S7, callctl.B4) || c.Over() }

// Calling reports whether the call is being set up, and does not wait for our user.
func (c CallStatus) Calling() bool {
	return c.in(callctl.S2, callctl.P2, callctl.P5, StateCalling, StateAnswering) && !c.Ringing
}

// rank orders calls by urgency and then by kind, as the loudspeaker does. The highest rank is the foremost, and a call that we
// have left is last.
func (c CallStatus) rank() int {
	switch {
	case c.Left():
		return 0
	case c.Type == Emergency:
		return 6
	case c.Type == ImminentPeril:
		return 5
	case c.Kind == Private:
		return 4
	case c.Kind == Adhoc:
		return 3
	case c.Kind == Broadcast:
		return 2
	}
	return 1
}

// Ranked returns the calls that fit, foremost first.
func (s *Status) Ranked(fits func(CallStatus) bool) []CallStatus {
	found := slices.DeleteFunc(slices.Clone(s.Calls), func(c CallStatus) bool { return !fits(c) })
	slices.SortStableFunc(found, func(a, b CallStatus) int { return cmp.Compare(b.rank(), a.rank()) })
	return found
}

// GroupCall returns a group's foremost call. If the group has none, the result only names the group.
func (s *Status) GroupCall(id string) CallStatus {
	return s.foremostOrGroup(id, func(c CallStatus) bool { return !c.Kind.Personal() })
}

// foremostOrGroup returns the foremost call with a target that fits. Without one it takes the target for a group with no call.
func (s *Status) foremostOrGroup(target string, fits func(CallStatus) bool) CallStatus {
	if calls := s.Ranked(func(c CallStatus) bool { return c.Target == target && fits(c) }); len(calls) > 0 {
		return calls[0]
	}
	return CallStatus{Kind: Group, Target: target}
}

// Front returns the call that a screen shows and its buttons mean. Unlike the command
// line's default, it does not follow a talker in another group, who could start just
// before a press and so redirect it.
func (s *Status) Front() CallStatus {
	if pressed := s.Ranked(func(c CallStatus) bool { return c.Transmitting && !c.Duplex }); len(pressed) > 0 {
		return pressed[0]
	}
	if s.HelpTarget != "" {
		return s.foremostOrGroup(cmp.Or(s.ButtonTarget, s.HelpTarget), func(c CallStatus) bool { return c.Kind != Broadcast })
	}
	ringing := s.Ranked(func(c CallStatus) bool { return c.Ringing })
	withButton := s.Ranked(func(c CallStatus) bool { return c.Target == s.ButtonTarget && !c.Left() })
	personal := s.Ranked(func(c CallStatus) bool { return c.Kind.Personal() && !c.Left() && !c.Abandoned })
	if calls := slices.Concat(ringing, withButton, personal); len(calls) > 0 {
		return calls[0]
	}
	return s.GroupCall(s.Selected)
}
