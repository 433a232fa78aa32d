package gateway

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
)

// This file keeps the radios that we hear in one group, with the latest beacon of each. Discovery forgets a neighbour after
// half a minute, which is too slow for a gateway that must be replaced within seconds.

const (
	maxPeers = 1024
	// helloSilence is how long a peer that sends no beacons may be silent. It outlasts two of the longest gaps between hellos.
	helloSilence = 16 * time.Second
	// helloSilencePerPeer takes its place in a large group, whose hellos are further apart.
	helloSilencePerPeer = 800 * time.Millisecond
	// A peer that sends beacons may be silent for twice its longest recent gap and silenceMargin, within these bounds.
	// So it is soon missed on a clean link, and seldom missed by mistake on a lossy one.
	leastSilence, mostBeaconsMissed = 1800 * time.Millisecond, 7
	silenceMargin                   = 300 * time.Millisecond
	// gapMemory is for how long a gap counts as recent.
	gapMemory = time.Minute
)

// peer is another radio in the group.
type peer struct {
	user    string
	key     userKey
	address netip.Addr
	heardAt time.Duration
	// isMissed says that since heardAt we have missed a datagram that it is known to have sent.
	isMissed bool

	// beacon is its latest, or nil if it has sent none: it may be of an earlier release.
	beacon   *beacon
	beaconAt time.Duration
	// longestGap is between two of its beacons, and was seen at gapAt.
	longestGap, gapAt time.Duration
}

// isRegular reports whether the peer sends beacons regularly, so that its list of users heard can be believed.
func (p *peer) isRegular() bool { return p.beacon != nil && p.beacon.interval > 0 }

func (p *peer) role() role {
	if !p.isRegular() {
		return member
	}
	return p.beacon.role
}

func (p *peer) wantsBeacons() bool { return p.isRegular() && p.beacon.wantsBeacons }

// patience returns for how long a regular peer may be silent.
func (p *peer) patience() time.Duration {
	interval := p.beacon.interval
	return max(min(2*max(p.longestGap, interval)+silenceMargin, mostBeaconsMissed*interval), leastSilence)
}

func (p *peer) takeBeacon(b *beacon, now time.Duration) {
	gap := now - p.beaconAt
	isLoss := p.isRegular() && p.beacon.interval == b.interval && gap <= p.patience()
	if isLoss && (gap > p.longestGap || now-p.gapAt > gapMemory) {
		p.longestGap = gap
		p.gapAt = now
	}
	p.beacon = b
	p.beaconAt = now
}

// peers are those whom we hear, in the order in which they have come.
type peers []*peer

func (all peers) find(fits func(*peer) bool) *peer {
	if i := slices.IndexFunc(all, fits); i >= 0 {
		return all[i]
	}
	return nil
}

func (all peers) named(user string) *peer {
	return all.find(func(p *peer) bool { return p.user == user })
}

func (all peers) at(address netip.Addr) *peer {
	return all.find(func(p *peer) bool { return p.address == address })
}

// hear takes any packet of discovery. It returns the sender, or nil if that has left or finds no room.
func (all *peers) hear(packet *discovery.Packet, from netip.Addr, now time.Duration) *peer {
	p := all.named(packet.User)
	switch {
	case packet.Leaving:
		*all = slices.DeleteFunc(*all, func(other *peer) bool { return other == p })
		return nil
	case p == nil && len(*all) == maxPeers:
		return nil
	case p == nil:
		p = &peer{user: packet.User, key: keyOfUser(packet.User)}
		*all = append(*all, p)
	}
	p.address = from
	p.heardAt = now
	p.isMissed = false
	return p
}

// forgetSilent drops the peers that we no longer hear. One whose beacons have stopped while its hellos go on has restarted,
// and is a plain member again.
func (all *peers) forgetSilent(now time.Duration) {
	betweenHellos := max(helloSilence, time.Duration(len(*all))*helloSilencePerPeer)
	*all = slices.DeleteFunc(*all, func(p *peer) bool {
		if !p.isRegular() {
			return now-p.heardAt > betweenHellos
		}
		if now-p.heardAt > p.patience() {
			return true
		}
		if p.heardAt-p.beaconAt > p.patience() {
			p.beacon = &beacon{}
		} else if now-p.beaconAt > p.patience() {
			p.beacon.role = member
		}
		return false
	})
}
