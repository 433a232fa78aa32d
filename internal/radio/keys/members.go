package keys

import (
	"cmp"
	"hash/crc32"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file chooses the protection of private calls. The configuration decides. Where it leaves
// the choice open, what has been heard of a user can raise it, for good, and nothing heard lowers it.

// Member is the strongest protection that a user has been seen with. It outlives a restart.
type Member struct {
	User string `json:"user"`
	// Groups are the IDs of those whose keys vouch for the user: the first in which it was
	// heard, and any that it has claimed under that key. Another group's member can use any name.
	Groups []string `json:"groups,omitempty"`
	// Identity says that its identity key has been verified, and Tags that its radio authenticates the rest of such a call.
	Identity bool `json:"identity,omitempty"`
	Tags     bool `json:"tags,omitempty"`
}

type member struct {
	Member
	// From its last hello under such a key: the other groups that it claims, or, if it is of a release that does not say, its address.
	claims  []uint16
	address netip.Addr
}

type members struct {
	byUser map[string]*member
	learnt func()
}

func (k *Keys) restore(known []Member, learnt func()) {
	k.members = members{map[string]*member{}, learnt}
	for _, m := range known[:min(len(known), discovery.MaxMemberships)] {
		if peer := k.cfg.Peer(m.User); peer == nil || !peer.Clear {
			k.members.byUser[m.User] = &member{Member: m}
		}
	}
}

// Members lists what is to be saved.
func (k *Keys) Members() (all []Member) {
	for _, user := range slices.Sorted(maps.Keys(k.members.byUser)) {
		m := k.members.byUser[user].Member
		m.Groups = slices.Clone(m.Groups)
		all = append(all, m)
	}
	return all
}

// Forget drops what has been seen of a user.
func (k *Keys) Forget(user string) { delete(k.members.byUser, user) }

// full is a table that cannot remember another user. Then no stranger is called in the clear.
func (k *Keys) full() bool { return len(k.members.byUser) >= discovery.MaxMemberships }

func (k *Keys) member(user string) *member {
	return cmp.Or(k.members.byUser[user], &member{Member: Member{User: user}})
}

func (k *Keys) keep(m *member) {
	if k.members.byUser[m.User] == nil && k.full() {
		return
	}
	k.members.byUser[m.User] = m
	k.members.learnt()
}

// vouching returns the first of a user's groups that still has a key here and fits, or nil.
func (k *Keys) vouching(user string, fits func(*Group) bool) *Group {
	if m := k.members.byUser[user]; m != nil {
		for _, id := range m.Groups {
			if g := k.Group(id); g != nil && g.keyed() && fits(g) {
				return g
			}
		}
	}
	return nil
}

func (k *Keys) memberOf(user string) *Group { return k.vouching(user, (*Group).keyed) }

// configuredFor returns the group whose key a peer needs, unless it is heard in another; or nil.
func (k *Keys) configuredFor(user string) *Group {
	if peer := k.cfg.Peer(user); peer != nil && !peer.Clear {
		return k.first((*Group).keyed)
	}
	return nil
}

func claim(g *Group) uint16 { return uint16(crc32.ChecksumIEEE([]byte(g.cfg.ID))) }

// Claims returns what our hellos at an address say of our other keyed groups. It is nil for a group in the clear.
func (k *Keys) Claims(address netip.Addr) (claims []uint16) {
	if here := k.At(address); here == nil || !here.keyed() {
		return nil
	}
	claims = []uint16{}
	for _, g := range k.groups {
		if g.keyed() && g.cfg.Address != address {
			claims = append(claims, claim(g))
		}
	}
	return claims
}

// AdmitDiscovery takes a packet of discovery under a group's key, and reports whether that vouches for its user.
func (k *Keys) AdmitDiscovery(p *discovery.Packet, g *Group, from netip.Addr) bool {
	peer := k.cfg.Peer(p.User)
	if !k.admit(p.User, g, from, k.configuredFor(p.User) == nil || peer.Address == from) {
		return false
	}
	if m := k.member(p.User); p.Hello != nil {
		if m.claims, m.address = p.Hello.KeyedGroups, (netip.Addr{}); m.claims == nil {
			m.address = from
		}
	}
	return true
}

// Vouches reports whether the key that has tagged a user's call, which is some group's, is one of that user's.
func (k *Keys) Vouches(key *secure.Ring, user string, from netip.Addr) bool {
	if configured := k.configuredFor(user); configured != nil && !k.Known(user) {
		return configured.Ring.SharesKey(key)
	}
	return k.admit(user, k.holding(key), from, true)
}

// admit remembers that a group vouches for a user, if it does. mayBeFirst says that any will do for one who has none yet.
func (k *Keys) admit(user string, g *Group, from netip.Addr, mayBeFirst bool) bool {
	m := k.member(user)
	switch {
	case k.vouching(user, func(other *Group) bool { return other.Ring.SharesKey(g.Ring) }) != nil:
		return true
	case k.Known(user) && !slices.Contains(m.claims, claim(g)) && m.address != from, !k.Known(user) && !mayBeFirst:
		return false
	}
	m.Groups = append(m.Groups, g.cfg.ID)
	k.keep(m)
	return true
}

// Accepts reports whether a group's key may key a user's call through a server: one of that user's, or any if none is known.
func (k *Keys) Accepts(ring *secure.Ring, user string) bool {
	return !k.Known(user) || k.vouching(user, func(g *Group) bool { return g.Ring.SharesKey(ring) }) != nil
}

// Known reports whether a group's key vouches for a user.
func (k *Keys) Known(user string) bool { return k.memberOf(user) != nil }

// NoteVerified remembers that a user has proved its identity.
func (k *Keys) NoteVerified(user string, tags bool) {
	if m := k.member(user); !m.Identity || tags && !m.Tags {
		m.Identity, m.Tags = true, m.Tags || tags
		k.keep(m)
	}
}

// Tags reports whether a user's radio has been seen to authenticate a call keyed by identity.
func (k *Keys) Tags(user string) bool { return k.member(user).Tags }

// Refused reports whether a user is on our list of lost radios.
func (k *Keys) Refused(user string) bool {
	return slices.ContainsFunc(k.cfg.RefusedUsers, func(id string) bool { return strings.EqualFold(id, user) })
}

// ByIdentity reports whether our private calls to a user are keyed by MIKEY-SAKKE.
func (k *Keys) ByIdentity(user string) bool {
	peer := k.cfg.Peer(user)
	return k.cfg.Identity != nil && !slices.Contains(k.cfg.GroupKeyUsers, user) && (peer == nil || !peer.Clear)
}

// RingFor returns the group keys for a private call with a user, or nil if there are none.
func (k *Keys) RingFor(user string) *secure.Ring {
	if g := cmp.Or(k.memberOf(user), k.configuredFor(user)); g != nil {
		return g.Ring
	}
	if slices.Contains(k.cfg.GroupKeyUsers, user) && k.AnyGroupKeyed() {
		return k.first((*Group).keyed).Ring
	}
	return nil
}

// MayCallInClear reports whether a private call with a user may do without a key.
func (k *Keys) MayCallInClear(user string) bool {
	peer := k.cfg.Peer(user)
	switch {
	case k.RingFor(user) != nil:
		return false
	case peer != nil && peer.Clear:
		return true
	case k.cfg.Identity != nil && (peer != nil || k.member(user).Identity):
		return false
	}
	return k.cfg.AllowClear && !k.full()
}
