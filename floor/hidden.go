package floor

import (
	"fmt"
	"time"
)

// Two talkers who cannot hear each other both keep the floor, and a listener between
// them can play only one. Unless strict, it stays with the first unless the second
// outranks it, and tells the other by a Floor Deny that is addressed to nobody.
const (
	// overlapLimit outlasts what rivals need to settle it themselves. With a user in danger there is nothing to settle.
	overlapLimit       = rivalPatience + 200*time.Millisecond
	overlapLimitDanger = 300 * time.Millisecond
	objectionGap       = 300 * time.Millisecond
	objectionSpread    = 200 // milliseconds, so that listeners hear one another and hold back
	// stillTalking is the longest gap in the speech of a talker who is plainly there.
	stillTalking = 100 * time.Millisecond

	causeOther Cause = 255
)

func objectionPhrase(ssrc uint32) string { return fmt.Sprintf("not heard: %08x", ssrc) }

// displaces reports whether a second talker takes the loudspeaker from one who talks on.
func (m *Machine) displaces(ssrc uint32) bool {
	if m.cfg.Strict || !m.current.set {
		return false
	}
	second, secondClaims := m.contender(ssrc)
	if first, firstClaims := m.contender(m.current.ssrc); firstClaims && secondClaims {
		return second.prevails(first)
	}
	theirs, current := m.theirs(ssrc), m.theirs(m.current.ssrc)
	if theirs.danger != current.danger {
		return theirs.danger
	}
	// Only a fresh request would have pre-empted the talker, had it been heard.
	asker, talker := m.roster.find(ssrc), m.roster.find(m.current.ssrc)
	return asker != nil && talker != nil && asker.asked && talker.asked && m.now()-asker.askedAt < requestPatience && m.outranks(theirs, current)
}

// mayTakeOver reports whether one who says that it has the floor is to be played in place of the present talker.
func (m *Machine) mayTakeOver(ssrc uint32) bool {
	return m.cfg.Strict || m.displaces(ssrc) || m.now()-m.heardAt >= stillTalking && !m.theirs(m.current.ssrc).danger
}

// overhear takes speech that we do not play.
func (m *Machine) overhear(ssrc uint32) {
	now, u := m.now(), &m.unplayed
	if m.cfg.Strict || m.cfg.Kind != Group {
		return
	}
	if u.packets == 0 || u.gone(now) {
		*u = rival{ssrc: ssrc, first: now}
	}
	if u.ssrc != ssrc { // its turn comes when this one has stopped
		return
	}
	u.packets, u.last = u.packets+1, now
	limit, danger := overlapLimit, m.theirs(m.current.ssrc).danger
	if danger && !m.theirs(ssrc).danger {
		limit = overlapLimitDanger
	}
	limit += time.Duration(m.cfg.SSRC%objectionSpread) * time.Millisecond
	if now-u.first < limit || now < m.objectAfter || now-m.heardAt >= stillTalking {
		return
	}
	m.objectAfter = now + objectionGap
	objection := m.complete(Message{Type: Deny, Fields: FieldRejectCause, Cause: causeOther, Phrase: objectionPhrase(ssrc)})
	if objection.Indicator &^= inDanger; danger { // here the mark is that of the talker who is played
		objection.Indicator |= inDanger
	}
	m.cfg.Emit(Send{objection})
}

// receiveObjection reports whether a Floor Deny was one.
func (m *Machine) receiveObjection(msg *Message) bool {
	if m.cfg.Strict || msg.Cause != causeOther || msg.UserID == m.cfg.UserID {
		return false
	}
	switch {
	case msg.Phrase == objectionPhrase(m.unplayed.ssrc):
		m.objectAfter = m.now() + objectionGap
	case msg.Phrase != objectionPhrase(m.cfg.SSRC), !m.MaySend(), m.cfg.Kind != Group:
	// Rivals who hear each other settle it themselves, and their listeners may each object to another.
	case !m.ours().danger && !m.settling() || msg.Indicator&inDanger != 0 && (!m.ours().danger || !m.settling()):
		m.queue = nil
		m.refuse(NoticeRevoked, reasonRival)
		m.giveUp(gotObjection, gotObjection)
	}
	return true
}
