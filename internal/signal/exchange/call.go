package exchange

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// This file passes on call control, and follows the group's call and its emergencies from what the radios announce.

const (
	// sameAgainGap is the least time between two probes or announcements that say the same. Every member sends those.
	sameAgainGap = 70 * time.Millisecond
	// callLasts is how long a call counts as running after its last announcement. It is three refresh intervals.
	callLasts = 30 * time.Second
	// urgencyLasts is the standard's lapse of an emergency that no site announces any more.
	urgencyLasts = time.Hour
	// maxEmergencies bounds the emergencies that stand, and those that are remembered as over.
	maxEmergencies = 32
)

// call is what is known of the group's off-network call.
type call struct {
	// announced is the latest announcement. Its Type is zero before the first.
	announced   monp.Message
	announcedAt time.Duration

	standing []Urgency
	over     []Urgency
}

// Urgency is one user's emergency or imminent peril.
type Urgency struct {
	Raiser string
	Type   api.CallType
	// Time is the stamp by which radios tell it from the raiser's others, in seconds of the raiser's clock.
	Time int64
	// Delegated says that a standard member has raised it.
	Delegated bool

	announcedAt time.Duration
}

// Change is the beginning or the end of an Urgency.
type Change struct {
	Urgency
	Ended bool
	// EndedBy is the user who has ended it, or "" if it has lapsed or has given way to an emergency.
	EndedBy string
	// RelayedBy is the gateway that has brought the news, or "".
	RelayedBy string
}

// Urgencies lists the emergencies that stand, or else the imminent peril. The caller must not change the list.
func (x *Exchange) Urgencies() []Urgency { return x.call.standing }

// Format returns the format of the speech in the sites' call. ok is false if no call runs there.
func (x *Exchange) Format() (_ media.Format, ok bool) {
	if !x.hasCall() {
		return media.Format{}, false
	}
	session, err := media.ParseSDP(x.call.announced.SDP)
	if err != nil {
		return media.Format{}, false
	}
	return session.Formats[0], true
}

func (x *Exchange) hasCall() bool {
	return x.call.announced.Type != 0 && x.now()-x.call.announcedAt < callLasts
}

func (x *Exchange) takeCallControl(from *Site, p *trunk.Packet) {
	m, err := monp.Parse(p.Datagram)
	if err != nil || ident.Canonical(m.GroupID) != x.cfg.GroupID || !hasShortIDs(&m) {
		x.cfg.Drop("bad_call_control")
		return
	}
	switch m.Type {
	case monp.GroupCallProbe:
		x.takeProbe(from, p, &m)
	case monp.GroupCallAnnouncement:
		x.takeAnnouncement(from, p, &m)
	case monp.GroupCallEmergencyEnd, monp.GroupCallImminentPerilEnd:
		x.takeEnd(from, p, &m)
	case monp.GroupEmergencyAlert, monp.GroupEmergencyAlertCancel:
		x.takeAlert(from, p, &m)
	case monp.GroupEmergencyAlertAck, monp.GroupEmergencyAlertCancelAck:
		x.takeAlertAck(from, p, &m)
	default:
		if x.attribute(from, p, cmp.Or(m.SendingUserID, m.OriginatingUserID)) && !x.isCopy(from, p.Datagram) {
			x.pass(from, p, everySite)
		}
	}
}

func hasShortIDs(m *monp.Message) bool {
	return max(len(m.OriginatingUserID), len(m.SendingUserID), len(m.LastUserToChangeCallType)) <= ident.MaxLength
}

// contentOf returns what a message says, without the tag that makes each copy of it unique.
func contentOf(m *monp.Message) []byte {
	content, _ := m.AppendBinary(nil) // it has been parsed, and so can be encoded
	return content
}

func (x *Exchange) takeProbe(from *Site, p *trunk.Packet, m *monp.Message) {
	if !x.isTooSoon(contentOf(m), sameAgainGap) {
		x.pass(from, p, everySite)
		x.announceDelegated()
	}
}

// takeAnnouncement passes an announcement on, with the names of those who may not raise what it announces.
// It cannot take those out itself, since the announcement may bear a tag.
func (x *Exchange) takeAnnouncement(from *Site, p *trunk.Packet, m *monp.Message) {
	var allowed []Urgency
	for _, u := range urgenciesIn(m) {
		if x.mayAnnounce(from, p, u) {
			allowed = append(allowed, u)
		} else {
			p.Denied = append(p.Denied, u.Raiser)
		}
	}
	if x.isTooSoon(contentOf(m), sameAgainGap) {
		return
	}
	x.call.announced = *m
	x.call.announcedAt = x.now()
	x.pass(from, p, everySite)
	for _, u := range allowed {
		relayedBy := ""
		if !from.isOwn(p, u.Raiser) {
			relayedBy = cmp.Or(p.RelayedBy, from.name())
		}
		x.begin(u, relayedBy)
	}
	x.followLowerType(m)
}

