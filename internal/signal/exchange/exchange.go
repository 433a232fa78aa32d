package exchange

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has an exchange and its sites, and hands each packet to the file for its kind.

// Right is something that an account can be denied.
type Right uint8

// The rights that count in a group.
const (
	MayRelay Right = iota
	MayAlert
	MayRaiseEmergency
	MayRaisePeril
	MayEndOthers // another user's emergency
)

// Observer is told what the sites do. Its methods may call the exchange.
type Observer interface {
	// Speech takes each packet of speech. It must keep no reference to the packet, and may change it.
	Speech(talker Talker, packet []byte)
	// Released says that the user of an SSRC has given the floor up.
	Released(ssrc uint32)
	// TurnLost says that a talker at a site has prevailed over the standard member whose turn it was.
	TurnLost()
	// UrgencyChanged says that an emergency or an imminent peril has begun or ended.
	UrgencyChanged(Change)
	// AlertChanged says that an alert has been raised or cancelled, whether at a site or by a standard member.
	AlertChanged(*Alert)
}

// Config joins an exchange to its owner.
type Config struct {
	GroupID string
	Clock   *timers.Clock
	Rand    *rand.Rand
	// May reports whether a user has a right. A user without an account here has every right.
	May      func(user string, right Right) bool
	Observer Observer
	// Drop counts a packet that is not passed on.
	Drop func(reason string)
}

// Exchange is one group.
type Exchange struct {
	cfg     Config
	key     trunk.GroupKey
	sites   []*Site
	copies  copies
	streams []*stream // the latest last
	alerts  alerts.Ledger[AlertNotes]
	call    call

	turn      *turn // nil unless a standard member talks
	repeats   []*repeat
	alertBeat *timers.Timer // repeats the alerts that no radio repeats
}

// Site is one trunk's part in a group.
type Site struct {
	// Login is the ID of the user whose trunk it is. It is "" for a partner server, which has a Domain instead.
	Login, Domain string
	// Send sends a packet, and keeps no reference to it.
	Send func(*trunk.Packet)

	state    trunk.GroupState // from its latest pulse
	joinedAt time.Duration
	pulses   int
}

// New returns the exchange of a group that has no sites yet.
func New(cfg Config) *Exchange {
	x := &Exchange{cfg: cfg, key: trunk.KeyOf(cfg.GroupID)}
	x.alerts.IgnoresCase = true
	x.alertBeat = cfg.Clock.NewTimer(x.repeatAlerts)
	return x
}

// Close stops the exchange's timers.
func (x *Exchange) Close() {
	x.EndTurn()
	x.alertBeat.Stop()
	for _, r := range x.repeats {
		r.timer.Stop()
	}
}

func (x *Exchange) now() time.Duration { return x.cfg.Clock.Now() }

// Key returns the group's name on a trunk.
func (x *Exchange) Key() trunk.GroupKey { return x.key }

// Sites lists the sites that have joined. The caller must not change the list.
func (x *Exchange) Sites() []*Site { return x.sites }

// IsKeyed reports whether any site protects the group's speech.
func (x *Exchange) IsKeyed() bool {
	return slices.ContainsFunc(x.sites, func(s *Site) bool { return s.state.Keyed })
}

// Join adds a site. Pulsed must follow.
func (x *Exchange) Join(s *Site) {
	s.joinedAt = x.now()
	s.pulses = 0
	x.sites = append(x.sites, s)
}

// Leave removes a site.
func (x *Exchange) Leave(s *Site) {
	x.sites = slices.DeleteFunc(slices.Clone(x.sites), func(other *Site) bool { return other == s })
}

// Pulsed takes a site's entry in a pulse.
func (x *Exchange) Pulsed(s *Site, state trunk.GroupState) {
	s.state = state
	s.pulses++
	x.expireAlerts(s)
	x.expireUrgency()
}

// CatchUp brings a site up to date after each of its pulses. The pulse must have been answered,
// so that the site knows whether it may pass things on.
func (x *Exchange) CatchUp(s *Site) {
	x.sendKeptAlerts(s)
	if s.pulses <= trunk.KeptRepeats {
		x.announceDelegated()
	}
}

// State returns the site's entry in its latest pulse.
func (s *Site) State() trunk.GroupState { return s.state }

// IsNew reports whether the site has only just joined.
func (s *Site) IsNew() bool { return s.pulses < trunk.KeptRepeats }

// CarriesMedia reports whether the site takes the group's speech, and does not stand by for a gateway.
func (s *Site) CarriesMedia() bool { return s.state.WantsMedia }

func (s *Site) isPartner() bool { return s.Login == "" }

// name returns what a relayed datagram is marked with.
func (s *Site) name() string {
	if s.isPartner() {
		return s.Domain
	}
	return s.Login
}

// isOwn reports whether a datagram in a user's name has come by that user's own login, here or at the site's partner server.
func (s *Site) isOwn(p *trunk.Packet, user string) bool {
	if s.isPartner() {
		return !p.Relayed && ident.Domain(user) == s.Domain
	}
	return !p.Relayed && strings.EqualFold(user, s.Login)
}

// MayRelay reports whether a site may bring datagrams in other users' names.
func (x *Exchange) MayRelay(s *Site) bool { return s.isPartner() || x.cfg.May(s.Login, MayRelay) }

// Take takes a packet of the group from a site. It may change the packet.
func (x *Exchange) Take(from *Site, p *trunk.Packet) {
	p.Denied = nil
	if !from.isPartner() {
		p.RelayedBy = ""
		p.Unsealed = false
	}
	switch p.Kind {
	case trunk.CallControl:
		x.takeCallControl(from, p)
	case trunk.RepairRequest, trunk.Heard:
		x.takeFeedback(from, p)
	default:
		x.takeMedia(from, p)
	}
}

// attribute marks a datagram in a user's name as relayed, unless it has come by that user's own login.
// It reports whether the site may bring that datagram, and counts the drop if not.
func (x *Exchange) attribute(from *Site, p *trunk.Packet, user string) bool {
	if from.isOwn(p, user) {
		return true
	}
	if !x.MayRelay(from) {
		x.cfg.Drop("not_a_gateway")
		return false
	}
	p.Relayed = true
	if p.RelayedBy == "" {
		p.RelayedBy = from.name()
	}
	return true
}

// pass sends a packet to each site that wants it, but not back to where it is from. from is nil for a packet of our own.
// Nothing passes from one partner to another, so that nothing can loop between servers.
func (x *Exchange) pass(from *Site, p *trunk.Packet, wants func(*Site) bool) {
	p.Group = x.key
	fromPartner := from != nil && from.isPartner()
	for _, s := range x.sites {
		isBetweenPartners := fromPartner && s.isPartner()
		if s != from && !isBetweenPartners && wants(s) {
			s.Send(p)
		}
	}
}

func everySite(*Site) bool { return true }
