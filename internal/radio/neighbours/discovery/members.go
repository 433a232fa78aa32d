package discovery

// This file adds, refreshes and forgets the members of a channel, and with them the radio's neighbours.

import (
	"net/netip"
	"slices"
	"time"
)

// member is a neighbour as we hear it at one group address.
type member struct {
	*Neighbour
	ssrc       uint32        // the SSRC of its packets to this group
	heardAt    time.Duration // when it was last heard in this group; Neighbour.HeardAt is for any group
	hellos     LossMeter
	heardAgain bool // more than one packet has come
}

// admit makes a user a member, and a neighbour too if this is the first group shared. It returns nil if there is no room.
func (c *channel) admit(user string, from netip.Addr) *member {
	d := c.d
	if d.memberships == MaxMemberships {
		d.cfg.Full()
		evicted := d.evictStranger()
		if !evicted {
			return nil
		}
	}
	n := d.neighbours[user]
	if n == nil {
		n = &Neighbour{User: user, Address: from}
		d.neighbours[user] = n
		d.cfg.Found(n)
	}
	n.memberships++
	d.memberships++
	m := &member{Neighbour: n}
	c.members = append(c.members, m)
	c.byUser[user] = m
	return m
}

// refresh takes what any packet shows of its sender: that it is alive, where it is, and whether it has restarted.
func (c *channel) refresh(m *member, p *Packet, from netip.Addr) {
	if m.ssrc != p.SSRC { // its sequence numbers start afresh
		m.ssrc = p.SSRC
		m.hellos = LossMeter{}
	}
	m.heardAt = c.d.cfg.Clock.Now()
	m.HeardAt = m.heardAt
	m.Address = from
	// Two radios with one ID would change the SSRC too, but only a radio that has just started is a newcomer.
	ssrcChanged := m.run != 0 && m.run != p.SSRC
	if ssrcChanged && p.Hello != nil && p.Hello.Newcomer {
		c.d.cfg.Restarted(m.Neighbour)
	}
	m.run = p.SSRC
	if len(p.Talking) > 0 {
		m.talking = p.Talking[0]
	}
}

// evictStranger makes room by forgetting the earliest member of the largest group who was heard only once, and
// reports whether there was such a member. Forged names would otherwise keep real radios out for
// six intervals, which in a full table is hours.
func (d *Discovery) evictStranger() bool {
	c := slices.MaxFunc(d.channels, func(a, b *channel) int { return len(a.members) - len(b.members) })
	i := slices.IndexFunc(c.members, func(m *member) bool { return !m.heardAgain })
	if i < 0 {
		return false
	}
	stranger := c.members[i]
	c.removeMembers(func(m *member) bool { return m == stranger })
	return true
}

// removeMembers forgets the members that are gone. A neighbour is lost with its last membership.
func (c *channel) removeMembers(gone func(*member) bool) {
	c.members = slices.DeleteFunc(c.members, func(m *member) bool {
		if !gone(m) {
			return false
		}
		delete(c.byUser, m.User)
		c.d.memberships--
		m.memberships--
		if m.memberships == 0 {
			delete(c.d.neighbours, m.User)
			c.d.cfg.Lost(m.Neighbour)
		}
		return true
	})
}
