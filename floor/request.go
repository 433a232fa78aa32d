package floor

import "github.com/mcptt-go/mcptt/timers"

// This file is the side that wants the floor: "O: pending request" and "O: queued".

// Press is the user pressing the button. A notice tells the outcome.
func (m *Machine) Press() {
	if !m.inUse || m.pressed {
		return
	}
	m.pressed, m.resumed = true, m.talkedFor() > 0
	switch {
	case m.cfg.Kind == Broadcast:
		m.refuse(NoticeDenied, denial(CauseReceiveOnly))
	case m.fsm.In(PendingGranted) && m.ours().danger: // the grantee yields to us or queues us
		m.fsm.Fire(dangerAsks)
		m.t205.Stop()
		m.queue = nil
		m.ask()
	case m.fsm.Fire(pressRefused):
		m.refuse(NoticeDenied, denial(CauseAnotherHasPermission))
	case m.t233.Running() && m.fsm.Fire(pressInTurn):
		m.hold()
	case m.fsm.Fire(pressed):
		m.ask()
	case m.leaveQueueInDanger():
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
		m.giveUp(released, releasedToQueue)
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
	m.start(m.t204, timers.T204)
}

func (m *Machine) ask() {
	timers.Stop(m.t204, m.t230, m.t233, m.releaseTimer)
	m.requestedAt, m.c201, m.peerHeard, m.doubted = m.now(), 0, false, false
	m.sendRequest()
}

func (m *Machine) sendRequest() {
	m.send(Message{Type: Request, Fields: FieldPriority, Priority: m.priority()})
	m.c201++
	m.start(m.t201, timers.T201)
}

// yield starts the count of unanswered requests again, because someone else may have the floor.
func (m *Machine) yield(to uint32) {
	if !m.overrides(to) {
		m.c201 = 1
		m.start(m.t201, timers.T201)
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
		if m.queue = nil; m.current.set {
			m.vanished = m.current
		}
		m.win()
	case waited >= requestPatience && (opposed || alone):
		m.fsm.Fire(unanswered)
		m.sendRelease()
		m.start(m.t203, timers.T203)
		m.refuse(NoticeDenied, reasonNoAnswer)
	default:
		m.fsm.Fire(t201Repeat)
		m.sendRequest()
		if alone && waited >= peerPatience && !m.doubted {
			m.doubted = true
			m.notify(NoticeUnanswered)
		}
	}
}

// win follows a request that succeeded. One that came out of a lost place in the
// queue can succeed with the button up, and must not open the microphone.
func (m *Machine) win() {
	if m.pressed {
		m.hold()
		return
	}
	m.arbitrate()
	m.start(m.t233, timers.T233)
	m.notify(NoticeTurn)
}

// receiveOutranking handles a request that meets our own (7.2.3.6.10).
func (m *Machine) receiveOutranking(msg *Message) {
	theirs := contender{precedence{danger: m.theirs(msg.Sender).danger, priority: msg.Priority}, untried, msg.Sender}
	ours := contender{precedence{danger: m.ours().danger, priority: m.priority()}, untried, m.cfg.SSRC}
	if theirs.prevails(ours) && m.fsm.Fire(gotOutranking) {
		m.yield(msg.Sender)
	}
}

func (m *Machine) receiveOurGrant(msg *Message) {
	if !m.acceptable(msg.Sender) || !m.fsm.Fire(gotGrant) {
		return
	}
	m.depart(msg.Sender)
	m.queue = m.inherit(msg.Queue)
	switch {
	case m.fsm.In(HasPermission):
		m.win()
	case m.pressed:
		m.fsm.Fire(pressInTurn)
		m.hold()
	default:
		m.follow(msg.Sender)
		if !m.t233.Running() {
			m.start(m.t233, timers.T233)
			m.notify(NoticeTurn)
		}
	}
}

func (m *Machine) receiveDeny(msg *Message) {
	if msg.UserID != m.cfg.UserID || !m.acceptable(msg.Sender) || m.overrides(msg.Sender) || !m.fsm.Fire(gotDeny) {
		return
	}
	timers.Stop(m.t201, m.t204, m.t233)
	m.follow(msg.Sender)
	m.refuse(NoticeDenied, denial(msg.Cause))
}

func (m *Machine) receivePosition(msg *Message) {
	// 7.2.3.5.4 names the queued user in User ID, 8.2.12 in Queued User ID.
	user := msg.QueuedUserID
	if user == "" {
		user = msg.UserID
	}
	if user != m.cfg.UserID || !m.acceptable(msg.Sender) || m.fsm.In(PendingRequest) && m.overrides(msg.Sender) {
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

// askAgain renews a queued request that no arbitrator holds any more.
func (m *Machine) askAgain(event string) {
	if m.fsm.In(Queued) && m.fsm.Fire(event) {
		m.current, m.candidate = optionalSSRC{}, optionalSSRC{}
		m.ask()
	}
}

// leaveQueueInDanger reports whether our user, who need not wait for the talker, has asked again.
func (m *Machine) leaveQueueInDanger() bool {
	leaves := m.fsm.In(Queued) && m.overrides(m.current.ssrc)
	if leaves {
		m.askAgain(dangerAsks)
	}
	return leaves
}

func (m *Machine) expiredT204() {
	if m.leaveQueueInDanger() {
		return
	}
	if m.c204 < m.cfg.Timers.Limit(timers.C204) {
		m.fsm.Fire(t204Repeat)
		m.sendPositionRequest()
		return
	}
	m.fsm.Fire(t204Limit)
	m.refuse(NoticeDenied, reasonNoAnswer)
	m.becomeSilent()
}

func (m *Machine) expiredT233() {
	switch m.fsm.State() {
	case PendingGranted:
		m.passOverGrantee()
	case HasPermission:
		m.refuse(NoticeRevoked, reasonTurnMissed)
		m.giveUp(released, releasedToQueue)
	default:
		m.fsm.Fire(t233Expired)
		m.refuse(NoticeRevoked, reasonTurnMissed)
		m.becomeSilent()
	}
}
