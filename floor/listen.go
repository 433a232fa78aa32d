package floor

import "github.com/mcptt-go/mcptt/timers"

// This file takes what arrives, and keeps track of who has the floor.

// Receive takes a message from another participant. A message that has no row in the
// current state, or lacks the ID it must be matched on, changes nothing.
func (m *Machine) Receive(msg *Message) {
	if !m.inUse || msg.UserID == "" && msg.QueuedUserID == "" {
		return
	}
	if m.isObjection(msg) {
		m.receiveObjection(msg)
		return
	}
	m.learnFrom(msg)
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

// learnFrom notes what a message says of the other participants, whatever our state.
func (m *Machine) learnFrom(msg *Message) {
	switch msg.Type {
	case Request:
		m.noteArrival(msg.Sender, msg.UserID)
	case Taken, Granted:
		if msg.UserID != m.cfg.UserID {
			m.noteArrival(grantee(msg), msg.UserID)
		}
	}
	m.roster.hear(msg, m.now())
	m.peerHeard = true
	otherType := msg.Fields.Has(FieldIndicator) && rank(msg.Indicator) != rank(m.callType)
	if msg.Type == Taken && m.cfg.Kind == Group && !m.cfg.Strict && otherType { // one of us has missed a change of type
		m.suspectSplit()
	}
}

// Speech takes the arrival of an RTP packet that bears no claim, and reports whether to play it.
func (m *Machine) Speech(ssrc uint32) (play bool) { return m.ClaimedSpeech(ssrc, 0) }

// ClaimedSpeech takes the arrival of an RTP packet with its claim, which is zero for none, and reports whether to play it.
func (m *Machine) ClaimedSpeech(ssrc uint32, claim Claim) (play bool) {
	if !m.inUse {
		return false
	}
	m.roster.hearSpeech(ssrc, claim)
	m.peerHeard = true
	switch {
	case m.departed.is(ssrc) && m.now()-m.leftAt < straySpeech:
		return true
	case m.fsm.In(HasPermission):
		m.hearRival(ssrc)
		return false
	case m.current.is(ssrc):
	case m.fsm.In(PendingGranted):
		if !m.displaces(ssrc) {
			return false
		}
	case !m.mayArbitrate(ssrc):
		m.noteUnplayed(ssrc)
		return false
	}
	m.acceptSpeech(ssrc)
	return true
}

// acceptSpeech takes speech that we play as proof that its talker has the floor.
func (m *Machine) acceptSpeech(ssrc uint32) {
	before := m.fsm.State()
	unannounced := !m.isTalkerOrSuccessor(ssrc)
	switch {
	case m.fsm.In(StartStop, Silence, PendingGranted):
		m.fsm.Fire(speech)
		timers.Stop(m.t205, m.t230, m.t233, m.releaseTimer)
		m.queue = nil
		if unannounced {
			m.suspectSplit()
		}
	case !m.current.is(ssrc):
		if unannounced {
			m.suspectSplit()
			m.askAgain(placeLost) // if we were queued: this talker was not handed the queue
		}
		m.fsm.Fire(speechFromOther)
	}
	if m.fsm.In(PendingRequest) && !m.overrides(ssrc) {
		m.c201 = 1 // T201 runs on, so requests go on being sent
	}
	if before == HasNoPermission {
		m.candidate = noSSRC
	}
	m.follow(ssrc)
	m.announceTalker(ssrc)
	if m.needNotQueue() {
		m.askAgain(dangerAsks)
	}
}

// suspectSplit tells call control of a sign that the members disagree about the call.
func (m *Machine) suspectSplit() { m.notify(NoticeIrregular) }

func (m *Machine) receiveTaken(msg *Message) {
	talker := grantee(msg)
	if m.fsm.In(HasPermission) {
		m.meetRival(talker)
		return
	}
	if m.fsm.In(HasNoPermission, PendingRequest, Queued) && !m.mayArbitrate(talker) && !m.mayTakeOver(talker) {
		return
	}
	m.askAgain(placeLost) // if we were queued: a talker who takes the floor was not handed the queue
	if !m.fsm.Fire(gotTaken) {
		return
	}
	if m.fsm.In(PendingRequest) {
		m.deferTo(talker)
	} else {
		timers.Stop(m.t230, m.releaseTimer)
		if m.talkerThere() && !m.current.is(talker) {
			m.candidate = some(talker) // its first speech will take over
			return
		}
	}
	m.follow(talker)
	m.announceTalker(talker)
}

func (m *Machine) receiveOthersGrant(msg *Message) {
	talker := grantee(msg)
	if m.fsm.In(HasPermission) && talker == msg.Sender { // another originator
		m.meetRival(talker)
		return
	}
	if !m.mayArbitrate(msg.Sender) {
		return
	}
	if !m.fsm.Fire(gotOthersGrant) {
		return
	}
	if talker != msg.Sender {
		m.noteDeparture(msg.Sender)
	}
	timers.Stop(m.t230, m.t233, m.releaseTimer)
	m.follow(msg.Sender)
	m.candidate = some(talker)
	if m.fsm.In(PendingRequest) {
		m.deferTo(talker)
	}
	m.announceTalker(talker)
}

func (m *Machine) receiveRelease(msg *Message) {
	if m.fsm.In(HasPermission, PendingGranted) {
		m.receiveWithdrawal(msg)
		return
	}
	if !m.isTalkerOrSuccessor(msg.Sender) {
		return
	}
	if m.fsm.In(Queued) {
		m.noteDeparture(msg.Sender)
		m.askAgain(placeLost)
		return
	}
	if !m.fsm.Fire(gotRelease) {
		return
	}
	m.noteDeparture(msg.Sender)
	if m.fsm.In(Silence) {
		m.becomeSilent()
	} else {
		m.forgetTalker()
	}
}

func (m *Machine) forgetTalker() {
	m.current = noSSRC
	m.candidate = noSSRC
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

func (m *Machine) isTalkerOrSuccessor(ssrc uint32) bool {
	return m.current.is(ssrc) || m.candidate.is(ssrc)
}

// talkerThere reports whether there is a talker, and its latest silence is no longer than its link explains.
func (m *Machine) talkerThere() bool {
	return m.current.set && m.now()-m.heardAt < max(talkerSilence, m.gap+stillTalking)
}

// mayArbitrate reports whether ssrc may act as the arbitrator.
func (m *Machine) mayArbitrate(ssrc uint32) bool {
	return m.isTalkerOrSuccessor(ssrc) || !m.talkerThere() || m.displaces(ssrc)
}

// follow takes ssrc, which has just shown that it is alive, as the arbitrator.
func (m *Machine) follow(ssrc uint32) {
	if m.candidate.is(ssrc) {
		m.candidate = noSSRC
	}
	gap := m.now() - m.heardAt
	if !m.current.is(ssrc) {
		m.gap = 0
		m.unplayed = rival{}
	} else if gap <= longestGap && !m.cfg.Strict {
		m.gap = max(m.gap, gap)
	}
	if m.vanished.is(ssrc) {
		m.vanished = noSSRC
	}
	m.current = some(ssrc)
	m.heardAt = m.now()
	m.startTimer(m.t203, timers.T203)
}

// announceTalker tells the user who talks, once for each talker.
func (m *Machine) announceTalker(ssrc uint32) {
	if !m.announced.is(ssrc) {
		m.announced = some(ssrc)
		m.cfg.Emit(Notice{Kind: NoticeTaken, Talker: Talker{ssrc, m.roster.name(ssrc)}})
	}
}

// noteDeparture notes a talker who has given the floor up, and whose last speech may still come.
func (m *Machine) noteDeparture(ssrc uint32) {
	m.departed = some(ssrc)
	m.leftAt = m.now()
}

// noteArrival notes a user who wants or has the floor, so that the user's speech is not taken for a stray from before.
func (m *Machine) noteArrival(ssrc uint32, user string) {
	m.roster.learn(ssrc, user)
	if m.departed.is(ssrc) {
		m.departed = noSSRC
	}
}
