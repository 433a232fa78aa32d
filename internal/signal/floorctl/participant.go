package floorctl

// This file is the participant's state, and what our user does. participant_receive.go has what comes from the server.

import (
	"cmp"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/timers"
)

// The participant's timers (11.1.1). The standard leaves T100, T101 and T104, which repeat a message, to configuration.
// We use repeatGap and repeatLimit for all three: many short tries get through loss that a few long ones would not,
// and a server answers repeats.
const (
	repeatGap   = 200 * time.Millisecond
	repeatLimit = 20
	t103        = 4 * time.Second // ends the turn of another talker who has fallen silent
	t132        = 2 * time.Second // is how long a grant from the queue waits for our user to press

	// handOver is how long the head of the queue waits before it tells its user that they are queued.
	// The floor may be on its way by pre-emption, and their first words are kept meanwhile.
	handOver = 400 * time.Millisecond
	// straySpeech is how long speech may trail the end of its talker's turn, since floor control uses other ports.
	straySpeech = 200 * time.Millisecond
)

// Moved is told of each row that a machine takes.
type Moved = func(machine string, from State, event string, to State)

// ParticipantConfig describes our user in one call. Its functions must not call the Participant.
type ParticipantConfig struct {
	UserID   string
	SSRC     uint32 // of our speech, until a grant names another
	Priority uint8
	Queueing bool
	// TalkLimit is our own limit to a turn, which holds even if the server allows more.
	TalkLimit time.Duration
	// Warning is how long before the end of a turn the user is warned.
	Warning time.Duration

	Clock  *timers.Clock
	Send   func(Message)
	Notify func(floor.Notice)
	Moved  Moved
}

// Participant is our user's machine in one call (6.2.4).
type Participant struct {
	cfg       ParticipantConfig
	fsm       *statetable.Machine[State]
	indicator floor.Indicator
	pressed   bool
	position  int // in the queue

	// These are about another user's turn. talker is kept after the turn, to know its last packets.
	talker      floor.Talker
	taken       bool
	speechHeard bool // since the floor was taken
	idleSince   time.Duration

	// sequence is of the latest Floor Taken or Floor Idle, if hasSequence.
	sequence    uint16
	hasSequence bool

	// These are about our own turn.
	grantedFor time.Duration // zero if the server has not said
	grantedAt  time.Duration

	repeat       *timers.Timer // T100, T101 or T104, by the state
	repeats      int
	t103         *timers.Timer // ends the turn of a talker who has fallen silent
	t132         *timers.Timer // runs while a grant from the queue waits for our user to press
	queuedNotice *timers.Timer // tells our user of their place in the queue
	warning      *timers.Timer
	talkLimit    *timers.Timer
}

// NewParticipant returns a machine in Start-stop.
func NewParticipant(cfg ParticipantConfig) *Participant {
	p := &Participant{cfg: cfg, fsm: statetable.New(participantTable, cfg.Moved), indicator: floor.NormalCall}
	p.idleSince = -straySpeech // long enough ago
	timer := cfg.Clock.NewTimer
	p.repeat = timer(p.expiredRepeat)
	p.t103 = timer(p.expiredT103)
	p.t132 = timer(p.expiredT132)
	p.queuedNotice = timer(func() { cfg.Notify(floor.Notice{Kind: floor.NoticeQueued, Position: p.position}) })
	p.warning = timer(func() { cfg.Notify(floor.Notice{Kind: floor.NoticeWarning}) })
	p.talkLimit = timer(func() { p.giveUp(letGo, floor.NoticeRevoked, revocation(revokeTooLong)) })
	return p
}

// State returns the current state.
func (p *Participant) State() State { return p.fsm.State() }

// Pressed reports whether our user's press is still in force. A denial or a revocation ends a press, even if the button is
// held.
func (p *Participant) Pressed() bool { return p.pressed }

// SSRC returns the SSRC that our speech must have.
func (p *Participant) SSRC() uint32 { return p.cfg.SSRC }

// TalkTimeLeft returns how long our turn may still last. It is zero unless we talk.
func (p *Participant) TalkTimeLeft() time.Duration { return p.talkLimit.Remaining() }

// Talker returns who has the floor, if anyone is known to.
func (p *Participant) Talker() (floor.Talker, bool) {
	if p.fsm.In(HasPermission) {
		return floor.Talker{SSRC: p.cfg.SSRC, UserID: p.cfg.UserID}, true
	}
	return p.talker, p.taken
}

// SetIndicator gives the call's type to all later messages.
func (p *Participant) SetIndicator(i floor.Indicator) { p.indicator = i }

// Start begins floor control in a call that has been established. requested and granted say that the answer's SDP has taken
// our implicit request, or has granted the floor. down says that our user holds the button.
func (p *Participant) Start(requested, granted, down bool) {
	switch {
	case granted && p.fsm.Fire(callUpGranted):
		p.pressed = down
		if down {
			p.beginTalking()
		}
	case requested && p.fsm.Fire(callUpRequested):
		p.pressed = down
		p.repeats = 1
		p.repeat.Start(repeatGap)
	case p.fsm.Fire(callUp):
		if down {
			p.Press()
		}
	}
	if !down {
		p.Release()
	}
}

