package floorctl

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/timers"
)

// The server's timers (11.1.3). T2 and T4 are configured.
const (
	t1  = 4 * time.Second
	t3  = 3 * time.Second
	t7  = time.Second
	c7  = 3
	t8  = time.Second
	t20 = repeatGap
	c20 = 10

	// urgentGrace is T3 when a user in danger waits.
	urgentGrace = 200 * time.Millisecond
	// overtaken is how long after its Floor Release a participant's speech is no offence.
	overtaken = 500 * time.Millisecond
	maxQueue  = 32
)

// ArbiterConfig describes one call. Its functions must not call the Arbiter.
type ArbiterConfig struct {
	TalkLimit  time.Duration // T2
	Inactivity time.Duration // T4
	// Preemptive is the least priority that takes the floor from a lower one.
	Preemptive uint8

	Clock *timers.Clock
	// Inactive is told each time that T4 runs out.
	Inactive func()
	// Granted, if not nil, is told each time that a participant is given the floor, before any message says so.
	Granted func(*Seat)
	Moved   Moved
}

// Seat is one participant, as the server sees it. Set its exported fields before Join.
type Seat struct {
	UserID, Alias string
	SSRC          uint32 // of its speech
	Queueing      bool
	// MaxPriority is what was negotiated.
	MaxPriority uint8
	// InDanger is true while an emergency stands that its user raised. That outranks every priority.
	InDanger bool
	Send     func(Message)

	priority   uint8 // of its request
	releasedAt time.Duration
	strayAt    time.Duration // when it was last told that it has no permission
}

func (s *Seat) compare(other *Seat) int {
	danger := func(s *Seat) int {
		if s.InDanger {
			return 1
		}
		return 0
	}
	return cmp.Or(danger(s)-danger(other), cmp.Compare(s.priority, other.priority))
}

// Arbiter is the floor control server of one call (6.3.4, 6.3.5).
type Arbiter struct {
	cfg       ArbiterConfig
	fsm       *statetable.Machine[State]
	indicator floor.Indicator
	seats     []*Seat
	holder    *Seat
	last      *Seat // the holder before the floor fell idle
	queue     []*Seat
	cause     uint16 // of the pending revocation
	sequence  uint16
	repeats   int // C7 or C20

	t1, t2, t3, t4, t7, t8, t20 *timers.Timer
}

// NewArbiter returns the machine of a call that has just been established, with an idle floor.
func NewArbiter(cfg ArbiterConfig) *Arbiter {
	a := &Arbiter{cfg: cfg, fsm: statetable.New(arbiterTable, cfg.Moved), indicator: floor.NormalCall}
	timer := cfg.Clock.NewTimer
	a.t1, a.t3 = timer(a.free), timer(a.free)
	a.t2 = timer(func() { a.revoke(t2Expired, revokeTooLong, t3) })
	a.t4, a.t7, a.t8, a.t20 = timer(a.expiredT4), timer(a.expiredT7), timer(a.expiredT8), timer(a.expiredT20)
	a.fsm.Fire(callUp)
	a.t4.Start(cfg.Inactivity)
	return a
}

// Stop ends it without a word.
func (a *Arbiter) Stop() {
	a.fsm.Fire(callReleased)
	timers.Stop(a.t1, a.t2, a.t3, a.t4, a.t7, a.t8, a.t20)
	a.seats, a.queue, a.holder, a.last = nil, nil, nil, nil
}

// Holder returns who has the floor, or nil.
func (a *Arbiter) Holder() *Seat { return a.holder }

// Latest returns who has it, or had it last.
func (a *Arbiter) Latest() *Seat { return cmp.Or(a.holder, a.last) }

// SetIndicator follows the call's type.
func (a *Arbiter) SetIndicator(i floor.Indicator) { a.indicator = i }

// Join adds a participant, and tells it nothing yet: see Inform and Request.
func (a *Arbiter) Join(s *Seat) {
	s.releasedAt, s.strayAt = a.cfg.Clock.Now(), -t8
	a.seats = append(a.seats, s)
}

// Leave takes a participant away.
func (a *Arbiter) Leave(s *Seat) {
	a.seats = without(a.seats, s)
	if a.queue = without(a.queue, s); a.holder == s {
		a.free()
	}
	if a.last == s {
		a.last = nil
	}
}

func without(seats []*Seat, s *Seat) []*Seat {
	return slices.DeleteFunc(seats, func(other *Seat) bool { return other == s })
}

func (a *Arbiter) send(to *Seat, m Message) {
	if m.Indicator = a.indicator; to.Queueing {
		m.Indicator |= floor.QueueingSupported
	}
	to.Send(m)
}

// Inform tells a participant how the floor stands, for one that may have missed it.
func (a *Arbiter) Inform(s *Seat) {
	switch {
	case s != a.holder:
		a.sequence++
		a.send(s, a.announcement(a.holder))
	case a.fsm.In(FloorTaken):
		a.sendGranted()
	}
}

// Recall tells a participant who talks or has talked last, ahead of speech that it has missed. Inform must follow that.
func (a *Arbiter) Recall(s *Seat) {
	a.sequence++
	a.send(s, a.announcement(a.Latest()))
}

func (a *Arbiter) announcement(h *Seat) Message {
	if h != nil {
		return Message{Type: Taken, Party: h.UserID, Alias: h.Alias, Permission: 1, Sequence: a.sequence, SSRC: h.SSRC}
	}
	return Message{Type: Idle, Sequence: a.sequence}
}

