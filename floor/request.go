package floor

import "github.com/mcptt-go/mcptt/timers"

// This file is the side that wants the floor: "O: pending request" and "O: queued".

// Press is the user pressing the button. A notice tells the outcome.
func (m *Machine) Press() {
	if !m.inUse || m.pressed {
		return
	}
	m.pressed = true
	m.resumed = m.talkedFor() > 0
	switch {
	case m.cfg.Kind == Broadcast:
		m.endPress(NoticeDenied, denial(CauseReceiveOnly))
	case m.fsm.In(PendingGranted) && m.ourPrecedence().danger: // the grantee yields to us or queues us
		m.fsm.Fire(dangerAsks)
		m.t205.Stop()
		m.queue = nil
		m.startRequest()
	case m.fsm.In(PendingGranted):
		m.fsm.Fire(pressRefused)
		m.endPress(NoticeDenied, denial(CauseAnotherHasPermission))
	case m.fsm.In(HasPermission, Queued) && m.t233.Running():
		m.fsm.Fire(pressInTurn)
		m.startTalking()
	case m.fsm.In(StartStop, Silence, HasNoPermission):
		m.fsm.Fire(pressed)
		m.startRequest()
	case m.needNotQueue():
		m.askAgain(dangerAsks)
	case m.fsm.In(Queued):
		_ = m.AskPosition() // cannot fail in this state; the answer is the outcome
	}
}

// Release is the user letting go. A queued user keeps the place; see Withdraw.
func (m *Machine) Release() {
	if !m.pressed {
		return
	}
	m.pressed = false
	switch m.fsm.State() {
	case HasPermission:
		m.giveFloorUp(released, releasedToQueue)
	case PendingRequest:
		m.abandonRequest()
	}
}

// Withdraw gives up our place in the queue (7.2.3.8.5).
func (m *Machine) Withdraw() error {
	if !m.fsm.Fire(withdrawn) {
		return ErrNotQueued
	}
	m.pressed = false
	m.sendRelease()
	timers.Stop(m.t204, m.t233)
	return nil
}

// AskPosition asks the arbitrator for our place in the queue (7.2.3.8.11).
func (m *Machine) AskPosition() error {
	if !m.fsm.Fire(positionAsked) {
		return ErrNotQueued
	}
	m.c204 = 0
	m.sendPositionRequest()
	return nil
}

func (m *Machine) sendPositionRequest() {
	m.send(Message{Type: QueuePositionRequest})
	m.c204++
	m.startTimer(m.t204, timers.T204)
}

// startRequest is the entry to "O: pending request".
func (m *Machine) startRequest() {
	timers.Stop(m.t204, m.t230, m.t233, m.releaseTimer)
	m.requestedAt = m.now()
	m.c201 = 0
	m.peerHeard = false
	m.toldUnanswered = false
	m.sendRequest()
}

func (m *Machine) sendRequest() {
	m.send(Message{Type: Request, Fields: FieldPriority, Priority: m.requestPriority()})
	m.c201++
	m.startTimer(m.t201, timers.T201)
}

// deferTo starts the count of unanswered requests again, because someone else may have the floor.
func (m *Machine) deferTo(to uint32) {
	if !m.overrides(to) {
		m.c201 = 1
		m.startTimer(m.t201, timers.T201)
	}
}

func (m *Machine) abandonRequest() {
	m.fsm.Fire(released)
	m.sendRelease()
	m.becomeSilent()
}

// expiredT201 takes the floor when nobody has objected (7.2.3.6.6). Unless strict,
// silence does not count while a talker is there whose speech comes in bunches or
// is being lost, nor in a private call, where it means that nobody would hear.
func (m *Machine) expiredT201() {
	waited := m.now() - m.requestedAt
	opposed := !m.cfg.Strict && m.talkerThere() && !m.overrides(m.current.ssrc)
	alone := !m.cfg.Strict && m.cfg.Kind == Private && !m.peerHeard
	switch {
	case m.c201 >= m.cfg.Timers.Limit(timers.C201) && !opposed && !alone:
		m.fsm.Fire(t201Limit)
		m.send(Message{Type: Taken, Fields: FieldSSRC, SSRC: m.cfg.SSRC})
		m.queue = nil
		if m.current.set {
			m.vanished = m.current
		}
		m.requestWon()
	case waited >= requestPatience && (opposed || alone):
		m.fsm.Fire(unanswered)
		m.sendRelease()
		m.startTimer(m.t203, timers.T203)
		m.endPress(NoticeDenied, reasonNoAnswer)
	default:
		m.fsm.Fire(t201Repeat)
		m.sendRequest()
		if alone && waited >= peerPatience && !m.toldUnanswered {
			m.toldUnanswered = true
			m.notify(NoticeUnanswered)
		}
	}
}

