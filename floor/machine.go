package floor

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/timers"
)

// Kind is the kind of call whose floor is controlled.
type Kind uint8

// The kinds of call.
const (
	Group Kind = iota
	Private
	Broadcast
)

// Config describes one participant in one call.
type Config struct {
	Kind     Kind
	UserID   string
	SSRC     uint32 // of our floor messages and our speech
	Priority uint8

	// QueueCapacity is the most requests we queue while talking. Zero turns
	// queueing off, also for our own requests.
	QueueCapacity int
	// Ceiling returns the highest priority that counts for a user: the lower of
	// UserPriority and NumLevelHierarchy (7.2.1.2). Nil caps nobody.
	Ceiling func(userID string) uint8
	// CompareEmergencies lets priority decide between two emergency talkers; in
	// the standard neither pre-empts the other.
	CompareEmergencies bool
	// InDanger reports whether a user, who may be ours, raised the call's emergency.
	// Unless strict, such a user outranks all who only speak in it. Nil means nobody.
	InDanger func(userID string) bool
	// Reports says that listeners report on speech, and that the owner calls
	// Machine.Reported when they do. A talker without one for T203 yields to any rival.
	Reports bool
	// TalkedFor returns how long the present press has had the floor already, before it
	// was interrupted. That counts towards the talk limit. Nil means never.
	TalkedFor func() time.Duration
	// Strict sends nothing that the standard's procedures would not.
	Strict bool

	Clock  *timers.Clock
	Timers *timers.Config
	// Emit receives the effects in order. It must not call the Machine.
	Emit func(Effect)
}

// Choices of ours, where the standard leaves a real network stuck.
const (
	// talkerSilence without speech frees listeners whose Floor Release was lost.
	// The wait is longer for a talker whose speech has had gaps, of up to longestGap.
	talkerSilence = 350 * time.Millisecond
	longestGap    = time.Second
	// straySpeech is how long speech may trail its talker's Floor Release or
	// Floor Granted, which travel on another socket.
	straySpeech = 100 * time.Millisecond
	// requestPatience ends a request that the talker cannot hear.
	requestPatience = 2 * time.Second
	// peerPatience is how long a request in a private call goes without a sign of the peer before the user is told.
	peerPatience = 1200 * time.Millisecond

	releaseRepeats  = 2
	releaseInterval = 40 * time.Millisecond
)

// Machine is the floor participant of one call (7.2.3). It is not safe for concurrent use.
type Machine struct {
	cfg   Config
	fsm   *statetable.Machine[State]
	inUse bool // between Start and Stop; T230 leads to Start-stop but leaves this set

	callType Indicator
	heldType Indicator // the call's type when we got the floor, by which we are judged
	pressed  bool
	resumed  bool // the press has had the floor before

	// Who has the floor.
	current   optionalSSRC  // the arbitrator
	candidate optionalSSRC  // the successor whom the arbitrator has named
	heardAt   time.Duration // the arbitrator's last sign of life
	gap       time.Duration // the longest gap in the arbitrator's speech
	announced optionalSSRC  // the talker that the user was last told of
	departed  optionalSSRC  // the talker that last gave the floor up
	leftAt    time.Duration // when that talker did so
	vanished  optionalSSRC  // the talker that last fell silent without giving the floor up
	roster    roster

	// Two talkers at once: see rival.go and hidden.go.
	contest     contest
	unplayed    rival         // the second talker, while we listen to the first
	objectAfter time.Duration // the earliest time for our next objection
	reportedAt  time.Duration // when a listener last reported on our speech, or else when we got the floor
	reported    bool          // a listener has reported since we got the floor

	// While we arbitrate.
	queue        queue
	grant        Message // the last Floor Granted sent
	releasesLeft int     // repeats of our Floor Release

	// While we ask.
	requestedAt    time.Duration
	peerHeard      bool // anything has come since requestedAt
	toldUnanswered bool // NoticeUnanswered has been given for this request

	c201, c204, c205                               int
	t201, t203, t204, t205, t206, t207, t230, t233 *timers.Timer
	releaseTimer                                   *timers.Timer
}

// optionalSSRC can be unset, since zero is a valid SSRC.
type optionalSSRC struct {
	ssrc uint32
	set  bool
}

var noSSRC optionalSSRC

func some(ssrc uint32) optionalSSRC        { return optionalSSRC{ssrc, true} }
func (o optionalSSRC) is(ssrc uint32) bool { return o.set && o.ssrc == ssrc }

// New returns a machine in Start-stop, which ignores messages until Start.
func New(cfg Config) *Machine {
	m := &Machine{cfg: cfg, callType: NormalCall}
	if cfg.Kind == Broadcast {
		m.callType = BroadcastCall
		m.cfg.QueueCapacity = 0
	}
	m.fsm = statetable.New(table, func(_ string, from State, event string, to State) {
		cfg.Emit(Transition{from, to, event})
	})
	m.t201 = cfg.Clock.NewTimer(m.expiredT201)
	m.t203 = cfg.Clock.NewTimer(m.expiredT203)
	m.t204 = cfg.Clock.NewTimer(m.expiredT204)
	m.t205 = cfg.Clock.NewTimer(m.expiredT205)
	m.t206 = cfg.Clock.NewTimer(m.expiredT206)
	m.t207 = cfg.Clock.NewTimer(m.expiredT207)
	m.t230 = cfg.Clock.NewTimer(m.expiredT230)
	m.t233 = cfg.Clock.NewTimer(m.expiredT233)
	m.releaseTimer = cfg.Clock.NewTimer(m.repeatRelease)
	return m
}

