package server

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
)

// This file keeps the configured groups, and who is affiliated to each. A member takes part in one of two ways:
//
//   - A radio of ours has a trunk (trunks.go), which makes it and its link a site of the group's exchange.
//   - Any other is a standard member, and is invited to the group's call (group_call.go).
//
// group_alerts.go gives the alerts to all who have no working trunk.

// group is one configured group. It is its exchange's Observer.
type group struct {
	server     *Server
	cfg        *config.Group
	exchange   *exchange.Exchange
	affiliates []*affiliate
	// standard is how many of the affiliates are standard members.
	standard int
	// call is the standard members' call, or nil.
	call *groupCall
	// toldAbsent has what each user who is not affiliated now was last told of the alerts.
	toldAbsent map[string][]toldAlert
	// partnersMet has the domains of the partners at which the group has had members since the last reload.
	partnersMet []string
}

// affiliate is a user of ours who is affiliated to a group.
type affiliate struct {
	group   *group
	binding *registry.Binding
	// isStandard says that the user's radio opens no trunk.
	isStandard bool
	// hasSite says that the user's trunk works, and carries the group.
	hasSite bool
	alerts  alertDelivery
}

func (a *affiliate) id() string { return a.binding.User.ID }

// group returns the group with an ID, or nil.
func (s *Server) group(id string) *group {
	return find(s.groups, func(g *group) bool { return g.cfg.ID == id })
}

// loadGroups makes the list of groups match the configuration. A group that stays keeps its sites, its call and its alerts.
func (s *Server) loadGroups() {
	old := s.groups
	s.groups = nil
	for _, cfg := range s.cfg.Groups {
		g := find(old, func(g *group) bool { return g.cfg.ID == cfg.ID })
		if g == nil {
			g = s.newGroup(cfg)
		}
		g.cfg = cfg
		g.partnersMet = nil
		s.groups = append(s.groups, g)
		old = without(old, g)
	}
	for _, g := range old {
		if g.call != nil {
			g.call.conference.release(byAdministrator)
		}
		g.exchange.Close()
	}
}

func (s *Server) newGroup(cfg *config.Group) *group {
	g := &group{server: s, cfg: cfg, toldAbsent: map[string][]toldAlert{}}
	g.exchange = exchange.New(exchange.Config{
		GroupID: cfg.ID, Clock: s.host.Clock, Rand: s.host.Rand, May: s.mayInGroup, Observer: g, Drop: s.Drop,
	})
	return g
}

// groupRights has the account's right for each that an exchange asks about.
var groupRights = [...]config.Right{
	exchange.MayRelay:          config.Gateway,
	exchange.MayAlert:          config.Alert,
	exchange.MayRaiseEmergency: config.Emergency,
	exchange.MayRaisePeril:     config.ImminentPeril,
	exchange.MayEndOthers:      config.CancelEmergency,
}

// mayInGroup reports whether a user has a right. A name that has no account here is denied nothing.
func (s *Server) mayInGroup(user string, right exchange.Right) bool {
	return s.accountBehind(user).May(groupRights[right])
}

// accountBehind returns the account that a name in a group's traffic stands for, or nil. A radio without a [server] has
// the default domain, and its user is still the one whom the account of that name denies something.
func (s *Server) accountBehind(user string) *config.User {
	if account := s.cfg.User(user); account != nil || !ident.HasDefaultDomain(user) {
		return account
	}
	return s.cfg.Named(ident.UserPart(user))
}

// affiliateOf returns a user's entry in a group, or nil.
func (s *Server) affiliateOf(user string, g *group) *affiliate {
	return find(s.affiliates[user], func(a *affiliate) bool { return a.group == g })
}

// followAffiliation brings a user's entries in the groups into line with their registration.
func (s *Server) followAffiliation(user string) {
	binding := s.registry.Bound(s.cfg.User(user))
	var wanted []string
	if binding != nil {
		wanted = binding.Groups()
	}
	for _, a := range slices.Clone(s.affiliates[user]) {
		if a.binding != binding || !slices.Contains(wanted, a.group.cfg.ID) || a.isStandard == binding.OpensTrunks {
			a.group.remove(a)
		}
	}
	for _, id := range wanted {
		if g := s.group(id); s.affiliateOf(user, g) == nil {
			g.add(binding)
		}
	}
	if t := s.trunkOf(user); t != nil && t.binding != binding {
		t.hangUp(agent.PeerGone.Content())
	}
}

func (g *group) add(binding *registry.Binding) {
	s := g.server
	a := &affiliate{group: g, binding: binding, isStandard: !binding.OpensTrunks}
	g.affiliates = append(g.affiliates, a)
	s.affiliates[a.id()] = append(s.affiliates[a.id()], a)
	a.startAlertDelivery()
	if a.isStandard {
		g.standard++
		g.callForUrgency()
	}
}

func (g *group) remove(a *affiliate) {
	s := g.server
	g.affiliates = without(g.affiliates, a)
	s.affiliates[a.id()] = without(s.affiliates[a.id()], a)
	if len(s.affiliates[a.id()]) == 0 {
		delete(s.affiliates, a.id())
	}
	if a.isStandard {
		g.standard--
	}
	if t := s.trunkOf(a.id()); t != nil {
		t.sites.leave(g)
	}
	a.stopAlertDelivery()
}

