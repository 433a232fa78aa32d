package discovery

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// The interval grows with the group so that its hellos together stay within
	// bandwidth (RFC 3550 6.3), counted with IPv6 and UDP headers.
	minInterval = 5 * time.Second
	bandwidth   = 6000 // bits a second
	headerSize  = 48
	missedLimit = 6 // intervals without a packet before a member is lost

	smallGroup    = 32 // members of a larger one do not answer a newcomer
	introductions = 3
	answerWindow  = 400 * time.Millisecond
	wantedGap     = 50 * time.Millisecond

	reportsInHello = 4
	helloLossSpan  = 32
)

// channel is our presence at one group address.
type channel struct {
	d       *Discovery
	group   netip.Addr
	members []*member
	byUser  map[string]*member

	timer       *timers.Timer
	sequence    uint16
	sentAt      time.Duration
	averageSize int
	urgent      int // hellos to send without waiting out the interval
	newcomer    bool
	nextReport  int // the member to report on next

	beforeAsking uint16 // the sequence number before the latest run of questions
	askingUntil  time.Duration
}

type member struct {
	*Neighbour
	ssrc    uint32
	heardAt time.Duration
	hellos  LossMeter
	repeat  bool // heard more than once
}

func newChannel(d *Discovery, group netip.Addr) *channel {
	c := &channel{d: d, group: group, byUser: map[string]*member{}, averageSize: 128}
	c.timer = d.cfg.Clock.NewTimer(c.expired)
	c.introduce()
	return c
}

func (c *channel) introduce() {
	c.urgent, c.newcomer = introductions, true
	c.timer.Start(c.d.between(0, wantedGap))
}

func (c *channel) interval() time.Duration {
	return max(minInterval, time.Duration(len(c.members)+1)*time.Duration(c.averageSize+headerSize)*8*time.Second/bandwidth)
}

func (c *channel) expired() {
	now, interval := c.d.cfg.Clock.Now(), c.interval()
	c.remove(func(m *member) bool { return now-m.heardAt > missedLimit*interval })
	if len(c.members) > smallGroup && c.urgent < introductions {
		c.urgent = 0
	}
	// The group may have grown since the timer was started (RFC 3550 6.3.6).
	if c.urgent == 0 && now-c.sentAt < interval/2 {
		c.timer.Start(c.sentAt + c.d.between(interval/2, interval*3/2) - now)
		return
	}
	c.hello("")
	if c.urgent = max(c.urgent-1, 0); c.urgent > 0 {
		c.timer.Start(c.d.between(answerWindow, answerWindow+100*time.Millisecond))
		return
	}
	c.newcomer = false
	c.timer.Start(c.d.between(interval/2, interval*3/2))
}

func (c *channel) hello(wanted string) {
	if wanted != "" {
		if !c.asking() {
			c.beforeAsking = c.sequence
		}
		c.askingUntil = c.d.cfg.Clock.Now() + time.Second
	}
	c.sequence++
	c.sentAt = c.d.cfg.Clock.Now()
	p := &Packet{Hello: &Hello{c.sequence, c.newcomer, c.d.cfg.Clock.Wall(), c.d.cfg.Call(c.group), wanted, c.d.Shared, c.d.cfg.Repairs, nil}}
	if c.d.cfg.KeyedGroups != nil {
		p.Hello.KeyedGroups = c.d.cfg.KeyedGroups(c.group)
	}
	c.d.addSpeechReports(p, c.group)
	if ssrc, ok := c.d.cfg.Talking(c.group); ok {
		p.Talking = []uint32{ssrc}
	}
	for range min(len(c.members), reportsInHello) {
		c.nextReport = (c.nextReport + 1) % len(c.members)
		m := c.members[c.nextReport]
		p.Reports = append(p.Reports, rtcp.ReceptionReport{
			SSRC: m.ssrc, FractionLost: m.hellos.Fraction(helloLossSpan), LastSequenceNumber: uint32(m.hellos.highest),
		})
	}
	c.count(c.d.send(c.group, p))
}