// State returns the current state.
func (m *Machine) State() State { return m.fsm.State() }

// Pressed reports whether the user's press still stands. A denial or a revocation
// ends it, so that a stuck button cannot ask again.
func (m *Machine) Pressed() bool { return m.pressed }

// MaySend reports whether speech may be sent now.
func (m *Machine) MaySend() bool { return m.pressed && m.fsm.State() == HasPermission }

// Talker returns who has the floor, if anyone is known to.
func (m *Machine) Talker() (Talker, bool) {
	if m.fsm.State() == HasPermission {
		return Talker{m.cfg.SSRC, m.cfg.UserID}, true
	}
	return Talker{m.announced.ssrc, m.roster.name(m.announced.ssrc)}, m.announced.set
}

// TalkerInDanger reports whether another user has the floor, and is in danger.
func (m *Machine) TalkerInDanger() bool {
	return m.announced.set && m.precedenceOf(m.announced.ssrc).danger
}

// TalkTimeLeft returns the time until our talking is cut off, or zero if we do not talk.
func (m *Machine) TalkTimeLeft() time.Duration {
	if m.t206.Running() {
		return m.t206.Remaining() + m.cfg.Timers.Duration(timers.T207)
	}
	return m.t207.Remaining()
}

// SetCallType follows the call's type: NormalCall, ImminentPerilCall or EmergencyCall.
//
// A talker is judged by the type the call had when it got the floor, or whoever
// raised an emergency could not pre-empt it. byUs makes the new type our own.
func (m *Machine) SetCallType(callType Indicator, byUs bool) {
	m.callType = callType
	if byUs || rank(callType) < rank(m.heldType) {
		m.heldType = callType
	}
}

// Start begins floor control when the call is set up (7.2.3.2). down is the state
// of the button: an originator without it gives the floor back at once, and
// anyone else with it asks for the floor.
func (m *Machine) Start(originator, down bool) {
	if m.inUse {
		return
	}
	m.inUse = true
	switch {
	case originator:
		m.fsm.Fire(callOriginated)
		m.send(m.grantTo(QueueEntry{m.cfg.SSRC, m.cfg.UserID, QueueInfo{Priority: m.cfg.Priority}}))
		m.pressed = down
		if down {
			m.startTalking()
		} else {
			m.giveFloorUp(released, releasedToQueue)
		}
		return
	case m.cfg.Kind == Group:
		m.fsm.Fire(groupJoined)
		m.startTimer(m.t230, timers.T230)
	default:
		m.fsm.Fire(listeningCall)
		m.startTimer(m.t203, timers.T203)
	}
	if down {
		m.Press()
	}
}

// Stop ends floor control when the call is released (7.2.3.9.2). The standard
// sends nothing, which leaves listeners waiting for T203; unless strict, a floor
// or a place in the queue is given back first.
func (m *Machine) Stop() {
	if !m.cfg.Strict && m.fsm.In(HasPermission, PendingRequest, Queued) {
		m.sendRelease()
	}
	m.fsm.Fire(callReleased)
	m.clearFloor()
	m.inUse = false
	m.pressed = false
	m.announced = noSSRC
	m.departed = noSSRC
}

// clearFloor stops every timer, and forgets the talker and the queue.
func (m *Machine) clearFloor() {
	timers.Stop(m.t201, m.t203, m.t204, m.t205, m.t206, m.t207, m.t230, m.t233, m.releaseTimer)
	m.forgetTalker()
	m.queue = nil
}

// becomeSilent is the entry to "O: silence". Stale SSRCs would refuse the next talker.
func (m *Machine) becomeSilent() {
	m.clearFloor()
	m.startTimer(m.t230, timers.T230)
	m.announced = noSSRC
	m.notify(NoticeIdle)
}

func (m *Machine) expiredT230() {
	if m.fsm.Fire(t230Expired) {
		m.notify(NoticeInactive)
	}
}

func (m *Machine) startTimer(t *timers.Timer, name timers.Name) { t.Start(m.cfg.Timers.Duration(name)) }
func (m *Machine) now() time.Duration                           { return m.cfg.Clock.Now() }
func (m *Machine) notify(kind NoticeKind)                       { m.cfg.Emit(Notice{Kind: kind}) }

// endPress ends the user's press with a denial or a revocation.
func (m *Machine) endPress(kind NoticeKind, why reason) {
	m.pressed = false
	m.cfg.Emit(Notice{Kind: kind, Reason: why.words, Code: why.code})
}

// withCommonFields fills in what all messages share. User ID is ours unless given.
func (m *Machine) withCommonFields(msg Message) Message {
	msg.Sender = m.cfg.SSRC
	msg.Indicator = m.callType
	if m.isInDanger(m.cfg.UserID) {
		msg.Indicator |= inDanger
	}
	msg.Fields |= FieldUserID
	if msg.Type != QueuePositionRequest {
		msg.Fields |= FieldIndicator
	}
	if m.cfg.QueueCapacity > 0 {
		msg.Indicator |= QueueingSupported
	}
	if msg.UserID == "" {
		msg.UserID = m.cfg.UserID
	}
	return msg
}

func (m *Machine) send(msg Message) { m.cfg.Emit(Send{m.withCommonFields(msg)}) }

func (m *Machine) sendRelease() { m.send(Message{Type: Release}) }
