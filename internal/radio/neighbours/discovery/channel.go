package discovery

// This file schedules and sends our hellos at one group address, and answers the hellos of others there.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/timers"
)

// The schedule of hellos. The interval grows with the group, so that all its hellos together stay within
// helloBandwidth (RFC 3550 6.3).
const (
	minInterval      = 5 * time.Second
	helloBandwidth   = 6000 // bits a second
	headerSize       = 48   // octets of IPv6 and UDP, which count towards the bandwidth
	assumedHelloSize = 128  // octets, until hellos have been seen
	missedLimit      = 6    // intervals without a packet before a member is lost
)

// Introductions, and hellos that ask for a user.
const (
	// smallGroup is the most members that a group can have and still answer a newcomer.
	smallGroup = 32
	// introductions is how many hellos a newcomer sends in quick succession.
	introductions = 3
	// answerWindow is the time within which members answer a newcomer.
	answerWindow = 400 * time.Millisecond
	// introductionSpread is the most that is added at random to the time between introductions.
	introductionSpread = 100 * time.Millisecond
	// wantedGap is the least time between two answers to hellos that ask for us.
	wantedGap = 50 * time.Millisecond
	// askingLasts is how long after a question the next question belongs to the same series.
	askingLasts = time.Second
)

const (
	reportsInHello = 4  // the most members that one hello reports on
	helloLossSpan  = 32 // the hellos over which a member's loss is taken
)

// channel is our presence at one group address: the hellos that we send there, and the members that we hear there.
type channel struct {
	d       *Discovery
	group   netip.Addr
	members []*member // in the order of their arrival
	byUser  map[string]*member

	timer       *timers.Timer // for the next hello
	sequence    uint16        // the sequence number of our last hello
	sentAt      time.Duration // when our last hello was sent
	averageSize int           // the mean size of everybody's hellos, in octets
	urgent      int           // hellos to send without waiting out the interval
	newcomer    bool          // our hellos ask the members to answer
	lastReport  int           // the index of the member that we last reported on

	beforeAsking uint16        // our sequence number before the latest series of questions
	askingUntil  time.Duration // when that series ends
}

func newChannel(d *Discovery, group netip.Addr) *channel {
	c := &channel{d: d, group: group, byUser: map[string]*member{}, averageSize: assumedHelloSize}
	c.timer = d.cfg.Clock.NewTimer(c.helloDue)
	c.introduce()
	return c
}

// introduce starts a few quick hellos, which ask the members to answer.
func (c *channel) introduce() {
	c.urgent = introductions
	c.newcomer = true
	c.timer.Start(c.d.randomTime(0, wantedGap))
}

// interval returns the mean time between one radio's hellos.
func (c *channel) interval() time.Duration {
	bitsFromAll := (len(c.members) + 1) * (c.averageSize + headerSize) * 8
	return max(minInterval, time.Duration(bitsFromAll)*time.Second/helloBandwidth)
}

// helloDue forgets the members that have fallen silent, sends a hello, and schedules the next.
func (c *channel) helloDue() {
	now := c.d.cfg.Clock.Now()
	interval := c.interval()
	c.removeMembers(func(m *member) bool { return now-m.heardAt > missedLimit*interval })
	if len(c.members) > smallGroup && c.urgent < introductions { // a large group gets only the first introduction
		c.urgent = 0
	}
	// The group may have grown since the timer was started (RFC 3550 6.3.6).
	if c.urgent == 0 && now-c.sentAt < interval/2 {
		c.timer.Start(c.sentAt + c.d.randomTime(interval/2, interval*3/2) - now)
		return
	}
	c.sendHello("")
	c.urgent = max(c.urgent-1, 0)
	if c.urgent > 0 {
		c.timer.Start(c.d.randomTime(answerWindow, answerWindow+introductionSpread))
		return
	}
	c.newcomer = false
	c.timer.Start(c.d.randomTime(interval/2, interval*3/2))
}

