package floorctl

// This file is the participant's answers to what comes from the server: floor messages and speech.

import (
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// Receive takes a message from the server.
func (p *Participant) Receive(m *Message) {
	if m.AckRequired {
		p.cfg.Send(m.acknowledgement(sourceParticipant))
	}
	if m.Has(FieldSequence) {
		isNewer := int16(m.Sequence-p.sequence) > 0 // the numbers wrap round
		if p.hasSequence && !isNewer {
			return
		}
		p.sequence = m.Sequence
		p.hasSequence = true
	}
	// A grant has no sequence number, and may have overtaken a Floor Idle or Floor Taken that is out of date.
	// If we really have lost the floor, our speech draws a Floor Revoke.
	justGranted := p.fsm.In(HasPermission) && p.cfg.Clock.Now()-p.grantedAt < reorderWindow
	if justGranted && (m.Type == Idle || m.Type == Taken) {
		return
	}
	switch m.Type {
	case Granted:
		p.receiveGranted(m)
	case Taken:
		p.receiveTaken(m)
	case Idle:
		p.receiveIdle()
	case Deny:
		if p.fsm.Fire(gotDeny) {
			p.endPress(floor.NoticeDenied, denial(m.Cause))
		}
	case Revoke:
		p.receiveRevoke(m.Cause)
	case QueuePositionInfo:
		p.receivePosition(int(m.Position))
	}
}

// receiveRevoke answers a Floor Revoke with a Floor Release. If we were talking, our user is told why the turn has ended.
func (p *Participant) receiveRevoke(cause uint16) {
	switch p.fsm.State() {
	case HasPermission:
		p.giveUp(gotRevoke, floor.NoticeRevoked, revocation(cause))
	case NoPermission:
		p.send(Release)
	default: // the Floor Revoke is about an earlier turn, and any press is made again
		p.release(gotRevoke)
	}
}

// receiveGranted takes a Floor Granted. We talk if the button is down, and give back a floor that we have not asked for. A
// grant from the queue with the button up waits T132 for a press.
func (p *Participant) receiveGranted(m *Message) {
	if p.fsm.In(PendingRequest, Queued) {
		p.grantedFor = time.Duration(m.Duration) * time.Second
		if m.Has(FieldSSRC) {
			p.cfg.SSRC = m.SSRC
		}
	}
	switch {
	case p.fsm.In(NoPermission) && p.fsm.Fire(gotGranted): // we have not asked, and the floor would lie unused for T1
		p.send(Release)
	case p.pressed && p.fsm.Fire(gotGranted):
		p.beginTalking()
	case !p.isOurTurn() && p.fsm.Fire(gotTurn):
		p.stopOwnTimers()
		p.t132.Start(t132)
		p.cfg.Notify(floor.Notice{Kind: floor.NoticeTurn})
	}
}

// expiredT132 gives back a floor that came from the queue, since our user has not pressed in time.
func (p *Participant) expiredT132() {
	p.fsm.Fire(t132Expired)
	p.send(Release)
	p.endPress(floor.NoticeDenied, turnMissed)
}

// receivePosition takes our position in the queue, and has our user told of it.
func (p *Participant) receivePosition(position int) {
	answersRequest := p.fsm.In(PendingRequest)
	switch {
	case p.isOurTurn():
	case position == floor.NotQueued && p.fsm.In(Queued): // the server has lost our request
		p.release(letGo)
	case position != floor.NotQueued && p.fsm.Fire(gotPosition):
		p.repeat.Stop()
		p.position = position
		if answersRequest && position == 1 {
			p.queuedNotice.Start(handOver)
		} else if !p.queuedNotice.Running() {
			p.queuedNotice.Start(0)
		}
	}
}

// receiveTaken takes a Floor Taken. It ends any turn of ours, and tells our user who talks unless that is known already.
func (p *Participant) receiveTaken(m *Message) {
	was := p.fsm.State()
	event := gotTaken
	if was == PendingRequest { // when two press at once, the loser's Taken comes before its denial or its place in the queue
		event = gotTakenWaiting
	}
	if !p.fsm.Fire(event) {
		return
	}
	if was == HasPermission {
		p.endPress(floor.NoticeRevoked, takenAway)
	}
	talker := floor.Talker{SSRC: m.SSRC, UserID: ident.Canonical(m.Party)}
	sameSource := p.talker.SSRC == m.SSRC || !m.Has(FieldSSRC)
	switch {
	case p.taken && p.talker.UserID == talker.UserID: // a repeat
	case p.taken && p.talker.UserID == "" && sameSource: // the talker's speech came first
		p.talker.UserID = talker.UserID
	default:
		p.speechHeard = false
		p.announce(talker)
	}
	p.t103.Start(t103)
	if was == PendingRelease {
		p.resumePress()
	}
}

// announce records another user as the talker, and tells our user.
func (p *Participant) announce(talker floor.Talker) {
	p.talker = talker
	p.taken = true
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeTaken, Talker: talker})
}

// receiveIdle takes a Floor Idle, which ends any turn and any wait in the queue.
func (p *Participant) receiveIdle() {
	was := p.fsm.State()
	if !p.fsm.Fire(gotIdle) {
		return
	}
	switch was {
	case HasPermission:
		p.endPress(floor.NoticeRevoked, takenAway)
	case Queued:
		p.stopOwnTimers()
	}
	if p.taken || was != NoPermission {
		p.becomeIdle()
	}
	p.resumePress()
}

// becomeIdle records that nobody has the floor, and tells our user.
func (p *Participant) becomeIdle() {
	p.t103.Stop()
	if p.taken {
		p.idleSince = p.cfg.Clock.Now()
	}
	p.taken = false
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeIdle})
}

// expiredT103 takes the floor to be idle, since its talker has fallen silent. If we are queued, it asks for our position
// instead.
func (p *Participant) expiredT103() {
	if p.fsm.Fire(t103Expired) {
		p.becomeIdle()
	} else if p.fsm.In(Queued) && !p.isOurTurn() { // our grant may have been lost
		_ = p.AskPosition() // cannot fail in this state
	}
}

// Speech takes the SSRC of a packet that the server has relayed, and reports whether to play the packet.
// Speech is played even if its Floor Taken was lost.
func (p *Participant) Speech(ssrc uint32) bool {
	switch {
	case p.fsm.In(StartStop, HasPermission):
		return false
	case !p.taken && ssrc == p.talker.SSRC && p.cfg.Clock.Now()-p.idleSince < straySpeech:
		return true // the last packets of a turn that has ended
	case p.taken && !p.speechHeard: // not every server knows its talker's SSRC
		p.talker.SSRC = ssrc
	case !p.taken || ssrc != p.talker.SSRC:
		p.announce(floor.Talker{SSRC: ssrc})
	}
	p.speechHeard = true
	p.t103.Start(t103)
	if p.fsm.In(PendingRelease) {
		p.fsm.Fire(gotSpeech)
		p.resumePress()
	}
	return true
}
