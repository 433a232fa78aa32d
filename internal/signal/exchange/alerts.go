package exchange

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
)

// This file passes on alerts and their cancels. The exchange's ledger keeps the latest of each raiser for those who come later.

const (
	// alertGap is the time between the repeats of an alert (TFE2).
	// alertLapse is the silence after which a radio drops it (TFE1).
	alertGap, alertLapse = 5 * time.Second, 30 * time.Second
	// bySIP names the way of the standard's requests, which TCP may hold back for a whole outage.
	bySIP = "SIP"
	// maxSources bounds the sites that are remembered as having brought an alert.
	maxSources = 16
	// maxAcks bounds the acknowledgements of one alert that are passed on within an alertGap.
	maxAcks = 48
)

// Alert is a user's latest alert, or its cancel. Each raising and each cancel is a new value.
type Alert = alerts.Record[AlertNotes]

// AlertNotes is what an exchange remembers with an alert or a cancel.
type AlertNotes struct {
	// RelayedBy is the gateway whose word the name is, or "" if it has come by that user's own login.
	RelayedBy string
	// EndsUnknownAlert marks the cancel of an alert whose raising the exchange has not seen, as after a restart.
	EndsUnknownAlert bool

	// delegated says that it has come by the standard's procedure, which does not repeat an alert. We do that at the sites.
	delegated   bool
	fromPartner bool
	sources     []*Site // they get its acknowledgements
	acks        int     // that have come since acksSince
	acksSince   time.Duration
}

// Alerts lists the alerts and cancels that are kept. The caller must not change the list.
func (x *Exchange) Alerts() []*Alert { return x.alerts.All() }

// AlertOf returns a user's latest alert or cancel, or nil.
func (x *Exchange) AlertOf(raiser string) *Alert { return x.alerts.Of(raiser) }

// takeAlert takes an ALERT or a CANCEL from a site. A live one is passed on even if our ledger finds it stale, since we cannot
// tell a forged stamp from a true one, and the radios can.
func (x *Exchange) takeAlert(from *Site, p *trunk.Packet, m *monp.Message) {
	if !x.attribute(from, p, cmp.Or(m.SendingUserID, m.OriginatingUserID)) {
		return
	}
	next := alerts.ReportOf(m, p.Datagram, alerts.Arrival{Kept: p.Kept, Age: p.Age, Via: from.name()})
	if p.Unsealed {
		next.Datagram = nil
	}
	if !x.allows(next, p.RelayedBy) {
		x.cfg.Drop("not_allowed")
		return
	}
	isCopy := !p.Kept && x.isCopy(from, p.Datagram)
	isStale := p.Kept && x.alerts.Judge(next, x.now()) == alerts.Stale
	if !isCopy && !isStale {
		x.pass(from, p, everySite)
		x.keep(next, AlertNotes{RelayedBy: p.RelayedBy, fromPartner: from.isPartner()})
	}
	if kept := x.AlertOf(next.Raiser); kept != nil && kept.Stands() == next.Stands() {
		kept.Notes.addSource(from, p.RelayedBy)
	}
}

// allows reports whether an alert or a cancel may take the place of its raiser's last.
func (x *Exchange) allows(next *alerts.Report, relayedBy string) bool {
	last := x.AlertOf(next.Raiser)
	switch {
	case next.Stands():
		return x.cfg.May(next.Raiser, MayAlert)
	case last == nil || !last.Stands():
		return true
	case relayedBy != "" && last.Notes.RelayedBy == "":
		return last.IsSigned() && next.IsSigned() // then the radios judge it
	}
	return strings.EqualFold(next.CancelledBy, next.Raiser) || x.cfg.May(next.CancelledBy, MayEndOthers)
}

// addSource notes a site that has brought the alert. Once the raiser's own login has, it no longer counts as relayed.
func (n *AlertNotes) addSource(from *Site, relayedBy string) {
	if relayedBy == "" {
		n.RelayedBy = ""
	}
	if !slices.Contains(n.sources, from) {
		n.sources = recent.Append(n.sources, from, maxSources)
	}
}

// keep enters a report in the ledger, and tells the observer if it is news. It returns the record, or nil if the report is stale.
func (x *Exchange) keep(next *alerts.Report, notes AlertNotes) *Alert {
	last := x.AlertOf(next.Raiser)
	kept, verdict := x.alerts.Take(next, x.now())
	switch verdict {
	case alerts.Stale:
		return nil
	case alerts.Repeat:
		kept.Notes.delegated = notes.delegated
	case alerts.News:
		notes.EndsUnknownAlert = !next.Stands() && (last == nil || last.Kept)
		kept.Notes = notes
		x.cfg.Observer.AlertChanged(kept)
	}
	return kept
}

func (x *Exchange) takeAlertAck(from *Site, p *trunk.Packet, m *monp.Message) {
	a := x.AlertOf(m.OriginatingUserID)
	if a != nil && x.attribute(from, p, m.SendingUserID) && !x.isCopy(from, p.Datagram) {
		x.passAck(from, p, a)
	}
}

// passAck takes an acknowledgement to the raiser's own login, and to the gateways that have brought the alert. Those of a
// large group would fill the raiser's uplink and link just as they begin to talk, so only the first of a burst pass.
func (x *Exchange) passAck(from *Site, p *trunk.Packet, a *Alert) {
	if x.now()-a.Notes.acksSince > alertGap {
		a.Notes.acksSince = x.now()
		a.Notes.acks = 0
	}
	a.Notes.acks++
	x.pass(from, p, func(s *Site) bool {
		reachesRaiser := s.CarriesMedia() || s.isPartner() || strings.EqualFold(s.Login, a.Raiser)
		return a.Notes.acks <= maxAcks && reachesRaiser && slices.Contains(a.Notes.sources, s)
	})
}