// announceNewGroups tells the radios whose accounts had no group before a reload, and so have not affiliated, that they now can.
func (s *Server) announceNewGroups(before *config.Settings) {
	for _, b := range s.registry.All() {
		old := before.User(b.User.ID)
		if b.Authorised && b.OpensTrunks && len(b.User.Groups) > 0 && old != nil && len(old.Groups) == 0 {
			info := body.Info{RequestURI: b.User.ID, ServerRequest: trunk.GroupsChanged}
			s.sendMessage(&party{id: b.User.ID, binding: b}, agent.FromServer(body.Parts{Info: info}, s.cfg.Service), ignoreReply)
		}
	}
}

// stateFor returns the group's entry in a pulse to a site. To a partner it tells only of our own members.
func (g *group) stateFor(site *exchange.Site, toPartner bool) trunk.GroupState {
	state := trunk.GroupState{Group: g.exchange.Key(), Others: g.standard}
	for _, other := range g.exchange.Sites() {
		switch {
		case other == site:
		case other.Login != "":
			state.Others++
			state.Keyed = state.Keyed || other.State().Keyed
		case !toPartner:
			state.Others += other.State().Others
		}
	}
	state.WantsMedia = state.Others > 0
	if site != nil {
		state.MayRelay = g.exchange.MayRelay(site)
		state.ForbidsEndingOthers = !g.server.mayInGroup(site.Login, exchange.MayEndOthers)
		state.IsNew = site.IsNew()
		state.PartnerLost = !toPartner && g.hasLostPartner()
	}
	return state
}

// hasLostPartner notes the partners that have members now, and reports whether any from before is away.
func (g *group) hasLostPartner() bool {
	sites := g.exchange.Sites()
	for _, site := range sites {
		if site.Login == "" && site.State().Others > 0 && !slices.Contains(g.partnersMet, site.Domain) {
			g.partnersMet = append(g.partnersMet, site.Domain)
		}
	}
	return slices.ContainsFunc(g.partnersMet, func(domain string) bool {
		return !slices.ContainsFunc(sites, func(site *exchange.Site) bool { return site.Login == "" && site.Domain == domain })
	})
}

// hasSites reports whether anyone but the standard members here would hear what is said in the group.
func (g *group) hasSites() bool {
	return slices.ContainsFunc(g.exchange.Sites(), func(s *exchange.Site) bool { return s.Login != "" || s.State().Others > 0 })
}

// Speech gives the standard members what is said at a site. In a prearranged group that calls them.
func (g *group) Speech(talker exchange.Talker, packet []byte) {
	if g.call == nil && g.standard > 0 && !g.cfg.Chat {
		g.callFromSites(talker.User, talker.RelayedBy)
	}
	if g.call != nil {
		g.call.sites.speak(talker, packet)
	}
}

// Released frees the standard members' floor of a talker at a site.
func (g *group) Released(ssrc uint32) {
	if g.call != nil {
		g.call.sites.released(ssrc)
	}
}

// TurnLost revokes the standard member over whom a talker at a site has prevailed.
func (g *group) TurnLost() {
	if g.call != nil {
		g.call.sites.revokeHolder()
	}
}

// UrgencyChanged reports an emergency, and gives it or an imminent peril to the standard members.
func (g *group) UrgencyChanged(change exchange.Change) {
	if change.Type == api.Emergency {
		g.reportEmergency(change)
	}
	if g.call != nil {
		g.call.follow(change)
	} else {
		g.callForUrgency()
	}
	if change.Ended {
		g.tellAbsentOfEnd(change)
	}
}

func (g *group) reportEmergency(change exchange.Change) {
	e := Event{Name: CallEmergency, User: change.Raiser, Group: g.cfg.ID, Emergency: EmergencyRaised, RelayedBy: change.RelayedBy}
	if change.Ended {
		e.Emergency = EmergencyEnded
		e.User = change.EndedBy
		e.Peer = change.Raiser
	}
	e.Text = string(e.Emergency) + " in " + g.cfg.ID + relayedWords(change.RelayedBy)
	g.server.report(e)
}

func relayedWords(gateway string) string {
	if gateway == "" {
		return ""
	}
	return ", relayed by " + gateway
}

// status describes the group for "mcptt-server status".
func (g *group) status() GroupStatus {
	status := GroupStatus{ID: g.cfg.ID, Kind: g.sessionType(), Affiliated: []string{}, Talker: text.Safe(g.exchange.Talker())}
	for _, a := range g.affiliates {
		status.Affiliated = append(status.Affiliated, a.id())
	}
	for _, site := range g.exchange.Sites() {
		if site.Login == "" {
			status.Partners = append(status.Partners, site.Domain)
		} else if site.CarriesMedia() {
			status.Uplinks = append(status.Uplinks, site.Login)
		}
	}
	for _, u := range g.exchange.Urgencies() {
		if u.Type == api.Emergency {
			status.RaisedBy = append(status.RaisedBy, text.Safe(u.Raiser))
		}
	}
	for _, a := range g.exchange.Alerts() {
		if a.Stands() {
			alert := AlertStatus{User: text.Safe(a.Raiser), Location: a.Location, RelayedBy: text.Safe(a.Notes.RelayedBy)}
			status.Alerts = append(status.Alerts, alert)
		}
	}
	return status
}

func (g *group) sessionType() string {
	if g.cfg.Chat {
		return body.Chat
	}
	return body.Prearranged
}
