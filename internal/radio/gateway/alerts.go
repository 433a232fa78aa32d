package gateway

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file passes on the alerts and cancels that the group keeps. Those of our link go up when the uplink comes back, and
// those of other sites go on the link when a radio arrives, so that neither waits for a repeat.

const (
	// catchUpGap is the least time between two repeats of the kept alerts for radios that have arrived.
	catchUpGap = 200 * time.Millisecond

	// Our user's alert or cancel is sent every newsRepeatGap for newsLasts. A longer fade makes us a new neighbour.
	newsRepeatGap, newsLasts = time.Second, 6 * time.Second
	// A remote alert is acknowledged again for each repeat between firstAckBy and lastAckBy. Its raiser takes those for one.
	firstAckBy, lastAckBy = 100 * time.Millisecond, 900 * time.Millisecond
)

// wouldSeemATwin reports whether a raiser is a peer that may be of an earlier release. If that radio heard its own alert
// from us, it would show a second radio with its ID.
func (b *bridge) wouldSeemATwin(raiser string) bool {
	p := b.peers.named(raiser)
	return p != nil && p.beacon == nil
}

// mayRelay reports whether both the server and our settings let us pass on other users' datagrams.
func (b *bridge) mayRelay() bool {
	state, _ := b.set.uplink.State(b.key)
	return state.MayRelay && b.group.Settings.Gateway
}

// relaysAlertOf reports whether we put a raiser's alert or cancel on the link. A standby does so too, so that it does not wait
// for us to notice that the gateway has gone.
func (b *bridge) relaysAlertOf(raiser string) bool {
	return (b.role == gateway || b.mayRelay()) && !b.wouldSeemATwin(raiser)
}

// sendKeptAlerts gives the server the alerts and cancels of our link that it may have missed: all of them if it has just
// joined us, and otherwise those that a short break of the uplink may have taken.
func (b *bridge) sendKeptAlerts(serverIsNew bool) {
	for _, k := range b.group.KeptAlerts() {
		isOurs := k.Raiser == b.user()
		isOfOurLink := !k.Notes.Relayed && b.mayRelay()
		mayBeMissed := serverIsNew || b.now()-k.ChangedAt < trunk.RecentNews
		if mayBeMissed && (isOurs || isOfOurLink) {
			b.set.uplink.Send(&trunk.Packet{
				Kind: trunk.CallControl, Group: b.key, Datagram: k.Datagram,
				Relayed: !isOurs, Kept: true, Age: b.now() - k.HeardAt,
			})
		}
	}
}

// repeatOwnNews sends our user's alert or cancel again while some site may have missed it. The standard's repeats of an alert are
// far apart, and a cancel has none after its first second. We repeat that for as long as others would go on showing the alert.
func (b *bridge) repeatOwnNews() {
	k, settings := b.group.KeptAlertOf(b.user()), b.board.Settings
	if k == nil || settings.Strict || !b.ExpectsReach() {
		return
	}
	age, silence := b.now()-k.ChangedAt, b.now()-k.HeardAt
	isNews := age < newsLasts && silence >= newsRepeatGap-reviewGap
	mayStillShow := !k.Stands() && age < settings.Timers.Duration(timers.TFE1) && silence >= settings.Timers.Duration(timers.TFE2)
	if isNews || mayStillShow {
		b.group.RepeatOwnAlert()
	}
}

// acknowledgeAgain makes up for a lost acknowledgement of a remote alert, whose raiser would be told that only their link hears.
func (b *bridge) acknowledgeAgain(raiser string) {
	k := b.group.KeptAlertOf(raiser)
	if k == nil || !k.Stands() || !b.role.carriesMedia() || b.board.Settings.Strict {
		return
	}
	if age := b.now() - k.ChangedAt; age > firstAckBy && age < lastAckBy {
		b.group.Acknowledge(raiser)
	}
}

// repeatRecentCancel puts a remote raiser's cancel on the link again while that is news, in case of loss. Unlike an alert,
// it has no repeats of its own.
func (b *bridge) repeatRecentCancel(raiser string) {
	k := b.group.KeptAlertOf(raiser)
	isRecentCancel := k != nil && !k.Stands() && k.Notes.Relayed && b.now()-k.ChangedAt < trunk.RecentNews
	if isRecentCancel && b.relaysAlertOf(raiser) {
		b.relayKept(k)
	}
}

// repeatKeptAlerts gives a radio that has just arrived the alerts and cancels that it may have missed.
func (b *bridge) repeatKeptAlerts() {
	if b.now()-b.caughtUpAt < catchUpGap {
		return
	}
	for _, k := range b.group.KeptAlerts() {
		isOursToRepeat := b.relaysAlertOf(k.Raiser)
		if k.Raiser == b.user() { // our own alert repeats itself, and our own cancel needs no server
			isOursToRepeat = !k.Stands() && !b.board.Settings.Strict
		}
		if isOursToRepeat {
			b.caughtUpAt = b.now()
			b.relayKept(k)
		}
	}
}

func (b *bridge) relayKept(k *group.KeptAlert) {
	datagram := k.Datagram
	if datagram == nil {
		datagram = b.group.SealForServer(k.Message(b.group.Settings.ID))
	}
	b.relayFromStore(datagram, b.now()-k.HeardAt)
}

// relayFromStore puts a kept alert or cancel on the link, with its age. Radios of earlier releases and of other makes need a
// plain copy. They get none once the alert would have lapsed, since it would sound again at those that have shown it.
func (b *bridge) relayFromStore(datagram []byte, age time.Duration) {
	if b.board.OffAir() != "" {
		return
	}
	settings, to := b.board.Settings, b.at(monp.Port)
	b.board.Wire.RelayKept(to, settings.Marks.Emergency, datagram, age)
	if age < settings.Timers.Duration(timers.TFE1) {
		b.relay(to, datagram)
	}
}
