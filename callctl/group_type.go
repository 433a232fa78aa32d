package callctl

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is call type control (10.2.3).

const (
	lapseWarning   = time.Minute // or half the limit, if that is shorter
	maxEndedStamps = 8
	maxWireTime    = 1<<40 - 1 // a time has five octets
)

// typeControl is the state of a group's call type control.
type typeControl struct {
	current  stamp
	storedAt time.Duration // when current last changed
	raised   bool          // our user raised the call to its present type
	overtook bool          // we have since stamped that type again, over another user's stamp
	ended    []stamp       // priorities known to be over, which stragglers may still announce

	ending   *monp.Message // the END that is being repeated
	ends     int           // CFG11 or CFG12
	reminder *monp.Message // the END that a straggler needs

	repeatEnd *timers.Timer // TFG11 or TFG12
	lapse     *timers.Timer // TFG13 or TFG14
	warning   *timers.Timer
}

// priority gathers what differs between emergency and imminent peril.
type priority struct {
	name                   string
	start, upgrade, cancel Permissions
	end                    monp.Type
	repeat, lapse          timers.Name
	ends                   timers.Counter

	// The names of the priority's events in the state table.
	upgraded, gotEnd           string
	repeatExpired, lapseExpiry string
}

var priorities = map[monp.CallType]*priority{
	monp.EmergencyGroupCall: {
		name:  "emergency",
		start: StartEmergency, upgrade: UpgradeEmergency, cancel: CancelEmergency,
		end:    monp.GroupCallEmergencyEnd,
		repeat: timers.TFG11, lapse: timers.TFG13, ends: timers.CFG11,
		upgraded: userEmergency, gotEnd: gotEmergencyEnd, repeatExpired: tfg11Expired, lapseExpiry: tfg13Expired,
	},
	monp.ImminentPerilGroupCall: {
		name:  "imminent peril",
		start: StartImminentPeril, upgrade: UpgradeImminentPeril, cancel: CancelImminentPeril,
		end:    monp.GroupCallImminentPerilEnd,
		repeat: timers.TFG12, lapse: timers.TFG14, ends: timers.CFG12,
		upgraded: userPeril, gotEnd: gotPerilEnd, repeatExpired: tfg12Expired, lapseExpiry: tfg14Expired,
	},
}

// rank orders the types of a group call from 1; any other type has 0.
func rank(t monp.CallType) int {
	return 1 + slices.Index([]monp.CallType{monp.BasicGroupCall, monp.ImminentPerilGroupCall, monp.EmergencyGroupCall}, t)
}

// typeEvents names the event that leads to each type, in order of rank.
type typeEvents [3]string

func (e typeEvents) to(t monp.CallType) string { return e[rank(t)-1] }

var (
	setUpEvents = typeEvents{setUpBasic, setUpPeril, setUpEmergency}
	heardEvents = typeEvents{heardBasic, heardPeril, heardEmergency}
	mergeEvents = typeEvents{mergedBasic, mergedPeril, mergedEmergency}
)

// chooseType returns the type of a call that the user starts (10.2.3.4.2).
func (g *Group) chooseType(asked monp.CallType) (monp.CallType, error) {
	if g.cfg.InEmergency != nil && g.cfg.InEmergency() && g.env.allows(StartEmergency) {
		return monp.EmergencyGroupCall, nil
	}
	if rank(asked) == 0 {
		return 0, ErrCallType
	}
	if p := priorities[asked]; p != nil && !g.env.allows(p.start) {
		return 0, fmt.Errorf("%w to start an %s call", ErrNotPermitted, p.name)
	}
	return asked, nil
}

// setWantedType notes the type of call that our user asks for, while we probe.
func (g *Group) setWantedType(callType monp.CallType) {
	g.typeFSM.Fire(typeChosen)
	g.wanted = callType
	g.typ.raised = true
	g.typ.overtook = false
	g.setStamp(g.emergencies.overriding(stamp{callType, g.wallSeconds(), g.env.UserID}))
}

// raiseTo upgrades a call that we joined while asking for a higher type, which
// in the standard silently becomes the lower one.
func (g *Group) raiseTo(callType monp.CallType) {
	switch found := g.typ.current.callType; {
	case callType == found && g.usesEmergencyList(found):
		g.raiseEmergency()
	case callType == found:
		g.claimPeril()
	case rank(callType) > rank(found):
		if err := g.Upgrade(callType); err != nil {
			g.notify(NoticeTypeRefused, "", notPermitted(err.Error()))
		}
	}
}

