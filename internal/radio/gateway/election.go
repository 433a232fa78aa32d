package gateway

import (
	"hash/crc32"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file decides our role in a group, and sends the beacons by which the other radios decide theirs.
//
// A radio whose uplink works carries the group, unless gateways that it hears do so for it and for all of its peers. Of two
// gateways that could each do the other's work, the one whose ID sorts later stands down.

const (
	// The time between beacons. A gateway's are the most frequent, since another must soon take its place.
	gatewayInterval, lonelyInterval = 500 * time.Millisecond, 2 * time.Second
	usualInterval, slowInterval     = 1500 * time.Millisecond, 5 * time.Second
	// In a large group the usual and the slow beacons are spread further, up to longestInterval.
	intervalPerPeer, slowIntervalPerPeer = 100 * time.Millisecond, 300 * time.Millisecond
	longestInterval                      = 20 * time.Second
	// listLag is how long a peer may be missing from a gateway's list only because that has not heard of it yet.
	listLag = 600 * time.Millisecond
	// answerGap is the least time between two beacons that tell a gateway that we are there.
	answerGap = time.Second
)

// election is a bridge's role, and what it has last said.
type election struct {
	role      role
	hadUplink bool
	// neededSince is since when a peer of ours has had no gateway while we stand by, or loop.Never.
	neededSince time.Duration

	sent   beacon
	sentAt time.Duration
	// due says that a beacon is to be sent even if it has no news.
	due, arrived bool
	// reports are what listeners at other sites have said of a peer's speech. They go into the next beacon.
	reports []rtcp.ReceptionReport
}

// chooseRole returns the role that we should have now.
func (b *bridge) chooseRole() role {
	_, joined := b.set.uplink.State(b.key)
	switch {
	case !joined && b.hadUplink:
		return cutOff
	case !joined:
		return member
	}
	carrying := alone
	if b.mayRelay() {
		carrying = gateway
	}
	gateways := b.gatewaysToDeferTo()
	if len(gateways) == 0 {
		return carrying
	}
	isUnserved := func(p *peer) bool {
		servesItself := p.role().hasUplink() && b.sharesServerWith(p)
		return !servesItself && !slices.ContainsFunc(gateways, p.isServedBy)
	}
	if carrying == alone || !slices.ContainsFunc(b.peers, isUnserved) {
		b.neededSince = loop.Never
		return standby
	}
	if b.neededSince == loop.Never {
		b.neededSince = b.now()
	}
	if b.role == standby && b.now()-b.neededSince < listLag {
		return standby
	}
	return gateway
}

// gateways lists the gateways that we hear, and that hear us.
func (b *bridge) gateways() []*peer {
	return slices.DeleteFunc(slices.Clone(b.peers), func(p *peer) bool {
		return p.role() != gateway || !p.beacon.hears(b.set.userKey)
	})
}

// gatewaysToDeferTo lists the gateways under which we may stand by. A gateway yields only to one whose ID sorts before its own.
func (b *bridge) gatewaysToDeferTo() []*peer {
	return slices.DeleteFunc(b.gateways(), func(p *peer) bool {
		return !b.sharesServerWith(p) || b.role == gateway && p.user > b.user()
	})
}

// sharesServerWith reports whether a peer's uplink would lead where ours does. Two servers may not be joined, or not just now,
// so each has a gateway of its own on a link.
func (b *bridge) sharesServerWith(p *peer) bool {
	ours, theirs := b.serverKey(), p.beacon.server
	return ident.Domain(p.user) == ident.Domain(b.user()) && (ours == theirs || ours == 0 || theirs == 0)
}

// serverKey returns the short name of our server's present run, or zero.
func (b *bridge) serverKey() uint16 {
	return uint16(crc32.ChecksumIEEE([]byte(b.set.uplink.ServerRun())))
}

// isServedBy reports whether the peer and a gateway hear each other. Of a peer that does not say whom it hears, we assume
// that its links work both ways.
func (p *peer) isServedBy(gateway *peer) bool {
	return gateway.beacon.hears(p.key) && (!p.isRegular() || p.beacon.hears(gateway.key))
}

// elect takes the role that we should have now.
func (b *bridge) elect() {
	before := b.role
	if b.set.uplink.IsUnknownThere(b.key) && b.hadUplink { // the group has been taken from our account, which is no fault
		b.hadUplink = false
		b.reach.hasReached = false
	}
	b.role = b.chooseRole()
	b.hadUplink = b.hadUplink || b.role.hasUplink()
	if b.role.carriesMedia() != before.carriesMedia() {
		b.set.uplink.GroupsChanged()
	}
}

// needsBeacons reports whether the radios around us must say often whom they hear. That is so where two uplinks meet: beside a
// gateway, or at a radio that hears both.
func (b *bridge) needsBeacons() bool {
	uplinks, isAskedFor := 0, false
	for _, p := range b.peers {
		if p.role().hasUplink() {
			uplinks++
		} else if p.wantsBeacons() {
			isAskedFor = true
		}
	}
	switch b.role {
	case gateway:
		return uplinks > 0 || isAskedFor
	case standby:
		return true
	}
	return uplinks > 1
}

// nextBeacon returns what we would say now.
func (b *bridge) nextBeacon() beacon {
	next := beacon{group: b.key, role: b.role, arrived: b.arrived, hearsCrowd: len(b.peers) > maxListed}
	if state, joined := b.set.uplink.State(b.key); joined {
		next.server = b.serverKey()
		next.partnerLost = state.PartnerLost
	}
	if !next.hearsCrowd {
		for _, p := range b.peers {
			if !p.isMissed {
				next.heard = append(next.heard, p.key)
			}
		}
	}
	next.wantsBeacons = b.needsBeacons()
	isWanted := next.wantsBeacons || slices.ContainsFunc(b.peers, (*peer).wantsBeacons)
	switch {
	case b.role.hasUplink() && len(b.peers) == 0:
		next.interval = lonelyInterval
	case b.role == gateway:
		next.interval = gatewayInterval
		next.talkerSSRC, next.talker = b.talkers.remoteTalker(b.now())
	case b.role.hasUplink() || isWanted:
		next.interval = min(max(usualInterval, time.Duration(len(b.peers))*intervalPerPeer), longestInterval)
	case b.role == cutOff || b.reach.how == api.ReachGateway:
		next.interval = min(max(slowInterval, time.Duration(len(b.peers))*slowIntervalPerPeer), longestInterval)
	}
	return next
}

// sendBeaconIfDue sends a beacon if its time has come, or if it has news for radios that follow our beacons.
func (b *bridge) sendBeaconIfDue() {
	if !b.board.Neighbours.Discovers() || b.board.OffAir() != "" {
		return
	}
	next := b.nextBeacon()
	isFollowed := next.interval > 0 || b.sent.interval > 0
	isTime := next.interval > 0 && b.now()-b.sentAt >= next.interval-reviewGap/2
	hasNews := isFollowed && !next.saysTheSameAs(&b.sent)
	if !b.due && !isTime && !hasNews {
		return
	}
	b.board.Neighbours.SendBeacon(b.group.Settings.Address, &discovery.Packet{Beacon: next.marshal(), Reports: b.reports})
	b.sent = next
	b.sentAt = b.now()
	b.due = false
	b.arrived = false
	b.reports = nil
}

// takeBeacon takes a peer's beacon.
func (b *bridge) takeBeacon(p *peer, said *beacon) {
	hasNews := p.beacon == nil || !said.saysTheSameAs(p.beacon)
	p.takeBeacon(said, b.now())
	if said.talker != "" {
		b.talkers.name(said.talkerSSRC, said.talker)
	}
	isUnaware := said.role == gateway && !said.hears(b.set.userKey)
	if isUnaware && b.now()-b.sentAt >= answerGap {
		b.due = true
	}
	if said.arrived {
		b.repeatKeptAlerts()
	}
	if hasNews || b.due {
		b.set.reviewSoon()
	}
}
