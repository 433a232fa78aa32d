package gateway

import (
	"bytes"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps each user's latest alert or cancel. Those of our link go up when the uplink comes back, and those of other
// sites go on the link when a radio arrives, so that neither waits for a repeat.

const (
	maxAlerts = 256
	// keptFor is how long an alert of our link's is still worth sending up after it was last heard.
	keptFor = 24 * time.Hour
	// ageTolerance allows for the uplink's delay, when two ages are compared.
	ageTolerance = time.Second
	// repeatGap is the least time between two repeats of an alert for radios that have arrived.
	repeatGap = 200 * time.Millisecond
	// catchUpGap is the least time between two sendings of the old alerts to one radio.
	catchUpGap = time.Second
)

// source is where an alert has come from.
type source uint8

const (
	fromOurUser source = iota
	fromTheLink
	fromTheUplink
)

// keptAlert is a user's latest ALERT or CANCEL.
type keptAlert struct {
	message   monp.Message
	datagram  []byte
	source    source
	heardAt   time.Duration
	changedAt time.Duration // when it was first heard
	// unsealed says that the server has made the datagram. wasSealed says that some earlier one of this alert was the raiser's.
	unsealed, wasSealed bool
	repeatedAt          time.Duration
	// earlierCancel has ended the raiser's alert before this one, or is nil. A server that has missed it would take this alert
	// for a repeat.
	earlierCancel *keptAlert
}

func (k *keptAlert) stands() bool { return k.message.Type == monp.GroupEmergencyAlert }

func isAlertOrCancel(m *monp.Message) bool {
	return m.Type == monp.GroupEmergencyAlert || m.Type == monp.GroupEmergencyAlertCancel
}

// keptAlert returns a raiser's latest alert or cancel, or nil.
func (b *bridge) keptAlert(raiser string) *keptAlert {
	if i := slices.IndexFunc(b.alerts, func(k *keptAlert) bool { return k.message.OriginatingUserID == raiser }); i >= 0 {
		return b.alerts[i]
	}
	return nil
}

func (b *bridge) alertStands(raiser string) bool {
	k := b.keptAlert(raiser)
	return k != nil && k.stands()
}

// keepAlert keeps an ALERT or a CANCEL in place of its raiser's last, and returns the record. A peer's message in our own
// user's name is not kept, and then the record is a blank.
func (b *bridge) keepAlert(m *monp.Message, datagram []byte, from source) *keptAlert {
	next := &keptAlert{message: *m, datagram: bytes.Clone(datagram), source: from, heardAt: b.now(), wasSealed: true}
	next.message.UserLocation = bytes.Clone(m.UserLocation)
	if from != fromOurUser && m.OriginatingUserID == b.user() {
		return next
	}
	last := b.keptAlert(m.OriginatingUserID)
	next.changedAt = b.now()
	switch {
	case last == nil:
	case last.stands() == next.stands():
		next.changedAt = last.changedAt
		next.earlierCancel = last.earlierCancel
	case next.stands():
		next.earlierCancel = last
	}
	b.alerts = slices.DeleteFunc(b.alerts, func(k *keptAlert) bool { return k == last })
	b.alerts = recent.Append(b.alerts, next, maxAlerts)
	return next
}

func (b *bridge) keepRemoteAlert(m *monp.Message, p *trunk.Packet) {
	last := b.keptAlert(m.OriginatingUserID)
	k := b.keepAlert(m, p.Datagram, fromTheUplink)
	k.heardAt -= p.Age
	k.unsealed = p.Unsealed
	k.wasSealed = !p.Unsealed || last != nil && last.stands() && last.wasSealed
}

// wantsRemoteAlert reports whether an ALERT or a CANCEL from the uplink is news. One that the server has kept is not, if we
// have heard of its raiser since. Nor do we need another site's word on our own user.
func (b *bridge) wantsRemoteAlert(m *monp.Message, p *trunk.Packet) bool {
	last := b.keptAlert(m.OriginatingUserID)
	switch {
	case m.OriginatingUserID == b.user():
		return m.Type == monp.GroupEmergencyAlertCancel && m.SendingUserID != b.user() // the radio sends its alert again
	case !p.Kept || last == nil:
		return true
	}
	return b.now()-p.Age > last.heardAt+ageTolerance || last.message.Type != m.Type && b.now()-p.Age > last.heardAt
}

// wouldSeemATwin reports whether a message is the alert of a peer that may be of an earlier release. If that radio heard its
// own alert from us, it would show a second radio with its ID.
func (b *bridge) wouldSeemATwin(m *monp.Message) bool {
	raiser := b.peers.named(m.OriginatingUserID)
	return isAlertOrCancel(m) && raiser != nil && raiser.beacon == nil
}

// sendKeptAlerts gives the server the alerts and cancels of our link that it may have missed: all of them if it has just
// joined us, and otherwise those that a short break of the uplink may have taken.
func (b *bridge) sendKeptAlerts(serverIsNew bool) {
	for _, k := range b.alerts {
		if !serverIsNew && b.now()-k.changedAt >= trunk.RecentNews {
			continue
		}
		if k.earlierCancel != nil {
			b.sendKept(k.earlierCancel)
		}
		b.sendKept(k)
	}
}

func (b *bridge) sendKept(k *keptAlert) {
	state, _ := b.set.uplink.State(b.key)
	age := b.now() - k.heardAt
	if age < keptFor && (k.source == fromOurUser || k.source == fromTheLink && state.MayRelay) {
		b.set.uplink.Send(&trunk.Packet{
			Kind: trunk.CallControl, Group: b.key, Datagram: k.datagram,
			Relayed: k.source == fromTheLink, Kept: true, Age: age,
		})
	}
}

// repeatAlertsFor gives a radio that has just arrived the alerts and cancels that it may have missed. Those that have lapsed
// on the link go to that radio alone, since they would sound the alarm again at every other.
func (b *bridge) repeatAlertsFor(arrived *peer) {
	lapse := b.board.Settings.Timers.Duration(timers.TFE1)
	mayRepeatOld := b.now()-arrived.caughtUpAt >= catchUpGap
	for _, k := range b.alerts {
		isOursToRepeat := b.relaysDown(&k.message)
		if k.source == fromOurUser { // our own alert repeats itself, and our own cancel needs no server
			isOursToRepeat = !k.stands() && !b.board.Settings.Strict
		}
		switch age := b.now() - k.heardAt; {
		case !isOursToRepeat || age > keptFor:
		case k.source != fromOurUser && age < lapse:
			if b.now()-k.repeatedAt >= repeatGap {
				k.repeatedAt = b.now()
				b.relayCallControl(b.at(monp.Port), &k.message, k.datagram, k.unsealed)
			}
		case mayRepeatOld:
			arrived.caughtUpAt = b.now()
			b.relayCallControl(netip.AddrPortFrom(arrived.address, monp.Port), &k.message, k.datagram, k.unsealed)
		}
	}
}
