package floorctl

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the server's side of floor control: it grants, queues, denies and revokes the floor. arbiter_table.go has its
// states.

// The server's timers (11.1.3). T2 and T4 are configured.
const (
	t1  = 4 * time.Second // frees the floor of a holder who sends no speech
	t3  = 3 * time.Second // is the grace between a Floor Revoke and the loss of the floor
	t7  = time.Second     // is between repeats of Floor Idle
	c7  = 3               // limits Floor Idle's sendings
	t8  = time.Second     // is between the Floor Revokes to a participant that talks without permission
	t20 = repeatGap       // is between repeats of Floor Granted to a participant that was queued
	c20 = 10              // limits Floor Granted's sendings

	// urgentGrace is T3 when a user in danger waits.
	urgentGrace = 200 * time.Millisecond
	// reorderWindow is how late a datagram may be that another has overtaken. So long after its Floor Release,
	// a participant's speech is no offence.
	reorderWindow = 500 * time.Millisecond
	maxQueue      = 32
)

// ArbiterConfig describes one call. Its functions must not call the Arbiter.
type ArbiterConfig struct {
	TalkLimit  time.Duration // T2: how long one turn may last
	Inactivity time.Duration // T4: how long the floor may be idle
	// Preemptive is the least priority that takes the floor from a holder of lower priority.
	Preemptive uint8

	Clock *timers.Clock
	// Inactive is told each time that T4 runs out.
	Inactive func()
	// Granted, if not nil, is told each time that a participant is given the floor, before any message says so.
	Granted func(*Seat)
	// Idle, if not nil, is told each time that a turn ends and nobody waits.
	Idle  func()
	Moved Moved
}

// Seat is one participant, as the server sees it. Set its exported fields before Join.
type Seat struct {
	UserID, Alias string
	SSRC          uint32 // of its speech
	Queueing      bool   // its requests may wait in the queue
	// MaxPriority is the highest priority that the participant may use, as negotiated in the SDP.
	MaxPriority uint8
	// InDanger is true while the user has an emergency that has not been ended. That outranks every priority.
	InDanger bool
	// Refused lists the users whom a participant in danger refuses, such as the holders of stolen radios.
	Refused []string
	// ReceiveOnly says that the participant may not talk, as in another's broadcast.
	ReceiveOnly bool
	// MayTalkAlone says that the participant is given the floor even before anyone else has joined.
	MayTalkAlone bool
	// Send sends a floor message to the participant.
	Send func(Message)

	priority   uint8         // of its request
	releasedAt time.Duration // when it last let go of the floor, or joined
	warnedAt   time.Duration // when it was last told that it has no permission
}

// Priority returns the priority of the participant's latest request.
func (s *Seat) Priority() uint8 { return s.priority }

// Refuses reports whether the user of another seat is in this seat's Refused list.
func (s *Seat) Refuses(other *Seat) bool { return ident.Index(s.Refused, other.UserID) >= 0 }

// compare is positive if the request of s is more urgent than that of other. Danger counts first, and then priority.
func (s *Seat) compare(other *Seat) int {
	switch {
	case s.InDanger == other.InDanger:
		return cmp.Compare(s.priority, other.priority)
	case s.InDanger:
		return 1
	}
	return -1
}

// Arbiter is the floor control server of one call (6.3.4, 6.3.5).
type Arbiter struct {
	cfg       ArbiterConfig
	fsm       *statetable.Machine[State]
	indicator floor.Indicator
	seats     []*Seat
	holder    *Seat
	previous  *Seat   // the holder before the floor fell idle
	queue     []*Seat // the most urgent first
	cause     uint16  // of the pending revocation
	sequence  uint16  // of the latest Floor Taken or Floor Idle
	repeats   int     // C7 or C20

	t1, t2, t3, t4, t7, t8, t20 *timers.Timer
}

