package conversation

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file holds conversations to our user's permissions, and to the radio's limits.

func (s *Set) denied(permission callctl.Permissions) bool {
	return s.board.Settings.Deny&permission != 0
}

// checkMayRaise returns why our user may not make a running call of a kind an emergency, or nil.
func (s *Set) checkMayRaise(kind api.Kind) error {
	switch {
	case kind == api.Private && s.denied(callctl.PrivateEmergency):
		return fmt.Errorf("%w to make an emergency private call", callctl.ErrNotPermitted)
	case kind == api.Adhoc && s.denied(callctl.UpgradeEmergency):
		return fmt.Errorf("%w to make it a call of that type", callctl.ErrNotPermitted)
	}
	return nil
}

// permittedMode returns the nearest to a mode that our user's permissions allow.
func (s *Set) permittedMode(mode way.Mode) way.Mode {
	switch {
	case s.denied(callctl.AutomaticCommencement):
		return way.Manual
	case mode == way.Manual && s.denied(callctl.ManualCommencement):
		return way.Automatic
	}
	return mode
}

// checkMayCall returns why our user may not place a private call, or nil. An emergency need not ring.
func (s *Set) checkMayCall(w *wish, emergency bool) error {
	mustRing := s.denied(callctl.AutomaticCommencement) || !emergency && (w.mode == way.Manual || w.firstToAnswer)
	switch {
	case s.denied(callctl.StartPrivate):
		return fmt.Errorf("%w to make private calls", callctl.ErrNotPermitted)
	case mustRing && s.denied(callctl.ManualCommencement):
		return fmt.Errorf("%w to make a private call that rings", callctl.ErrNotPermitted)
	}
	return nil
}

// takesRoom reports whether a conversation counts against the limit of its kind. An emergency that is only being called
// again does not, so that it keeps no call out in which our user could be heard.
func (c *conversation) takesRoom() bool {
	redialling := c.isPursued() && c.carrier == nil && !c.isJustAsked()
	return !c.closing && !c.companionOnly && !redialling
}

// ownCall is the argument own of makeRoom for a call that is our user's doing.
const ownCall = true

// makeRoom reports whether a call of some kind and type fits within the radio's limit, and may end another call to make it fit.
// own says that the call is our user's doing, and the conversations in spared are not counted. Our user's own emergencies are
// never displaced, and never keep another of theirs out.
func (s *Set) makeRoom(kind api.Kind, t api.CallType, own bool, spared ...*conversation) bool {
	limit := s.board.Settings.MaxPrivateCalls
	if kind == api.Adhoc {
		limit = maxAdhocCalls
	} else if s.board.Settings.Strict { // the standard lets no private call displace another
		t = api.Basic
	}
	var running []*call.Call
	for _, c := range s.all {
		switch {
		case c.call.Kind.Name != kind || !c.takesRoom() || slices.Contains(spared, c):
		case c.isPursued():
			limit--
		default:
			running = append(running, c.call)
		}
	}
	if len(running) == 0 && limit <= 0 {
		return own && t == api.Emergency && !s.board.Closing
	}
	return s.board.MakeRoom(running, limit, t, func(*call.Call) bool { return false })
}

// displaceFor ends an ordinary call if there is no room for an emergency of our user's that has just connected. If no call can
// be ended, the emergency goes on above the limit.
func (s *Set) displaceFor(c *conversation) {
	s.makeRoom(c.call.Kind.Name, api.Emergency, ownCall, c)
}

// displacesLater reports whether an emergency that our user has just asked for leaves the other calls alone until it has
// been answered. It may never be, and one of those calls may have the only listener. The exception is a callee who is near,
// while the other private calls are direct: their users are in range too, and can still be reached in a group.
func (c *conversation) displacesLater() bool {
	p, isPrivate := c.kind.(*private)
	if !isPrivate || c.help == nil || c.board.Settings.Strict || c.board.Closing {
		return false
	}
	isNear := func(callee *callee) bool { return c.board.Neighbours.Neighbour(callee.user) != nil }
	isRelayed := func(other *conversation) bool {
		return other.established() && other.call.Kind.Name == api.Private && other.call.Kind.Relayed
	}
	return !slices.ContainsFunc(p.callees, isNear) || slices.ContainsFunc(c.set.all, isRelayed)
}

// admit lets a conversation that our user has just asked for join the others, or forgets it.
func (s *Set) admit(c *conversation, asked api.CallType, spared *conversation) error {
	t := cmp.Or(asked, api.Basic)
	if c.help != nil {
		t = api.Emergency
	} else if t == api.Emergency { // which our user is not permitted
		t = api.Basic
		asked = ""
	}
	err := c.call.AskForHelp(asked, func() error {
		if asked == api.Emergency && c.displacesLater() {
			return nil
		}
		if len(s.all) > maxConversations && c.help == nil || !s.makeRoom(c.call.Kind.Name, t, ownCall, c, spared) {
			return callctl.ErrCallLimit
		}
		return nil
	})
	if err != nil {
		c.discard()
	}
	return err
}
