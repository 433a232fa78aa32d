package keys

// This file holds the keys of each configured group, follows a reload, and looks groups up.

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/timers"
)

// Keys is a radio's keys, and what it has learnt under them.
type Keys struct {
	// Discovery seals all the packets of discovery and surveys.
	Discovery secure.Sealer

	loop    *loop.Loop
	cfg     *settings.Radio
	vault   *secure.Vault
	changed func() // is told when there is something new to save

	groups     []*Group
	members    map[string]*member // by user
	used       UsedKeys
	signatures signatures
	expiry     *timers.Timer                // runs until the identity is next checked
	strangers  map[netip.Addr]*timers.Timer // each runs while the radio at its address is reported
}

// Group is the keys of one configured group.
type Group struct {
	// Ring is nil in the clear. A reload changes the ring in place, so that running calls get the new keys.
	Ring *secure.Ring

	keys    *Keys
	cfg     settings.Group
	senders []sender
}

// New returns the keys of the configured groups. known and used are what an earlier run has saved of Members and
// UsedKeys, and changed is called when either has something new.
func New(l *loop.Loop, cfg *settings.Radio, known []Member, used UsedKeys, changed func()) *Keys {
	k := &Keys{
		loop:       l,
		cfg:        cfg,
		vault:      secure.NewVault(cfg.User),
		changed:    changed,
		members:    map[string]*member{},
		used:       used,
		signatures: newSignatures(l),
		strangers:  map[netip.Addr]*timers.Timer{},
	}
	k.expiry = l.NewTimer(k.watchExpiry)
	k.Reload()
	k.restoreMembers(known)
	return k
}

// Vault returns what makes the protection of a call from its own key.
func (k *Keys) Vault() *secure.Vault { return k.vault }

// Reload follows a change of the configured groups or identity. A group that stays keeps its Group.
func (k *Keys) Reload() {
	var groups []*Group
	for _, cfg := range k.cfg.Groups {
		g := cmp.Or(k.Group(cfg.ID), &Group{keys: k})
		if ring := k.vault.Ring(cfg.Keys); ring != nil && g.Ring != nil {
			*g.Ring = *ring
		} else {
			g.Ring = ring
		}
		g.cfg = cfg
		groups = append(groups, g)
	}
	k.groups = groups
	clear(k.signatures.valid)
	k.watchExpiry()
}

func (k *Keys) firstGroup(fits func(*Group) bool) *Group {
	if i := slices.IndexFunc(k.groups, fits); i >= 0 {
		return k.groups[i]
	}
	return nil
}

// Group returns the group with an ID, or nil.
func (k *Keys) Group(id string) *Group {
	return k.firstGroup(func(g *Group) bool { return g.cfg.ID == id })
}

// At returns the first group at an address, or nil. That group's keys protect discovery at the address.
func (k *Keys) At(address netip.Addr) *Group {
	return k.firstGroup(func(g *Group) bool { return g.cfg.Address == address })
}

func (g *Group) keyed() bool { return g.Ring != nil }

// AnyGroupKeyed reports whether any group has a key.
func (k *Keys) AnyGroupKeyed() bool { return k.firstGroup((*Group).keyed) != nil }

// Rings lists the rings of the groups that have keys, in the configured order.
func (k *Keys) Rings() (all []*secure.Ring) {
	for _, g := range k.groups {
		if g.keyed() {
			all = append(all, g.Ring)
		}
	}
	return all
}

// Holds reports whether one of our groups still has the key in a ring. The ring may be nil.
func (k *Keys) Holds(key *secure.Ring) bool { return k.groupHolding(key) != nil }

func (k *Keys) groupHolding(key *secure.Ring) *Group {
	return k.firstGroup(func(g *Group) bool { return g.Ring.SharesKey(key) })
}

// Media returns what protects the group's speech and floor control, whatever a peer's SDP says. It is nil in the clear.
func (g *Group) Media() secure.Protection {
	if g.Ring == nil {
		return nil
	}
	return groupMedia{g.Ring, g}
}