// NewArbiter returns the machine of a call that has just been established, with an idle floor.
func NewArbiter(cfg ArbiterConfig) *Arbiter {
	a := &Arbiter{cfg: cfg, fsm: statetable.New(arbiterTable, cfg.Moved), indicator: floor.NormalCall}
	timer := cfg.Clock.NewTimer
	a.t1 = timer(a.freeFloor)
	a.t2 = timer(func() { a.revoke(t2Expired, revokeTooLong, t3) })
	a.t3 = timer(a.freeFloor)
	a.t4 = timer(a.expiredT4)
	a.t7 = timer(a.expiredT7)
	a.t8 = timer(a.expiredT8)
	a.t20 = timer(a.expiredT20)
	a.fsm.Fire(callUp)
	a.t4.Start(cfg.Inactivity)
	return a
}

// Stop ends the machine, and sends nothing.
func (a *Arbiter) Stop() {
	a.fsm.Fire(callReleased)
	timers.Stop(a.t1, a.t2, a.t3, a.t4, a.t7, a.t8, a.t20)
	a.seats = nil
	a.queue = nil
	a.holder = nil
	a.previous = nil
}

// Holder returns who has the floor, or nil.
func (a *Arbiter) Holder() *Seat { return a.holder }

// Latest returns who has the floor, or else who had it last, or nil.
func (a *Arbiter) Latest() *Seat { return cmp.Or(a.holder, a.previous) }

// SetIndicator gives the call's type to all later messages.
func (a *Arbiter) SetIndicator(i floor.Indicator) { a.indicator = i }

// Join adds a participant, and tells it nothing yet: see Inform and Request.
func (a *Arbiter) Join(s *Seat) {
	s.releasedAt = a.cfg.Clock.Now()
	s.warnedAt = -t8 // long enough ago
	a.seats = append(a.seats, s)
}

// Leave takes a participant away, and frees the floor if that participant holds it.
func (a *Arbiter) Leave(s *Seat) {
	a.seats = without(a.seats, s)
	a.queue = without(a.queue, s)
	if a.holder == s {
		a.freeFloor()
	}
	if a.previous == s {
		a.previous = nil
	}
}

func without(seats []*Seat, s *Seat) []*Seat {
	return slices.DeleteFunc(seats, func(other *Seat) bool { return other == s })
}

func (a *Arbiter) send(to *Seat, m Message) {
	m.Indicator = a.indicator
	if to.Queueing {
		m.Indicator |= floor.QueueingSupported
	}
	if to.ReceiveOnly {
		m.Permission = 0
	}
	to.Send(m)
}

// Inform tells a participant who has the floor, or that it is idle. It is for a participant that is new, or may have missed a
// message.
func (a *Arbiter) Inform(s *Seat) {
	switch {
	case s != a.holder:
		a.sequence++
		a.send(s, a.announcement(a.holder))
	case a.fsm.In(FloorTaken):
		a.sendGranted()
	}
}

// Recall tells a participant who talks or has talked last, ahead of speech that it has missed. Inform must follow the speech.
func (a *Arbiter) Recall(s *Seat) {
	a.sequence++
	a.send(s, a.announcement(a.Latest()))
}

// announcement returns the Floor Taken that names a talker, or Floor Idle if talker is nil.
func (a *Arbiter) announcement(talker *Seat) Message {
	if talker != nil {
		return Message{
			Type:       Taken,
			Party:      talker.UserID,
			Alias:      talker.Alias,
			Permission: 1,
			Sequence:   a.sequence,
			SSRC:       talker.SSRC,
		}
	}
	return Message{Type: Idle, Sequence: a.sequence}
}

// announce sends Floor Taken or Floor Idle to everyone but the holder.
func (a *Arbiter) announce() {
	a.sequence++
	m := a.announcement(a.holder)
	for _, s := range a.seats {
		if s != a.holder {
			a.send(s, m)
		}
	}
}

// sendGranted sends the holder a Floor Granted with the talk time that is left.
func (a *Arbiter) sendGranted() {
	left := cmp.Or(a.t2.Remaining(), a.cfg.TalkLimit)
	secondsRoundedUp := uint16((left + time.Second - 1) / time.Second)
	a.send(a.holder, Message{Type: Granted, Duration: secondsRoundedUp, SSRC: a.holder.SSRC, Priority: a.holder.priority})
}

