package server

import (
	"cmp"
	"encoding/base64"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/exchange"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has the emergency alert by MESSAGE (TS 24.379 12.1), for every member whose trunk does not carry the group.
// The alerts themselves are kept by package exchange. This file keeps only what each member has been told.

const (
	// trunkSetUpTime is how long a radio of ours has to open its trunk, before it is sent the kept alerts by MESSAGE.
	trunkSetUpTime = 700 * time.Millisecond
	// alertRetryGap is the wait before a MESSAGE that has had no answer is sent again.
	alertRetryGap = 500 * time.Millisecond
)

// alertDelivery is what an affiliate has been told by MESSAGE. One MESSAGE is under way at a time, so none overtakes another.
type alertDelivery struct {
	// told has the latest that the user has been told of each raiser. It outlasts the login, since the radio may still show it.
	told    []toldAlert
	sending bool
	stopped bool
	// pause puts the next MESSAGE off.
	pause *timers.Timer
}

// toldAlert is an alert or a cancel that a user has been told.
type toldAlert struct {
	*exchange.Alert
	// inThisLogin is false if the user's radio may have restarted since.
	inThisLogin bool
}

func (a *affiliate) startAlertDelivery() {
	a.alerts.told = a.group.toldAbsent[a.id()]
	delete(a.group.toldAbsent, a.id())
	a.alerts.pause = a.group.server.host.Clock.NewTimer(a.deliverAlerts)
	if a.isStandard {
		a.alerts.pause.Start(0) // the answer to the user's own request goes first
	} else {
		a.alerts.pause.Start(trunkSetUpTime)
	}
}

func (a *affiliate) stopAlertDelivery() {
	for _, told := range a.alerts.told {
		a.group.toldAbsent[a.id()] = append(a.group.toldAbsent[a.id()], toldAlert{Alert: told.Alert})
	}
	a.alerts.stopped = true
	a.alerts.pause.Stop()
}

// setHasSite notes whether the user's trunk carries the group. While it does, the radio goes by what comes there.
func (a *affiliate) setHasSite(hasSite bool) {
	a.hasSite = hasSite
	a.alerts.told = nil
	a.deliverAlerts()
}

// nextAlertNews returns the first alert or cancel that the user should be told, or nil.
func (a *affiliate) nextAlertNews() *exchange.Alert {
	for _, latest := range a.group.exchange.Alerts() {
		if news := a.stepTowards(latest); news != nil && !config.Same(latest.Raiser, a.id()) {
			return news
		}
	}
	return nil
}

// stepTowards returns what takes the user from what they were last told of a raiser towards that raiser's latest, or nil.
func (a *affiliate) stepTowards(latest *exchange.Alert) *exchange.Alert {
	var told toldAlert
	if i := slices.IndexFunc(a.alerts.told, hasRaiserOf(latest)); i >= 0 {
		told = a.alerts.told[i]
	}
	showsAlert := told.Alert != nil && told.Stands()
	mayShowAlert := told.Alert == nil && latest.Notes.EndsUnknownAlert && a.isStandard // it was told before our restart
	switch {
	case told.Alert == latest && (told.inThisLogin || !latest.Stands()):
		return nil
	case latest.Stands() && showsAlert && told.Alert != latest && a.isStandard: // only so can the standard say that it is new
		return &exchange.Alert{Report: alerts.Report{Raiser: latest.Raiser, CancelledBy: latest.Raiser}}
	case latest.Stands() || showsAlert || mayShowAlert:
		return latest
	}
	return nil
}

func hasRaiserOf(alert *exchange.Alert) func(toldAlert) bool {
	return func(told toldAlert) bool { return config.Same(told.Raiser, alert.Raiser) }
}

// deliverAlerts sends the next MESSAGE that is due. A refusal counts as told, since the radio would refuse again.
func (a *affiliate) deliverAlerts() {
	d, g := &a.alerts, a.group
	if a.hasSite || d.sending || d.stopped || d.pause.Running() {
		return
	}
	news := a.nextAlertNews()
	if news == nil {
		return
	}
	d.sending = true
	a.send(a.alertBody(news), func(reply agent.Reply) {
		d.sending = false
		unreached := reply.Status == agent.Unavailable.Status || reply.Status == agent.TimedOut.Status
		if unreached && !d.stopped {
			d.pause.Start(alertRetryGap)
			return
		}
		d.told = slices.DeleteFunc(d.told, hasRaiserOf(news))
		d.told = recent.Append(d.told, toldAlert{Alert: news, inThisLogin: true}, alerts.MaxRecords)
		if news.Stands() && reply.Status == agent.OK.Status {
			g.exchange.Acknowledge(news, a.id())
		}
		a.deliverAlerts()
	})
}

// send sends the user a MESSAGE about the group.
func (a *affiliate) send(parts body.Parts, done func(agent.Reply)) {
	s := a.group.server
	parts.Info.RequestURI = a.id()
	parts.Info.CallingGroup = a.group.cfg.ID
	content := agent.FromServer(parts, cmp.Or(parts.Info.CallingUser, s.cfg.Service))
	s.sendMessage(&party{id: a.id(), binding: a.binding}, content, done)
}

// alertBody returns the body that tells of an alert or its cancel. It has the raiser's own datagram for a radio of ours,
// and for any member if that is signed, since a strict radio of ours may check it.
func (a *affiliate) alertBody(alert *exchange.Alert) body.Parts {
	parts := body.Parts{Info: body.Info{Alert: body.FlagOf(alert.Stands()), RelayedBy: alert.Notes.RelayedBy}}
	if alert.Stands() {
		parts.Info.CallingUser = alert.Raiser
		parts.Info.Organization = alert.Organization
		parts.Location = alert.Location
	} else {
		parts.Info.CallingUser = alert.CancelledBy
		if alert.CancelledBy != alert.Raiser {
			parts.Info.OriginatedBy = alert.Raiser
		}
	}
	if !a.isStandard || alert.IsSigned() {
		parts.Info.Datagram = base64.StdEncoding.EncodeToString(alert.Datagram)
	}
	return parts
}

// AlertChanged reports an alert or its cancel, and has it sent to the members whose trunks do not carry it.
func (g *group) AlertChanged(alert *exchange.Alert) {
	relayedBy := alert.Notes.RelayedBy
	e := Event{Name: AlertRaised, User: alert.Raiser, Group: g.cfg.ID, RelayedBy: relayedBy, Location: alert.Location}
	if !alert.Stands() {
		e.Name = AlertCancelled
		e.User = alert.CancelledBy
		e.Peer = alert.Raiser
	}
	e.Text = "in " + g.cfg.ID + relayedWords(relayedBy)
	g.server.report(e)
	for _, a := range g.affiliates {
		a.deliverAlerts()
	}
}

// tellAbsentOfEnd tells the standard members who are not in the call that an emergency or an imminent peril is over.
func (g *group) tellAbsentOfEnd(change exchange.Change) {
	info := body.Info{CallingUser: change.EndedBy, Emergency: body.False, OriginatedBy: change.Raiser}
	if change.Type == api.ImminentPeril {
		info = body.Info{CallingUser: change.EndedBy, ImminentPeril: body.False}
	}
	for _, a := range g.affiliates {
		if a.isStandard && g.server.joinedLeg(a.id(), g.cfg.ID) == nil && !config.Same(a.id(), change.EndedBy) {
			a.send(body.Parts{Info: info}, ignoreReply)
		}
	}
}

// isGroupMessage reports whether a MESSAGE raises or cancels an alert, or ends an emergency outside a call.
func isGroupMessage(info *body.Info) bool {
	service, _ := info.Service()
	return service == "" && (info.Alert != "" || info.Emergency == body.False)
}

// takeGroupMessage takes such a MESSAGE from a user of ours. The 200 is followed by a receipt.
func (s *Server) takeGroupMessage(in *agent.Incoming, from party) {
	info := &in.Body.Info
	g, refusal := s.groupOfMember(info.RequestURI, &from)
	if !refusal.Refuses() {
		refusal = g.checkMessage(info, &from)
	}
	if refusal.Refuses() {
		in.Respond(refusal)
		return
	}
	in.Respond(agent.OK)
	receipt := body.Info{ClientID: info.ClientID, Alert: info.Alert, Emergency: info.Emergency}
	if info.Alert.Is() {
		s.registry.Affiliate(from.binding, g.cfg.ID)
	}
	if info.Alert != "" {
		receipt.AlertReceived = body.True
		g.takeAlert(from.id, &in.Body)
	}
	if info.Emergency == body.False {
		receipt.EmergencyReceived = body.True
		for _, u := range g.emergenciesMeant(info) {
			g.exchange.End(u.Raiser, from.id)
		}
	}
	(&affiliate{group: g, binding: from.binding}).send(body.Parts{Info: receipt}, ignoreReply)
}

// checkMessage refuses what a member may not raise or end. The refusal says what still stands.
func (g *group) checkMessage(info *body.Info, from *party) agent.Reply {
	account := from.account()
	raiser := cmp.Or(info.OriginatedBy, from.id)
	isOthers := func(u exchange.Urgency) bool { return !config.Same(u.Raiser, from.id) }
	endsOthersEmergency := info.Emergency == body.False && slices.ContainsFunc(g.emergenciesMeant(info), isOthers)
	affiliate := g.server.affiliateOf(from.id, g)
	switch {
	case affiliate != nil && affiliate.hasSite: // the trunk has brought the same, or something newer
		return agent.Unavailable
	case info.Alert.Is() && !account.May(config.Alert):
		return refuseType(body.Info{Alert: body.False}, "raise an alert")
	case info.Alert == body.False && !config.Same(raiser, from.id) && !account.May(config.CancelEmergency):
		return refuseType(body.Info{Alert: body.True}, "cancel another's alert")
	case info.Alert == body.False && g.exchange.IsRepeatedAgainst(raiser, from.id):
		return refuseType(body.Info{Alert: body.True}, "cancel an alert that its raiser's radio still sends")
	case endsOthersEmergency && !account.May(config.CancelEmergency):
		return refuseType(body.Info{Emergency: body.True}, "cancel another's emergency")
	}
	return agent.Reply{}
}

// emergenciesMeant lists the emergencies that a MESSAGE would end: that of the raiser whom it names, or else all.
func (g *group) emergenciesMeant(info *body.Info) []exchange.Urgency {
	return slices.DeleteFunc(slices.Clone(g.exchange.Urgencies()), func(u exchange.Urgency) bool {
		return u.Type != api.Emergency || info.OriginatedBy != "" && !config.Same(info.OriginatedBy, u.Raiser)
	})
}

// takeAlert gives the exchange the alert or the cancel in a user's request. The rights have been checked.
func (g *group) takeAlert(user string, parts *body.Parts) {
	const notRelayed = ""
	g.exchange.Delegate(user, notRelayed, parts)
}
