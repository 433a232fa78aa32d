package exchange

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
)

// This file passes on alerts and their cancels, and keeps the latest of each raiser for the members who come later.

const (
	// MaxAlerts is how many alerts and cancels are kept.
	MaxAlerts = 256
	// keptFor is how long an alert that is no longer repeated is kept, and a cancel.
	keptFor = 24 * time.Hour
	// alertGap is the time between the repeats of an alert (TFE2).
	// alertLapse is the silence after which a radio drops it (TFE1).
	alertGap, alertLapse = 5 * time.Second, 30 * time.Second
	// ageTolerance allows for the delay of a trunk, when two ages are compared.
	ageTolerance = 500 * time.Millisecond
	// maxSources bounds the sites that are remembered as having brought an alert.
	maxSources = 16
	// maxAcks bounds the acknowledgements of one alert that are passed on within an alertGap.
	maxAcks = 48
)

// Alert is a user's latest alert, or its cancel. Each raising and each cancel is a new value.
type Alert struct {
	Raiser string
	// CancelledBy is the user who has cancelled the alert, or "" while it stands.
	CancelledBy string
	// EndsUnknownAlert marks the cancel of an alert whose raising the exchange has not seen, as after a restart.
	EndsUnknownAlert bool
	Organization     string
	Location         *api.Location
	// RelayedBy is the gateway whose word the name is, or "" if it has come by that user's own login.
	RelayedBy string
	// Datagram is the raiser's own MONP message, with any signature and tag. It is nil from a radio of another make.
	Datagram []byte

	heardAt time.Duration
	// changedAt is when we have learnt that it was raised or cancelled, and wasKept says that this was from a site's store.
	changedAt time.Duration
	wasKept   bool
	// delegated says that it has come by the standard's procedure, which does not repeat an alert. We do that at the sites.
	delegated   bool
	fromPartner bool
	sources     []*Site // they get its acknowledgements
	acks        int     // that have come since acksSince
	acksSince   time.Duration
	// earlierCancel has ended the raiser's alert before this one, or is nil. A site that has missed it would take this alert for
	// a repeat, and sound no alarm.
	earlierCancel *Alert
}

// Stands reports whether the alert has not been cancelled.
func (a *Alert) Stands() bool { return a.CancelledBy == "" }

// IsSigned reports whether the raiser's own datagram bears a signature, be it true or false.
func (a *Alert) IsSigned() bool { return isSigned(a.Datagram) }

// Alerts lists the alerts and cancels that are kept. The caller must not change the list.
func (x *Exchange) Alerts() []*Alert { return x.alerts }

// AlertOf returns a user's latest alert or cancel, or nil.
func (x *Exchange) AlertOf(raiser string) *Alert {
	if i := slices.IndexFunc(x.alerts, func(a *Alert) bool { return strings.EqualFold(a.Raiser, raiser) }); i >= 0 {
		return x.alerts[i]
	}
	return nil
}

// takeAlert takes an ALERT or a CANCEL from a site.
func (x *Exchange) takeAlert(from *Site, p *trunk.Packet, m *monp.Message) {
	if !x.attribute(from, p, cmp.Or(m.SendingUserID, m.OriginatingUserID)) {
		return
	}
	next := &Alert{
		Raiser: m.OriginatingUserID, Organization: m.OrganizationName, Location: api.ParseLocation(m.UserLocation),
		RelayedBy: p.RelayedBy, heardAt: x.now() - p.Age, fromPartner: from.isPartner(), wasKept: p.Kept,
	}
	if m.Type == monp.GroupEmergencyAlertCancel {
		next.CancelledBy = m.SendingUserID
	}
	if !p.Unsealed {
		next.Datagram = bytes.Clone(p.Datagram)
	}
	last := x.AlertOf(next.Raiser)
	if !x.allows(last, next) {
		x.cfg.Drop("not_allowed")
		return
	}
	isNews := !x.isCopy(from, p.Datagram)
	if p.Kept {
		isNews = last == nil || x.isNewer(next, last)
	}
	if isNews {
		x.pass(from, p, everySite)
		last = x.keep(next)
	}
	if last != nil && last.Stands() == next.Stands() {
		last.noteSource(from, next.RelayedBy)
	}
}

