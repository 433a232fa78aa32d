package callctl

import (
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// The standard keeps one stamp for a call's type, so an END cannot say which
// emergency it means, and a second emergency changes nothing. Unless strict, this
// file keeps each one apart, and the call is an emergency while any of them stands.

// lastMoments is the time before our own emergency lapses in which we do not raise it
// anew for a member who has let it lapse, and whose clock may simply run a little faster.
const lastMoments = 5 * time.Second

// OwnEmergency is the latest emergency that our user raised in a group. Kept
// across a restart, it lets the emergency go on, or stay ended. It is zero when strict.
type OwnEmergency struct {
	Time     int64 // the last call type change time that it was raised with
	Standing bool
	Ended    bool // neither is set for an emergency in a call that we left and forgot
}

// OwnEmergency returns what Resume takes.
func (g *Group) OwnEmergency() OwnEmergency {
	if own := g.ownEmergency(); own != nil {
		return OwnEmergency{Time: own.time, Standing: true}
	}
	if g.fsm.In(S2) && g.usesEmergencyList(g.wanted) { // it has no stamp until the call is made
		return OwnEmergency{Time: max(g.typ.current.time, g.raisedAt+1), Standing: true}
	}
	return OwnEmergency{Time: g.raisedAt, Ended: g.emergencies.ending(g.ownStamp(g.raisedAt)) != nil}
}

// Resume gives a new machine our user's last emergency. For an emergency that stands it
// enters the call; members who know that the emergency has ended meanwhile will say so.
func (g *Group) Resume(e OwnEmergency) error {
	if g.env.Strict {
		return nil
	}
	s := g.ownStamp(min(max(e.Time, 0), maxWireTime))
	g.raisedAt = s.time
	if e.Ended {
		g.emergencies.end(endedEmergency{stamp: s, by: s.endedBy(s.user)})
	}
	switch {
	case !e.Standing:
		return nil
	case !g.fsm.In(S1):
		return ErrInProgress
	case !g.env.allows(StartEmergency) && !g.env.allows(UpgradeEmergency):
		return fmt.Errorf("%w to start an emergency call", ErrNotPermitted)
	case !g.makeRoomFor(monp.EmergencyGroupCall):
		return ErrCallLimit
	}
	g.learnEmergency(s)
	g.scheduleLapse()
	g.fsm.Fire(userCalls)
	g.probe(monp.BasicGroupCall) // which raises nothing new
	return nil
}

// Raised reports whether an emergency that the user raised stands in the group.
func (g *Group) Raised(userID string) bool {
	if s := g.typ.current; g.env.Strict || g.fsm.In(S2) && g.wanted == monp.EmergencyGroupCall {
		return s.callType == monp.EmergencyGroupCall && (s.user == userID || g.typ.raised && userID == g.env.UserID)
	}
	return g.emergencies.of(userID) != nil
}

// Raisers lists the users whose emergencies stand.
func (g *Group) Raisers() (userIDs []string) {
	if s := g.typ.current; g.env.Strict && s.callType == monp.EmergencyGroupCall {
		return []string{s.user}
	}
	for _, e := range g.emergencies.standing {
		userIDs = append(userIDs, e.user)
	}
	if g.ownEmergency() == nil && g.Raised(g.env.UserID) { // it has no stamp until the call is made
		userIDs = append(userIDs, g.env.UserID)
	}
	return userIDs
}

// Withdraw ends our user's own emergency, and leaves any other user's standing.
// It needs no permission, and works also after we have left the call.
func (g *Group) Withdraw() error {
	switch own := g.ownEmergency(); {
	case own != nil:
		g.endEmergencies(*own)
		return nil
	case g.env.Strict && g.Raised(g.env.UserID):
		return g.Downgrade()
	}
	return ErrNotRaised
}

// ownEmergency returns our user's standing emergency, or nil.
func (g *Group) ownEmergency() *standingEmergency { return g.emergencies.of(g.env.UserID) }

func (g *Group) ownStamp(time int64) stamp {
	return stamp{monp.EmergencyGroupCall, time, g.env.UserID}
}

// usesEmergencyList reports whether a type is decided by the list of emergencies, and not by the call's one stamp.
func (g *Group) usesEmergencyList(t monp.CallType) bool {
	return t == monp.EmergencyGroupCall && !g.env.Strict
}

func (g *Group) emergencyLimit() time.Duration { return g.env.Timers.Duration(timers.TFG13) }

// learnEmergency makes an emergency stand that another radio has announced. An emergency in our name is from before a restart.
func (g *Group) learnEmergency(s stamp) {
	g.emergencies.add(s, g.env.Clock.Now()+g.emergencyLimit(), g.env.UserID)
	if s.user == g.env.UserID {
		g.raisedAt = s.time
		g.inherited = true
	}
}

// stampOwn makes an emergency of our user's stand until some time, and returns its stamp.
// The stamp's time is later than after, and differs from that of any earlier emergency of ours.
func (g *Group) stampOwn(after int64, until time.Duration) stamp {
	s := g.ownStamp(max(g.nextStamp(monp.EmergencyGroupCall, "").time, g.raisedAt+1, after+1))
	if s.time >= maxWireTime { // a forged stamp must not use up all that we could raise
		s.time = g.wallSeconds()
	}
	own := g.ownEmergency()
	for g.emergencies.ending(s) != nil || own != nil && own.stamp == s {
		s.time++
	}
	g.emergencies.add(s, until, s.user)
	g.raisedAt = s.time
	g.inherited = false
	return s
}

// raiseEmergency starts a new emergency of our user's in the running call.
func (g *Group) raiseEmergency() {
	again := g.typeFSM.In(T1)
	g.stampOwn(0, g.env.Clock.Now()+g.emergencyLimit())
	g.followEmergencies(userEmergency, stamp{}, noReason)
	if again {
		g.typeFSM.Fire(userEmergency)
		g.notify(NoticeType, g.env.UserID, noReason)
	}
	g.announceChange()
}

// defendOwn stamps our user's emergency anew, for members who take it to be over though nobody ended it.
func (g *Group) defendOwn(after int64) {
	g.stampOwn(after, g.ownEmergency().until)
	g.followEmergencies(userEmergency, stamp{}, noReason)
	if g.fsm.In(S3) {
		g.announceChange()
	}
}

// endEmergencies ends some emergencies at our user's word. They are given with the latest first.
func (g *Group) endEmergencies(ending ...standingEmergency) {
	by := ending[0].endedBy(g.env.UserID)
	var ended []endedEmergency
	for _, e := range slices.Clone(ending) {
		over := endedEmergency{stamp: e.stamp, by: by}
		ended = append(ended, over)
		g.emergencies.end(over)
	}
	g.followEmergencies(userDowngrades, by, noReason)
	if g.typeFSM.In(T1) {
		g.typeFSM.Fire(oneOfSeveralEnds)
		g.Reassert() // for a standard receiver, which takes any END for the end of all
	}
	if g.call.sdp != "" { // there is none yet while we probe
		g.startEnding(emergencyEnd(g.cfg.GroupID, g.call, ended))
	}
}

func emergencyEnd(groupID string, call groupCall, ended []endedEmergency) *monp.Message {
	m := endMessage(monp.GroupCallEmergencyEnd, groupID, call, ended[0].by)
	for _, e := range ended {
		m.Emergencies = append(m.Emergencies, monp.Emergency{UserID: e.user, Time: e.time, Lapsed: e.lapsed})
	}
	m.Emergencies = fitting(m.Emergencies)
	return m
}

// followEmergencies brings the call's type into line with the standing emergencies. event is fired if the
// type changes, and without is the stamp to take if no emergency stands any more.
func (g *Group) followEmergencies(event string, without stamp, why reason) {
	g.scheduleLapse()
	before, next := g.typ.current, g.emergencies.overriding(without)
	switch {
	case before.callType != monp.EmergencyGroupCall && len(g.emergencies.standing) == 0:
	case !g.fsm.In(S3):
		g.storeUnjoined(g.call, next)
	case before.callType == next.callType:
		g.setStamp(next)
	default:
		g.changeType(event, next, why)
	}
}

// learnEmergencies learns the emergencies in an announcement. It returns those that are new
// to us, and those that we know to be over.
func (g *Group) learnEmergencies(m *monp.Message) (news []stamp, over []endedEmergency) {
	theirs := stampOf(m)
	if theirs.callType != monp.EmergencyGroupCall {
		g.takeLowerType(m)
		return nil, nil
	}
	announced := []stamp{theirs}
	for _, e := range m.Emergencies[:min(len(m.Emergencies), maxStanding)] {
		if s := emergencyStamp(e); s != theirs {
			announced = append(announced, s)
		}
	}
	for _, s := range announced {
		ours := g.typ.current
		// 10.2.3.4.7.2
		loweredByRaiser := g.call.is(m) && ours.callType != s.callType && ours.user == s.user && ours.time > s.time
		if loweredByRaiser && g.emergencies.ending(s) == nil {
			continue
		}
		if g.emergencies.isNews(s) {
			g.learnEmergency(s)
			news = append(news, s)
		} else if ended := g.emergencies.ending(s); ended != nil && g.emergencies.of(s.user) == nil {
			over = append(over, *ended)
		}
	}
	g.scheduleLapse()
	return news, over
}

// tellOfEmergencies tells the user of each new emergency, but not of one that has just been named by a change of
// the call's type. before is the call's stamp from before the announcement.
func (g *Group) tellOfEmergencies(news []stamp, before stamp) {
	if len(news) > 0 {
		g.followEmergencies(heardEmergency, stamp{}, noReason)
	}
	for _, s := range news {
		if before.callType == monp.EmergencyGroupCall || s != g.typ.current {
			g.typeFSM.Fire(heardAnother)
			g.notify(NoticeType, s.user, noReason)
		}
	}
}

// takeLowerType takes an announcement of a type below emergency. If its stamp is in
// a raiser's own name, and later, it ends that user's emergency (10.2.3.4.7.2).
func (g *Group) takeLowerType(m *monp.Message) {
	theirs := stampOf(m)
	e := g.emergencies.of(theirs.user)
	switch {
	case g.fsm.In(S6): // out of the call we miss ENDs, and must not bring an emergency back in with us
		g.emergencies.drop(g.env.UserID)
	case e != nil && g.call.is(m) && e.time < theirs.time && !g.cfg.SignedEnds:
		g.applyEnd(endedEmergency{stamp: e.stamp, by: theirs, lapsed: true})
	default:
		return
	}
	g.followEmergencies(heardEvents.to(theirs.callType), theirs, noReason)
}

// receiveEmergencyEnd applies an END to the emergencies that it names.
func (g *Group) receiveEmergencyEnd(m *monp.Message) {
	by := endStamp(m)
	if r := g.typ.reminder; r != nil && endStamp(r) == by { // another member has spared us ours
		g.typ.reminder = nil
	}
	named := m.Emergencies[:min(len(m.Emergencies), maxStanding)]
	if len(named) == 0 && g.call.is(m) {
		named = g.receiveUnnamedEnd(by)
	}
	before := len(g.emergencies.standing)
	raised := g.ownEmergency() != nil
	why := reasonLapsed
	for _, e := range named {
		g.applyEnd(endedEmergency{stamp: emergencyStamp(e), by: by, lapsed: e.Lapsed})
		if !e.Lapsed {
			why = noReason
		}
	}
	if len(g.emergencies.standing) < before {
		g.followEnd(gotEmergencyEnd, by, why, raised)
	}
}

// receiveUnnamedEnd returns the emergencies that are meant by an END which names none.
// Such an END is from another make or an older release, and only its time can tell.
func (g *Group) receiveUnnamedEnd(by stamp) (meant []monp.Emergency) {
	if g.emergencies.knowsEnd(by) {
		if own := g.ownEmergency(); own != nil && own.time < by.time { // its sender has applied an old END to our emergency
			g.defendOwn(by.time)
		}
		return nil
	}
	if g.predates(by) {
		return nil
	}
	for _, e := range g.emergencies.standing {
		meant = append(meant, monp.Emergency{UserID: e.user, Time: e.time})
	}
	return meant
}

// followEnd updates the call's type after an emergency has ended. If our user had raised one
// that is now over, while another's keeps the call's type as it is, the user is warned.
func (g *Group) followEnd(event string, by stamp, why reason, raised bool) {
	g.followEmergencies(event, by, why)
	if !g.typeFSM.In(T1) {
		return
	}
	g.typeFSM.Fire(oneOfSeveralEnds)
	if raised && g.ownEmergency() == nil {
		g.notify(NoticeWarning, by.user, reasonOwnOver)
	}
}

// applyEnd ends an emergency, and with it an earlier one of that user whose renewal we missed.
func (g *Group) applyEnd(e endedEmergency) {
	present := g.emergencies.of(e.user)
	switch {
	case present == nil || present.time > e.time:
	case e.user == g.env.UserID && (present.time < e.time || e.lapsed && !g.inherited):
		// After a restart only the others know how long ours has run. Otherwise our own timer decides.
		if present.until-g.env.Clock.Now() <= min(lastMoments, g.emergencyLimit()/4) {
			return
		}
		g.defendOwn(e.by.time)
	case present.time < e.time:
		g.emergencies.lapse(present.stamp)
	}
	g.emergencies.end(e)
}

// scheduleLapse runs TFG13 for the next emergency to lapse.
// The warning is of our user's own emergency, or else of the last to lapse.
func (g *Group) scheduleLapse() {
	standing, now := g.emergencies.standing, g.env.Clock.Now()
	if len(standing) == 0 {
		timers.Stop(g.nextLapse, g.nextWarning)
		return
	}
	g.nextLapse.Start(slices.MinFunc(standing, byLapse).until - now)
	due := slices.MaxFunc(standing, byLapse).until
	if own := g.ownEmergency(); own != nil {
		due = own.until
	}
	if due != g.warnOf {
		g.warnOf = due
		g.nextWarning.Start(due - now - min(lapseWarning, g.emergencyLimit()/2))
	}
}

func (g *Group) warnOfEmergencyLapse() {
	if g.fsm.In(S3) {
		g.notify(NoticeWarning, "", lapsesIn("emergency", g.warnOf-g.env.Clock.Now()))
	}
}

// lapseEmergency is the implicit downgrade (10.2.3.4.8.8), of one emergency. Nothing is sent.
func (g *Group) lapseEmergency() {
	next := slices.MinFunc(g.emergencies.standing, byLapse).stamp
	by := g.emergencies.lapse(next)
	g.followEnd(tfg13Expired, by, reasonLapsed, next.user == g.env.UserID)
}

// forgetEmergencies drops the emergencies of a call that we no longer follow.
func (g *Group) forgetEmergencies() {
	g.emergencies.standing = nil
	g.scheduleLapse()
}