// Stop gives back the floor, or our place in the queue, and ends the machine.
func (p *Participant) Stop() {
	if p.fsm.In(HasPermission, PendingRequest, Queued) {
		p.send(Release)
	}
	p.fsm.Fire(callReleased)
	p.stopOwnTimers()
	p.t103.Stop()
	p.pressed = false
	p.taken = false
}

// stopOwnTimers stops the timers of our own request or turn. T103 is about another's turn.
func (p *Participant) stopOwnTimers() {
	timers.Stop(p.repeat, p.t132, p.queuedNotice, p.warning, p.talkLimit)
}

// isOurTurn reports whether the floor has come to us from the queue, and waits for our user to press.
func (p *Participant) isOurTurn() bool { return p.t132.Running() }

// Press asks for the floor, or takes up our turn. While a release is pending, the request waits for its end.
func (p *Participant) Press() {
	p.pressed = true
	switch {
	case p.fsm.In(NoPermission) && p.fsm.Fire(pressed):
		p.sendRepeatedly(Request)
	case p.isOurTurn() && p.fsm.Fire(pressed):
		p.beginTalking()
	}
}

// Release lets the button up. As off-network, a place in the queue is kept: Withdraw gives that up.
func (p *Participant) Release() {
	p.pressed = false
	if p.fsm.In(PendingRequest, HasPermission) {
		p.release(letGo)
	}
}

// Withdraw leaves the queue.
func (p *Participant) Withdraw() error {
	if !p.fsm.In(Queued) {
		return floor.ErrNotQueued
	}
	p.pressed = false
	p.release(letGo)
	return nil
}

// AskPosition asks for our place in the queue. A NoticeQueued follows, or a NoticeTurn if the floor waits for us.
func (p *Participant) AskPosition() error {
	switch {
	case p.isOurTurn():
		p.cfg.Notify(floor.Notice{Kind: floor.NoticeTurn})
	case p.fsm.Fire(asksPosition):
		p.sendRepeatedly(QueuePositionRequest)
	default:
		return floor.ErrNotQueued
	}
	return nil
}

// Escalate asks again for a floor that we are queued for, since our request has become more urgent.
func (p *Participant) Escalate() {
	if p.fsm.In(Queued) && !p.isOurTurn() {
		p.sendRepeatedly(Request)
	}
}

func (p *Participant) send(t Type) {
	m := Message{Type: t, Priority: p.cfg.Priority, Indicator: p.indicator}
	if p.cfg.Queueing {
		m.Indicator |= floor.QueueingSupported
	}
	p.cfg.Send(m)
}

func (p *Participant) sendRepeatedly(t Type) {
	p.send(t)
	p.repeats = 1
	p.repeat.Start(repeatGap)
}

// release lets go of the floor or of our request, if the state has a row for event.
func (p *Participant) release(event string) {
	if p.fsm.Fire(event) {
		p.stopOwnTimers()
		p.sendRepeatedly(Release)
	}
}

// expiredRepeat sends the message that the state awaits an answer to again, or gives up after repeatLimit sendings.
func (p *Participant) expiredRepeat() {
	p.repeats++
	if p.repeats > repeatLimit {
		p.stopRepeating()
		return
	}
	switch p.fsm.State() {
	case PendingRequest:
		p.sendAgain(t101Repeat, Request)
	case PendingRelease:
		p.sendAgain(t100Repeat, Release)
	case Queued:
		p.sendAgain(t104Repeat, QueuePositionRequest)
	}
}

func (p *Participant) sendAgain(event string, t Type) {
	p.fsm.Fire(event)
	p.send(t)
	p.repeat.Start(repeatGap)
}

// stopRepeating gives up a message that the server has never answered. A request counts as denied, and a release as done.
func (p *Participant) stopRepeating() {
	switch p.fsm.State() {
	case PendingRequest:
		p.fsm.Fire(t101Limit)
		p.endPress(floor.NoticeDenied, unanswered)
	case PendingRelease:
		p.fsm.Fire(t100Limit)
		p.becomeIdle()
		p.resumePress()
	case Queued:
		p.giveUp(t104Limit, floor.NoticeDenied, unanswered)
	}
}

// endPress ends the user's press and tells them why, so that a stuck button cannot ask again.
func (p *Participant) endPress(kind floor.NoticeKind, why reason) {
	p.pressed = false
	p.stopOwnTimers()
	p.cfg.Notify(floor.Notice{Kind: kind, Code: why.code, Reason: why.words})
}

// giveUp ends the user's press, and also tells the server.
func (p *Participant) giveUp(event string, kind floor.NoticeKind, why reason) {
	p.endPress(kind, why)
	p.release(event)
}

// resumePress stops repeating our last message, and asks for the floor again if the button is down.
func (p *Participant) resumePress() {
	p.repeat.Stop()
	if p.pressed {
		p.Press()
	}
}

// beginTalking starts our turn: it sets the talk limit and its warning, and tells our user that they may talk.
func (p *Participant) beginTalking() {
	p.stopOwnTimers()
	p.t103.Stop()
	p.taken = false
	p.grantedAt = p.cfg.Clock.Now()
	limit := min(cmp.Or(p.grantedFor, p.cfg.TalkLimit), p.cfg.TalkLimit)
	p.talkLimit.Start(limit)
	if limit > p.cfg.Warning {
		p.warning.Start(limit - p.cfg.Warning)
	}
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeGranted})
}