// isRecent reports whether a hello of ours is one of the last few in a run of questions that is still going on.
func (c *channel) isRecent(sequence uint16) bool {
	const underWay = 6
	return c.asking() && c.sequence-sequence < min(c.sequence-c.beforeAsking, underWay)
}

func (c *channel) asking() bool { return c.d.cfg.Clock.Now() < c.askingUntil }

func (c *channel) count(size int) { c.averageSize = (7*c.averageSize + size + 7) / 8 }

func (c *channel) receive(p *Packet, size int, from netip.Addr) {
	d, m := c.d, c.byUser[p.User]
	if p.Leaving {
		c.remove(func(other *member) bool { return other == m && m.ssrc == p.SSRC })
		return
	}
	if m != nil {
		m.repeat = true
	} else if m = c.admit(p.User, from); m == nil {
		return
	}
	now := d.cfg.Clock.Now()
	if m.ssrc != p.SSRC { // it has restarted
		m.ssrc, m.hellos = p.SSRC, LossMeter{}
	}
	m.heardAt, m.HeardAt, m.Address = now, now, from
	// Two radios with one ID would take turns here, but only one that has just started is a newcomer.
	if m.run != p.SSRC && m.run != 0 && p.Hello != nil && p.Hello.Newcomer {
		d.cfg.Restarted(m.Neighbour)
	}
	m.run = p.SSRC
	if len(p.Talking) > 0 {
		m.talking = p.Talking[0]
	}
	if p.Hello == nil {
		return
	}
	c.count(size)
	m.hellos.Add(p.Hello.Sequence)
	m.LossIn.set(m.hellos.Fraction(helloLossSpan), false, now)
	m.Skew = p.Hello.Clock.Sub(d.cfg.Clock.Wall())
	switch {
	case p.Hello.Wanted != "" && ident.Matches(d.cfg.User, p.Hello.Wanted) && now >= d.answerAfter:
		d.answerAfter = now + wantedGap
		c.nextReport = slices.Index(c.members, m) + len(c.members) - 1 // the asker wants to know that it is heard
		c.hello("")
	case p.Hello.Newcomer && c.urgent == 0 && len(c.members) <= smallGroup:
		c.urgent = 1
		c.timer.Start(max(c.sentAt+answerWindow/2-now, 0) + d.between(0, answerWindow/2))
	}
}

func (c *channel) admit(user string, from netip.Addr) *member {
	d := c.d
	if d.memberships == MaxMemberships {
		if d.cfg.Full(); !d.evictStranger() {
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
	c.members, c.byUser[user] = append(c.members, m), m
	return m
}

// evictStranger makes room by forgetting the earliest member of the largest group
// who was heard only once. Forged names would otherwise keep real radios out for
// six intervals, which in a full table is hours.
func (d *Discovery) evictStranger() bool {
	c := slices.MaxFunc(d.channels, func(a, b *channel) int { return len(a.members) - len(b.members) })
	i := slices.IndexFunc(c.members, func(m *member) bool { return !m.repeat })
	if i < 0 {
		return false
	}
	stranger := c.members[i]
	c.remove(func(m *member) bool { return m == stranger })
	return true
}

func (c *channel) remove(gone func(*member) bool) {
	c.members = slices.DeleteFunc(c.members, func(m *member) bool {
		if !gone(m) {
			return false
		}
		delete(c.byUser, m.User)
		c.d.memberships--
		if m.memberships--; m.memberships == 0 {
			delete(c.d.neighbours, m.User)
			c.d.cfg.Lost(m.Neighbour)
		}
		return true
	})
}

func (c *channel) close() {
	c.timer.Stop()
	c.d.send(c.group, &Packet{Leaving: true})
	c.remove(func(*member) bool { return true })
}
