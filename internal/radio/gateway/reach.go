package gateway

import (
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
)

// This file knows how far a group reaches, and tells our user when that changes.

// takeOverTime is how long a group may be without any way before our user is told. Another gateway needs no longer.
const takeOverTime = time.Second

// reach is how far a group reaches, as our user has been told.
type reach struct {
	how     api.Reach
	gateway string // with api.ReachGateway
	// lostAt is since when there has been no way, while how does not say so yet; or loop.Never.
	lostAt time.Duration
	// hasReached says that the group has reached a server at some time, so that its staying on the link is a fault.
	hasReached bool
	// lacksPartner says that the group reaches a server which has lost a partner.
	lacksPartner bool
}

// presentWay returns how the group reaches a server now.
func (b *bridge) presentWay() (how api.Reach, gateway string) {
	if b.role.carriesMedia() {
		return api.ReachServer, ""
	}
	gateways := b.gateways()
	switch {
	case len(gateways) == 0:
		return api.ReachLocal, ""
	case slices.ContainsFunc(gateways, func(p *peer) bool { return p.user == b.reach.gateway }):
		return api.ReachGateway, b.reach.gateway
	}
	first := slices.MinFunc(gateways, func(x, y *peer) int { return strings.Compare(x.user, y.user) })
	return api.ReachGateway, first.user
}

// followReach brings reach up to date.
func (b *bridge) followReach() {
	r := &b.reach
	how, gateway := b.presentWay()
	if how == api.ReachLocal && r.how != api.ReachLocal {
		if r.lostAt == loop.Never {
			r.lostAt = b.now()
		}
		if b.now()-r.lostAt < takeOverTime {
			return
		}
	}
	hadNoWay := r.how == api.ReachLocal || r.lostAt != loop.Never
	hasNewGateway := gateway != r.gateway && gateway != ""
	hasNewWay := how != api.ReachLocal && (hadNoWay || hasNewGateway)
	r.lostAt = loop.Never
	if !r.hasReached && how != api.ReachLocal {
		r.hasReached = true
		b.board.Changed() // it is saved with any call for help
	}
	if hasNewWay {
		b.catchUp()
	}
	if how != r.how || gateway != r.gateway {
		r.how = how
		r.gateway = gateway
		b.announceReach()
	}
	if how != api.ReachLocal || !r.hasReached {
		b.board.ClearFault(api.GroupCutOff, b.group.Settings.ID)
	}
}

// followPartners tells our user while the group reaches a server, and that server has lost the members at a partner.
func (b *bridge) followPartners() {
	state, _ := b.set.uplink.State(b.key)
	gateways := b.gateways()
	allLack := !slices.ContainsFunc(gateways, func(p *peer) bool { return !p.beacon.partnerLost })
	lacks := allLack && (state.PartnerLost || !b.role.hasUplink() && len(gateways) > 0)
	if lacks == b.reach.lacksPartner {
		return
	}
	b.reach.lacksPartner = lacks
	cfg := &b.group.Settings
	if lacks {
		b.board.Speech.Sound(speech.CutOff)
		b.board.SetFault(api.PartnerLost, cfg.ID, cfg.Name+" misses some members: the server has lost a partner server")
	} else {
		b.board.ClearFault(api.PartnerLost, cfg.ID)
	}
}

// catchUp makes good what the link and the other sites may have missed of each other while there was no way between them.
func (b *bridge) catchUp() {
	b.group.Reintroduce()
	if !b.role.hasUplink() { // with an uplink, the server has sent us the alerts
		b.arrived = true
		b.due = true
	}
}

func (b *bridge) announceReach() {
	r, cfg := &b.reach, &b.group.Settings
	b.board.Publish(api.Event{Event: api.GroupReach, Target: cfg.ID, Reach: r.how, Gateway: r.gateway})
	if r.how == api.ReachLocal {
		b.board.Speech.Sound(speech.CutOff)
	}
	if b.IsCutOff() {
		b.board.SetFault(api.GroupCutOff, cfg.ID, cfg.Name+" reaches only this link: its way to the server is lost")
	}
	b.board.FaultsChanged()
}

// ExpectsReach reports whether our user has reason to think that the group goes beyond the link.
func (b *bridge) ExpectsReach() bool {
	hearsOfUplink := slices.ContainsFunc(b.peers, func(p *peer) bool { return p.role() == cutOff || p.role() == gateway })
	hasReached := b.reach.hasReached || b.reach.how != api.ReachLocal
	return hasReached || b.role != member || hearsOfUplink || b.set.uplink.IsOutOfReach()
}

// Reach returns how far the group reaches, and the gateway if it is by another radio's uplink.
func (b *bridge) Reach() (api.Reach, string) { return b.reach.how, b.reach.gateway }

// IsCutOff reports whether the group has reached a server, and now reaches only the link.
func (b *bridge) IsCutOff() bool { return b.reach.how == api.ReachLocal && b.reach.hasReached }

// ForbidsEndingOthers reports whether the server would not pass on our user's end of another's emergency.
func (b *bridge) ForbidsEndingOthers() bool {
	state, _ := b.set.uplink.State(b.key)
	return state.ForbidsEndingOthers
}

// Others returns how many other members our own uplink reaches.
func (b *bridge) Others() int {
	state, _ := b.set.uplink.State(b.key)
	return state.Others
}

// ReachedWithHelp lists the groups in which our user calls for help, and which have reached a server.
func (s *Set) ReachedWithHelp() (ids []string) {
	for _, b := range s.bridges {
		if b.reach.hasReached && b.group.Call.CallsForHelp() {
			ids = append(ids, b.group.Settings.ID)
		}
	}
	return ids
}

// ResumeReach takes what ReachedWithHelp gave before a restart, so that our user is still told if only the link hears them.
func (s *Set) ResumeReach(ids []string) {
	for _, b := range s.bridges {
		if slices.Contains(ids, b.group.Settings.ID) {
			b.reach.hasReached = true
			b.danger.quietUntil = b.now() + timeToFindAWay
			s.reviewSoon()
		}
	}
}
