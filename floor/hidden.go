package floor

import (
	"fmt"
	"time"
)

// Two talkers who cannot hear each other both keep the floor, and a listener between them can play only one.
// Unless strict, the listener stays with the first talker unless the second outranks the first. It tells
// the talker whom it does not play by an objection: a Floor Deny whose phrase names that talker's SSRC.

const (
	// overlapLimit outlasts what rivals need to settle it themselves. With a user in danger there is nothing to settle.
	overlapLimit       = rivalPatience + 200*time.Millisecond
	overlapLimitDanger = 300 * time.Millisecond
	// objectionGap is the least time between objections to one talker, by any listener.
	objectionGap    = 300 * time.Millisecond
	objectionSpread = 200 // milliseconds over which listeners spread, so that they hear one another and hold back
	// stillTalking is the longest gap in the speech of a talker who is plainly there.
	stillTalking = 100 * time.Millisecond

	causeOther Cause = 255
)

func objectionPhrase(ssrc uint32) string { return fmt.Sprintf("not heard: %08x", ssrc) }

// displaces reports whether a second talker takes the loudspeaker from the present talker, who talks on.
func (m *Machine) displaces(ssrc uint32) bool {
	if m.cfg.Strict || !m.current.set {
		return false
	}
	first, firstClaims := m.contenderOf(m.current.ssrc)
	second, secondClaims := m.contenderOf(ssrc)
	if firstClaims && secondClaims {
		return second.prevails(first)
	}
	theirs, current := m.precedenceOf(ssrc), m.precedenceOf(m.current.ssrc)
	if theirs.danger != current.danger {
		return theirs.danger
	}
	// Only a fresh request would have pre-empted the talker, had the talker heard it.
	asker, talker := m.roster.find(ssrc), m.roster.find(m.current.ssrc)
	bothAsked := asker != nil && talker != nil && asker.asked && talker.asked
	return bothAsked && m.now()-asker.askedAt < requestPatience && m.outranks(theirs, current)
}

// mayTakeOver reports whether the sender of a Floor Taken is to be played in place of the present talker.
func (m *Machine) mayTakeOver(ssrc uint32) bool {
	talkerPauses := m.now()-m.heardAt >= stillTalking
	return m.cfg.Strict || m.displaces(ssrc) || talkerPauses && !m.precedenceOf(m.current.ssrc).danger
}

// noteUnplayed takes a packet of speech that we do not play, and objects if such speech has gone on for long.
func (m *Machine) noteUnplayed(ssrc uint32) {
	if m.cfg.Strict || m.cfg.Kind != Group {
		return
	}
	now, u := m.now(), &m.unplayed
	if u.packets == 0 || u.gone(now) {
		*u = rival{ssrc: ssrc, first: now}
	}
	if u.ssrc != ssrc { // a third talker's turn comes when the second has stopped
		return
	}
	u.packets++
	u.last = now

	limit := overlapLimit
	talkerInDanger := m.precedenceOf(m.current.ssrc).danger
	if talkerInDanger && !m.precedenceOf(ssrc).danger {
		limit = overlapLimitDanger
	}
	limit += time.Duration(m.cfg.SSRC%objectionSpread) * time.Millisecond
	if now-u.first >= limit && now >= m.objectAfter && now-m.heardAt < stillTalking {
		m.sendObjection(ssrc, talkerInDanger)
	}
}

// sendObjection tells a talker that we play another. In an objection, the mark of danger is that of the talker who is played.
func (m *Machine) sendObjection(ssrc uint32, playedInDanger bool) {
	m.objectAfter = m.now() + objectionGap
	deny := Message{Type: Deny, Fields: FieldRejectCause, Cause: causeOther, Phrase: objectionPhrase(ssrc)}
	objection := m.withCommonFields(deny)
	objection.Indicator &^= inDanger
	if playedInDanger {
		objection.Indicator |= inDanger
	}
	m.cfg.Emit(Send{objection})
}

// isObjection tells a listener's objection from the denial of a request.
func (m *Machine) isObjection(msg *Message) bool {
	return msg.Type == Deny && !m.cfg.Strict && msg.Cause == causeOther && msg.UserID != m.cfg.UserID
}

// receiveObjection holds our own objection back if another listener has made it, and obeys an objection to our speech.
func (m *Machine) receiveObjection(msg *Message) {
	if msg.Phrase == objectionPhrase(m.unplayed.ssrc) {
		m.objectAfter = m.now() + objectionGap
		return
	}
	toOurSpeech := msg.Phrase == objectionPhrase(m.cfg.SSRC) && m.MaySend() && m.cfg.Kind == Group
	if toOurSpeech && m.obeysObjection(msg.Indicator&inDanger != 0) {
		m.queue = nil
		m.endPress(NoticeRevoked, reasonRival)
		m.giveFloorUp(gotObjection, gotObjection)
	}
}

// obeysObjection reports whether we stop for a talker whom a listener plays in our place. A user in danger stops only for
// another in danger. Rivals who hear each other settle it themselves, since their listeners may each object to another.
func (m *Machine) obeysObjection(playedInDanger bool) bool {
	if weInDanger := m.ourPrecedence().danger; playedInDanger != weInDanger {
		return playedInDanger
	}
	return !m.hasRivals()
}
