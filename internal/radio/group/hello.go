package group

import (
	"hash/crc32"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file joins the groups to discovery. Each hello bears a tag of the call that its sender is in. That shows a group
// which has split into two calls, or a call that we have missed, sooner than the call's next announcement would.

// callTag is the low 16 bits of the CRC-32 of a group's ID, followed by the 16 bits of the call identifier.
type callTag uint32

const callIDBits = 16

func (t callTag) isOtherCallOfSameGroup(other callTag) bool {
	return t != other && t>>callIDBits == other>>callIDBits
}

func (g *Group) callTag() callTag {
	return callTag(crc32.ChecksumIEEE([]byte(g.Settings.ID)))<<callIDBits | callTag(g.machine.Info().CallID)
}

// CallAt returns, for our hellos at a group's address, the tag of the call that we are in there. It is zero for no call.
func (s *Set) CallAt(address netip.Addr) uint32 {
	if g := s.first(func(g *Group) bool { return g.Settings.Address == address && g.Call.Established() }); g != nil {
		return uint32(g.callTag())
	}
	return 0
}

// HearNeighbour takes a packet of discovery that has come to an address.
func (s *Set) HearNeighbour(p *discovery.Packet, at netip.Addr) {
	for _, g := range s.groups {
		if g.Settings.Address == at {
			g.hearNeighbour(p)
		}
	}
}

// hearNeighbour takes a packet of discovery as a sign of life in the group, and counts a talker's roll call.
// If a hello shows another call of this group, the machine announces ours and looks for the other.
func (g *Group) hearNeighbour(p *discovery.Packet) {
	if p.User != g.board.Settings.User && !p.Leaving {
		g.Call.HeardAt = g.board.Now()
	}
	if p.Hello == nil {
		return
	}
	theirs := callTag(p.Hello.Call)
	isRollCall := p.Hello.Wanted != "" && len(p.Talking) > 0
	if isRollCall && g.Call.Established() && theirs == g.callTag() {
		g.noteRollCall(p.User)
	}
	if theirs != 0 && theirs.isOtherCallOfSameGroup(g.callTag()) {
		g.machine.Reassert()
		g.machine.Search()
	}
}

// NeighbourLost forgets the signs of life in each group that is now empty, unless some came after the neighbour's last word.
func (s *Set) NeighbourLost(n *neighbours.Neighbour) {
	for _, g := range s.groups {
		if g.membersInRange() == 0 && g.Call.HeardAt <= n.HeardAt+call.ReportGap {
			g.Call.HeardAt = loop.Never
		}
	}
}
