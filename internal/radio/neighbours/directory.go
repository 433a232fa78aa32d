// Package neighbours knows the other radios: those configured, and those that
// discovery hears. With discovery off it knows only the first.
package neighbours

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// Neighbour is a radio that discovery hears.
type Neighbour = discovery.Neighbour

// Owner is the radio, of which discovery's packets tell, and which is told of neighbours.
type Owner struct {
	// Address returns ours in the family of another, and Relays tells one that passes on what others send.
	Address func(like netip.Addr) netip.Addr
	Relays  func(netip.Addr) bool

	// Send, Talking, Call, KeyedGroups and Reported are those of discovery.Config.
	Send        func(to netip.Addr, datagram []byte)
	Talking     func(group netip.Addr) (ssrc uint32, ok bool)
	Call        func(group netip.Addr) uint32
	KeyedGroups func(group netip.Addr) []uint16
	Reported    func(ssrc uint32, fractionLost, scattered uint8, lastHeard uint16) (ours bool)

	Found, Lost, Restarted func(*Neighbour)
	IsGroup                func(name string) bool
}

// IntroductionTime is how long neighbours take to answer a radio that has just come.
const IntroductionTime = time.Second

// Directory is one radio's knowledge of the others.
type Directory struct {
	loop  *loop.Loop
	cfg   *settings.Radio
	owner Owner

	discovery    *discovery.Discovery           // nil when off
	joined       map[netip.Addr]int             // how many of our groups are at each address
	heardIn      map[string]map[netip.Addr]bool // each neighbour's groups
	former       []*Neighbour                   // those last lost, the latest last
	clashes      clashes
	searches     []*Search
	introducedAt time.Duration // when we last came onto the link
}

// New returns a directory that has joined no group.
func New(l *loop.Loop, cfg *settings.Radio, owner Owner) *Directory {
	d := &Directory{loop: l, cfg: cfg, owner: owner, joined: map[netip.Addr]int{}, heardIn: map[string]map[netip.Addr]bool{}, introducedAt: l.Now()}
	if !cfg.Discovery {
		return d
	}
	d.discovery = discovery.New(discovery.Config{
		User: cfg.User, Clock: l.Clock, Rand: l.Rand, Repairs: !cfg.Strict && cfg.Speech.RepairWait > 0,
		Send: owner.Send, Talking: owner.Talking, Call: owner.Call, KeyedGroups: owner.KeyedGroups, Reported: owner.Reported,
		Found: func(n *Neighbour) { l.Later(func() { d.found(n) }) },
		Lost: func(n *Neighbour) {
			delete(d.heardIn, n.User)
			d.remember(n)
			l.Publish(api.Event{Event: api.PeerLost, User: n.User, Address: n.Address.String()})
			l.Later(func() { owner.Lost(n) })
		},
		Restarted: func(n *Neighbour) { l.Later(func() { owner.Restarted(n) }) },
		Twin:      d.NoteTwin,
		Full:      func() { l.Drop("too_many_peers") },
	}, l.Rand.Uint32())
	return d
}

func (d *Directory) found(n *Neighbour) {
	d.loop.Publish(api.Event{Event: api.PeerFound, User: n.User, Address: n.Address.String()})
	for _, s := range slices.Clone(d.searches) {
		if ident.Matches(n.User, s.name) {
			s.finish(n.User, n.Address, nil)
		}
	}
	d.owner.Found(n)
}

// Discovers reports whether discovery is on.
func (d *Directory) Discovers() bool { return d.discovery != nil }

// Join announces us at a group's address, until each Join has had its Leave.
func (d *Directory) Join(group netip.Addr) {
	if d.joined[group]++; d.Discovers() {
		d.discovery.Join(group)
	}
}

// Leave undoes one Join.
func (d *Directory) Leave(group netip.Addr) {
	if d.joined[group]--; d.joined[group] > 0 {
		return
	}
	if delete(d.joined, group); d.Discovers() {
		d.discovery.Leave(group)
	}
}

// Reintroduce announces us afresh, after the link or our address has changed.
func (d *Directory) Reintroduce() {
	if d.introducedAt = d.loop.Now(); d.Discovers() {
		d.discovery.Reintroduce()
	}
}

// Announce sends a hello to every group at once.
func (d *Directory) Announce() {
	if d.Discovers() {
		d.discovery.Ask("")
	}
}

