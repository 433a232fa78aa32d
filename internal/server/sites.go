package server

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
)

// This file joins one trunk to the exchanges of the groups that it carries, whichever end has opened it.

// sites is a trunk's site in each of its groups.
type sites struct {
	server *Server
	// One of these says whose trunk it is: the ID of a user of ours, or a partner's domain.
	login, domain string
	send          func(*trunk.Packet)
	joined        []joinedSite
}

type joinedSite struct {
	group *group
	site  *exchange.Site
}

// groups lists the groups that the trunk may carry.
func (all *sites) groups() (groups []*group) {
	if all.domain == "" {
		for _, a := range all.server.affiliates[all.login] {
			groups = append(groups, a.group)
		}
		return groups
	}
	for _, g := range all.server.groups {
		if g.cfg.IsSharedWith(all.domain) {
			groups = append(groups, g)
		}
	}
	return groups
}

func (all *sites) in(g *group) *exchange.Site {
	if i := slices.IndexFunc(all.joined, func(j joinedSite) bool { return j.group == g }); i >= 0 {
		return all.joined[i].site
	}
	return nil
}

// follow takes a pulse from the trunk's other end: the trunk is in the groups that the pulse lists and that it may carry.
func (all *sites) follow(states []trunk.GroupState) {
	listed := map[trunk.GroupKey]trunk.GroupState{}
	for _, state := range states {
		listed[state.Group] = state
	}
	groups := slices.DeleteFunc(all.groups(), func(g *group) bool {
		_, isListed := listed[g.exchange.Key()]
		return !isListed
	})
	for _, j := range slices.Clone(all.joined) {
		if !slices.Contains(groups, j.group) {
			all.leave(j.group)
		}
	}
	for _, g := range groups {
		if all.in(g) == nil {
			all.join(g)
		}
		g.exchange.Pulsed(all.in(g), listed[g.exchange.Key()])
		if g.call != nil {
			g.call.sitesChanged()
		}
	}
}

// catchUp follows each pulse, once that has been answered.
func (all *sites) catchUp() {
	for _, j := range all.joined {
		j.group.exchange.CatchUp(j.site)
	}
}

func (all *sites) join(g *group) {
	site := &exchange.Site{Login: all.login, Domain: all.domain, Send: all.send}
	all.joined = append(all.joined, joinedSite{g, site})
	g.exchange.Join(site)
	if a := all.server.affiliateOf(all.login, g); a != nil {
		a.setHasSite(true)
	}
}

// leave takes the trunk out of a group, if it is in it.
func (all *sites) leave(g *group) {
	site := all.in(g)
	if site == nil {
		return
	}
	all.joined = slices.DeleteFunc(all.joined, func(j joinedSite) bool { return j.group == g })
	g.exchange.Leave(site)
	if a := all.server.affiliateOf(all.login, g); a != nil {
		a.setHasSite(false)
	}
	if g.call != nil {
		g.call.sitesChanged()
	}
}

func (all *sites) leaveAll() { all.follow(nil) }

// states returns our pulse's entries for some groups.
func (all *sites) states(groups []*group) (states []trunk.GroupState) {
	toPartner := all.domain != ""
	for _, g := range groups {
		states = append(states, g.stateFor(all.in(g), toPartner))
	}
	return states
}

// joinedGroups lists the groups that the trunk is in.
func (all *sites) joinedGroups() (groups []*group) {
	for _, j := range all.joined {
		groups = append(groups, j.group)
	}
	return groups
}

// take gives a packet to the exchange of its group.
func (all *sites) take(p *trunk.Packet) {
	for _, j := range all.joined {
		if j.group.exchange.Key() == p.Group {
			j.group.exchange.Take(j.site, p)
			return
		}
	}
	all.server.Drop("not_affiliated")
}
