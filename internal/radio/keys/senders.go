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

// Another make may leave itself out of the MKI of its speech. Its key is then found by who is at its address.

// groupMedia is a group's ring, as the protection of its calls.
type groupMedia struct {
	*secure.Ring
	group *Group
}

// sender is a user whom call control from an address has named. A wrong one only fails to open a packet.
type sender struct {
	address netip.Addr
	user    string
}

const maxSenders, maxTries = 256, 4

// NoteSender takes a message of the group that has been admitted.
func (g *Group) NoteSender(m *monp.Message, from netip.Addr) {
	if s := (sender{from, cmp.Or(m.SendingUserID, m.OriginatingUserID)}); g.keyed() && s.user != "" && !slices.Contains(g.senders, s) {
		g.senders = recent.Append(g.senders, s, maxSenders)
	}
}

func openMedia(keys secure.Protection, d *wire.Incoming) ([]byte, error) {
	speech := d.Protocol == wire.Speech
	opened, err := keys.Open(d.Bytes, speech)
	if m, ofGroup := keys.(groupMedia); ofGroup && errors.Is(err, secure.ErrUnknownKey) && m.Unnamed(d.Bytes, speech) {
		for _, user := range m.group.usersAt(d.From) {
			if opened, err = m.OpenFrom(user, d.Bytes, speech); !errors.Is(err, secure.ErrForged) {
				break
			}
		}
	}
	return opened, err
}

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
