package gateway

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/trunk"
)

// This file has the beacon, and its encoding. A beacon travels in a packet of discovery, which names its sender.

// role is what a radio does for a group.
type role uint8

// The roles. Their values are on the wire.
const (
	member  role = iota // it has no uplink for the group
	cutOff              // it has had one, and has lost it
	standby             // its uplink works, and a gateway does all that is needed
	alone               // it carries the group for its own user, and may not for others
	gateway             // it carries the group for its link
)

// hasUplink reports whether a radio in the role can reach the server by itself.
func (r role) hasUplink() bool { return r >= standby }

// carriesMedia reports whether a radio in the role sends and takes speech by its own uplink.
func (r role) carriesMedia() bool { return r >= alone }

// beacon is one radio's word on one group. Its layout, in octets:
//
//	0   the group's key (4)
//	4   role, flags, the interval in tenths of a second, the number of users heard
//	8   the talker's SSRC (4), the length of the talker's ID, the server (2), a spare octet
//	16  each user heard (4), the talker's ID, padding
type beacon struct {
	group trunk.GroupKey
	role  role
	// interval is the time until the sender's next beacon. It is zero if none is planned.
	interval time.Duration
	// wantsBeacons asks the sender's peers for frequent beacons, since a gateway's role may depend on who hears whom.
	wantsBeacons bool
	// arrived says that the sender has just found a gateway, and may have missed alerts.
	arrived bool
	// server tells the sender's server from a standby for the same domain. It is zero if that is not known.
	server uint16
	// partnerLost passes the same word of the server's on.
	partnerLost bool
	// heard lists the users whom the sender hears. hearsCrowd says that they are too many to list.
	heard      []userKey
	hearsCrowd bool
	// talkerSSRC and talker name the user at another site whose speech the gateway is relaying, if there is one.
	talkerSSRC uint32
	talker     string
}

// userKey is a user's short name in a beacon.
type userKey uint32

func keyOfUser(id string) userKey { return userKey(crc32.ChecksumIEEE([]byte(id))) }

const (
	beaconHeaderSize = 16
	maxListed        = 128
	intervalUnit     = 100 * time.Millisecond

	flagWantsBeacons = 0x01
	flagArrived      = 0x02
	flagHearsCrowd   = 0x04
	flagPartnerLost  = 0x08
)

// hears reports whether the sender hears a user. In a crowd it is taken to hear all.
func (b *beacon) hears(user userKey) bool { return b.hearsCrowd || slices.Contains(b.heard, user) }

// saysTheSameAs reports whether a radio that has had one beacon would learn nothing from the other.
func (b *beacon) saysTheSameAs(other *beacon) bool {
	sameRole := b.role == other.role && b.wantsBeacons == other.wantsBeacons && b.interval == other.interval
	sameServer := b.server == other.server && b.partnerLost == other.partnerLost
	return sameRole && sameServer && b.hearsCrowd == other.hearsCrowd && slices.Equal(b.heard, other.heard)
}

func (b *beacon) marshal() []byte {
	var flags byte
	if b.wantsBeacons {
		flags |= flagWantsBeacons
	}
	if b.arrived {
		flags |= flagArrived
	}
	if b.hearsCrowd {
		flags |= flagHearsCrowd
	}
	if b.partnerLost {
		flags |= flagPartnerLost
	}
	data := binary.BigEndian.AppendUint32(nil, uint32(b.group))
	data = append(data, byte(b.role), flags, byte(b.interval/intervalUnit), byte(len(b.heard)))
	data = binary.BigEndian.AppendUint32(data, b.talkerSSRC)
	data = append(data, byte(len(b.talker)), byte(b.server>>8), byte(b.server), 0)
	for _, user := range b.heard {
		data = binary.BigEndian.AppendUint32(data, uint32(user))
	}
	return append(data, b.talker...)
}

// parseBeacon returns nil for data that are cut short, or that have a role which this release does not know.
func parseBeacon(data []byte) *beacon {
	if len(data) < beaconHeaderSize {
		return nil
	}
	listEnd := beaconHeaderSize + 4*int(data[7])
	talkerEnd := listEnd + int(data[12])
	if len(data) < talkerEnd || role(data[4]) > gateway {
		return nil
	}
	flags := data[5]
	b := &beacon{
		group:        trunk.GroupKey(binary.BigEndian.Uint32(data)),
		role:         role(data[4]),
		wantsBeacons: flags&flagWantsBeacons != 0,
		arrived:      flags&flagArrived != 0,
		hearsCrowd:   flags&flagHearsCrowd != 0,
		partnerLost:  flags&flagPartnerLost != 0,
		server:       binary.BigEndian.Uint16(data[13:]),
		interval:     time.Duration(data[6]) * intervalUnit,
		talkerSSRC:   binary.BigEndian.Uint32(data[8:]),
		talker:       string(data[listEnd:talkerEnd]),
	}
	for user := range slices.Chunk(data[beaconHeaderSize:listEnd], 4) {
		b.heard = append(b.heard, userKey(binary.BigEndian.Uint32(user)))
	}
	return b
}
