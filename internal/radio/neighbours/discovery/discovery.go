// Package discovery stands in for ProSe discovery, which Wi-Fi lacks. Radios
// announce themselves with RTCP at each group's address. That gives private calls
// an address, listeners a name for an SSRC, and talkers their listeners' loss.
// It does no I/O.
package discovery

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/timers"
)

// Config connects discovery to its radio. No callback may call back into it.
type Config struct {
	User  string
	Clock *timers.Clock
	Rand  *rand.Rand
	// Repairs says that we ask for speech that we miss, and keep our own.
	Repairs bool

	Send func(to netip.Addr, datagram []byte)
	// Talking returns our SSRC if we are speaking to a group's address.
	Talking func(group netip.Addr) (ssrc uint32, ok bool)
	// Call returns Hello.Call for a group's address.
	Call func(group netip.Addr) uint32
	// Reported passes on a listener's loss of a stream and the last sequence number that it heard, and reports whether the stream is ours.
	Reported func(ssrc uint32, fractionLost, scattered uint8, lastHeard uint16) (ours bool)
	Found    func(*Neighbour)
	Lost     func(*Neighbour)
	// Restarted reports a neighbour that has lost whatever it held in memory.
	Restarted func(*Neighbour)
	// Twin reports another radio that uses our ID.
	Twin func(netip.Addr)
	// Full reports a neighbour for whom there is no room.
	Full func()
	// KeyedGroups, if not nil, gives that field of our hellos to a group.
	KeyedGroups func(group netip.Addr) []uint16
}

// MaxMemberships bounds the neighbour table. A neighbour counts once for each group shared.
const MaxMemberships = 4096

// Neighbour is another radio.
type Neighbour struct {
	User    string
	Address netip.Addr
	HeardAt time.Duration
	// HeardUsAt is when it last showed that our packets reach it.
	HeardUsAt time.Duration
	Skew      time.Duration // how far its clock is ahead of ours
	// LossIn is what we lose of its packets, LossOut what it says it loses of ours.
	LossIn, LossOut Loss
	Repairs         bool

	memberships int
	run         uint32 // the SSRC of its discovery, which is new at each start
	talking     uint32
}

// Loss is a fraction in 256ths, if one is known.
type Loss struct {
	Fraction uint8
	Known    bool
	speechAt time.Duration // when it was last taken from speech, which says more than hellos do
}

const speechLossLasts = 30 * time.Second

func (l *Loss) set(fraction uint8, speech bool, now time.Duration) {
	if speech {
		l.speechAt = now
	}
	if speech || l.speechAt == 0 || now-l.speechAt > speechLossLasts {
		l.Fraction, l.Known = fraction, true
	}
}

// Discovery is one radio's view of its neighbours.
type Discovery struct {
	// Shared is for our hellos.
	Shared netip.Addr

	cfg         Config
	ssrc        uint32
	channels    []*channel
	neighbours  map[string]*Neighbour
	memberships int
	streams     []*stream
	answerAfter time.Duration
}

// New returns a discovery with no groups.
func New(cfg Config, ssrc uint32) *Discovery {
	return &Discovery{cfg: cfg, ssrc: ssrc, neighbours: map[string]*Neighbour{}}
}

func (d *Discovery) channel(group netip.Addr) *channel {
	for _, c := range d.channels {
		if c.group == group {
			return c
		}
	}
	return nil
}

// Join starts announcing us at a group's address.
func (d *Discovery) Join(group netip.Addr) {
	if d.channel(group) == nil {
		d.channels = append(d.channels, newChannel(d, group))
	}
}

// Leave says goodbye at a group's address.
func (d *Discovery) Leave(group netip.Addr) {
	if c := d.channel(group); c != nil {
		c.close()
		d.channels = slices.DeleteFunc(d.channels, func(other *channel) bool { return other == c })
	}
}

// Reintroduce announces us afresh, after the link or our address has changed.
func (d *Discovery) Reintroduce() {
	for _, c := range d.channels {
		c.introduce()
	}
}

// Ask asks all groups for a user, by ID or user part.
func (d *Discovery) Ask(name string) {
	for _, c := range d.channels {
		c.hello(name[:min(len(name), ident.MaxLength)])
	}
}

// AskMember asks a group for one of its members: at each turn the next, from the one last heard.
func (d *Discovery) AskMember(group netip.Addr, turn int) {
	if c := d.channel(group); c != nil && len(c.members) > 0 {
		members := slices.SortedStableFunc(slices.Values(c.members), func(a, b *member) int { return cmp.Compare(b.heardAt, a.heardAt) })
		c.hello(members[turn%len(members)].User)
	}
}

// Members returns how many neighbours are heard at a group's address.
func (d *Discovery) Members(group netip.Addr) int {
	if c := d.channel(group); c != nil {
		return len(c.members)
	}
	return 0
}

// Neighbour returns the neighbour with an ID, or nil.
func (d *Discovery) Neighbour(user string) *Neighbour { return d.neighbours[user] }

// Neighbours lists the neighbours by ID.
func (d *Discovery) Neighbours() []*Neighbour {
	all := make([]*Neighbour, 0, len(d.neighbours))
	for _, user := range slices.Sorted(maps.Keys(d.neighbours)) {
		all = append(all, d.neighbours[user])
	}
	return all
}

// Talker returns the neighbour behind speech: the one that has claimed its SSRC,
// else the only one at its source address, else nil.
func (d *Discovery) Talker(ssrc uint32, from netip.Addr) *Neighbour {
	var atAddress []*Neighbour
	for _, n := range d.neighbours {
		if n.Address != from {
			continue
		}
		if n.talking == ssrc {
			return n
		}
		atAddress = append(atAddress, n)
	}
	if len(atAddress) != 1 {
		return nil
	}
	return atAddress[0]
}

// Receive takes a packet of size octets that came to an address of ours.
func (d *Discovery) Receive(p *Packet, size int, from, to netip.Addr) {
	if p.User == d.cfg.User {
		if p.SSRC != d.ssrc && !p.Leaving {
			d.cfg.Twin(from)
		}
		return
	}
	c := d.channel(to)
	if c != nil {
		c.receive(p, size, from)
	}
	n, now := d.neighbours[p.User], d.cfg.Clock.Now()
	if n != nil && p.Hello != nil {
		n.Repairs = p.Hello.Repairs
	}
	for i, report := range p.Reports {
		speech, scattered := report.SSRC != d.ssrc, report.FractionLost
		if i < len(p.Scattered) {
			scattered = p.Scattered[i]
		}
		if speech && !d.cfg.Reported(report.SSRC, report.FractionLost, scattered, uint16(report.LastSequenceNumber)) {
			d.overhear(report.SSRC, report.FractionLost)
		} else if n != nil {
			n.LossOut.set(report.FractionLost, speech, now)
			if !speech && c != nil && c.isRecent(uint16(report.LastSequenceNumber)) {
				n.HeardUsAt = now
			}
		}
	}
}

func (d *Discovery) send(to netip.Addr, p *Packet) (size int) {
	p.SSRC, p.User = d.ssrc, d.cfg.User
	datagram, err := p.Marshal()
	if err != nil {
		panic(err) // our ID was checked at start, and the reports are bounded
	}
	d.cfg.Send(to, datagram)
	return len(datagram)
}

func (d *Discovery) between(low, high time.Duration) time.Duration {
	return low + time.Duration(d.cfg.Rand.Int64N(int64(high-low)))
}
