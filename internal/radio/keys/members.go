package keys

import (
	"cmp"
	"hash/crc32"
	"maps"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file remembers the protection that each user has been seen with.
//
// Whoever has a group's key can use any name under it. So a user's name belongs to the first keyed group in which it is
// heard, and another group's key vouches for the name only once the user has claimed that group under the first key.

// Member is the strongest protection that a user has been seen with. It outlives a restart.
type Member struct {
	User string `json:"user"`
	// Groups are the IDs of the groups whose keys vouch for the user, in the order in which it was heard in them.
	Groups []string `json:"groups,omitempty"`
	// Identity says that the user's identity key has been verified.
	Identity bool `json:"identity,omitempty"`
	// Tags says that the user's radio tags the call control of a call that is keyed by identity.
	Tags bool `json:"tags,omitempty"`
}

// member is a Member, together with what the user's last hello under one of its keys has said. Only the Member is saved.
type member struct {
	Member
	// claims names the user's other keyed groups.
	claims []uint16
	// address stands in for claims, if the user's radio is of a release that makes none.
	address netip.Addr
}

// restoreMembers takes up what has been saved, except of the peers that are now configured to be in the clear.
func (k *Keys) restoreMembers(saved []Member) {
	for _, m := range saved[:min(len(saved), discovery.MaxMemberships)] {
		if !k.isClearPeer(m.User) {
			k.members[m.User] = &member{Member: m}
		}
	}
}

// Members lists what is to be saved, ordered by user.
func (k *Keys) Members() (all []Member) {
	for _, user := range slices.Sorted(maps.Keys(k.members)) {
		m := k.members[user].Member
		m.Groups = slices.Clone(m.Groups)
		all = append(all, m)
	}
	return all
}

// Forget drops what has been seen of a user.
func (k *Keys) Forget(user string) { delete(k.members, user) }

func (k *Keys) membersFull() bool { return len(k.members) >= discovery.MaxMemberships }

// member returns a user's record, or an empty one that is not in the table until it is given to remember.
func (k *Keys) member(user string) *member {
	return cmp.Or(k.members[user], &member{Member: Member{User: user}})
}

// remember stores a record that has changed, unless it is new and the table is full.
func (k *Keys) remember(m *member) {
	if k.members[m.User] == nil && k.membersFull() {
		return
	}
	k.members[m.User] = m
	k.changed()
}

// firstGroupOf returns the first of a user's groups that still has a key here and fits, or nil.
func (k *Keys) firstGroupOf(user string, fits func(*Group) bool) *Group {
	if m := k.members[user]; m != nil {
		for _, id := range m.Groups {
			if g := k.Group(id); g != nil && g.keyed() && fits(g) {
				return g
			}
		}
	}
	return nil
}

// memberOf returns the first group whose key vouches for a user, or nil.
func (k *Keys) memberOf(user string) *Group { return k.firstGroupOf(user, (*Group).keyed) }

// Known reports whether any group's key vouches for a user.
func (k *Keys) Known(user string) bool { return k.memberOf(user) != nil }

// isKnownUnder reports whether one of a ring's keys vouches for a user.
func (k *Keys) isKnownUnder(user string, ring *secure.Ring) bool {
	return k.firstGroupOf(user, func(g *Group) bool { return g.Ring.SharesKey(ring) }) != nil
}

// claim returns the short name by which a hello claims the group.
func (g *Group) claim() uint16 { return uint16(crc32.ChecksumIEEE([]byte(g.cfg.ID))) }

// Claims names our other keyed groups, for our hellos in the group at an address.
// It is nil if that group is in the clear, and otherwise at least empty.
func (k *Keys) Claims(address netip.Addr) []uint16 {
	if here := k.At(address); here == nil || !here.keyed() {
		return nil
	}
	claims := []uint16{}
	for _, g := range k.groups {
		if g.keyed() && g.cfg.Address != address {
			claims = append(claims, g.claim())
		}
	}
	return claims
}

// AdmitDiscovery learns from a packet of discovery under a group's key, and reports whether the key vouches for the
// packet's user. A configured peer can be heard for the first time only at its configured address.
func (k *Keys) AdmitDiscovery(p *discovery.Packet, g *Group, from netip.Addr) bool {
	wrongAddress := k.defaultGroupOf(p.User) != nil && k.cfg.Peer(p.User).Address != from
	if wrongAddress && !k.Known(p.User) {
		return false
	}
	admitted := k.admitMember(p.User, g, from)
	if admitted && p.Hello != nil {
		k.member(p.User).noteHello(p.Hello, from)
	}
	return admitted
}

// noteHello keeps the groups that a hello claims. If its radio makes no claims, the hello's source address is kept instead.
func (m *member) noteHello(hello *discovery.Hello, from netip.Addr) {
	m.claims = hello.KeyedGroups
	m.address = netip.Addr{}
	if m.claims == nil {
		m.address = from
	}
}

// AdmitCaller learns from a private call that is tagged with the key of one of our groups, and reports whether the key
// vouches for the caller.
func (k *Keys) AdmitCaller(key *secure.Ring, user string, from netip.Addr) bool {
	if configured := k.defaultGroupOf(user); configured != nil && !k.Known(user) {
		return configured.Ring.SharesKey(key)
	}
	return k.admitMember(user, k.groupHolding(key), from)
}

// admitMember reports whether a group's key vouches for a user who has been heard under it, and if so remembers that.
func (k *Keys) admitMember(user string, g *Group, from netip.Addr) bool {
	if k.isKnownUnder(user, g.Ring) {
		return true
	}
	m := k.member(user)
	claimed := slices.Contains(m.claims, g.claim()) || m.address == from
	if k.Known(user) && !claimed {
		return false
	}
	m.Groups = append(m.Groups, g.cfg.ID)
	k.remember(m)
	return true
}

// NoteVerified remembers that a user has proved its identity. With tags, its radio has also tagged its call control.
func (k *Keys) NoteVerified(user string, tags bool) {
	m := k.member(user)
	if !m.Identity || tags && !m.Tags {
		m.Identity = true
		m.Tags = m.Tags || tags
		k.remember(m)
	}
}

// IsKnownToTag reports whether a user's radio has been seen to tag the call control of a call keyed by identity.
func (k *Keys) IsKnownToTag(user string) bool { return k.member(user).Tags }
