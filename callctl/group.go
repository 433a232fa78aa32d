package callctl

import (
	"cmp"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// GroupConfig describes our membership of one group.
type GroupConfig struct {
	GroupID string
	UserAck bool // ring, instead of joining a call that another user starts
	Confirm bool // ask members to confirm the calls we start
	// SignedEnds says that only an END is authenticated, so that no announcement may end an emergency.
	// It does nothing when strict.
	SignedEnds bool

	// SDP returns the session description for a call that we start.
	SDP func() string
	// Admit reports whether there is room for one more call of a type
	// (MaxCallN4). It may release another group's call to make room. Nil admits all.
	Admit func(monp.CallType) bool
	// InEmergency reports whether the user has an alert raised, which makes the
	// calls they start emergency calls. Nil means never.
	InEmergency func() bool
	// Neighbours returns how many members are in range, so that few of a crowd pass
	// an emergency on. Nil means that it is not known.
	Neighbours func() int
}

// Group is call control and call type control for one group (10.2.2, 10.2.3).
type Group struct {
	env     Env
	cfg     GroupConfig
	fsm     *statetable.Machine[State]
	typeFSM *statetable.Machine[State]

	call     groupCall
	typ      typeControl
	wanted   monp.CallType // what the user asked for while probing
	probed   bool          // a probe awaits our answer
	refused  refusal
	ignoring ignoring

	// Unless strict: see group_emergency.go and group_relay.go.
	emergencies emergencies
	raisedAt    int64         // the time in the stamp of our user's latest emergency
	inherited   bool          // that emergency was raised before a restart
	warnOf      time.Duration // the lapse that nextWarning warns of
	nextLapse   *timers.Timer // TFG13, for the emergency that lapses first
	nextWarning *timers.Timer
	relays      *repeater
	copies      int // of our announcement, heard since we began to relay it

	quietUntil time.Duration // no periodic announcement before this time
	quickLeft  int           // announcements still due at short intervals
	quickAfter time.Duration // no new run of such announcements before this time
	probeAfter time.Duration // no new search before this time

	tfg1, tfg2, tfg3, tfg4, tfg5, tfg6 *timers.Timer
	repeats                            *repeater
}

// groupCall holds the values that every member announces alike (10.2.2.2).
type groupCall struct {
	id         uint16
	originator string
	sdp        string
	refresh    uint16
	start      int64
}

// refusal is the call last turned away at the call limit, so that it is reported once.
type refusal struct {
	id       uint16
	callType monp.CallType // zero: none
}

func callOf(m *monp.Message) groupCall {
	return groupCall{
		id:         m.CallID,
		originator: m.OriginatingUserID,
		sdp:        m.SDP,
		refresh:    m.RefreshInterval,
		start:      m.CallStartTime,
	}
}

// is reports whether a message is about this call.
func (c *groupCall) is(m *monp.Message) bool {
	return m.CallID == c.id && m.OriginatingUserID == c.originator
}

// NewGroup returns a group's machines in S1 and T0.
func NewGroup(env Env, cfg GroupConfig) *Group {
	g := &Group{env: env, cfg: cfg}
	g.fsm = g.env.machine(groupTable)
	g.typeFSM = g.env.machine(groupTypeTable)
	timer := env.Clock.NewTimer
	g.tfg1 = timer(g.expiredTFG1)
	g.tfg2 = timer(g.expiredTFG2)
	g.tfg3 = timer(g.expiredTFG3)
	g.tfg4 = timer(g.expiredTFG4)
	g.tfg5 = timer(g.expiredTFG5)
	g.tfg6 = timer(g.expiredTFG6)
	g.typ.repeatEnd = timer(g.repeatEnd)
	g.typ.lapse = timer(g.lapse)
	g.typ.warning = timer(g.warnOfLapse)
	g.nextLapse = timer(g.lapseEmergency)
	g.nextWarning = timer(g.warnOfEmergencyLapse)
	g.repeats = newRepeater(&g.env)
	g.relays = newRepeater(&g.env)
	return g
}

// Info describes a call as its machines hold it.
type Info struct {
	State      State
	TypeState  State // empty for a broadcast
	CallID     uint16
	Type       monp.CallType
	Originator string
}

// Info returns the state of the group's call.
func (g *Group) Info() Info {
	return Info{g.fsm.State(), g.typeFSM.State(), g.call.id, g.typ.current.callType, g.call.originator}
}

// Call starts or joins the group's call. If the call that is found ranks lower
// than callType, it is upgraded.
func (g *Group) Call(callType monp.CallType) error {
	callType, err := g.chooseType(callType)
	if err != nil {
		return err
	}
	if !g.fsm.In(S1, S6, S7) {
		if g.fsm.In(S2) && rank(callType) > rank(g.wanted) {
			g.setWantedType(callType)
			return nil
		}
		return ErrInProgress
	}
	effective := g.emergencies.overriding(stamp{callType: callType})
	if !g.makeRoomFor(effective.callType) {
		return ErrCallLimit
	}
	if g.fsm.In(S6) && g.ignoring.expired { // rejoining would expire again at once
		g.stopIgnoring()
	}
	g.fsm.Fire(userCalls)
	if g.fsm.In(S3) {
		g.tfg5.Stop()
		g.join(false)
		g.raiseTo(callType)
		return nil
	}
	g.probe(callType)
	return nil
}

// probe is the entry to S2.
func (g *Group) probe(callType monp.CallType) {
	g.setWantedType(callType)
	g.sendProbe()
	g.env.start(g.tfg3, timers.TFG3)
	g.env.start(g.tfg1, timers.TFG1)
}

// Accept answers a ringing call.
func (g *Group) Accept() error {
	confirm := g.fsm.In(S5)
	if !g.fsm.Fire(userAccepts) {
		return ErrNotRinging
	}
	g.tfg4.Stop()
	g.join(false)
	if confirm {
		g.sendAccept()
	}
	return nil
}

// Reject declines a ringing call. Nothing is sent.
func (g *Group) Reject() error {
	if !g.fsm.Fire(userRejects) {
		return ErrNotRinging
	}
	g.leave(reasonRejected, ignoring{})
	return nil
}

// Release leaves the call, or gives up setting it up. Nothing is sent; the call
// lasts while anyone announces it.
func (g *Group) Release() error {
	if !g.fsm.Fire(userReleases) {
		return ErrNoCall
	}
	g.leave(reasonHungUp, ignoring{})
	return nil
}

// Receive takes a message for this group. A message that has no row changes nothing.
func (g *Group) Receive(m *monp.Message) {
	switch m.Type {
	case monp.GroupCallProbe:
		g.receiveProbe()
	case monp.GroupCallAnnouncement:
		if rank(m.CallType) > 0 {
			g.receiveAnnouncement(m)
		}
	case monp.GroupCallAccept:
		if m.CallID == g.call.id && g.fsm.In(S3) {
			g.fsm.Fire(gotGroupAccept)
			g.notify(NoticeConfirmed, m.SendingUserID, noReason)
		}
	case monp.GroupCallEmergencyEnd:
		if g.env.Strict {
			g.receiveEnd(m, monp.EmergencyGroupCall)
		} else {
			g.receiveEmergencyEnd(m)
		}
	case monp.GroupCallImminentPerilEnd:
		g.receiveEnd(m, monp.ImminentPerilGroupCall)
	}
}

func (g *Group) receiveAnnouncement(m *monp.Message) {
	var news []stamp
	var over []endedEmergency
	if !g.env.Strict {
		news, over = g.learnEmergencies(m)
	}
	if len(over) > 0 && g.emergencies.ending(stampOf(m)) != nil { // its sender has missed the END
		m = restamped(m, g.emergencies.overriding(over[0].by))
	}
	g.takeAnnouncement(m, news)
	if len(news) > 0 {
		g.startRelay()
	}
	if len(over) > 0 && g.fsm.In(S3) {
		g.typ.reminder = emergencyEnd(g.cfg.GroupID, callOf(m), over)
		g.Reassert()
	}
}

// restamped returns a copy of an announcement with another type and stamp.
func restamped(m *monp.Message, s stamp) *monp.Message {
	changed := *m
	changed.CallType = s.callType
	changed.LastCallTypeChangeTime = s.time
	changed.LastUserToChangeCallType = s.user
	return &changed
}

// takeAnnouncement does what our state asks for an announcement. news is the emergencies in it that are new to us.
func (g *Group) takeAnnouncement(m *monp.Message, news []stamp) {
	switch g.fsm.State() {
	case S1:
		g.joinOrRing(callOf(m), stampOf(m), m.ConfirmMode)
	case S2:
		g.joinFoundCall(m)
	case S3:
		before := g.typ.current
		g.compareAnnouncement(m)
		g.tellOfEmergencies(news, before)
	case S4, S5:
		g.updateRingingCall(m, news)
	case S6:
		g.ignoreAnnouncement(m, len(news) > 0)
	case S7:
		g.fsm.Fire(announced)
		g.store(callOf(m), stampOf(m))
		g.tfg1.Stop()
		g.ignoring = ignoring{activeAt: g.env.Clock.Now()}
		g.env.start(g.tfg5, timers.TFG5)
		if len(news) > 0 { // this is not the call that our user gave up
			g.ignoreAnnouncement(m, true)
		}
	}
}

// joinFoundCall takes the announcement that answers our probe.
func (g *Group) joinFoundCall(m *monp.Message) {
	g.fsm.Fire(announced)
	timers.Stop(g.tfg1, g.tfg3)
	g.store(callOf(m), stampOf(m))
	g.join(false)
	g.raiseTo(g.wanted)
	if g.inherited && g.ownEmergency() != nil {
		g.announceChange()
	}
}

// updateRingingCall has no row in the standard, but the user must accept the call as it is by then.
func (g *Group) updateRingingCall(m *monp.Message, news []stamp) {
	before := g.typ.current
	if g.call.is(m) && g.supersedes(stampOf(m)) || !g.call.is(m) && g.losesTo(m) {
		g.storeUnjoined(callOf(m), stampOf(m))
	}
	g.tellOfEmergencies(news, before)
	if len(news) > 0 { // each emergency rings for the full time
		g.env.start(g.tfg4, timers.TFG4)
	}
}

// joinOrRing joins or rings for a call that another user started (10.2.2.4.3.3).
func (g *Group) joinOrRing(call groupCall, s stamp, confirm bool) {
	s = g.emergencies.overriding(s)
	if !g.makeRoomFor(s.callType) {
		if r := (refusal{call.id, s.callType}); r != g.refused {
			g.refused = r
			g.env.Emit(Notice{Kind: NoticeMissed, UserID: call.originator, Type: s.callType}.because(reasonCallLimit))
		}
		g.forgetEmergencies()
		return
	}
	g.store(call, s)
	if !g.cfg.UserAck {
		g.fsm.Fire(announced)
		g.join(false)
		if confirm {
			g.sendAccept()
		}
		return
	}
	if confirm {
		g.fsm.Fire(announcedConfirm)
	} else {
		g.fsm.Fire(announcedRing)
	}
	g.typeFSM.Fire(typeChosen)
	g.env.start(g.tfg4, timers.TFG4)
	g.notify(NoticeIncoming, call.originator, noReason)
}

func (g *Group) expiredTFG3() {
	g.fsm.Fire(tfg3Expired)
	g.sendProbe()
	g.env.start(g.tfg3, timers.TFG3)
}

// expiredTFG1 starts a call of ours, since nobody has answered our probe; unless the user has given up meanwhile.
func (g *Group) expiredTFG1() {
	g.fsm.Fire(tfg1Expired)
	if g.fsm.In(S1) {
		g.forgetCall()
		g.forgetEmergencies()
		return
	}
	g.tfg3.Stop()
	if g.usesEmergencyList(g.wanted) {
		g.setStamp(stamp{}) // or the new stamp would be made later than this one, which was never sent
		g.setStamp(g.stampOwn(0, g.env.Clock.Now()+g.emergencyLimit()))
		g.scheduleLapse()
	}
	g.call = groupCall{
		id:         g.env.newCallID(),
		originator: g.env.UserID,
		sdp:        g.cfg.SDP(),
		refresh:    uint16(g.env.Timers.Duration(timers.TFG2).Milliseconds()),
		start:      g.wallSeconds(),
	}
	// Before floor control starts, so that members are listening when Floor Granted arrives.
	g.announceUrgently(g.cfg.Confirm)
	g.join(true)
}

func (g *Group) expiredTFG4() {
	g.fsm.Fire(tfg4Expired)
	g.leave(reasonMissed, ignoring{byTimer: true})
}

// store takes a call and its stamp as the group's, whether or not we are in the call.
func (g *Group) store(call groupCall, s stamp) {
	if call.id != g.call.id || call.originator != g.call.originator {
		g.typ.ended = nil
	}
	g.call = call
	s = g.emergencies.overriding(s)
	g.typ.raised = g.typ.raised && s == g.typ.current
	g.setStamp(s)
}

// storeUnjoined follows a call that we are not in, and tells the user if it rings with another type.
func (g *Group) storeUnjoined(call groupCall, s stamp) {
	before := g.typ.current.callType
	g.store(call, s)
	if g.typ.current.callType != before && g.fsm.In(S4, S5) {
		g.notify(NoticeType, g.typ.current.user, noReason)
	}
}

// join is the entry to S3 from any other state.
func (g *Group) join(originator bool) {
	g.enterType(setUpEvents)
	g.startCall(originator)
	g.notify(NoticeEstablished, g.call.originator, noReason)
}

// startCall starts the media and the timers of a call that we have entered or merged into.
func (g *Group) startCall(originator bool) {
	g.probed = false
	g.refused = refusal{}
	g.quickLeft = 0
	g.quietUntil = 0
	g.env.Emit(StartMedia{g.call.sdp, originator, g.typ.current.callType})
	g.setStartTime(g.call.start)
	g.scheduleAnnouncement()
}

// leave is the entry to S6 and S7. The stored call and type stay, for a rejoin.
func (g *Group) leave(why reason, how ignoring) {
	g.env.Emit(StopMedia{})
	timers.Stop(g.tfg2, g.tfg3, g.tfg4, g.tfg6, g.typ.repeatEnd, g.typ.lapse, g.typ.warning)
	g.repeats.stop()
	if g.typeFSM.In(T0) {
		g.typeFSM.Fire(groupCallNotMade)
	} else {
		g.typeFSM.Fire(groupCallIsLeft)
	}
	if g.fsm.In(S6) {
		g.ignoring = how
		g.ignoring.activeAt = g.env.Clock.Now()
		g.env.start(g.tfg5, timers.TFG5)
	}
	g.notify(NoticeEnded, "", why)
}

// forgetCall drops the stored call.
func (g *Group) forgetCall() {
	g.call = groupCall{}
	g.typ.current = stamp{}
	g.typ.ended = nil
	g.typ.raised = false
}

// makeRoomFor asks the owner for room. The owner may release another group's call to make it.
func (g *Group) makeRoomFor(callType monp.CallType) bool {
	return g.cfg.Admit == nil || g.cfg.Admit(callType)
}

func (g *Group) notify(kind NoticeKind, user string, why reason) {
	g.env.Emit(Notice{Kind: kind, UserID: user, Type: g.typ.current.callType}.because(why))
}

func (g *Group) sendProbe() {
	g.env.send(monp.Message{Type: monp.GroupCallProbe, GroupID: g.cfg.GroupID})
}

func (g *Group) sendAccept() {
	g.env.send(monp.Message{
		Type: monp.GroupCallAccept, CallID: g.call.id, CallType: g.typ.current.callType,
		GroupID: g.cfg.GroupID, SendingUserID: g.env.UserID,
	})
}

// losesTo reports whether our call must merge into the announced one (10.2.2.4.6.1).
// The last step is ours; the standard leaves that tie unresolved.
func (g *Group) losesTo(m *monp.Message) bool {
	return cmp.Or(
		cmp.Compare(rank(g.typ.current.callType), rank(m.CallType)),
		cmp.Compare(m.CallStartTime, g.call.start),
		cmp.Compare(m.CallID, g.call.id),
		cmp.Compare(m.OriginatingUserID, g.call.originator),
	) < 0
}
