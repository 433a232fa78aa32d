package floorctl

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/timers"
)

// The participant's timers (11.1.1). T100, T101 and T104 are left to configuration: many
// short tries get through loss that a few long ones would not, and a server answers repeats.
const (
	repeatGap   = 200 * time.Millisecond
	repeatLimit = 20
	t103        = 4 * time.Second
	t132        = 2 * time.Second

	// handOver is how long the head of the queue keeps its user's words, and tells nothing: the floor may be on its way by pre-emption.
	handOver = 400 * time.Millisecond
	// straySpeech is how long speech may trail the end of its talker's turn, which travels between other ports.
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
	// TalkLimit is our own, which holds even if the server allows more. The user is warned so long before either ends.
	TalkLimit, Warning time.Duration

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
	position  int

	talker     floor.Talker
	taken      bool
	heard      bool // any speech, since it was taken
	leftAt     time.Duration
	sequence   uint16
	sequenced  bool
	grantedFor time.Duration
	grantedAt  time.Duration

	repeats                  int
	repeat, t103, t132, tell *timers.Timer
	warn, limit              *timers.Timer
}

// NewParticipant returns a machine in Start-stop.
func NewParticipant(cfg ParticipantConfig) *Participant {
	p := &Participant{cfg: cfg, fsm: statetable.New(participantTable, cfg.Moved), indicator: floor.NormalCall, leftAt: -straySpeech}
	timer := cfg.Clock.NewTimer
	p.repeat, p.t103, p.t132 = timer(p.expiredRepeat), timer(p.expiredT103), timer(p.expiredT132)
	p.tell = timer(func() { cfg.Notify(floor.Notice{Kind: floor.NoticeQueued, Position: p.position}) })
	p.warn = timer(func() { cfg.Notify(floor.Notice{Kind: floor.NoticeWarning}) })
	p.limit = timer(func() { p.giveUp(letGo, floor.NoticeRevoked, revocation(revokeTooLong)) })
	return p
}

// State returns the current state.
func (p *Participant) State() State { return p.fsm.State() }

// Pressed reports whether the user's press still stands.
func (p *Participant) Pressed() bool { return p.pressed }

// SSRC returns what our speech must bear.
func (p *Participant) SSRC() uint32 { return p.cfg.SSRC }

// TalkTimeLeft is zero unless we talk.
func (p *Participant) TalkTimeLeft() time.Duration { return p.limit.Remaining() }

// Talker returns who has the floor, if anyone is known to.
func (p *Participant) Talker() (floor.Talker, bool) {
	if p.fsm.In(HasPermission) {
		return floor.Talker{SSRC: p.cfg.SSRC, UserID: p.cfg.UserID}, true
	}
	return p.talker, p.taken
}

// SetIndicator follows the call's type.
func (p *Participant) SetIndicator(i floor.Indicator) { p.indicator = i }