// Receive takes a participant's message.
func (a *Arbiter) Receive(s *Seat, m *Message) {
	if m.AckRequired {
		s.Send(m.acknowledgement(sourceControlling))
	}
	switch m.Type {
	case Request:
		a.Request(s, m.Priority)
	case QueuePositionRequest:
		if s == a.holder { // it has missed its grant
			a.Inform(s)
		} else {
			a.sendPosition(s)
		}
	case Release:
		s.releasedAt = a.cfg.Clock.Now()
		a.queue = without(a.queue, s)
		if s == a.holder {
			a.freeFloor()
		} else {
			a.Inform(s)
		}
	}
}

// Request takes a participant's Floor Request, or the implicit request of its INVITE.
func (a *Arbiter) Request(s *Seat, priority uint8) {
	if s != a.holder {
		s.priority = min(priority, s.MaxPriority)
	}
	// A user in danger may talk alone, since others may yet join.
	talksToNobody := len(a.seats) == 1 && !s.InDanger && !s.MayTalkAlone
	switch {
	case a.fsm.In(StartStop):
	case s.ReceiveOnly:
		a.send(s, Message{Type: Deny, Cause: denyReceiveOnly})
	case a.fsm.In(FloorIdle) && talksToNobody:
		a.fsm.Fire(requestAlone)
		a.send(s, Message{Type: Deny, Cause: denyAlone})
	case a.fsm.In(FloorIdle):
		a.fsm.Fire(requestGranted)
		a.grant(s)
	case s != a.holder:
		a.contend(s)
	case a.fsm.In(FloorTaken):
		a.fsm.Fire(requestAgain)
		a.sendGranted()
	default: // the holder has missed its Floor Revoke
		a.send(s, Message{Type: Revoke, Cause: a.cause})
	}
}

// contend takes a request for a floor that another participant holds. A request that pre-empts, or that is from
// a user in danger, is queued even if the participant does not do queueing or the queue is full.
func (a *Arbiter) contend(s *Seat) {
	preempts := a.preempts(s)
	if !slices.Contains(a.queue, s) {
		hasRoom := s.Queueing && len(a.queue) < maxQueue
		if !hasRoom && !preempts && !s.InDanger {
			a.deny(s)
			return
		}
		a.queue = append(a.queue, s)
	}
	slices.SortStableFunc(a.queue, func(x, y *Seat) int { return y.compare(x) })

	grace := t3
	if preempts && s.InDanger {
		grace = urgentGrace
	}
	if preempts && a.fsm.In(FloorTaken) {
		a.revoke(requestPreempts, revokePreempted, grace)
	} else {
		a.fsm.Fire(requestQueued)
	}
	if a.t3.Remaining() > grace { // the holder was being revoked already, for something less urgent
		a.t3.Start(grace)
	}
	if s.Queueing || !preempts {
		a.sendPosition(s)
	}
}

// preempts reports whether the request of s takes the floor from its holder.
func (a *Arbiter) preempts(s *Seat) bool {
	byDanger := s.InDanger && (!a.holder.InDanger || s.Refuses(a.holder))
	byPriority := s.compare(a.holder) > 0 && s.priority >= a.cfg.Preemptive
	return byDanger || byPriority
}

func (a *Arbiter) deny(s *Seat) {
	a.fsm.Fire(requestDenied)
	cause := uint16(denyBusy)
	if s.Queueing {
		cause = denyQueueFull
	}
	a.send(s, Message{Type: Deny, Cause: cause})
}

func (a *Arbiter) sendPosition(s *Seat) {
	position := uint8(floor.NotQueued)
	if i := slices.Index(a.queue, s); i >= 0 {
		position = uint8(i + 1)
	}
	a.send(s, Message{Type: QueuePositionInfo, Position: position, Priority: s.priority})
}

