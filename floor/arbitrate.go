package floor

import (
	"math"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// This file is the side that has the floor: "O: has permission" and "O: pending granted".

func (m *Machine) arbitrate() {
	timers.Stop(m.t201, m.t203, m.t204, m.t230, m.t233)
	m.reportedAt, m.reported = m.now(), false
	m.current, m.candidate, m.announced = some(m.cfg.SSRC), optionalSSRC{}, optionalSSRC{}
	m.heldType, m.contest = m.callType, contest{}
}

// hold lets the user talk. T206 starts now, not with the first speech as in
// 7.2.3.5.2, or a dead microphone would hold the floor for ever.
func (m *Machine) hold() {
	m.arbitrate()
	if left := m.cfg.Timers.Duration(timers.T206) - m.talkedFor(); left > 0 {
		m.t206.Start(left)
	} else {
		m.t207.Start(m.cfg.Timers.Duration(timers.T207) + left)
	}
	m.notify(NoticeGranted)
	m.suspectSplit(m.cfg.Kind == Group && m.ours().danger) // a member who has missed the emergency must hear of it now
}

// giveUp hands the floor to the head of the queue, or frees it.
func (m *Machine) giveUp(toNobody, toQueue string) {
	timers.Stop(m.t206, m.t207, m.t233)
	if len(m.queue) > 0 {
		m.fsm.Fire(toQueue)
		m.handOver(m.queue.pop())
		return
	}
	m.fsm.Fire(toNobody)
	m.sendRelease()
	m.becomeSilent()
	m.repeatReleaseSoon()
}

func (m *Machine) repeatReleaseSoon() {
	if !m.cfg.Strict {
		m.releasesLeft = releaseRepeats
		m.releaseTimer.Start(releaseInterval)
	}
}

func (m *Machine) repeatRelease() {
	m.sendRelease()
	if m.releasesLeft--; m.releasesLeft > 0 {
		m.releaseTimer.Start(releaseInterval)
	}
}

func (m *Machine) expiredT206() {
	m.fsm.Fire(t206Expired)
	m.start(m.t207, timers.T207)
	m.notify(NoticeWarning)
}

func (m *Machine) expiredT207() {
	m.refuse(NoticeRevoked, reasonTimeUp)
	m.giveUp(t207Expired, t207Queue)
}

func (m *Machine) grantTo(e QueueEntry) Message {
	return Message{Type: Granted, Fields: FieldSSRC | FieldPriority, SSRC: e.SSRC, UserID: e.UserID, Priority: e.Priority}
}

func (m *Machine) handOver(e QueueEntry) {
	timers.Stop(m.t206, m.t207, m.t230, m.t233, m.releaseTimer)
	m.grant = m.grantTo(e)
	if m.cfg.QueueCapacity > 0 || len(m.queue) > 0 {
		m.grant.Fields |= FieldQueueSize
		m.grant.Queue = m.queue.numbered()
	}
	if m.cfg.Kind == Private {
		talkTime := m.cfg.Timers.Duration(timers.T206) + m.cfg.Timers.Duration(timers.T207)
		m.grant.Fields |= FieldDuration
		m.grant.Duration = uint16(min(talkTime/time.Second, math.MaxUint16))
	}
	m.current, m.c205 = some(e.SSRC), 0
	m.sendGrant()
}

func (m *Machine) sendGrant() {
	m.send(m.grant)
	m.c205++
	m.start(m.t205, timers.T205)
}

func (m *Machine) expiredT205() {
	switch {
	case m.c205 < m.cfg.Timers.Limit(timers.C205):
		m.fsm.Fire(t205Repeat)
		m.sendGrant()
	case len(m.queue) > 0:
		m.fsm.Fire(t205LimitQueue)
		m.start(m.t233, timers.T233)
	default:
		m.fsm.Fire(t205Limit)
		m.becomeSilent()
	}
}

// passOverGrantee moves on from a grantee who has not taken the floor.
func (m *Machine) passOverGrantee() {
	if len(m.queue) > 0 {
		m.fsm.Fire(t233Queue)
		m.handOver(m.queue.pop())
		return
	}
	m.fsm.Fire(t233Expired)
	m.sendRelease()
	m.becomeSilent()
}

func (m *Machine) receiveRequest(msg *Message) {
	requester := QueueEntry{msg.Sender, msg.UserID, QueueInfo{Priority: m.effective(msg.UserID, msg.Priority)}}
	switch m.fsm.State() {
	case PendingRequest:
		m.receiveOutranking(msg)
	case Silence, StartStop, HasNoPermission:
		// A peer who asks is not talking, whatever we thought. Our answer shows it that we are there.
		answer := m.fsm.In(Silence) || !m.cfg.Strict && (!m.current.set || m.now()-m.heardAt >= stillTalking)
		if m.cfg.Kind == Private && answer && m.fsm.Fire(gotPrivate) {
			m.t203.Stop()
			m.handOver(requester)
		}
	case PendingGranted:
		if m.current.is(msg.Sender) {
			m.fsm.Fire(gotFromGrantee)
			m.send(m.grant)
			m.c205++
		} else if !m.takesTurns(msg.Indicator) { // otherwise its next request is for the grantee to judge
			m.deny(gotRequest, requester, CauseAnotherHasPermission)
		}
	case HasPermission:
		m.judge(requester, msg.Indicator)
	}
}

// judge answers a request while we talk (7.2.3.5.4, 7.2.3.5.7).
func (m *Machine) judge(requester QueueEntry, indicator Indicator) {
	switch {
	case m.cfg.Kind == Broadcast:
		m.deny(gotRequest, requester, CauseReceiveOnly)
	case m.outranks(m.theirs(requester.SSRC), m.ours()):
		m.fsm.Fire(gotPreemption)
		m.queue.remove(requester.UserID)
		m.refuse(NoticeRevoked, reasonPreempted)
		m.handOver(requester)
	case !m.takesTurns(indicator) && (m.cfg.QueueCapacity == 0 || indicator&QueueingSupported == 0):
		m.deny(gotRequest, requester, CauseAnotherHasPermission)
	case m.queue.add(requester, m.capacityFor(requester), m.waitsInDanger):
		m.fsm.Fire(gotQueueable)
		m.sendPosition(requester.SSRC, requester.UserID)
	default:
		m.deny(gotOverflow, requester, CauseQueueFull)
	}
}

// dangerQueue is how many users in danger can wait their turn in a call without queueing.
const dangerQueue = 8

// takesTurns reports whether a requester is in danger and knows this rule. A denial would let the talker shut it out.
func (m *Machine) takesTurns(request Indicator) bool { return !m.cfg.Strict && request&inDanger != 0 }

func (m *Machine) capacityFor(e QueueEntry) int {
	if m.cfg.QueueCapacity == 0 && m.waitsInDanger(e) {
		return dangerQueue
	}
	return m.cfg.QueueCapacity
}

func (m *Machine) waitsInDanger(e QueueEntry) bool { return m.theirs(e.SSRC).danger }

func (m *Machine) deny(event string, requester QueueEntry, cause Cause) {
	if m.fsm.Fire(event) && m.roster.mayAnswer(requester.SSRC, m.now()) {
		m.send(Message{Type: Deny, Fields: FieldRejectCause, Cause: cause, UserID: requester.UserID})
	}
}

func (m *Machine) receivePositionRequest(msg *Message) {
	if m.fsm.Fire(gotPositionAsked) {
		m.roster.learn(msg.Sender, msg.UserID)
		m.sendPosition(msg.Sender, msg.UserID)
	}
}

func (m *Machine) sendPosition(ssrc uint32, user string) {
	if m.roster.mayAnswer(ssrc, m.now()) {
		m.send(Message{Type: QueuePositionInfo, Fields: queueEntryFields, SSRC: ssrc, QueuedUserID: user, QueueInfo: m.queue.info(user)})
	}
}

func (m *Machine) receiveWithdrawal(msg *Message) {
	if m.fsm.In(PendingGranted) && m.current.is(msg.Sender) { // it crossed our grant
		m.passOverGrantee()
	} else if m.queue.remove(msg.UserID) {
		m.fsm.Fire(gotWithdrawal)
	}
}

// inherit takes over the queue that came with a grant, within our own limits.
func (m *Machine) inherit(entries []QueueEntry) queue {
	var q queue
	for _, e := range entries {
		if e.UserID != m.cfg.UserID {
			e.Priority = m.effective(e.UserID, e.Priority)
			m.roster.learn(e.SSRC, e.UserID)
			q.add(e, m.capacityFor(e), m.waitsInDanger)
		}
	}
	return q
}
