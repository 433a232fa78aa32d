package exchange

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file makes the off-network call control that a standard member's radio would send, if it were on a link.
// The radios at the sites then keep the call and its emergencies going by themselves.

// urgentGaps are the times between the sendings of something new, which must survive loss.
var urgentGaps = []time.Duration{40 * time.Millisecond, 80 * time.Millisecond, 200 * time.Millisecond, 400 * time.Millisecond}

// refreshInterval is the time between announcements in a call that we start (TFG2).
const refreshInterval = 10 * time.Second

// repeat is the sendings that are left of one message.
type repeat struct {
	timer *timers.Timer
	sent  int
}

// sendUrgently sends a packet to every site now, and again after each of urgentGaps. next returns nil once it is out of date.
func (x *Exchange) sendUrgently(next func() *trunk.Packet) {
	r := &repeat{}
	send := func() {
		p := next()
		if p != nil {
			x.pass(nil, p, everySite)
		}
		if p == nil || r.sent == len(urgentGaps) {
			x.repeats = slices.DeleteFunc(x.repeats, func(other *repeat) bool { return other == r })
			return
		}
		r.timer.Start(urgentGaps[r.sent])
		r.sent++
	}
	r.timer = x.cfg.Clock.NewTimer(send)
	x.repeats = append(x.repeats, r)
	send()
}

// unsealed returns the packet of a message that we have made.
func (x *Exchange) unsealed(m *monp.Message) *trunk.Packet {
	m.GroupID = x.cfg.GroupID
	return &trunk.Packet{Kind: trunk.CallControl, Unsealed: true, Datagram: contentOf(m)}
}

// describe returns the SDP of a call that we start. Each gateway puts its own address and ports in place of these.
func describe(format media.Format) string {
	const anySpeechPort, anyFloorPort = 9, 11
	nowhere := netip.IPv4Unspecified()
	session := media.Session{Origin: nowhere, Address: nowhere, SpeechPort: anySpeechPort, FloorPort: anyFloorPort}
	session.Formats = []media.Format{format}
	return session.SDP()
}

func (x *Exchange) newCallID() uint16 { return uint16(x.cfg.Rand.Uint32()) }

// Call starts a call at the sites for a standard member, unless one runs there. Either way the call is announced.
func (x *Exchange) Call(user string, format media.Format) {
	if !x.hasCall() {
		now := x.cfg.Clock.Wall().Unix()
		x.call.announced = monp.Message{
			Type: monp.GroupCallAnnouncement, CallID: x.newCallID(), OriginatingUserID: user, SDP: describe(format),
			RefreshInterval: uint16(refreshInterval.Milliseconds()), CallStartTime: now,
			CallType: monp.BasicGroupCall, LastCallTypeChangeTime: now, LastUserToChangeCallType: user,
		}
		x.call.announcedAt = x.now()
	}
	x.sendUrgently(x.announcement)
}

// announcement returns the packet that announces the call, with the urgencies that stand now.
func (x *Exchange) announcement() *trunk.Packet {
	m := x.call.announced
	m.ConfirmMode = false
	m.ProbeResponse = false
	m.Emergencies = nil
	standing := x.call.standing
	if len(standing) == 0 && m.CallType != monp.BasicGroupCall { // the last announcement is from before an END
		m.CallType = monp.BasicGroupCall
		m.LastCallTypeChangeTime++
	}
	for _, u := range standing {
		m.CallType = monp.ImminentPerilGroupCall
		if u.Type == api.Emergency {
			m.CallType = monp.EmergencyGroupCall
		}
		m.LastUserToChangeCallType = u.Raiser
		m.LastCallTypeChangeTime = u.Time
		if len(standing) > 1 {
			m.Emergencies = append(m.Emergencies, monp.Emergency{UserID: u.Raiser, Time: u.Time})
		}
	}
	return x.unsealed(&m)
}

// announceDelegated announces the call once, if a standard member talks or is in danger. No radio at a site may know of that.
func (x *Exchange) announceDelegated() {
	isDelegated := func(u Urgency) bool { return u.Delegated }
	talksInCall := x.turn != nil && !x.turn.Broadcast
	if x.call.announced.Type != 0 && (talksInCall || slices.ContainsFunc(x.call.standing, isDelegated)) {
		x.pass(nil, x.announcement(), everySite)
	}
}

// Raise gives the sites a standard member's new emergency or imminent peril. Call must have come first.
func (x *Exchange) Raise(user string, callType api.CallType) {
	// A stamp must be later than any that the radios know, whatever the clocks say.
	stamp := max(x.cfg.Clock.Wall().Unix(), x.call.announced.LastCallTypeChangeTime+1)
	for _, u := range slices.Concat(x.call.standing, x.call.over) {
		stamp = max(stamp, u.Time+2) // the END of an urgency is stamped a second after it
	}
	x.begin(Urgency{Raiser: user, Type: callType, Time: stamp, Delegated: true}, "")
	x.sendUrgently(x.announcement)
}

// End ends a raiser's emergency or imminent peril at the sites, for a standard member. It does nothing if none stands.
func (x *Exchange) End(raiser, by string) {
	i := slices.IndexFunc(x.call.standing, func(u Urgency) bool { return u.Raiser == raiser })
	if i < 0 {
		return
	}
	u, c := x.call.standing[i], &x.call.announced
	end := monp.Message{
		Type: monp.GroupCallImminentPerilEnd, CallID: c.CallID, OriginatingUserID: c.OriginatingUserID,
		LastCallTypeChangeTime: u.Time + 1, LastUserToChangeCallType: by,
	}
	if u.Type == api.Emergency {
		end.Type = monp.GroupCallEmergencyEnd
		end.Emergencies = []monp.Emergency{{UserID: u.Raiser, Time: u.Time}}
	}
	x.end(u.isSame, by)
	x.sendUrgently(func() *trunk.Packet { return x.unsealed(&end) })
}