// Upgrade raises the call to emergency or imminent peril (10.2.3.4.7.1). Unless
// strict, it raises a new emergency also in a call that already is one.
func (g *Group) Upgrade(callType monp.CallType) error {
	p := priorities[callType]
	switch {
	case !g.fsm.In(S3):
		return ErrNoCall
	case g.usesEmergencyList(callType) && (g.env.allows(p.upgrade) || g.typeFSM.In(T1) && g.env.allows(p.start)):
		g.raiseEmergency()
		return nil
	case p == nil || rank(callType) <= rank(g.typ.current.callType):
		return ErrCallType
	case !g.env.allows(p.upgrade):
		return fmt.Errorf("%w to upgrade to %s", ErrNotPermitted, p.name)
	}
	g.changeType(p.upgraded, g.nextStamp(callType, g.env.UserID), noReason)
	g.typ.raised = true
	g.announceChange()
	return nil
}

// Downgrade ends the emergency or imminent peril (10.2.3.4.8.1, 10.2.3.4.8.4).
// Unless strict, that is every emergency that we know of, or only our user's own
// if they may not end another's.
func (g *Group) Downgrade() error {
	ending := g.typ.current.callType
	p := priorities[ending]
	switch {
	case g.ownEmergency() != nil && (!g.fsm.In(S3) || !g.env.allows(CancelEmergency)):
		return g.Withdraw()
	case !g.fsm.In(S3):
		return ErrNoCall
	case p == nil:
		return ErrCallType
	case (!g.typ.raised || g.usesEmergencyList(ending)) && !g.env.allows(p.cancel):
		return fmt.Errorf("%w to end another user's %s", ErrNotPermitted, p.name)
	case g.usesEmergencyList(ending):
		g.endEmergencies(g.emergencies.standing...)
		return nil
	}
	end := g.believableEnd(g.nextStamp(monp.BasicGroupCall, g.env.UserID))
	g.changeType(userDowngrades, end, noReason)
	g.startEnding(endMessage(p.end, g.cfg.GroupID, g.call, g.typ.current))
	return nil
}

// startEnding sends an END, and repeats it as the standard's counter allows.
func (g *Group) startEnding(end *monp.Message) {
	g.typ.ending = end
	g.typ.ends = 0
	g.sendCountedEnd()
}

// endingPriority returns the priority whose END is being repeated.
func (g *Group) endingPriority() *priority {
	if g.typ.ending.Type == monp.GroupCallEmergencyEnd {
		return priorities[monp.EmergencyGroupCall]
	}
	return priorities[monp.ImminentPerilGroupCall]
}

func (g *Group) repeatEnd() {
	g.typeFSM.Fire(g.endingPriority().repeatExpired)
	g.sendCountedEnd()
}

func (g *Group) sendCountedEnd() {
	p := g.endingPriority()
	g.env.send(*g.typ.ending)
	g.typ.ends++
	if g.typ.ends < g.env.Timers.Limit(p.ends) {
		g.env.start(g.typ.repeatEnd, p.repeat)
	}
}

func endMessage(t monp.Type, groupID string, call groupCall, by stamp) *monp.Message {
	return &monp.Message{
		Type: t, GroupID: groupID, CallID: call.id, OriginatingUserID: call.originator,
		LastCallTypeChangeTime: by.time, LastUserToChangeCallType: by.user,
	}
}

// receiveEnd takes the END of a priority. It checks more than the state, which is all that 10.2.3.4.8.3
// does: a repeat of an old END, or another call's, must not cancel a fresh emergency.
func (g *Group) receiveEnd(m *monp.Message, ending monp.CallType) {
	ours, theirs := g.typ.current, endStamp(m)
	switch {
	case !g.call.is(m):
	case theirs == ours:
		g.typ.reminder = nil
	case ours.callType != ending || g.predates(theirs):
	case g.fsm.In(S3):
		g.changeType(priorities[ending].gotEnd, theirs, noReason)
	default: // ringing or ignoring
		g.rememberEnded(ours)
		g.storeUnjoined(g.call, theirs)
	}
}