// isNewer reports whether a kept alert or cancel is newer than the last of its raiser. Its age leaves out the trunk's delay,
// so it must be clearly newer than a repeat of itself, and than what has only just come live.
func (x *Exchange) isNewer(kept, last *Alert) bool {
	isLiveNow := !last.wasKept && x.now()-last.heardAt < ageTolerance
	if kept.Stands() == last.Stands() || isLiveNow {
		return kept.heardAt > last.heardAt+ageTolerance
	}
	return kept.heardAt > last.heardAt
}

// allows reports whether an alert or a cancel may take the place of a user's last, which may be nil.
func (x *Exchange) allows(last, next *Alert) bool {
	switch {
	case next.Stands():
		return x.cfg.May(next.Raiser, MayAlert)
	case last == nil || !last.Stands():
		return true
	case next.RelayedBy != "" && last.RelayedBy == "":
		return isSigned(last.Datagram) && isSigned(next.Datagram) // then the radios judge it
	}
	return strings.EqualFold(next.CancelledBy, next.Raiser) || x.cfg.May(next.CancelledBy, MayEndOthers)
}

// isSigned reports whether a MONP message ends in a signature, or in a signature and a tag (see docs/specification/keys.md).
// Only a radio can tell whether the signature is true.
func isSigned(datagram []byte) bool {
	const (
		signatureIEI, signatureSize = 0x76, 143
		tagSize                     = 38
	)
	for _, fromEnd := range []int{signatureSize, signatureSize + tagSize} {
		if at := len(datagram) - fromEnd; at > 0 && datagram[at] == signatureIEI && datagram[at+1] == signatureSize-2 {
			return true
		}
	}
	return false
}

// noteSource notes a site that has brought the alert. Once the raiser's own login has, it no longer counts as relayed.
func (a *Alert) noteSource(from *Site, relayedBy string) {
	if relayedBy == "" {
		a.RelayedBy = ""
	}
	if !slices.Contains(a.sources, from) {
		a.sources = recent.Append(a.sources, from, maxSources)
	}
}

// keep takes a user's latest alert or cancel, and returns what is now kept of that user. A repeat only refreshes that.
func (x *Exchange) keep(next *Alert) *Alert {
	last := x.AlertOf(next.Raiser)
	if last != nil && last.Stands() == next.Stands() {
		last.refresh(next)
		return last
	}
	x.alerts = slices.DeleteFunc(slices.Clone(x.alerts), func(a *Alert) bool { return a == last })
	if len(x.alerts) == MaxAlerts { // a cancel makes room before any alert does
		oldest := max(slices.IndexFunc(x.alerts, func(a *Alert) bool { return !a.Stands() }), 0)
		x.alerts = slices.Delete(x.alerts, oldest, oldest+1)
	}
	next.changedAt = x.now()
	if next.Stands() {
		next.earlierCancel = last
	}
	x.alerts = append(x.alerts, next)
	next.EndsUnknownAlert = !next.Stands() && (last == nil || last.wasKept)
	x.cfg.Observer.AlertChanged(next)
	return next
}

// refresh takes a repeat, which may have a newer position.
func (a *Alert) refresh(repeat *Alert) {
	a.heardAt = max(a.heardAt, repeat.heardAt)
	a.delegated = repeat.delegated
	a.Datagram = repeat.Datagram
	a.Location = cmp.Or(repeat.Location, a.Location)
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
	if x.now()-a.acksSince > alertGap {
		a.acksSince = x.now()
		a.acks = 0
	}
	a.acks++
	x.pass(from, p, func(s *Site) bool {
		reachesRaiser := s.CarriesMedia() || s.isPartner() || strings.EqualFold(s.Login, a.Raiser)
		return a.acks <= maxAcks && reachesRaiser && slices.Contains(a.sources, s)
	})
}

// packet returns the alert or cancel as a site is sent it: the raiser's own datagram if there is one.
func (x *Exchange) packet(a *Alert) *trunk.Packet {
	p := &trunk.Packet{Kind: trunk.CallControl, Datagram: a.Datagram}
	if a.Datagram == nil {
		p = x.unsealed(x.messageOf(a))
	}
	p.Group = x.key
	p.Relayed = a.RelayedBy != ""
	p.RelayedBy = a.RelayedBy
	return p
}

