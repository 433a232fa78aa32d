// Package discovery stands in for ProSe discovery, which Wi-Fi lacks. Radios announce themselves with RTCP at each
// group's address. That gives private calls an address, listeners a name for an SSRC, and talkers their listeners' loss.
// It does no I/O.
//
// A Discovery has a channel for each group address that it has joined, on which it sends hellos (channel.go) and
// hears members (members.go). It also has a stream for each talker that it hears, whose loss it reports (stream.go).
//
// A hello is the packet by which a radio announces itself. A neighbour is a radio that we hear, and a member is a
// neighbour in one group. A newcomer is a radio that has just come onto the link; its first hellos, the introductions,
// ask the members to answer. A question is a hello that asks one user to answer at once.
// A fade is several packets lost in a row, and other loss is called scattered.
//
// docs/specification/off-network.md has the packet format.
package discovery

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/timers"
)

// Config connects a Discovery to its radio. No callback may call back into the Discovery.
type Config struct {
	User  string // our MCPTT ID
	Clock *timers.Clock
	Rand  *rand.Rand
	// Repairs says that we ask for speech that we miss, and keep our own.
	Repairs bool

	// Send sends to discovery's port at a group's address or a radio's.
	Send func(to netip.Addr, datagram []byte)
	// Talking returns our SSRC if we are speaking to a group's address.
	Talking func(group netip.Addr) (ssrc uint32, ok bool)
	// Call returns Hello.Call for a group's address.
	Call func(group netip.Addr) uint32
	// KeyedGroups returns Hello.KeyedGroups for a group's address. It may be nil.
	KeyedGroups func(group netip.Addr) []uint16
	// Reported passes on a listener's report of some speech: the loss, the loss that is not in fades, and the last
	// sequence number heard. It returns whether that speech is ours.
	Reported func(ssrc uint32, fractionLost, scattered uint8, lastHeard uint16) (ours bool)

	// Found reports a neighbour that is heard for the first time.
	Found func(*Neighbour)
	// Lost reports a neighbour that is no longer heard in any group.
	Lost func(*Neighbour)
	// Restarted reports a neighbour that has lost whatever it held in memory.
	Restarted func(*Neighbour)
	// Twin reports another radio that uses our ID.
	Twin func(netip.Addr)
	// Full reports that a new member came when the table was full.
	Full func()
}

// MaxMemberships bounds the neighbour table. A neighbour counts once for each group shared.
const MaxMemberships = 4096

// Neighbour is another radio that we hear in at least one group.
type Neighbour struct {
	User    string
	Address netip.Addr
	HeardAt time.Duration
	// HeardUsAt is when the neighbour last showed that our packets reach it.
	HeardUsAt time.Duration
	// Skew is how far the neighbour's clock is ahead of ours.
	Skew time.Duration
	// LossIn is what we lose of the neighbour's packets, and LossOut what the neighbour says it loses of ours.
	LossIn, LossOut Loss
	// Repairs says that the neighbour sends its speech again when asked.
	Repairs bool

	memberships int    // how many of our groups it is heard in
	run         uint32 // the SSRC of its hellos, which is new each time that the radio starts
	talking     uint32 // the SSRC of its latest speech
}

// Discovery is one radio's view of its neighbours.
type Discovery struct {
	// Shared is an address that two other radios use, if the radio has seen that. Our hellos pass it on.
	Shared netip.Addr

	cfg         Config
	ssrc        uint32
	channels    []*channel
	neighbours  map[string]*Neighbour // by ID
	memberships int                   // the members of all channels together
	streams     []*stream
	answerAfter time.Duration // a hello that asks for us is not answered before this time
}

// New returns a discovery with no groups. ssrc must be new at each start, since that is how neighbours see a restart.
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

// Ask asks all groups for a user, by ID or user part. With an empty name it sends each group a plain hello.
func (d *Discovery) Ask(name string) {
	for _, c := range d.channels {
		c.sendHello(name[:min(len(name), ident.MaxLength)])
	}
}

// AskMember asks a group for one of its members. Turn 0 names the member last heard, and each later turn the next.
func (d *Discovery) AskMember(group netip.Addr, turn int) {
	c := d.channel(group)
	if c == nil || len(c.members) == 0 {
		return
	}
	members := slices.Clone(c.members)
	slices.SortStableFunc(members, func(a, b *member) int { return cmp.Compare(b.heardAt, a.heardAt) })
	c.sendHello(members[turn%len(members)].User)
}

// SendBeacon sends a packet with a beacon to a group, in our name.
func (d *Discovery) SendBeacon(group netip.Addr, p *Packet) { d.send(group, p) }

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

// Talker returns the neighbour behind some speech: the neighbour at its source address that has claimed its SSRC,
// else the only neighbour at that address, else nil.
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
	c := d.channel(to) // nil for unicast
	if c != nil {
		c.receive(p, size, from)
	}
	n := d.neighbours[p.User] // nil for a stranger
	if n != nil && p.Hello != nil {
		n.Repairs = p.Hello.Repairs
	}
	for i, report := range p.Reports {
		if report.SSRC == d.ssrc {
			d.takeHelloReport(report, n, c)
			continue
		}
		scattered := report.FractionLost
		if i < len(p.Scattered) {
			scattered = p.Scattered[i]
		}
		d.takeSpeechReport(report, scattered, n)
	}
}

// takeHelloReport takes a report on our own hellos. The reporter, and the channel that the report came on, may be nil.
func (d *Discovery) takeHelloReport(report rtcp.ReceptionReport, reporter *Neighbour, c *channel) {
	if reporter == nil {
		return
	}
	now := d.cfg.Clock.Now()
	reporter.LossOut.setFromHellos(report.FractionLost, now)
	if c != nil && c.isRecentQuestion(uint16(report.LastSequenceNumber)) {
		reporter.HeardUsAt = now
	}
}

// takeSpeechReport takes a report on any SSRC but that of our hellos. The reporter may be nil.
func (d *Discovery) takeSpeechReport(report rtcp.ReceptionReport, scattered uint8, reporter *Neighbour) {
	ours := d.cfg.Reported(report.SSRC, report.FractionLost, scattered, uint16(report.LastSequenceNumber))
	switch {
	case !ours:
		d.overhear(report.SSRC, report.FractionLost)
	case reporter != nil:
		reporter.LossOut.setFromSpeech(report.FractionLost, d.cfg.Clock.Now())
	}
}

// send sends p in our name, and returns its size in octets.
func (d *Discovery) send(to netip.Addr, p *Packet) (size int) {
	p.SSRC = d.ssrc
	p.User = d.cfg.User
	datagram, err := p.Marshal()
	if err != nil {
		panic(err) // our ID was checked at start, and the reports are bounded
	}
	d.cfg.Send(to, datagram)
	return len(datagram)
}

func (d *Discovery) randomTime(low, high time.Duration) time.Duration {
	return low + time.Duration(d.cfg.Rand.Int64N(int64(high-low)))
}
