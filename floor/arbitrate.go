package floor

import (
	"math"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// This file is the side that has the floor: "O: has permission" and "O: pending granted".

// becomeArbitrator is the entry to "O: has permission".
func (m *Machine) becomeArbitrator() {
	timers.Stop(m.t201, m.t203, m.t204, m.t230, m.t233)
	m.reportedAt = m.now()
	m.reported = false
	m.current = some(m.cfg.SSRC)
	m.candidate = noSSRC
	m.announced = noSSRC
	m.heldType = m.callType
	m.contest = contest{}
}

// startTalking lets the user talk. T206 starts now, not with the first speech as in
// 7.2.3.5.2, or a dead microphone would hold the floor for ever.
func (m *Machine) startTalking() {
	m.becomeArbitrator()
	if left := m.cfg.Timers.Duration(timers.T206) - m.talkedFor(); left > 0 {
		m.t206.Start(left)
	} else {
		m.t207.Start(m.cfg.Timers.Duration(timers.T207) + left)
	}
	m.notify(NoticeGranted)
	if m.cfg.Kind == Group && m.ourPrecedence().danger { // a member who has missed the emergency must hear of it now
		m.suspectSplit()
	}
}

// giveFloorUp hands the floor to the head of the queue, or frees the floor. It fires the event toQueue or toNobody.
func (m *Machine) giveFloorUp(toNobody, toQueue string) {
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

// repeatReleaseSoon has our Floor Release sent again, unless strict: a listener who missed it would wait for T203.
func (m *Machine) repeatReleaseSoon() {
	if !m.cfg.Strict {
		m.releasesLeft = releaseRepeats
		m.releaseTimer.Start(releaseInterval)
	}
}

func (m *Machine) repeatRelease() {
	m.sendRelease()
	m.releasesLeft--
	if m.releasesLeft > 0 {
		m.releaseTimer.Start(releaseInterval)
	}
}

func (m *Machine) expiredT206() {
	m.fsm.Fire(t206Expired)
	m.startTimer(m.t207, timers.T207)
	m.notify(NoticeWarning)
}

func (m *Machine) expiredT207() {
	m.endPress(NoticeRevoked, reasonTimeUp)
	m.giveFloorUp(t207Expired, t207Queue)
}

func (m *Machine) grantTo(e QueueEntry) Message {
	return Message{Type: Granted, Fields: FieldSSRC | FieldPriority, SSRC: e.SSRC, UserID: e.UserID, Priority: e.Priority}
}

// handOver grants the floor to another user, with the rest of the queue.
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
	m.current = some(e.SSRC)
	m.c205 = 0
	m.sendGrant()
}

func (m *Machine) sendGrant() {
	m.send(m.grant)
	m.c205++
	m.startTimer(m.t205, timers.T205)
}

func (m *Machine) expiredT205() {
	switch {
	case m.c205 < m.cfg.Timers.Limit(timers.C205):
		m.fsm.Fire(t205Repeat)
		m.sendGrant()
	case len(m.queue) > 0:
		m.fsm.Fire(t205LimitQueue)
		m.startTimer(m.t233, timers.T233)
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

// receiveRequest takes another user's Floor Request, in any state.
func (m *Machine) receiveRequest(msg *Message) {
	priority := m.cappedPriority(msg.UserID, msg.Priority)
	requester := QueueEntry{SSRC: msg.Sender, UserID: msg.UserID, QueueInfo: QueueInfo{Priority: priority}}
	switch m.fsm.State() {
	case PendingRequest:
		m.receiveOutranking(msg)
	case Silence, StartStop, HasNoPermission:
		if m.grantsToPeer() {
			m.fsm.Fire(gotPrivate)
			m.t203.Stop()
			m.handOver(requester)
		}
	case PendingGranted:
		if m.current.is(msg.Sender) {
			m.fsm.Fire(gotFromGrantee)
			m.send(m.grant)
			m.c205++
		} else if !m.queuesForDanger(msg.Indicator) { // otherwise its next request is for the grantee to judge
			m.deny(gotRequest, requester, CauseAnotherHasPermission)
		}
	case HasPermission:
		m.judgeRequest(requester, msg.Indicator)
	}
}

// grantsToPeer reports whether we answer a request in a private call with a grant, although we do not have the floor.
// Unless strict, a peer who asks is not talking, whatever we thought; and our answer shows it that we are there.
func (m *Machine) grantsToPeer() bool {
	peerSilent := !m.current.set || m.now()-m.heardAt >= stillTalking
	return m.cfg.Kind == Private && (m.fsm.In(Silence) || !m.cfg.Strict && peerSilent)
}

// judgeRequest answers a request while we talk (7.2.3.5.4, 7.2.3.5.7).
func (m *Machine) judgeRequest(requester QueueEntry, indicator Indicator) {
	bothQueue := m.cfg.QueueCapacity != 0 && indicator&QueueingSupported != 0
	switch {
	case m.cfg.Kind == Broadcast:
		m.deny(gotRequest, requester, CauseReceiveOnly)
	case m.outranks(m.precedenceOf(requester.SSRC), m.ourPrecedence()):
		m.fsm.Fire(gotPreemption)
		m.queue.remove(requester.UserID)
		m.endPress(NoticeRevoked, reasonPreempted)
		m.handOver(requester)
	case bothQueue || m.queuesForDanger(indicator):
		m.enqueue(requester)
	default:
		m.deny(gotRequest, requester, CauseAnotherHasPermission)
	}
}

func (m *Machine) enqueue(requester QueueEntry) {
	hasPlace := m.queue.add(requester, m.capacityFor(requester), m.waitsInDanger)
	if !hasPlace {
		m.deny(gotOverflow, requester, CauseQueueFull)
		return
	}
	m.fsm.Fire(gotQueueable)
	m.sendPosition(requester.SSRC, requester.UserID)
}

// dangerQueue is how many users in danger can wait their turn in a call without queueing.
const dangerQueue = 8

// queuesForDanger reports whether a request is marked as that of a user in danger, who is queued
// even in a call without queueing. A denial would let the talker shut that user out.
func (m *Machine) queuesForDanger(request Indicator) bool {
	return !m.cfg.Strict && request&inDanger != 0
}

func (m *Machine) capacityFor(e QueueEntry) int {
	if m.cfg.QueueCapacity == 0 && m.waitsInDanger(e) {
		return dangerQueue
	}
	return m.cfg.QueueCapacity
}

func (m *Machine) waitsInDanger(e QueueEntry) bool { return m.precedenceOf(e.SSRC).danger }

func (m *Machine) deny(event string, requester QueueEntry, cause Cause) {
	if m.fsm.Fire(event) {
		m.answer(requester.SSRC, Message{Type: Deny, Fields: FieldRejectCause, Cause: cause, UserID: requester.UserID})
	}
}

// answer sends a message for a requester, unless that requester has only just had an answer.
func (m *Machine) answer(requester uint32, msg Message) {
	p := m.roster.find(requester)
	if p == nil || m.now() < p.nextAnswer {
		return
	}
	p.nextAnswer = m.now() + answerGap
	m.send(msg)
}

func (m *Machine) receivePositionRequest(msg *Message) {
	if m.fsm.Fire(gotPositionAsked) {
		m.roster.learn(msg.Sender, msg.UserID)
		m.sendPosition(msg.Sender, msg.UserID)
	}
}

func (m *Machine) sendPosition(ssrc uint32, user string) {
	m.answer(ssrc, Message{
		Type: QueuePositionInfo, Fields: queueEntryFields, SSRC: ssrc, QueuedUserID: user, QueueInfo: m.queue.info(user),
	})
}

// receiveWithdrawal takes the Floor Release of a user who no longer wants the floor from us.
func (m *Machine) receiveWithdrawal(msg *Message) {
	if m.fsm.In(PendingGranted) && m.current.is(msg.Sender) { // the release has crossed our grant
		m.passOverGrantee()
		return
	}
	wasQueued := m.queue.remove(msg.UserID)
	if wasQueued {
		m.fsm.Fire(gotWithdrawal)
	}
}

// inheritQueue takes over the queue that came with a grant, within our own limits.
func (m *Machine) inheritQueue(entries []QueueEntry) queue {
	var q queue
	for _, e := range entries {
		if e.UserID != m.cfg.UserID {
			e.Priority = m.cappedPriority(e.UserID, e.Priority)
			m.roster.learn(e.SSRC, e.UserID)
			q.add(e, m.capacityFor(e), m.waitsInDanger)
		}
	}
	return q
}
