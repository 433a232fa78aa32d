package keys

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// This file opens a group's media. Each member sends under a key of its own, which is derived from the group's key and
// the member's ID. A radio of another make may leave its ID out of its packets (TS 33.180 7.4.2). Then the users
// who are known at the packet's address are tried.

// groupMedia is a group's ring, as the protection of its calls.
type groupMedia struct {
	*secure.Ring
	group *Group
}

// sender is a user whom call control from an address has named. A false entry only fails to open a packet.
type sender struct {
	address netip.Addr
	user    string
}

const (
	maxSenders = 256 // how many senders are remembered in one group
	maxTries   = 4   // under how many users' keys one packet is tried
)

// NoteSender remembers who has sent a message of the group's call control. The message must have been admitted.
func (g *Group) NoteSender(m *monp.Message, from netip.Addr) {
	s := sender{address: from, user: cmp.Or(m.SendingUserID, m.OriginatingUserID)}
	if g.keyed() && s.user != "" && !slices.Contains(g.senders, s) {
		g.senders = recent.Append(g.senders, s, maxSenders)
	}
}

// openMedia checks and decrypts a datagram of speech or floor control.
func openMedia(keys secure.Protection, d *wire.Incoming) ([]byte, error) {
	speech := d.Protocol == wire.Speech
	opened, err := keys.Open(d.Bytes, speech)
	m, ofGroup := keys.(groupMedia)
	if !ofGroup || !errors.Is(err, secure.ErrUnknownKey) || !m.Unnamed(d.Bytes, speech) {
		return opened, err
	}
	for _, user := range m.group.usersAt(d.From) {
		opened, err = m.OpenFrom(user, d.Bytes, speech)
		if !errors.Is(err, secure.ErrForged) {
			break
		}
	}
	return opened, err
}

// usersAt lists who may be at an address: the configured peers first, and then the latest senders.
func (g *Group) usersAt(address netip.Addr) (users []string) {
	for _, p := range g.keys.cfg.Peers {
		if p.Address == address {
			users = append(users, p.ID)
		}
	}
	for _, s := range slices.Backward(g.senders) {
		if s.address == address {
			users = append(users, s.user)
		}
	}
	return users[:min(len(users), maxTries)]
}
