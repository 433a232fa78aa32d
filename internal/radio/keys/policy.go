package keys

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// This file chooses the protection of private calls. The configuration decides. Where it leaves the choice
// open, what has been heard of a user can raise the protection for good, and nothing heard lowers it.

// Refused reports whether the configuration bars a user, as it would the user of a lost radio.
func (k *Keys) Refused(user string) bool {
	return slices.ContainsFunc(k.cfg.RefusedUsers, func(id string) bool { return strings.EqualFold(id, user) })
}

// ByIdentity reports whether our private calls to a user are keyed by MIKEY-SAKKE.
func (k *Keys) ByIdentity(user string) bool {
	return k.cfg.Identity != nil && !slices.Contains(k.cfg.GroupKeyUsers, user) && !k.isClearPeer(user)
}

// RingFor returns the group keys for a private call with a user, or nil if there are none.
func (k *Keys) RingFor(user string) *secure.Ring {
	g := cmp.Or(k.memberOf(user), k.defaultGroupOf(user))
	if g == nil && slices.Contains(k.cfg.GroupKeyUsers, user) {
		g = k.firstGroup((*Group).keyed)
	}
	if g == nil {
		return nil
	}
	return g.Ring
}

// Accepts reports whether a ring may key a user's call through a server.
// The ring must belong to one of the user's groups, unless we know of no keyed group of that user's.
func (k *Keys) Accepts(ring *secure.Ring, user string) bool {
	return !k.Known(user) || k.isKnownUnder(user, ring)
}

// MayCallInClear reports whether a private call with a user may do without a key.
func (k *Keys) MayCallInClear(user string) bool {
	switch {
	case k.RingFor(user) != nil:
		return false
	case k.isClearPeer(user):
		return true
	case k.cfg.Identity != nil && (k.cfg.Peer(user) != nil || k.member(user).Identity):
		return false
	}
	// With a full table the user may be a member whom we could not remember.
	return k.cfg.AllowClear && !k.membersFull()
}

// isClearPeer reports whether the configuration says that a user has no key.
func (k *Keys) isClearPeer(user string) bool {
	peer := k.cfg.Peer(user)
	return peer != nil && peer.Clear
}

// defaultGroupOf returns the group whose key a configured peer needs until it is heard in another group.
// It is nil for any other user, and for a peer in the clear.
func (k *Keys) defaultGroupOf(user string) *Group {
	if peer := k.cfg.Peer(user); peer != nil && !peer.Clear {
		return k.firstGroup((*Group).keyed)
	}
	return nil
}