// grant makes a participant the holder, and tells everyone.
func (a *Arbiter) grant(s *Seat) {
	a.holder = s
	if a.cfg.Granted != nil {
		a.cfg.Granted(s)
	}
	timers.Stop(a.t4, a.t7)
	a.t1.Start(t1)
	a.sendGranted()
	a.announce()
}

// freeFloor ends the holder's turn, and gives the floor to the head of the queue if there is one.
func (a *Arbiter) freeFloor() {
	timers.Stop(a.t1, a.t2, a.t3, a.t8, a.t20)
	a.holder.releasedAt = a.cfg.Clock.Now()
	a.repeats = 1
	if len(a.queue) > 0 {
		a.fsm.Fire(freedToQueue)
		next := a.queue[0]
		a.queue = slices.Delete(a.queue, 0, 1)
		a.grant(next)
		a.t20.Start(t20)
		return
	}
	a.fsm.Fire(freed)
	a.previous = a.holder
	a.holder = nil
	a.announce()
	a.t7.Start(t7)
	a.t4.Start(a.cfg.Inactivity)
	if a.cfg.Idle != nil {
		a.cfg.Idle()
	}
}

// Interrupt ends the holder's turn without any grace, for a talker who has taken the floor where we do not govern it.
func (a *Arbiter) Interrupt() {
	if a.fsm.In(FloorTaken) {
		a.revoke(requestPreempts, revokePreempted, 0)
	}
}

// revoke tells the holder to stop, and frees the floor after grace unless the holder has let go by then.
func (a *Arbiter) revoke(event string, cause uint16, grace time.Duration) {
	if !a.fsm.Fire(event) {
		return
	}
	timers.Stop(a.t1, a.t2, a.t20)
	a.cause = cause
	a.send(a.holder, Message{Type: Revoke, Cause: cause})
	a.t3.Start(grace)
	a.t8.Start(repeatGap)
}

// expiredT8 repeats the Floor Revoke to a holder who has not let go.
func (a *Arbiter) expiredT8() {
	a.fsm.Fire(t8Expired)
	a.send(a.holder, Message{Type: Revoke, Cause: a.cause})
	a.t8.Start(repeatGap)
}

// expiredT7 repeats Floor Idle, until that has been sent c7 times.
func (a *Arbiter) expiredT7() {
	a.fsm.Fire(t7Expired)
	a.announce()
	a.repeats++
	if a.repeats < c7 {
		a.t7.Start(t7)
	}
}

// expiredT20 repeats Floor Granted to a holder from the queue who has not begun to talk, until that has been sent c20 times.
func (a *Arbiter) expiredT20() {
	a.fsm.Fire(t20Expired)
	a.sendGranted()
	a.repeats++
	if a.repeats < c20 {
		a.t20.Start(t20)
	}
}

// expiredT4 tells the call that the floor has been idle for the whole time of Inactivity.
func (a *Arbiter) expiredT4() {
	a.fsm.Fire(t4Expired)
	a.t4.Start(a.cfg.Inactivity)
	a.cfg.Inactive()
}

// Speech takes note of a packet of speech from a participant, and reports whether to relay it. The holder's speech restarts
// T1. A participant who talks without permission is sent a Floor Revoke.
func (a *Arbiter) Speech(s *Seat) bool {
	if s == a.holder {
		a.t1.Start(t1)
		a.t20.Stop()
		if a.fsm.In(FloorTaken) && !a.t2.Running() {
			a.t2.Start(a.cfg.TalkLimit)
		}
		return true
	}
	now := a.cfg.Clock.Now()
	sinceRelease := now - s.releasedAt
	if a.holder == nil && s == a.previous && sinceRelease < straySpeech/2 {
		return true // the end of its last word, which its Floor Release has overtaken
	}
	warningDue := sinceRelease > reorderWindow && now-s.warnedAt >= t8
	if warningDue && a.fsm.Fire(strayMedia) {
		s.warnedAt = now
		a.send(s, Message{Type: Revoke, Cause: revokeNoPermission})
	}
	return false
}
