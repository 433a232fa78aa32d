// Package keys holds a radio's keys, and decides what they must protect: which
// datagrams are authentic, and who may be called in the clear.
package keys

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/timers"
)

// Keys is a radio's security state.
type Keys struct {
	loop  *loop.Loop
	cfg   *settings.Radio
	vault *secure.Vault
	// Discovery seals all the packets of discovery and surveys.
	Discovery secure.Sealer

	groups []*Group
	// members holds the keyed groups in which each user was ever heard. They are never
	// forgotten, so jamming a group cannot bring a call with its members into the clear.
	members   map[string][]*Group
	strangers map[netip.Addr]*timers.Timer
}

// Group is the keys of one configured group.
type Group struct {
	// Ring is nil in the clear. A reload changes it in place, for the calls that use it.
	Ring *secure.Ring

	keys    *Keys
	cfg     settings.Group
	removed bool // by a reload
}

// New returns the keys of the configured groups.
func New(l *loop.Loop, cfg *settings.Radio) *Keys {
	k := &Keys{loop: l, cfg: cfg, vault: secure.NewVault(cfg.User), members: map[string][]*Group{}, strangers: map[netip.Addr]*timers.Timer{}}
	k.Reload()
	return k
}

// Reload follows a change of the configured groups.
func (k *Keys) Reload() {
	var groups []*Group
	for _, cfg := range k.cfg.Groups {
		g := cmp.Or(k.Group(cfg.ID), &Group{keys: k})
		if ring := k.vault.Ring(cfg.Keys); ring != nil && g.Ring != nil {
			*g.Ring = *ring
		} else {
			g.Ring = ring
		}
		g.cfg, groups = cfg, append(groups, g)
	}
	for _, g := range k.groups {
		g.removed = !slices.Contains(groups, g)
	}
	k.groups = groups
}

func (k *Keys) first(fits func(*Group) bool) *Group {
	if i := slices.IndexFunc(k.groups, fits); i >= 0 {
		return k.groups[i]
	}
	return nil
}

// Group returns the group with an ID, or nil.
func (k *Keys) Group(id string) *Group {
	return k.first(func(g *Group) bool { return g.cfg.ID == id })
}

// At returns the first group at an address, whose keys protect discovery there, or nil.
func (k *Keys) At(address netip.Addr) *Group {
	return k.first(func(g *Group) bool { return g.cfg.Address == address })
}

func (g *Group) keyed() bool { return g.Ring != nil }

// Any reports whether any group has a key.
func (k *Keys) Any() bool { return k.first((*Group).keyed) != nil }

// Holds reports whether a key is still that of some group.
func (k *Keys) Holds(key *secure.Ring) bool {
	return k.first(func(g *Group) bool { return g.Ring.SharesKey(key) }) != nil
}

// Media returns what protects the group's speech and floor control, or nil. They are protected whatever a peer's SDP says.
func (g *Group) Media() secure.Protection {
	if g.Ring == nil {
		return nil
	}
	return g.Ring
}

// NoteMember remembers that a user has been heard under a group's key. A nil group is none.
func (k *Keys) NoteMember(user string, keyed *Group) {
	if known := k.members[user]; keyed != nil && !slices.Contains(known, keyed) && (known != nil || len(k.members) < discovery.MaxMemberships) {
		k.members[user] = append(slices.DeleteFunc(known, func(g *Group) bool { return g.removed }), keyed)
	}
}

// MemberRing returns the keys of a group in which a user has been heard, or nil.
func (k *Keys) MemberRing(user string) *secure.Ring {
	for _, g := range k.members[user] {
		if !g.removed && g.keyed() {
			return g.Ring
		}
	}
	return nil
}

// RingFor returns the keys for a private call with a user, or nil for a clear one.
// A configured peer counts as a member of the first keyed group, whatever is heard in the clear.
func (k *Keys) RingFor(user string) *secure.Ring {
	if ring := k.MemberRing(user); ring != nil {
		return ring
	}
	if g, peer := k.first((*Group).keyed), k.cfg.Peer(user); g != nil && peer != nil && !peer.Clear {
		return g.Ring
	}
	return nil
}

// MayCallInClear reports whether a private call with a user may do without a key.
func (k *Keys) MayCallInClear(user string) bool {
	peer := k.cfg.Peer(user)
	return k.MemberRing(user) == nil && (k.cfg.AllowClear || peer != nil && peer.Clear)
}
