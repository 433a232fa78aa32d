package trunk

import (
	"encoding/binary"
	"math"
	"time"
)

// This file has the contents of the two kinds of packet that carry no datagram of a link: the pulse and the report.

const (
	// PulseGap is the time between a client's pulses. The server answers each.
	PulseGap = time.Second
	// DownAfter is the silence after which either end takes the trunk to be down.
	DownAfter = 2800 * time.Millisecond
	// KeptRepeats is with how many pulses the kept alerts are sent, once a group has been joined.
	KeptRepeats = 4
	// RecentNews is for how long a new alert or cancel is sent with each pulse. It outlasts a break that leaves the trunk up.
	RecentNews = DownAfter + PulseGap
)

// GroupState is one group's entry in a pulse. A client lists the groups that it wants, and the server those that it has joined.
type GroupState struct {
	Group GroupKey

	// WantsMedia says that the client takes speech, floor control and repair. Otherwise a gateway brings those to its link.
	WantsMedia bool
	// Keyed says that the client protects the group's speech.
	Keyed bool

	// MayRelay says that the server takes other users' datagrams from the client.
	MayRelay bool
	// ForbidsEndingOthers says that the client's user may not end another's emergency.
	ForbidsEndingOthers bool
	// IsNew says that the server has only just joined the client to the group, and would like the alerts that it keeps.
	IsNew bool
	// PartnerLost says that the server has lost its way to a partner at which the group has had members.
	PartnerLost bool
	// Others is how many other members the server reaches.
	Others int
}

const groupStateSize = 7 // key (4), flags, others (2)

func (s *GroupState) flags() [6]flag {
	return [...]flag{
		{0x01, &s.WantsMedia}, {0x02, &s.Keyed}, {0x04, &s.MayRelay}, {0x08, &s.IsNew}, {0x10, &s.ForbidsEndingOthers},
		{0x20, &s.PartnerLost},
	}
}

// NewPulse returns the pulse that lists some groups.
func NewPulse(groups []GroupState) *Packet {
	var b []byte
	for _, state := range groups {
		var bits byte
		for _, f := range state.flags() {
			if *f.field {
				bits |= f.bit
			}
		}
		b = binary.BigEndian.AppendUint32(b, uint32(state.Group))
		b = append(b, bits)
		b = binary.BigEndian.AppendUint16(b, uint16(min(state.Others, math.MaxUint16)))
	}
	return &Packet{Kind: Pulse, Datagram: b}
}

// Groups returns the entries of a pulse.
func (p *Packet) Groups() (groups []GroupState) {
	for b := p.Datagram; len(b) >= groupStateSize; b = b[groupStateSize:] {
		state := GroupState{Group: GroupKey(binary.BigEndian.Uint32(b)), Others: int(binary.BigEndian.Uint16(b[5:]))}
		for _, f := range state.flags() {
			*f.field = b[4]&f.bit != 0
		}
		groups = append(groups, state)
	}
	return groups
}

// Report tells a talker that a listener at another site hears its speech.
type Report struct {
	SSRC uint32
	// FractionLost is the listener's loss in 256ths, without the runs that repair makes up for.
	FractionLost uint8
	// LastHeard is the sequence number of the latest packet that has come.
	LastHeard uint16
}

// Packet returns the report as a packet for a group.
func (r Report) Packet(group GroupKey) *Packet {
	content := binary.BigEndian.AppendUint16([]byte{r.FractionLost}, r.LastHeard)
	return &Packet{Kind: Heard, Group: group, SSRC: r.SSRC, Datagram: content}
}

// Report returns the content of a packet of the kind Heard. ok is false if that is cut short.
func (p *Packet) Report() (_ Report, ok bool) {
	const reportSize = 3
	if len(p.Datagram) < reportSize {
		return Report{}, false
	}
	return Report{SSRC: p.SSRC, FractionLost: p.Datagram[0], LastHeard: binary.BigEndian.Uint16(p.Datagram[1:])}, true
}

// DSCP returns how the network is to treat a packet. The values are those that a radio uses by default.
func (p *Packet) DSCP() uint8 {
	const basic, emergency = 40, 48
	if p.Danger || p.Kind == CallControl {
		return emergency
	}
	return basic
}