// Start begins as the answer's SDP says: with an implicit request, a grant or neither. down is the state of the button.
func (p *Participant) Start(requested, granted, down bool) {
	switch {
	case granted && p.fsm.Fire(callUpGranted):
		if p.pressed = down; down {
			p.hold()
		}
	case requested && p.fsm.Fire(callUpRequested):
		p.pressed, p.repeats = down, 1
		p.repeat.Start(repeatGap)
	case p.fsm.Fire(callUp) && down:
		p.Press()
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
	p.pressed, p.taken = false, false
}

func (p *Participant) stopOwnTimers() { timers.Stop(p.repeat, p.t132, p.tell, p.warn, p.limit) }

// Press asks for the floor, or takes up our turn. While a release is pending, it waits for the end of that.
func (p *Participant) Press() {
	p.pressed = true
	switch {
	case p.fsm.In(NoPermission) && p.fsm.Fire(pressed):
		p.sendRepeatedly(Request)
	case p.t132.Running() && p.fsm.Fire(pressed):
		p.hold()
	}
}

// Release lets the button up. As off-network, a place in the queue is kept: Withdraw gives that up.
func (p *Participant) Release() {
	if p.pressed = false; p.fsm.In(PendingRequest, HasPermission) {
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

// AskPosition has a NoticeQueued follow.
func (p *Participant) AskPosition() error {
	switch {
	case p.t132.Running():
		p.cfg.Notify(floor.Notice{Kind: floor.NoticeTurn})
	case p.fsm.Fire(asksPosition):
		p.sendRepeatedly(QueuePositionRequest)
	default:
		return floor.ErrNotQueued
	}
	return nil
}

// Escalate asks again for a floor that we are queued for, since the request now counts for more.
func (p *Participant) Escalate() {
	if p.fsm.In(Queued) && !p.t132.Running() {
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

func (p *Participant) release(event string) {
	if p.fsm.Fire(event) {
		p.stopOwnTimers()
		p.sendRepeatedly(Release)
	}
}

func (p *Participant) expiredRepeat() {
	again := func(event string, t Type) {
		p.fsm.Fire(event)
		p.send(t)
		p.repeat.Start(repeatGap)
	}
	p.repeats++
	switch more, state := p.repeats <= repeatLimit, p.fsm.State(); {
	case state == PendingRequest && more:
		again(t101Repeat, Request)
	case state == PendingRelease && more:
		again(t100Repeat, Release)
	case state == Queued && more:
		again(t104Repeat, QueuePositionRequest)
	case state == PendingRequest:
		p.fsm.Fire(t101Limit)
		p.refuse(floor.NoticeDenied, unanswered)
	case state == Queued:
		p.giveUp(t104Limit, floor.NoticeDenied, unanswered)
	case p.fsm.Fire(t100Limit):
		p.becomeIdle()
		p.resume()
	}
}

type reason struct{ code, words string }

var (
	unanswered = reason{"no_answer", "no answer"}
	turnMissed = reason{"turn_missed", "turn missed"}
	takenAway  = reason{"floor_lost", "the server has given the floor away"}
)

func denial(cause uint16) reason {
	return cmp.Or(map[uint16]reason{
		denyBusy: {"floor_busy", "another user has the floor"}, denyAlone: {"alone", "nobody else is in the call"},
		5: {"receive_only", "receive only"}, denyQueueFull: {"queue_full", "queue full"},
	}[cause], reason{"denied", fmt.Sprint("cause ", cause)})
}

func revocation(cause uint16) reason {
	return cmp.Or(map[uint16]reason{
		1: denial(denyAlone), revokeTooLong: {"time_up", "time up"}, revokePreempted: {"pre_empted", "pre-empted"},
	}[cause], takenAway)
}

// refuse ends the user's press, so that a stuck button cannot ask again.
func (p *Participant) refuse(kind floor.NoticeKind, why reason) {
	p.pressed = false
	p.stopOwnTimers()
	p.cfg.Notify(floor.Notice{Kind: kind, Code: why.code, Reason: why.words})
}

func (p *Participant) giveUp(event string, kind floor.NoticeKind, why reason) {
	p.refuse(kind, why)
	p.release(event)
}

// resume follows the end of a pending release.
func (p *Participant) resume() {
	if p.repeat.Stop(); p.pressed {
		p.Press()
	}
}

func (p *Participant) hold() {
	p.stopOwnTimers()
	p.t103.Stop()
	p.taken, p.grantedAt = false, p.cfg.Clock.Now()
	limit := min(cmp.Or(p.grantedFor, p.cfg.TalkLimit), p.cfg.TalkLimit)
	p.limit.Start(limit)
	if limit > p.cfg.Warning {
		p.warn.Start(limit - p.cfg.Warning)
	}
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeGranted})
}

// Receive takes a message from the server.
func (p *Participant) Receive(m *Message) {
	if m.AckRequired {
		p.cfg.Send(m.acknowledgement(sourceParticipant))
	}
	if m.Has(FieldSequence) {
		if p.sequenced && int16(m.Sequence-p.sequence) <= 0 {
			return
		}
		p.sequence, p.sequenced = m.Sequence, true
	}
	if (m.Type == Idle || m.Type == Taken) && p.fsm.In(HasPermission) && p.cfg.Clock.Now()-p.grantedAt < overtaken {
		return // a grant has no sequence number, and may have overtaken it. If not, our speech draws a Floor Revoke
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
			p.refuse(floor.NoticeDenied, denial(m.Cause))
		}
	case Revoke:
		p.receiveRevoke(m.Cause)
	case QueuePositionInfo:
		p.receivePosition(int(m.Position))
	}
}

func (p *Participant) receiveRevoke(cause uint16) {
	switch p.fsm.State() {
	case HasPermission:
		p.giveUp(gotRevoke, floor.NoticeRevoked, revocation(cause))
	case NoPermission:
		p.send(Release)
	default: // it is about an earlier turn, and any press is made again
		p.release(gotRevoke)
	}
}

func (p *Participant) receiveGranted(m *Message) {
	if p.fsm.In(PendingRequest, Queued) {
		if p.grantedFor = time.Duration(m.Duration) * time.Second; m.Has(FieldSSRC) {
			p.cfg.SSRC = m.SSRC
		}
	}
	switch {
	case p.fsm.In(NoPermission) && p.fsm.Fire(gotGranted): // or the floor would be dead for T1
		p.send(Release)
	case p.pressed && p.fsm.Fire(gotGranted):
		p.hold()
	case !p.t132.Running() && p.fsm.Fire(gotTurn):
		p.stopOwnTimers()
		p.t132.Start(t132)
		p.cfg.Notify(floor.Notice{Kind: floor.NoticeTurn})
	}
}

func (p *Participant) expiredT132() {
	p.fsm.Fire(t132Expired)
	p.send(Release)
	p.refuse(floor.NoticeDenied, turnMissed)
}

func (p *Participant) receivePosition(position int) {
	first := p.fsm.In(PendingRequest)
	switch {
	case p.t132.Running():
	case position == floor.NotQueued && p.fsm.In(Queued): // the server has lost our request
		p.release(letGo)
	case position != floor.NotQueued && p.fsm.Fire(gotPosition):
		p.repeat.Stop()
		if p.position = position; first && position == 1 {
			p.tell.Start(handOver)
		} else if !p.tell.Running() {
			p.tell.Start(0)
		}
	}
}

func (p *Participant) receiveTaken(m *Message) {
	event, was := gotTaken, p.fsm.State()
	if was == PendingRequest { // when two press at once, the loser's Taken comes before its denial or its place in the queue
		event = gotTakenWaiting
	}
	if !p.fsm.Fire(event) {
		return
	}
	if was == HasPermission {
		p.refuse(floor.NoticeRevoked, takenAway)
	}
	talker := floor.Talker{SSRC: m.SSRC, UserID: ident.Canonical(m.Party)}
	switch {
	case p.taken && p.talker.UserID == talker.UserID: // a repeat
	case p.taken && p.talker.UserID == "" && (p.talker.SSRC == m.SSRC || !m.Has(FieldSSRC)): // its speech came first
		p.talker.UserID = talker.UserID
	default:
		p.heard = false
		p.announce(talker)
	}
	if p.t103.Start(t103); was == PendingRelease {
		p.resume()
	}
}

func (p *Participant) announce(talker floor.Talker) {
	p.talker, p.taken = talker, true
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeTaken, Talker: talker})
}