// messageOf returns the MONP message that stands for an alert or a cancel.
func (x *Exchange) messageOf(a *Alert) *monp.Message {
	if !a.Stands() {
		return &monp.Message{Type: monp.GroupEmergencyAlertCancel, OriginatingUserID: a.Raiser, SendingUserID: a.CancelledBy}
	}
	return &monp.Message{
		Type: monp.GroupEmergencyAlert, OriginatingUserID: a.Raiser,
		OrganizationName: cmp.Or(a.Organization, "unknown"), UserLocation: a.Location.IE(),
	}
}

// sendKeptAlerts gives a site the alerts and cancels that it may have missed: all of them if it is new, and otherwise those
// that a short break of its trunk may have taken.
func (x *Exchange) sendKeptAlerts(s *Site) {
	for _, a := range x.alerts {
		mayBeMissed := s.pulses <= trunk.KeptRepeats || x.now()-a.changedAt < trunk.RecentNews
		if !mayBeMissed || strings.EqualFold(a.Raiser, s.Login) || a.fromPartner && s.isPartner() {
			continue
		}
		if a.earlierCancel != nil {
			x.sendKept(s, a.earlierCancel)
		}
		x.sendKept(s, a)
	}
}

func (x *Exchange) sendKept(s *Site, a *Alert) {
	p := x.packet(a)
	p.Kept = true
	p.Age = x.now() - a.heardAt
	s.Send(p)
}

// expireAlerts forgets what has been kept for long enough. It also cancels an alert of the site's own user that their radio
// has stopped repeating, although its trunk works: that radio has cancelled it while it was cut off.
func (x *Exchange) expireAlerts(s *Site) {
	isTooOld := func(a *Alert) bool { return x.now()-a.heardAt > keptFor }
	if slices.ContainsFunc(x.alerts, isTooOld) {
		x.alerts = slices.DeleteFunc(slices.Clone(x.alerts), isTooOld)
	}
	a := x.AlertOf(s.Login)
	if a == nil || !a.Stands() {
		return
	}
	silentSince := a.heardAt
	if a.delegated { // our own repeats prove nothing
		silentSince = 0
	}
	if x.now()-max(silentSince, s.joinedAt) > alertLapse {
		x.Delegate(&Alert{Raiser: a.Raiser, CancelledBy: a.Raiser})
	}
}

// IsRepeatedAgainst reports whether a raiser's radio goes on repeating an alert, so that another user's cancel would not hold.
func (x *Exchange) IsRepeatedAgainst(raiser, canceller string) bool {
	a := x.AlertOf(raiser)
	return a != nil && a.Stands() && !a.delegated && !strings.EqualFold(raiser, canceller) && x.now()-a.heardAt < alertLapse
}

// Delegate takes an alert or a cancel that has come by the standard's procedure, and gives it to the sites.
// The caller has checked the rights. A Datagram that does not say the same as the other fields is ignored.
func (x *Exchange) Delegate(a *Alert) {
	m, err := monp.Parse(a.Datagram)
	if want := x.messageOf(a); err != nil || m.Type != want.Type || m.OriginatingUserID != a.Raiser {
		a.Datagram = nil
	}
	a.heardAt = x.now()
	a.delegated = true
	kept := x.keep(a)
	kept.RelayedBy = a.RelayedBy
	x.sendUrgently(func() *trunk.Packet {
		if x.AlertOf(a.Raiser) != kept {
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
	for _, a := range x.alerts {
		if a.delegated && a.Stands() {
			a.heardAt = x.now()
			x.pass(nil, x.unsealed(x.messageOf(a)), everySite)
			x.alertBeat.Start(alertGap)
		}
	}
}

// ForgetDelegatedAlerts stops repeating the alerts that have come by the standard's procedure, so that they lapse at the sites.
// It is for a radio that no longer hears of them that way.
func (x *Exchange) ForgetDelegatedAlerts() {
	x.alerts = slices.DeleteFunc(slices.Clone(x.alerts), func(a *Alert) bool { return a.delegated })
}

// Acknowledge tells the raiser of an alert that a standard member's radio has taken it.
func (x *Exchange) Acknowledge(a *Alert, member string) {
	ack := &monp.Message{Type: monp.GroupEmergencyAlertAck, OriginatingUserID: a.Raiser, SendingUserID: member}
	x.passAck(nil, x.unsealed(ack), a)
}
