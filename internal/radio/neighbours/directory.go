// Package neighbours knows the other radios: the peers in the configuration, and the neighbours that discovery hears.
// With discovery off it knows only the peers.
//
// A radio has one Directory. The radio gives the directory the packets of discovery, and asks it for a user's address,
// for who is talking, and for whom a name means (search.go). The directory also warns of radios that share an ID or an
// address (clashes.go). The protocol itself is in package discovery, in which a radio announces itself by a hello.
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

// Hooks are what a directory needs of its radio.
type Hooks struct {
	// Address returns our address in the family of another address.
	Address func(like netip.Addr) netip.Addr
	// Relays reports whether an address passes on what other radios send, as if it were its own.
	Relays func(netip.Addr) bool

	// These are handed to discovery; see discovery.Config.
	Send        func(to netip.Addr, datagram []byte)
	Talking     func(group netip.Addr) (ssrc uint32, ok bool)
	Call        func(group netip.Addr) uint32
	KeyedGroups func(group netip.Addr) []uint16
	Reported    func(ssrc uint32, fractionLost, scattered uint8, lastHeard uint16) (ours bool)

	// Found, Lost and Restarted tell of a change in a neighbour. They run as effects, and may call the directory.
	Found, Lost, Restarted func(*Neighbour)
	// IsGroup reports whether a name is a group's, so that a search that fails can say so.
	IsGroup func(name string) bool
}

// IntroductionTime is how long neighbours take to answer a radio that has just come.
const IntroductionTime = time.Second

// Directory is one radio's knowledge of the others.
type Directory struct {
	loop  *loop.Loop
	cfg   *settings.Radio
	hooks Hooks

	discovery    *discovery.Discovery           // nil when off
	joined       map[netip.Addr]int             // how many of our groups are at each address
	heardIn      map[string]map[netip.Addr]bool // by a neighbour's ID, the groups in which it announces itself
	former       []*Neighbour                   // the neighbours most recently lost, the latest last
	clashes      clashes
	searches     []*Search
	introducedAt time.Duration // when we last came onto the link
}

// New returns a directory that has joined no group.
func New(l *loop.Loop, cfg *settings.Radio, hooks Hooks) *Directory {
	d := &Directory{
		loop:         l,
		cfg:          cfg,
		hooks:        hooks,
		joined:       map[netip.Addr]int{},
		heardIn:      map[string]map[netip.Addr]bool{},
		clashes:      newClashes(),
		introducedAt: l.Now(),
	}
	if !cfg.Discovery {
		return d
	}
	d.discovery = discovery.New(discovery.Config{
		User:        cfg.User,
		Clock:       l.Clock,
		Rand:        l.Rand,
		Repairs:     !cfg.Strict && cfg.Speech.RepairWait > 0,
		Send:        hooks.Send,
		Talking:     hooks.Talking,
		Call:        hooks.Call,
		KeyedGroups: hooks.KeyedGroups,
		Reported:    hooks.Reported,
		Found:       func(n *Neighbour) { l.Later(func() { d.found(n) }) },
		Lost:        d.lost,
		Restarted:   func(n *Neighbour) { l.Later(func() { hooks.Restarted(n) }) },
		Twin:        d.NoteTwin,
		Full:        func() { l.Drop("too_many_peers") },
	}, l.Rand.Uint32())
	return d
}

// lost tells the user of a neighbour that has gone, and keeps its address for an emergency.
func (d *Directory) lost(n *Neighbour) {
	delete(d.heardIn, n.User)
	d.remember(n)
	d.loop.Publish(api.Event{Event: api.PeerLost, User: n.User, Address: n.Address.String()})
	d.loop.Later(func() { d.hooks.Lost(n) })
}

// found tells the user of a new neighbour, and ends the searches for it.
func (d *Directory) found(n *Neighbour) {
	d.loop.Publish(api.Event{Event: api.PeerFound, User: n.User, Address: n.Address.String()})
	for _, s := range slices.Clone(d.searches) {
		if ident.Matches(n.User, s.name) {
			s.finish(n.User, n.Address, nil)
		}
	}
	d.hooks.Found(n)
}

// Discovers reports whether discovery is on.
func (d *Directory) Discovers() bool { return d.discovery != nil }

// Join announces us at a group's address, until each Join has had its Leave.
func (d *Directory) Join(group netip.Addr) {
	d.joined[group]++
	if d.Discovers() {
		d.discovery.Join(group)
	}
}

// Leave undoes one Join.
func (d *Directory) Leave(group netip.Addr) {
	d.joined[group]--
	if d.joined[group] > 0 {
		return
	}
	delete(d.joined, group)
	if d.Discovers() {
		d.discovery.Leave(group)
	}
}

// Reintroduce announces us afresh, after the link or our address has changed.
func (d *Directory) Reintroduce() {
	d.introducedAt = d.loop.Now()
	if d.Discovers() {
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

// Receive takes a discovery packet of size octets. Discovery must be on.
func (d *Directory) Receive(p *discovery.Packet, size int, from, to netip.Addr) {
	d.discovery.Receive(p, size, from, to)
	if d.Neighbour(p.User) == nil {
		return
	}
	if p.Hello != nil {
		d.watchForClashes(sender{user: p.User, run: p.SSRC, address: from})
		d.noteShared(p.Hello.Shared, p.User)
	}
	if d.joined[to] == 0 {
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

// Ask asks every group for a sign of life from a user. Discovery must be on.
func (d *Directory) Ask(user string) { d.discovery.Ask(user) }

// AskMember asks a group for a sign of life from one member; each turn names the next member. Discovery must be on.
func (d *Directory) AskMember(group netip.Addr, turn int) { d.discovery.AskMember(group, turn) }

// SendBeacon sends a packet with a beacon to a group, in our name. Discovery must be on.
func (d *Directory) SendBeacon(group netip.Addr, p *discovery.Packet) {
	d.discovery.SendBeacon(group, p)
}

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

// Address returns a user's address, or the zero address if it is not known. The configuration is trusted before anything heard.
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

// Peers lists the other radios for the status, in the order of their IDs.
// protected reports whether a private call with a user would be under a key.
func (d *Directory) Peers(protected func(user string) bool) []api.Peer {
	peers := []api.Peer{}
	for _, n := range d.neighbours() {
		peers = append(peers, api.Peer{
			ID:          text.Safe(n.User),
			Address:     d.Address(n.User).String(),
			Configured:  d.cfg.Peer(n.User) != nil,
			Protected:   protected(n.User),
			LastHeard:   api.Time{Time: d.loop.Wall().Add(n.HeardAt - d.loop.Now())},
			LossIn:      lossPercent(n.LossIn),
			LossOut:     lossPercent(n.LossOut),
			ClockSkewMS: n.Skew.Milliseconds(),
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

// lossPercent turns 256ths into a percentage with one decimal place. It returns nil if the loss is not known.
func lossPercent(l discovery.Loss) *float64 {
	if !l.Known {
		return nil
	}
	return new(math.Round(float64(l.Fraction)*1000/256) / 10)
}