// requestWon follows a request that succeeded. A request that came out of a lost place in the
// queue can succeed with the button up, and must not open the microphone.
func (m *Machine) requestWon() {
	if m.pressed {
		m.startTalking()
		return
	}
	m.becomeArbitrator()
	m.startTimer(m.t233, timers.T233)
	m.notify(NoticeTurn)
}

// receiveOutranking takes a request that meets our own (7.2.3.6.10).
func (m *Machine) receiveOutranking(msg *Message) {
	theirs := contender{precedence{danger: m.precedenceOf(msg.Sender).danger, priority: msg.Priority}, untried, msg.Sender}
	ours := contender{precedence{danger: m.ourPrecedence().danger, priority: m.requestPriority()}, untried, m.cfg.SSRC}
	if theirs.prevails(ours) {
		m.fsm.Fire(gotOutranking)
		m.deferTo(msg.Sender)
	}
}

func (m *Machine) receiveOurGrant(msg *Message) {
	if !m.mayArbitrate(msg.Sender) {
		return
	}
	if !m.fsm.Fire(gotGrant) {
		return
	}
	m.noteDeparture(msg.Sender)
	m.queue = m.inheritQueue(msg.Queue)
	switch {
	case m.fsm.In(HasPermission):
		m.requestWon()
	case m.pressed:
		m.fsm.Fire(pressInTurn)
		m.startTalking()
	default:
		m.follow(msg.Sender)
		if !m.t233.Running() {
			m.startTimer(m.t233, timers.T233)
			m.notify(NoticeTurn)
		}
	}
}

func (m *Machine) receiveDeny(msg *Message) {
	if msg.UserID != m.cfg.UserID || !m.mayArbitrate(msg.Sender) || m.overrides(msg.Sender) {
		return
	}
	if !m.fsm.Fire(gotDeny) {
		return
	}
	timers.Stop(m.t201, m.t204, m.t233)
	m.follow(msg.Sender)
	m.endPress(NoticeDenied, denial(msg.Cause))
}

func (m *Machine) receivePosition(msg *Message) {
	// 7.2.3.5.4 names the queued user in User ID, 8.2.12 in Queued User ID.
	user := msg.QueuedUserID
	if user == "" {
		user = msg.UserID
	}
	if user != m.cfg.UserID || !m.mayArbitrate(msg.Sender) || m.fsm.In(PendingRequest) && m.overrides(msg.Sender) {
		return
	}
	if msg.QueueInfo.Position == NotQueued {
		m.askAgain(placeLost)
	} else if m.fsm.Fire(gotPosition) {
		timers.Stop(m.t201, m.t204)
		m.follow(msg.Sender)
		m.cfg.Emit(Notice{Kind: NoticeQueued, Position: int(msg.QueueInfo.Position)})
	}
}

// askAgain renews a queued request that no arbitrator holds any more. It does nothing unless we are queued.
func (m *Machine) askAgain(event string) {
	if m.fsm.In(Queued) {
		m.fsm.Fire(event)
		m.forgetTalker()
		m.startRequest()
	}
}

// needNotQueue reports whether our user is queued, but is in danger and need not wait for the talker.
func (m *Machine) needNotQueue() bool { return m.fsm.In(Queued) && m.overrides(m.current.ssrc) }

func (m *Machine) expiredT204() {
	if m.needNotQueue() {
		m.askAgain(dangerAsks)
		return
	}
	if m.c204 < m.cfg.Timers.Limit(timers.C204) {
		m.fsm.Fire(t204Repeat)
		m.sendPositionRequest()
		return
	}
	m.fsm.Fire(t204Limit)
	m.endPress(NoticeDenied, reasonNoAnswer)
	m.becomeSilent()
}

func (m *Machine) expiredT233() {
	switch m.fsm.State() {
	case PendingGranted:
		m.passOverGrantee()
	case HasPermission:
		m.endPress(NoticeRevoked, reasonTurnMissed)
		m.giveFloorUp(released, releasedToQueue)
	default:
		m.fsm.Fire(t233Expired)
		m.endPress(NoticeRevoked, reasonTurnMissed)
		m.becomeSilent()
	}
}
