package floor

import "github.com/mcptt-go/mcptt/timers"

// This file takes what arrives, and keeps track of who has the floor.

// Receive takes a message from another participant. One that has no row in the
// current state, or lacks the ID it must be matched on, changes nothing.
func (m *Machine) Receive(msg *Message) {
	if !m.inUse || msg.UserID == "" && msg.QueuedUserID == "" {
		return
	}
	if msg.Type == Deny && m.receiveObjection(msg) {
		return
	}
	switch msg.Type {
	case Request:
		m.arrive(msg.Sender, msg.UserID)
	case Taken, Granted:
		if msg.UserID != m.cfg.UserID {
			m.arrive(grantee(msg), msg.UserID)
		}
	}
	m.roster.hear(msg, m.now())
	m.peerHeard = true
	if msg.Type == Taken && m.cfg.Kind == Group && !m.cfg.Strict && msg.Fields.Has(FieldIndicator) {
		m.suspectSplit(rank(msg.Indicator) != rank(m.callType)) // one of us has missed a change of type
	}
	switch msg.Type {
	case Request:
		m.receiveRequest(msg)
	case Granted:
		if msg.UserID == m.cfg.UserID {
			m.receiveOurGrant(msg)
		} else {
			m.receiveOthersGrant(msg)
		}
	case Taken:
		m.receiveTaken(msg)
	case Deny:
		m.receiveDeny(msg)
	case Release:
		m.roster.learn(msg.Sender, msg.UserID)
		m.receiveRelease(msg)
	case QueuePositionRequest:
		m.receivePositionRequest(msg)
	case QueuePositionInfo:
		m.receivePosition(msg)
	}
}

// Speech takes the arrival of an RTP packet that bears no claim, and reports whether to play it.
func (m *Machine) Speech(ssrc uint32) (play bool) { return m.ClaimedSpeech(ssrc, 0) }

// ClaimedSpeech is Speech for any packet.
func (m *Machine) ClaimedSpeech(ssrc uint32, claim Claim) (play bool) {
	if !m.inUse {
		return false
	}
	state := m.fsm.State()
	m.roster.hearSpeech(ssrc, claim)
	m.peerHeard = true
	switch {
	case m.departed.is(ssrc) && m.now()-m.leftAt < straySpeech:
		return true
	case state == HasPermission:
		m.hearRival(ssrc)
		return false
	case m.current.is(ssrc):
	case state == PendingGranted:
		if !m.displaces(ssrc) {
			return false
		}
	case !m.acceptable(ssrc):
		m.overhear(ssrc)
		return false
	}
	if unannounced := !m.known(ssrc); m.fsm.In(StartStop, Silence, PendingGranted) {
		m.fsm.Fire(speech)
		timers.Stop(m.t205, m.t230, m.t233, m.releaseTimer)
		m.queue = nil
		m.suspectSplit(unannounced)
	} else if !m.current.is(ssrc) {
		m.suspectSplit(unannounced)
		if unannounced && state == Queued { // a talker who was not handed the queue
			m.askAgain(placeLost)
		}
		m.fsm.Fire(speechFromOther)
	}
	if m.fsm.In(PendingRequest) && !m.overrides(ssrc) {
		m.c201 = 1 // T201 runs on, so requests go on being sent
	}
	if state == HasNoPermission {
		m.candidate = optionalSSRC{}
	}
	m.follow(ssrc)
	m.announce(ssrc)
	m.leaveQueueInDanger()
	return true
}

func (m *Machine) suspectSplit(suspect bool) {
	if suspect {
		m.notify(NoticeIrregular)
	}
}

func (m *Machine) receiveTaken(msg *Message) {
	talker := grantee(msg)
	switch {
	case m.fsm.In(HasPermission):
		m.meetRival(talker)
	case m.fsm.In(HasNoPermission, PendingRequest, Queued) && !m.acceptable(talker) && !m.mayTakeOver(talker):
	case m.fsm.In(Queued):
		m.askAgain(placeLost)
		m.receiveTaken(msg)
	case !m.fsm.Fire(gotTaken):
	case m.fsm.In(PendingRequest):
		m.yield(talker)
		m.follow(talker)
		m.announce(talker)
	default:
		timers.Stop(m.t230, m.releaseTimer)
		if m.talkerThere() && !m.current.is(talker) {
			m.candidate = some(talker) // its first speech will take over
			return
		}
		m.follow(talker)
		m.announce(talker)
	}
}