// urgenciesIn lists the emergencies, or the imminent peril, that an announcement shows.
func urgenciesIn(m *monp.Message) []Urgency {
	callType := api.TypeOf(m.CallType)
	if callType == api.Basic {
		return nil
	}
	all := []Urgency{{Raiser: m.LastUserToChangeCallType, Type: callType, Time: m.LastCallTypeChangeTime}}
	for _, e := range m.Emergencies[:min(len(m.Emergencies), maxEmergencies-1)] {
		if callType == api.Emergency && e.UserID != all[0].Raiser {
			all = append(all, Urgency{Raiser: e.UserID, Type: callType, Time: e.Time})
		}
	}
	return all
}

// mayAnnounce reports whether a site may announce an urgency. Every member repeats those that it knows of, but only
// a gateway may bring another user's for the first time.
func (x *Exchange) mayAnnounce(from *Site, p *trunk.Packet, u Urgency) bool {
	right := MayRaiseEmergency
	if u.Type == api.ImminentPeril {
		right = MayRaisePeril
	}
	isKnown := slices.ContainsFunc(x.call.standing, u.isOrPrecedes) || slices.ContainsFunc(x.call.over, u.isOrPrecedes)
	return x.cfg.May(u.Raiser, right) && (isKnown || from.isOwn(p, u.Raiser) || x.MayRelay(from))
}

// isOrPrecedes reports whether other is the same urgency, or a later one of the same raiser and type.
func (u Urgency) isOrPrecedes(other Urgency) bool {
	return u.Raiser == other.Raiser && u.Type == other.Type && u.Time <= other.Time
}

// isSame reports whether other is the same urgency.
func (u Urgency) isSame(other Urgency) bool { return u.isOrPrecedes(other) && u.Time == other.Time }

func (x *Exchange) hasEmergency() bool {
	return slices.ContainsFunc(x.call.standing, func(u Urgency) bool { return u.Type == api.Emergency })
}

// begin takes an urgency that is announced, and tells the observer if it is new.
func (x *Exchange) begin(u Urgency, relayedBy string) {
	c := &x.call
	if i := slices.IndexFunc(c.standing, u.isOrPrecedes); i >= 0 {
		c.standing[i].announcedAt = x.now()
		return
	}
	if slices.ContainsFunc(c.over, u.isSame) || u.Type == api.ImminentPeril && x.hasEmergency() {
		return
	}
	x.end(func(other Urgency) bool { return other.Type == api.ImminentPeril }, "")
	c.standing = slices.DeleteFunc(c.standing, func(other Urgency) bool { return other.Raiser == u.Raiser })
	u.announcedAt = x.now()
	c.standing = recent.Append(c.standing, u, maxEmergencies)
	x.cfg.Observer.UrgencyChanged(Change{Urgency: u, RelayedBy: relayedBy})
}

// end ends the urgencies that are meant, and tells the observer. by is "" if no user has ended them.
func (x *Exchange) end(meant func(Urgency) bool, by string) {
	c := &x.call
	for _, u := range slices.Clone(c.standing) {
		if meant(u) {
			c.standing = slices.DeleteFunc(c.standing, u.isSame)
			c.over = recent.Append(c.over, u, maxEmergencies)
			x.cfg.Observer.UrgencyChanged(Change{Urgency: u, Ended: true, EndedBy: by})
		}
	}
}

// followLowerType ends the urgencies that the running call has long been announced without. Their END was lost, or they have
// lapsed.
func (x *Exchange) followLowerType(m *monp.Message) {
	announced := api.TypeOf(m.CallType)
	x.end(func(u Urgency) bool { return u.Type != announced && !u.Delegated && x.now()-u.announcedAt > callLasts }, "")
}

// expireUrgency ends the urgencies of sites that have been silent for as long as their radios would keep them.
func (x *Exchange) expireUrgency() {
	x.end(func(u Urgency) bool { return !u.Delegated && x.now()-u.announcedAt > urgencyLasts }, "")
}

// takeEnd takes the END of emergencies or of an imminent peril.
func (x *Exchange) takeEnd(from *Site, p *trunk.Packet, m *monp.Message) {
	by := m.LastUserToChangeCallType
	meant := meantBy(m)
	endsOthers := func(u Urgency) bool { return meant(u) && u.Type == api.Emergency && u.Raiser != by }
	if !x.cfg.May(by, MayEndOthers) && slices.ContainsFunc(x.call.standing, endsOthers) {
		x.cfg.Drop("not_allowed")
		return
	}
	if x.attribute(from, p, by) && !x.isTooSoon(contentOf(m), sameAgainGap) {
		x.pass(from, p, everySite)
		x.end(meant, by)
	}
}

// meantBy returns the test of whether an END is for an urgency. An END that names none goes by its time, as at a radio.
func meantBy(end *monp.Message) func(Urgency) bool {
	ends := api.Emergency
	if end.Type == monp.GroupCallImminentPerilEnd {
		ends = api.ImminentPeril
	}
	return func(u Urgency) bool {
		if len(end.Emergencies) == 0 {
			return u.Type == ends && u.Time <= end.LastCallTypeChangeTime
		}
		isNamed := func(e monp.Emergency) bool { return e.UserID == u.Raiser && e.Time >= u.Time }
		return u.Type == ends && slices.ContainsFunc(end.Emergencies, isNamed)
	}
}
