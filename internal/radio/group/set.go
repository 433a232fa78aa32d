package group

// This file holds a radio's groups, and finds one by its name, ID, address or call.

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
)

// Set is the groups of one radio.
type Set struct {
	board    *call.Board
	groups   []*Group
	selected *Group
}

// NewSet returns a set that has no groups until Open.
func NewSet(b *call.Board) *Set { return &Set{board: b} }

// All lists the groups in the configuration's order.
func (s *Set) All() []*Group { return s.groups }

// Selected returns the group that is meant when none is named. It is nil only if there are no groups.
func (s *Set) Selected() *Group { return s.selected }

// Select makes a group the selected group. nil selects none.
func (s *Set) Select(g *Group) {
	s.selected = g
	s.board.Selected = nil
	if g != nil {
		s.board.Selected = g.Call
	}
}

// first returns the first group that fits, or nil.
func (s *Set) first(fits func(*Group) bool) *Group {
	if i := slices.IndexFunc(s.groups, fits); i >= 0 {
		return s.groups[i]
	}
	return nil
}

// ByID returns the group with exactly that ID, or nil.
func (s *Set) ByID(id string) *Group {
	return s.first(func(g *Group) bool { return g.Settings.ID == id })
}

// Of returns the group of a call or broadcast, or nil for a call of another kind.
func (s *Set) Of(c *call.Call) *Group {
	return s.first(func(g *Group) bool { return g.Call == c.Principal() })
}

// At returns the group that listens at an address and port, or nil.
func (s *Set) At(at netip.AddrPort) *Group {
	return s.first(func(g *Group) bool { return g.Settings.Address == at.Addr() && slices.Contains(g.ports(), at.Port()) })
}

// Named returns the group with a name or ID, or nil. No name means the selected group.
func (s *Set) Named(name string) *Group {
	if name == "" {
		return s.selected
	}
	return cmp.Or(
		s.first(func(g *Group) bool { return strings.EqualFold(g.Settings.Name, name) }),
		s.first(func(g *Group) bool { return ident.Matches(g.Settings.ID, name) }),
	)
}

// Require returns the group with a name or ID, like Named, or an error that tells the user which groups there are.
func (s *Set) Require(name string) (*Group, error) {
	if g := s.Named(name); g != nil {
		return g, nil
	}
	if len(s.groups) == 0 {
		return nil, ErrNone
	}
	var names []string
	for _, g := range s.groups {
		names = append(names, g.Settings.Name)
	}
	return nil, fmt.Errorf("no group is called %s; this radio has %s", name, strings.Join(names, ", "))
}

// ErrNone is the refusal of a radio without groups.
var ErrNone = errors.New("no group is configured")

// Calls lists each group's call, and then its broadcasts.
func (s *Set) Calls() (all []*call.Call) {
	for _, g := range s.groups {
		all = append(all, g.Call)
		for _, b := range g.broadcasts {
			all = append(all, b.call)
		}
	}
	return all
}

// Alerting reports whether our user's alert is raised in any group.
func (s *Set) Alerting() bool { return s.first((*Group).Alerting) != nil }

// Search looks for the calls that we have missed, and announces the calls that we are in, so that any split is mended.
func (s *Set) Search() {
	for _, g := range s.groups {
		g.machine.Search()
		g.machine.Reassert()
	}
}

// Holdings counts what the groups hold, for the check against leaks.
type Holdings struct {
	// Broadcasts, EarlyPackets and Waiters should be zero once the groups' calls are over.
	Broadcasts, EarlyPackets, Waiters int
	// Joins counts the multicast memberships that the groups keep for good.
	Joins int
}

// Held counts what the groups hold now.
func (s *Set) Held() Holdings {
	var held Holdings
	for _, g := range s.groups {
		held.Broadcasts += len(g.broadcasts)
		held.EarlyPackets += len(g.early.packets)
		held.Waiters += g.Call.Waiters()
		held.Joins += len(g.ports())
	}
	return held
}