// sendHello announces us. Unless wanted is empty, the hello is a question: it asks that user to answer at once.
func (c *channel) sendHello(wanted string) {
	cfg := &c.d.cfg
	now := cfg.Clock.Now()
	if wanted != "" {
		if !c.isAsking() {
			c.beforeAsking = c.sequence
		}
		c.askingUntil = now + askingLasts
	}
	c.sequence++
	c.sentAt = now
	p := &Packet{Hello: &Hello{
		Sequence: c.sequence,
		Newcomer: c.newcomer,
		Clock:    cfg.Clock.Wall(),
		Call:     cfg.Call(c.group),
		Wanted:   wanted,
		Shared:   c.d.Shared,
		Repairs:  cfg.Repairs,
	}}
	if cfg.KeyedGroups != nil {
		p.Hello.KeyedGroups = cfg.KeyedGroups(c.group)
	}
	c.d.addSpeechReports(p, c.group)
	if ssrc, ok := cfg.Talking(c.group); ok {
		p.Talking = []uint32{ssrc}
	}
	c.addMemberReports(p)
	size := c.d.send(c.group, p)
	c.noteHelloSize(size)
}

// addMemberReports tells the next few members, in rotation, how many of their hellos we lose.
func (c *channel) addMemberReports(p *Packet) {
	for range min(len(c.members), reportsInHello) {
		c.lastReport = (c.lastReport + 1) % len(c.members)
		m := c.members[c.lastReport]
		p.Reports = append(p.Reports, rtcp.ReceptionReport{
			SSRC:               m.ssrc,
			FractionLost:       m.hellos.Fraction(helloLossSpan),
			LastSequenceNumber: uint32(m.hellos.highest),
		})
	}
}

// isRecentQuestion reports whether a hello of ours is one of the last few in a series of questions that is still going on.
func (c *channel) isRecentQuestion(sequence uint16) bool {
	const underWay = 6 // hellos that we may have sent while the answer was coming
	sentSince := c.sequence - sequence
	return c.isAsking() && sentSince < min(c.sequence-c.beforeAsking, underWay)
}

func (c *channel) isAsking() bool { return c.d.cfg.Clock.Now() < c.askingUntil }

// noteHelloSize moves the average an eighth of the way to size, rounding up.
func (c *channel) noteHelloSize(size int) { c.averageSize = (7*c.averageSize + size + 7) / 8 }

// receive takes another radio's packet of size octets to this group.
func (c *channel) receive(p *Packet, size int, from netip.Addr) {
	m := c.byUser[p.User]
	if p.Leaving {
		c.removeMembers(func(other *member) bool { return other == m && m.ssrc == p.SSRC })
		return
	}
	if m != nil {
		m.heardAgain = true
	} else {
		m = c.admit(p.User, from)
	}
	if m == nil {
		return
	}
	c.refresh(m, p, from)
	if p.Hello != nil {
		c.noteHelloSize(size)
		c.receiveHello(m, p.Hello)
	}
}

// receiveHello takes a member's hello, and answers if the hello asks for us or comes from a newcomer.
func (c *channel) receiveHello(m *member, h *Hello) {
	d := c.d
	now := d.cfg.Clock.Now()
	m.hellos.Add(h.Sequence)
	m.LossIn.setFromHellos(m.hellos.Fraction(helloLossSpan), now)
	m.Skew = h.Clock.Sub(d.cfg.Clock.Wall())

	wantsUs := h.Wanted != "" && ident.Matches(d.cfg.User, h.Wanted)
	switch {
	case wantsUs && now >= d.answerAfter:
		d.answerAfter = now + wantedGap
		// The asker wants to know that it is heard, so the rotation of reports goes on from the member before it.
		c.lastReport = slices.Index(c.members, m) + len(c.members) - 1
		c.sendHello("")
	case h.Newcomer && c.urgent == 0 && len(c.members) <= smallGroup:
		c.urgent = 1
		pause := max(c.sentAt+answerWindow/2-now, 0) // so that many newcomers share one answer
		c.timer.Start(pause + d.randomTime(0, answerWindow/2))
	}
}

// close says goodbye, and forgets the members.
func (c *channel) close() {
	c.timer.Stop()
	c.d.send(c.group, &Packet{Leaving: true})
	c.removeMembers(func(*member) bool { return true })
}