// OnLinkFor returns the time since we last came onto the link.
func (d *Directory) OnLinkFor() time.Duration { return d.loop.Now() - d.introducedAt }

// Receive takes a packet of size octets. It needs discovery.
func (d *Directory) Receive(p *discovery.Packet, size int, from, to netip.Addr) {
	d.discovery.Receive(p, size, from, to)
	if d.Neighbour(p.User) != nil && p.Hello != nil {
		d.watchForClashes(sender{p.User, p.SSRC, from})
		d.noteShared(p.Hello.Shared, p.User)
	}
	if d.Neighbour(p.User) == nil || d.joined[to] == 0 {
		return
	}
	if d.heardIn[p.User] == nil {
		d.heardIn[p.User] = map[netip.Addr]bool{}
	}
	d.heardIn[p.User][to] = !p.Leaving
}

// HearSpeech notes a packet of speech, for the report to its talker.
func (d *Directory) HearSpeech(ssrc uint32, sequence uint16, from, to netip.Addr) {
	if d.Discovers() {
		d.discovery.HearSpeech(ssrc, sequence, from, to)
	}
}

// Ask asks for a sign of life from a user who is a neighbour.
func (d *Directory) Ask(user string) { d.discovery.Ask(user) }

// AskMember asks a group that has members for one of them: at each turn the next.
func (d *Directory) AskMember(group netip.Addr, turn int) { d.discovery.AskMember(group, turn) }

// Members returns how many neighbours are heard at a group's address.
func (d *Directory) Members(group netip.Addr) int {
	if !d.Discovers() {
		return 0
	}
	return d.discovery.Members(group)
}

// Neighbour returns the neighbour with an ID, or nil.
func (d *Directory) Neighbour(user string) *Neighbour {
	if !d.Discovers() {
		return nil
	}
	return d.discovery.Neighbour(user)
}

func (d *Directory) neighbours() []*Neighbour {
	if !d.Discovers() {
		return nil
	}
	return d.discovery.Neighbours()
}

// Talker returns the ID of the user behind some speech, or "".
func (d *Directory) Talker(ssrc uint32, from netip.Addr) string {
	if d.Discovers() {
		if n := d.discovery.Talker(ssrc, from); n != nil {
			return n.User
		}
	}
	return ""
}

// Repairs reports whether a talker has said that it sends speech again when asked.
func (d *Directory) Repairs(ssrc uint32, from netip.Addr) bool {
	n := d.Neighbour(d.Talker(ssrc, from))
	return n != nil && n.Repairs
}

// Address returns a user's, if it is known. The configuration is trusted before anything heard.
func (d *Directory) Address(user string) netip.Addr {
	if p := d.cfg.Peer(user); p != nil {
		return p.Address
	}
	if n := d.Neighbour(user); n != nil {
		return n.Address
	}
	return netip.Addr{}
}

// ExpectedIn reports whether a user announces itself in a group, or is configured and has not been heard at all.
func (d *Directory) ExpectedIn(group netip.Addr, user string) bool {
	heardIn, heard := d.heardIn[user]
	return heardIn[group] || !heard && d.cfg.Peer(user) != nil
}

// Peers lists the other radios by ID.
func (d *Directory) Peers(protected func(user string) bool) []api.Peer {
	peers := []api.Peer{}
	percent := func(l discovery.Loss) *float64 {
		if !l.Known {
			return nil
		}
		return new(math.Round(float64(l.Fraction)*1000/256) / 10)
	}
	for _, n := range d.neighbours() {
		peers = append(peers, api.Peer{
			ID: text.Safe(n.User), Address: d.Address(n.User).String(), Configured: d.cfg.Peer(n.User) != nil, Protected: protected(n.User),
			LastHeard: api.Time{Time: d.loop.Wall().Add(n.HeardAt - d.loop.Now())},
			LossIn:    percent(n.LossIn), LossOut: percent(n.LossOut), ClockSkewMS: n.Skew.Milliseconds(),
		})
	}
	for _, p := range d.cfg.Peers {
		if d.Neighbour(p.ID) == nil {
			peers = append(peers, api.Peer{ID: p.ID, Address: p.Address.String(), Configured: true, Protected: protected(p.ID)})
		}
	}
	slices.SortFunc(peers, func(a, b api.Peer) int { return strings.Compare(a.ID, b.ID) })
	return peers
}
