package callctl

import (
	"time"

	"github.com/mcptt-go/mcptt/monp"
)

// This file keeps a running call announced and its members in agreement (S3).

const (
	probeAnswerWindow = time.Second / 12 // 10.2.2.4.1.1.2

	// Bounds of ours on a peer's refresh interval: zero would flood the channel.
	defaultRefresh = 10 * time.Second
	minRefresh     = time.Second

	// When members may disagree, the group announces quickAnnouncements times at
	// short intervals. Each member counts those it hears, so the cost does not
	// grow with the group.
	quickAnnouncements = 6
	quickRest          = time.Second
)

// Reassert announces the call soon, because the floor suggests that the group
// was split. It does nothing when strict, and works at most once a second.
func (g *Group) Reassert() {
	now := g.env.Clock.Now()
	if g.env.Strict || !g.fsm.In(S3) || now < g.quickAfter {
		return
	}
	g.quickLeft = quickAnnouncements
	g.quickAfter = now + quickRest
	if !g.probed {
		g.scheduleAnnouncement()
	}
}

// scheduleAnnouncement starts TFG2 (10.2.2.4.1.1).
func (g *Group) scheduleAnnouncement() {
	if g.probed || g.quickLeft > 0 {
		g.tfg2.Start(g.env.between(0, probeAnswerWindow))
		return
	}
	refresh := max(time.Duration(g.call.refresh)*time.Millisecond, minRefresh)
	if g.call.refresh == 0 {
		refresh = defaultRefresh
	}
	wait := g.env.between(refresh*2/3, refresh*4/3)
	if g.typeFSM.In(T2) {
		wait += max(g.quietUntil-g.env.Clock.Now(), 0)
	}
	g.tfg2.Start(wait)
}

// announcementDone follows an announcement of ours, or an equal one from another member.
func (g *Group) announcementDone() {
	g.probed = false
	g.quickLeft = max(g.quickLeft-1, 0)
	g.scheduleAnnouncement()
}

func (g *Group) announcement() monp.Message {
	return monp.Message{
		Type: monp.GroupCallAnnouncement, GroupID: g.cfg.GroupID,
		CallID: g.call.id, OriginatingUserID: g.call.originator, SDP: g.call.sdp,
		RefreshInterval: g.call.refresh, CallStartTime: g.call.start,
		CallType:               g.typ.current.callType,
		LastCallTypeChangeTime: g.typ.current.time, LastUserToChangeCallType: g.typ.current.user,
		Emergencies: g.emergencies.announced(g.env.UserID),
	}
}

// announceUrgently announces a new call or an upgrade.
func (g *Group) announceUrgently(confirm bool) {
	g.repeats.start(urgentRepeats, func() {
		m := g.announcement()
		m.ConfirmMode = confirm
		g.env.send(m)
	})
}

// announceChange announces a change of ours to the running call.
func (g *Group) announceChange() {
	g.announceUrgently(false)
	if !g.probed {
		g.scheduleAnnouncement()
	}
}

func (g *Group) expiredTFG2() {
	g.fsm.Fire(tfg2Expired)
	g.sendReminder()
	m := g.announcement()
	m.ProbeResponse = g.probed
	g.env.send(m)
	g.announcementDone()
}

func (g *Group) receiveProbe() {
	if g.probed { // further probes must not delay the answer
		g.fsm.Fire(gotProbeAgain)
	} else if g.fsm.Fire(gotProbe) {
		g.probed = true
		g.scheduleAnnouncement()
	}
}

// compareAnnouncement takes another member's announcement while we are in a call.
func (g *Group) compareAnnouncement(m *monp.Message) {
	switch {
	case !g.call.is(m) && g.losesTo(m):
		g.fsm.Fire(announcedWinner)
		g.merge(m)
	case !g.call.is(m):
		g.fsm.Fire(announcedLoser)
		g.Reassert()
	case g.standsInForOurs(m):
		g.fsm.Fire(announcedSame)
		g.copies++
		g.announcementDone()
	default:
		g.fsm.Fire(announcedChanged)
		if !g.env.Strict && m.CallStartTime > g.call.start { // another member has renewed the call
			g.setStartTime(m.CallStartTime)
		}
		g.compareType(stampOf(m))
	}
}

// standsInForOurs reports whether an announcement of our call says all that our next one would.
func (g *Group) standsInForOurs(m *monp.Message) bool {
	sameValues := m.CallStartTime == g.call.start && stampOf(m) == g.typ.current
	answersProbe := !g.probed || m.ProbeResponse
	return sameValues && answersProbe && len(m.Emergencies) >= len(g.emergencies.announced(m.LastUserToChangeCallType))
}

// merge moves us from our call into the announced call, which has won.
func (g *Group) merge(m *monp.Message) {
	before, raised := g.typ.current.callType, g.typ.raised
	g.repeats.stop()
	g.store(callOf(m), stampOf(m))
	g.enterType(mergeEvents)
	if raised && before == m.CallType {
		g.claimPeril()
	}
	g.env.Emit(StopMedia{})
	g.startCall(false)
	g.notify(NoticeMerged, g.call.originator, noReason)
	if before != m.CallType {
		g.notify(NoticeType, g.typ.current.user, noReason)
	}
}
