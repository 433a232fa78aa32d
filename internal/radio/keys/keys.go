// Package keys holds a radio's keys, and decides what they must protect: which
// datagrams are authentic, and who may be called in the clear.
package keys

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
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

	groups     []*Group
	members    members
	used       UsedKeys
	signatures signatures
	expiry     *timers.Timer
	strangers  map[netip.Addr]*timers.Timer
}

// Group is the keys of one configured group.
type Group struct {
	// Ring is nil in the clear. A reload changes it in place, for the calls that use it.
	Ring *secure.Ring

	keys    *Keys
	cfg     settings.Group
	senders []sender
}

// New returns the keys of the configured groups. learnt is told when Members or UsedKeys has changed.
func New(l *loop.Loop, cfg *settings.Radio, known []Member, used UsedKeys, learnt func()) *Keys {
	k := &Keys{loop: l, cfg: cfg, used: used, vault: secure.NewVault(cfg.User), strangers: map[netip.Addr]*timers.Timer{}, signatures: newSignatures(l)}
	k.expiry = l.NewTimer(k.watchExpiry)
	k.Reload()
	k.restore(known, learnt)
	return k
}

// Vault returns what makes the protection of a call from its own key.
func (k *Keys) Vault() *secure.Vault { return k.vault }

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
	k.groups = groups
	clear(k.signatures.valid)
	k.watchExpiry()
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

// AnyGroupKeyed reports whether any group has a key.
func (k *Keys) AnyGroupKeyed() bool { return k.first((*Group).keyed) != nil }

// Rings lists those of the groups that have keys.
func (k *Keys) Rings() (all []*secure.Ring) {
	for _, g := range k.groups {
		if g.keyed() {
			all = append(all, g.Ring)
		}
	}
	return all
}

// Holds reports whether a key is still that of some group.
func (k *Keys) Holds(key *secure.Ring) bool { return k.holding(key) != nil }

func (k *Keys) holding(key *secure.Ring) *Group {
	return k.first(func(g *Group) bool { return g.Ring.SharesKey(key) })
}

// Media returns what protects the group's speech and floor control, or nil. They are protected whatever a peer's SDP says.
func (g *Group) Media() secure.Protection {
	if g.Ring == nil {
		return nil
	}
	return groupMedia{g.Ring, g}
}