func (g *Group) warnOfLapse() {
	g.notify(NoticeWarning, "", lapsesIn(priorities[g.typ.current.callType].name, g.typ.lapse.Remaining()))
}

// lapse is the implicit downgrade (10.2.3.4.8.8, 10.2.3.4.8.9). Nothing is sent. The
// standard stamps it as the originator's, which would end whatever that user has raised since.
func (g *Group) lapse() {
	by := g.typ.current.endedBy(g.typ.current.user)
	if g.env.Strict {
		by = g.nextStamp(monp.BasicGroupCall, g.call.originator)
	}
	g.changeType(priorities[g.typ.current.callType].lapseExpiry, by, reasonLapsed)
}

// compareType takes the stamp in another member's announcement of our call.
func (g *Group) compareType(theirs stamp) {
	switch {
	case theirs == g.typ.current:
	case len(g.emergencies.standing) > 0:
		g.followEmergencies(heardEmergency, stamp{}, noReason)
		if theirs != g.typ.current {
			g.Reassert()
		}
	case !g.supersedes(theirs):
		g.correctStraggler(theirs)
	case g.mustDefendPeril(theirs):
		g.defendPeril(theirs)
	case theirs.callType == g.typ.current.callType:
		g.typeFSM.Fire(heardStamp)
		g.setStamp(theirs)
	default:
		g.changeType(heardEvents.to(theirs.callType), theirs, noReason)
	}
}

// correctStraggler helps a member whose announcement is out of date. A member who missed every
// END would otherwise stay in the emergency until its own timer ran out.
func (g *Group) correctStraggler(theirs stamp) {
	g.Reassert()
	if !g.env.Strict && rank(theirs.callType) > rank(g.typ.current.callType) && g.isOver(theirs) {
		g.typ.reminder = endMessage(priorities[theirs.callType].end, g.cfg.GroupID, g.call, g.typ.current)
	}
}

// sendReminder sends the END that a straggler needs. It goes with our announcement, so that a few members send it and not all.
func (g *Group) sendReminder() {
	if g.typ.reminder != nil {
		g.env.send(*g.typ.reminder)
		g.typ.reminder = nil
	}
}

// changeType gives the running call another type, and tells the user.
func (g *Group) changeType(event string, to stamp, why reason) {
	g.typeFSM.Fire(event)
	// Whatever is left is over: a basic stamp is that of an END already applied, and
	// an imminent peril does not come back when the emergency that followed it ends.
	g.rememberEnded(g.typ.current)
	g.typ.raised = false
	g.typ.overtook = false
	g.setStamp(to)
	g.startLapse(g.env.Timers.Duration)
	if why == reasonLapsed {
		to.user = ""
	}
	g.notify(NoticeType, to.user, why)
}

// enterType takes the stored type of a call that we are joining.
func (g *Group) enterType(events typeEvents) {
	g.typeFSM.Fire(events.to(g.typ.current.callType))
	g.startLapse(func(limit timers.Name) time.Duration { return g.remaining(limit, g.typ.current.time, g.env.Strict) })
}

// startLapse runs the timer after which the call's priority lapses, for as long as duration makes of that timer's limit.
func (g *Group) startLapse(duration func(timers.Name) time.Duration) {
	timers.Stop(g.typ.repeatEnd, g.typ.lapse, g.typ.warning)
	if p := priorities[g.typ.current.callType]; p != nil && !g.usesEmergencyList(g.typ.current.callType) {
		d := duration(p.lapse)
		g.typ.lapse.Start(d)
		g.typ.warning.Start(d - min(lapseWarning, d/2))
	}
}

// remaining returns what is left of a limit that began at a peer's wall-clock time
// (10.2.2.4.1.2, 10.2.3.4.1). Boards have no real-time clock, and subtracting a
// wrong age would end an emergency for everyone. So it is subtracted only if asked,
// by a synchronised clock, and if it makes sense.
func (g *Group) remaining(limit timers.Name, since int64, subtract bool) time.Duration {
	full := g.env.Timers.Duration(limit)
	age := g.wallSeconds() - since
	if subtract && g.env.Clock.Synchronised() && age >= 0 && age < int64(full/time.Second) {
		return full - time.Duration(age)*time.Second
	}
	return full
}
