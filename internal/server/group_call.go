package server

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/media"
)

// This file is the membership of a prearranged or chat group's call, and keeps its emergencies the same as the group's.
// group_setup.go starts the call, and group_seat.go is the sites' part in it.

// groupCall is the call in which a group's standard members talk with each other, and with the sites.
// The group's exchange owns the emergencies, which outlive the call. The conference has a copy, from which it tells its legs.
type groupCall struct {
	group      *group
	conference *conference
	sites      *sitesSeat
	format     media.Format
}

func (gc *groupCall) isBroadcast() bool { return gc.conference.info.Broadcast.Is() }

// includes reports whether a user is affiliated.
func (gc *groupCall) includes(user string) bool {
	return gc.group.server.affiliateOf(user, gc.group) != nil
}

// admits allows every account, since the configuration has made its user a member.
func (gc *groupCall) admits(*config.User) bool { return true }

// invitesAffiliates reports whether the call brings its members in. A chat does only while it is urgent.
func (gc *groupCall) invitesAffiliates() bool {
	return !gc.group.cfg.Chat || gc.conference.callType() != api.Basic
}

// summonAffiliates invites the standard members who have never been in the call.
func (gc *groupCall) summonAffiliates() {
	for _, a := range gc.group.affiliates {
		gc.summonIfNew(a)
	}
}

func (gc *groupCall) summonIfNew(a *affiliate) {
	c := gc.conference
	if a.isStandard && gc.invitesAffiliates() && c.member(a.id()) == nil {
		c.summon(c.enrol(a.id()))
	}
}

// userChanged takes out a user who is no longer affiliated, and invites one who newly is (late entry).
func (gc *groupCall) userChanged(user string) {
	c := gc.conference
	a, m := gc.group.server.affiliateOf(user, gc.group), c.member(user)
	switch {
	case m != nil && (a == nil || m.leg == nil && !a.isStandard):
		c.dismiss(m, agent.Reason{Cause: 200, Text: "no longer affiliated"}.Content(), absence{})
		c.strikeOff(m)
	case a != nil:
		gc.summonIfNew(a)
	}
}

// isWorthKeeping reports whether an established call goes on. With the sites in it, it stands even without a leg, so that
// the next talker does not call again those who have left.
func (gc *groupCall) isWorthKeeping() bool {
	c := gc.conference
	switch {
	case gc.isBroadcast():
		return slices.Contains(c.legs, c.caller)
	case gc.group.hasSites() || len(c.emergencies) > 0:
		return gc.group.standard > 0
	case gc.group.cfg.Chat: // the first to join waits for the others
		return len(c.legs) > 0
	}
	return len(c.legs) > 1
}

// joinWarning tells a member who has asked for a new call that they have joined a running one.
func (gc *groupCall) joinWarning(in *agent.Incoming) agent.Warning {
	if gc.group.cfg.Chat || isSessionIdentity(in.Target().User) {
		return agent.Warning{}
	}
	return agent.SessionExists
}

// isUndecided is false, since the members are known from the start.
func (gc *groupCall) isUndecided() bool { return false }

// nobodyToCall returns the refusal for a caller who is the only member affiliated.
func (gc *groupCall) nobodyToCall() agent.Reply { return agent.TooFewAffiliated }

// modify refuses a list or criteria, since only the configuration says who belongs.
func (gc *groupCall) modify(l *leg, in *agent.Incoming) {
	l.session.dialog.RefuseChange(in, agent.NotAllowed(403, "a change of the members of a configured group"))
}

// partnerLost does nothing: a partner's members are a site, and have no legs here.
func (gc *groupCall) partnerLost(*partner) {}

// memberLost does nothing: the conference's reviews invite again whoever can be reached.
func (gc *groupCall) memberLost() {}

// review invites the members of a chat that has become urgent.
func (gc *groupCall) review() { gc.summonAffiliates() }

// end lets the sites' floor go.
func (gc *groupCall) end() {
	gc.sites.close()
	gc.group.call = nil
}

// sitesChanged follows the coming and going of sites. The first answers a caller who is still waiting.
func (gc *groupCall) sitesChanged() {
	c := gc.conference
	hasSites := gc.group.hasSites()
	if hasSites == gc.sites.isSeated() {
		return
	}
	if !hasSites {
		gc.sites.close()
		c.settle()
		return
	}
	if c.isEstablished() {
		gc.sites.takeSeat()
	} else {
		c.establishForCaller()
	}
}

// established seats the sites before the caller is answered, whose request for the floor would otherwise find nobody there.
func (gc *groupCall) established() {
	if gc.group.hasSites() {
		gc.sites.takeSeat()
	}
}

// adopt copies one of the group's urgencies into the conference.
func (gc *groupCall) adopt(u exchange.Urgency) {
	c := gc.conference
	if u.Type == api.ImminentPeril {
		c.perilBy = u.Raiser
		return
	}
	e := &emergency{raiser: u.Raiser}
	if alert := gc.group.exchange.AlertOf(u.Raiser); alert != nil && alert.Stands() {
		e.alert = true
		e.location = alert.Location
	}
	c.emergencies = c.emergencies.with(e)
	c.perilBy = ""
}

// follow tells the standard members of a change in the group's urgencies. A new one brings back those who had left.
func (gc *groupCall) follow(change exchange.Change) {
	c := gc.conference
	switch e := c.emergencies.of(change.Raiser); {
	case !change.Ended && change.Delegated: // it is from this conference, which is telling its legs
		return
	case !change.Ended:
		gc.adopt(change.Urgency)
	case change.Type == api.ImminentPeril:
		c.perilBy = ""
	case e != nil:
		e.endedBy = cmp.Or(change.EndedBy, c.server.cfg.Service)
		c.emergencies = without(c.emergencies, e)
	default:
		return
	}
	if !c.isEstablished() {
		return
	}
	c.followType()
	if change.Ended {
		c.renewStaleInvitations()
		return
	}
	c.summonAll()
	gc.summonAffiliates()
	c.attendToEmergency()
}

// urgencyRaised gives the sites a standard member's new emergency or imminent peril, and any alert that has come with it.
func (gc *groupCall) urgencyRaised(l *leg, callType api.CallType, parts *body.Parts) {
	g := gc.group
	g.exchange.Call(l.id, gc.format)
	g.exchange.Raise(l.id, callType)
	if parts.Info.Alert.Is() && l.account().May(config.Alert) {
		g.takeAlert(l.id, parts)
	}
	gc.conference.reviewTimer.Start(0) // which invites the members of a chat, once the raiser has been answered
}

// urgencyEnded gives the sites the end of an emergency or imminent peril.
func (gc *groupCall) urgencyEnded(raiser, by string) { gc.group.exchange.End(raiser, by) }

// alertCancelled takes the cancel of an alert that has come with the end of an emergency, if the user may give that.
func (gc *groupCall) alertCancelled(l *leg, parts *body.Parts) {
	cancel := body.Parts{Info: body.Info{Alert: body.False, OriginatedBy: parts.Info.OriginatedBy}}
	if refusal := gc.group.checkMessage(&cancel.Info, &l.party); !refusal.Refuses() {
		gc.group.takeAlert(l.id, &cancel)
	}
}
