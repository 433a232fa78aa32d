package group

import (
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// Set is the groups of one radio.
type Set struct {
	board    *call.Board
	groups   []*Group
	selected *Group
}

// NewSet returns a set that has no groups until Open.
func NewSet(b *call.Board) *Set { return &Set{board: b} }

// All lists them in the configuration's order.
func (s *Set) All() []*Group { return s.groups }

// Selected returns the group that is meant when none is named. It is nil only if there are none.
func (s *Set) Selected() *Group { return s.selected }

// Select changes it.
func (s *Set) Select(g *Group) {
	if s.selected, s.board.Selected = g, nil; g != nil {
		s.board.Selected = g.Call
	}
}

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

// Require is Named, with an error in place of nil.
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

// Alerting reports whether our user's alert is up in any.
func (s *Set) Alerting() bool { return s.first((*Group).Alerting) != nil }

// Search looks for the calls that we have missed, and lets the members compare those that we are in.
func (s *Set) Search() {
	for _, g := range s.groups {
		g.machine.Search()
		g.machine.Reassert()
	}
}

// callTag is 16 bits of the CRC-32 of the group's ID, and then the call identifier.
func (g *Group) callTag() uint32 {
	return crc32.ChecksumIEEE([]byte(g.Settings.ID))<<16 | uint32(g.machine.Info().CallID)
}

// CallAt returns what our hellos at an address say of the call that we are in there, or zero.
func (s *Set) CallAt(address netip.Addr) uint32 {
	if g := s.first(func(g *Group) bool { return g.Settings.Address == address && g.Call.Established() }); g != nil {
		return g.callTag()
	}
	return 0
}

// HearNeighbour takes a packet of discovery. Its hello shows a split, or a call that we have
// missed, sooner than the call's next announcement would.
func (s *Set) HearNeighbour(p *discovery.Packet, at netip.Addr) {
	for _, g := range s.groups {
		if g.Settings.Address != at {
			continue
		}
		if p.User != s.board.Settings.User && !p.Leaving {
			g.Call.HeardAt = s.board.Now()
		}
		if p.Hello != nil && p.Hello.Wanted != "" && len(p.Talking) > 0 && g.Call.Established() && p.Hello.Call == g.callTag() {
			g.hearAsk(p.User)
		}
		if p.Hello != nil && p.Hello.Call != 0 && g.callTag()>>16 == p.Hello.Call>>16 && g.callTag() != p.Hello.Call {
			g.machine.Reassert()
			g.machine.Search()
		}
	}
}

// NeighbourLost forgets the company of a group in which all that we heard was from those who have gone.
func (s *Set) NeighbourLost(n *neighbours.Neighbour) {
	for _, g := range s.groups {
		if g.members() == 0 && g.Call.HeardAt <= n.HeardAt+call.ReportGap {
			g.Call.HeardAt = loop.Never
		}
	}
}

// Held returns how much the groups hold that should go when their calls are over, and how many joins are theirs for good.
func (s *Set) Held() (broadcasts, earlyPackets, waiters, joins int) {
	for _, g := range s.groups {
		broadcasts, earlyPackets = broadcasts+len(g.broadcasts), earlyPackets+len(g.early.packets)
		waiters, joins = waiters+g.Call.Waiters(), joins+len(g.ports())
	}
	return broadcasts, earlyPackets, waiters, joins
}