func (m *Machine) receiveOthersGrant(msg *Message) {
	talker := grantee(msg)
	if m.fsm.In(HasPermission) && talker == msg.Sender { // another originator
		m.meetRival(talker)
		return
	}
	if !m.acceptable(msg.Sender) || !m.fsm.Fire(gotOthersGrant) {
		return
	}
	if talker != msg.Sender {
		m.depart(msg.Sender)
	}
	timers.Stop(m.t230, m.t233, m.releaseTimer)
	m.follow(msg.Sender)
	m.candidate = some(talker)
	if m.fsm.In(PendingRequest) {
		m.yield(talker)
	}
	m.announce(talker)
}

func (m *Machine) receiveRelease(msg *Message) {
	switch {
	case m.fsm.In(HasPermission, PendingGranted):
		m.receiveWithdrawal(msg)
	case !m.known(msg.Sender):
	case m.fsm.In(Queued):
		m.depart(msg.Sender)
		m.askAgain(placeLost)
	case m.fsm.Fire(gotRelease):
		m.depart(msg.Sender)
		if m.fsm.In(Silence) {
			m.becomeSilent()
		} else {
			m.current, m.candidate = optionalSSRC{}, optionalSSRC{}
		}
	}
}

func (m *Machine) expiredT203() {
	m.vanished = m.current
	if m.fsm.In(Queued) {
		m.askAgain(t203Expired)
	} else if m.fsm.Fire(t203Expired) {
		m.becomeSilent()
	}
}

// grantee returns the SSRC that Floor Granted or Floor Taken names.
func grantee(msg *Message) uint32 {
	if msg.Fields.Has(FieldSSRC) {
		return msg.SSRC
	}
	return msg.Sender
}

func (m *Machine) known(ssrc uint32) bool { return m.current.is(ssrc) || m.candidate.is(ssrc) }

func (m *Machine) talkerGone() bool {
	return m.now()-m.heardAt >= max(talkerSilence, m.gap+stillTalking)
}

func (m *Machine) talkerThere() bool { return m.current.set && !m.talkerGone() }

// acceptable reports whether ssrc may act as the arbitrator.
func (m *Machine) acceptable(ssrc uint32) bool {
	return m.known(ssrc) || !m.talkerThere() || m.displaces(ssrc)
}

// follow takes ssrc as the arbitrator, which has just shown that it is alive.
func (m *Machine) follow(ssrc uint32) {
	if m.candidate.is(ssrc) {
		m.candidate = optionalSSRC{}
	}
	if gap := m.now() - m.heardAt; !m.current.is(ssrc) {
		m.gap, m.unplayed = 0, rival{}
	} else if gap <= longestGap && !m.cfg.Strict {
		m.gap = max(m.gap, gap)
	}
	if m.vanished.is(ssrc) {
		m.vanished = optionalSSRC{}
	}
	m.current, m.heardAt = some(ssrc), m.now()
	m.start(m.t203, timers.T203)
}

func (m *Machine) announce(ssrc uint32) {
	if !m.announced.is(ssrc) {
		m.announced = some(ssrc)
		m.cfg.Emit(Notice{Kind: NoticeTaken, Talker: Talker{ssrc, m.roster.name(ssrc)}})
	}
}

func (m *Machine) depart(ssrc uint32) { m.departed, m.leftAt = some(ssrc), m.now() }

// arrive notes a user who wants or has the floor; their speech is no stray from before.
func (m *Machine) arrive(ssrc uint32, user string) {
	m.roster.learn(ssrc, user)
	if m.departed.is(ssrc) {
		m.departed = optionalSSRC{}
	}
}