// packet returns the alert or cancel as a site is sent it: the raiser's own datagram if there is one.
func (x *Exchange) packet(a *Alert) *trunk.Packet {
	p := &trunk.Packet{Kind: trunk.CallControl, Datagram: a.Datagram}
	if a.Datagram == nil {
		p = x.unsealed(a.Message(x.cfg.GroupID))
	}
	p.Group = x.key
	p.Relayed = a.Notes.RelayedBy != ""
	p.RelayedBy = a.Notes.RelayedBy
	return p
}

// sendKeptAlerts gives a site the alerts and cancels that it may have missed: all of them if it is new, and otherwise those
// that a short break of its trunk may have taken.
func (x *Exchange) sendKeptAlerts(s *Site) {
	for _, a := range x.Alerts() {
		mayBeMissed := s.pulses <= trunk.KeptRepeats || x.now()-a.ChangedAt < trunk.RecentNews
		if !mayBeMissed || strings.EqualFold(a.Raiser, s.Login) || a.Notes.fromPartner && s.isPartner() {
			continue
		}
		p := x.packet(a)
		p.Kept = true
		p.Age = x.now() - a.HeardAt
		s.Send(p)
	}
}

// expireAlerts forgets what has been kept for long enough. It also cancels an alert of the site's own user that their radio
// has stopped repeating, although its trunk works: that radio has cancelled it while it was cut off.
func (x *Exchange) expireAlerts(s *Site) {
	x.alerts.Expire(x.now())
	a := x.AlertOf(s.Login)
	if a == nil || !a.Stands() {
		return
	}
	silentSince := a.HeardAt
	if a.Notes.delegated { // our own repeats prove nothing
		silentSince = 0
	}
	if x.now()-max(silentSince, s.joinedAt) > alertLapse {
		x.delegate(&alerts.Report{Raiser: a.Raiser, CancelledBy: a.Raiser}, "")
	}
}

// IsRepeatedAgainst reports whether a raiser's radio goes on repeating an alert, so that another user's cancel would not hold.
func (x *Exchange) IsRepeatedAgainst(raiser, canceller string) bool {
	a := x.AlertOf(raiser)
	isRepeated := a != nil && a.Stands() && !a.Notes.delegated && x.now()-a.HeardAt < alertLapse
	return isRepeated && !strings.EqualFold(raiser, canceller)
}

// Delegate takes the alert or the cancel in a request of the standard's, and gives it to the sites. sender is the user who has
// raised or cancelled it, and relayedBy is the gateway whose word that name is, or "". The caller has checked the rights.
func (x *Exchange) Delegate(sender, relayedBy string, parts *body.Parts) {
	info := &parts.Info
	report := &alerts.Report{Raiser: sender, Organization: info.Organization, Location: parts.Location}
	if !info.Alert.Is() {
		report = &alerts.Report{Raiser: cmp.Or(info.OriginatedBy, sender), CancelledBy: sender}
	}
	report.Via = bySIP
	// Without a datagram that says the same as the request, the alert is only not verified.
	datagram, _ := base64.StdEncoding.DecodeString(info.Datagram)
	m, err := monp.Parse(datagram)
	if want := report.Message(x.cfg.GroupID); err == nil && m.Type == want.Type && m.OriginatingUserID == report.Raiser {
		report.Datagram = datagram
		report.Stamp = alerts.StampOf(datagram)
	}
	x.delegate(report, relayedBy)
}

func (x *Exchange) delegate(report *alerts.Report, relayedBy string) {
	kept := x.keep(report, AlertNotes{RelayedBy: relayedBy, delegated: true})
	if kept == nil {
		return
	}
	kept.Notes.RelayedBy = relayedBy
	x.sendUrgently(func() *trunk.Packet {
		if x.AlertOf(report.Raiser) != kept {
			return nil
		}
		return x.packet(kept)
	})
	if !x.alertBeat.Running() {
		x.alertBeat.Start(alertGap)
	}
}

// repeatAlerts repeats the alerts of standard members, so that they do not lapse at the sites.
// The repeats are unsealed, since a keyed radio would take the same datagram again for a replay.
func (x *Exchange) repeatAlerts() {
	for _, a := range x.Alerts() {
		if a.Notes.delegated && a.Stands() {
			a.HeardAt = x.now()
			repeat := x.unsealed(a.Message(x.cfg.GroupID))
			if subject := a.Stamp.Subject; subject != 0 { // so that a radio which has had the cancel knows it for late
				repeat.Datagram = append(repeat.Datagram, trailer.Unsigned(subject)...)
			}
			x.pass(nil, repeat, everySite)
			x.alertBeat.Start(alertGap)
		}
	}
}

// ForgetDelegatedAlerts stops repeating the alerts that have come by the standard's procedure, so that they lapse at the sites.
// It is for a radio that no longer hears of them that way.
func (x *Exchange) ForgetDelegatedAlerts() {
	x.alerts.Forget(func(a *Alert) bool { return a.Notes.delegated })
}

// Acknowledge tells the raiser of an alert that a standard member's radio has taken it.
func (x *Exchange) Acknowledge(a *Alert, member string) {
	ack := &monp.Message{Type: monp.GroupEmergencyAlertAck, OriginatingUserID: a.Raiser, SendingUserID: member}
	x.passAck(nil, x.unsealed(ack), a)
}