func (p *Participant) receiveIdle() {
	was := p.fsm.State()
	if !p.fsm.Fire(gotIdle) {
		return
	}
	switch was {
	case HasPermission:
		p.refuse(floor.NoticeRevoked, takenAway)
	case Queued:
		p.stopOwnTimers()
	}
	if p.taken || was != NoPermission {
		p.becomeIdle()
	}
	p.resume()
}

func (p *Participant) becomeIdle() {
	if p.t103.Stop(); p.taken {
		p.leftAt = p.cfg.Clock.Now()
	}
	p.taken = false
	p.cfg.Notify(floor.Notice{Kind: floor.NoticeIdle})
}

func (p *Participant) expiredT103() {
	if p.fsm.Fire(t103Expired) {
		p.becomeIdle()
	} else if p.fsm.In(Queued) && !p.t132.Running() { // our grant may have been lost
		_ = p.AskPosition() // cannot fail in this state
	}
}

// Speech takes a packet that the server has relayed, and reports whether to play it. That is so even if its Floor Taken was lost.
func (p *Participant) Speech(ssrc uint32) bool {
	switch {
	case p.fsm.In(StartStop, HasPermission):
		return false
	case !p.taken && ssrc == p.talker.SSRC && p.cfg.Clock.Now()-p.leftAt < straySpeech:
		return true
	case p.taken && !p.heard: // not every server knows its talker's SSRC
		p.talker.SSRC = ssrc
	case !p.taken || ssrc != p.talker.SSRC:
		p.announce(floor.Talker{SSRC: ssrc})
	}
	p.heard = true
	if p.t103.Start(t103); p.fsm.In(PendingRelease) && p.fsm.Fire(gotSpeech) {
		p.resume()
	}
	return true
}