func (a *Arbiter) announce() {
	a.sequence++
	m := a.announcement(a.holder)
	for _, s := range a.seats {
		if s != a.holder {
			a.send(s, m)
		}
	}
}

func (a *Arbiter) sendGranted() {
	left := cmp.Or(a.t2.Remaining(), a.cfg.TalkLimit)
	a.send(a.holder, Message{Type: Granted, Duration: uint16((left + time.Second - 1) / time.Second), SSRC: a.holder.SSRC, Priority: a.holder.priority})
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
		if s.releasedAt, a.queue = a.cfg.Clock.Now(), without(a.queue, s); s == a.holder {
			a.free()
		} else {
			a.Inform(s)
		}
	}
}

// Request takes a Floor Request, or an implicit one.
func (a *Arbiter) Request(s *Seat, priority uint8) {
	if s != a.holder {
		s.priority = min(priority, s.MaxPriority)
	}
	switch {
	case a.fsm.In(StartStop):
	case len(a.seats) == 1 && !s.InDanger && a.fsm.Fire(requestAlone): // one in danger may yet be joined
		a.send(s, Message{Type: Deny, Cause: denyAlone})
	case a.fsm.Fire(requestGranted):
		a.grant(s)
	case s == a.holder && a.fsm.Fire(requestAgain):
		a.sendGranted()
	case s == a.holder:
		a.send(s, Message{Type: Revoke, Cause: a.cause})
	default:
		a.contend(s)
	}
}

// contend queues a request that pre-empts, or that is of a user in danger, even without queueing.
func (a *Arbiter) contend(s *Seat) {
	h := a.holder
	preempts := s.compare(h) > 0 && (s.InDanger && !h.InDanger || s.priority >= a.cfg.Preemptive)
	urgent := preempts || s.InDanger
	if queued := slices.Contains(a.queue, s); !queued && !urgent && (!s.Queueing || len(a.queue) >= maxQueue) {
		a.fsm.Fire(requestDenied)
		cause := uint16(denyBusy)
		if s.Queueing {
			cause = denyQueueFull
		}
		a.send(s, Message{Type: Deny, Cause: cause})
		return
	} else if !queued {
		a.queue = append(a.queue, s)
	}
	slices.SortStableFunc(a.queue, func(x, y *Seat) int { return y.compare(x) })
	grace := t3
	if s.InDanger && preempts {
		grace = urgentGrace
	}
	if !preempts || !a.revoke(requestPreempts, revokePreempted, grace) {
		a.fsm.Fire(requestQueued)
	}
	if a.t3.Remaining() > grace {
		a.t3.Start(grace)
	}
	if s.Queueing || !preempts {
		a.sendPosition(s)
	}
}

func (a *Arbiter) sendPosition(s *Seat) {
	a.send(s, Message{Type: QueuePositionInfo, Position: cmp.Or(uint8(slices.Index(a.queue, s)+1), floor.NotQueued), Priority: s.priority})
}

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

func (a *Arbiter) free() {
	timers.Stop(a.t1, a.t2, a.t3, a.t8, a.t20)
	a.holder.releasedAt, a.repeats = a.cfg.Clock.Now(), 1
	if len(a.queue) > 0 {
		a.fsm.Fire(freedToQueue)
		next := a.queue[0]
		a.queue = slices.Delete(a.queue, 0, 1)
		a.grant(next)
		a.t20.Start(t20)
		return
	}
	a.fsm.Fire(freed)
	a.last, a.holder = a.holder, nil
	a.announce()
	a.t7.Start(t7)
	a.t4.Start(a.cfg.Inactivity)
}

func (a *Arbiter) revoke(event string, cause uint16, grace time.Duration) bool {
	if !a.fsm.Fire(event) {
		return false
	}
	timers.Stop(a.t1, a.t2, a.t20)
	a.cause = cause
	a.send(a.holder, Message{Type: Revoke, Cause: cause})
	a.t3.Start(grace)
	a.t8.Start(repeatGap)
	return true
}

func (a *Arbiter) expiredT8() {
	a.fsm.Fire(t8Expired)
	a.send(a.holder, Message{Type: Revoke, Cause: a.cause})
	a.t8.Start(repeatGap)
}

func (a *Arbiter) expiredT7() {
	a.fsm.Fire(t7Expired)
	a.announce()
	if a.repeats++; a.repeats < c7 {
		a.t7.Start(t7)
	}
}

func (a *Arbiter) expiredT20() {
	a.fsm.Fire(t20Expired)
	a.sendGranted()
	if a.repeats++; a.repeats < c20 {
		a.t20.Start(t20)
	}
}

func (a *Arbiter) expiredT4() {
	a.fsm.Fire(t4Expired)
	a.t4.Start(a.cfg.Inactivity)
	a.cfg.Inactive()
}

// Speech takes a participant's packet, and reports whether to relay it.
func (a *Arbiter) Speech(s *Seat) bool {
	now := a.cfg.Clock.Now()
	switch {
	case s == a.holder:
		a.t1.Start(t1)
		if a.t20.Stop(); a.fsm.In(FloorTaken) && !a.t2.Running() {
			a.t2.Start(a.cfg.TalkLimit)
		}
		return true
	case a.holder == nil && s == a.last && now-s.releasedAt < straySpeech/2: // the end of its last word, which its release has overtaken
		return true
	case now-s.releasedAt > overtaken && now-s.strayAt >= t8 && a.fsm.Fire(strayMedia):
		s.strayAt = now
		a.send(s, Message{Type: Revoke, Cause: revokeNoPermission})
	}
	return false
}
