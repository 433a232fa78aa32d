package survey

// This file leads a survey: it invites the radios, gives them seats, and gathers their answers and reports into a Record.

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// Plan is a survey to lead.
type Plan struct {
	GroupID  string
	Group    netip.Addr    // the group's multicast address
	Address  netip.Addr    // our own address
	Duration time.Duration // how long test traffic is sent; lengthened if not every radio would get a turn
	// Expected radios are invited by unicast from the start, in case multicast does not reach them.
	Expected []Expected
	Trials   []Trial // at most seven
}

// Expected is a radio that has been heard or is configured.
type Expected struct {
	ID      string
	Address netip.Addr
}

const (
	maxMembers  = 4 * MaxRadios // radios that answer, including those that decline or come too late
	maxExpected = 2 * MaxRadios // radios that are invited by unicast
	// maxTrips bounds the round trips kept for one path: one for each beat of the longest survey.
	maxTrips = int((MaxDuration + openingTime + graceTime + closingTime) / beatInterval)
)

// Record is what a survey has gathered. Once it is handed out, it may be read outside the radio's loop.
type Record struct {
	plan        Plan
	started     time.Time
	length      int       // in rounds
	members     []*member // the leader first
	seats       []*member // the members that take part, in their order of talking; the leader first
	pausedBeats int       // beats at which the test traffic yielded to a real call
	turnedAway  bool      // a radio answered when members was full
}

// member is the leader, or a radio that has answered the leader.
type member struct {
	ssrc    uint32
	user    string
	address netip.Addr
	refusal refusal
	seated  bool

	answerFlags                  uint8 // every flag that any of its answers had
	multicast, unicast           path  // when something last came from the member by each path
	multicastTrips, unicastTrips []time.Duration

	trials         uint8 // a bit for each trial that has reached the member, and takesTrials
	trialsSent     int   // how often the trials were sent while the member was seated
	trialsAnswered int   // trialsSent at the member's last answer

	next   int             // the first round not yet reported
	blocks map[int][]block // by round; it has a key for each round reported
}

// leader is a survey of ours that is running.
type leader struct {
	meter
	*Record
	beatTimer   *timers.Timer
	pausedUntil time.Duration // until when probes are held back, because a guest is in a real call
	done        func(*Record)
}

// Lead starts a survey. done is called once, when the survey is over or stop is called.
func (s *Station) Lead(plan Plan, done func(*Record)) (stop func(), err error) {
	if err := CheckDuration(plan.Duration); err != nil {
		return nil, err
	}
	switch {
	case s.cfg.Strict:
		return nil, errors.New("a strict radio sends no test traffic")
	case s.leader != nil:
		return nil, errors.New("this radio is already running a survey")
	case s.isGuest():
		return nil, fmt.Errorf("the radio at %v is running a survey", s.guest.leader)
	}
	s.leaveSurvey()

	survey := s.cfg.Rand.Uint32()
	ssrc := s.cfg.Rand.Uint32()
	l := &leader{done: done}
	l.init(s, survey, ssrc, plan.Group, s.now()+openingTime)
	self := &member{ssrc: ssrc, user: s.cfg.User, address: plan.Address, seated: true, blocks: l.log}
	l.Record = &Record{
		plan:    plan,
		started: s.cfg.Clock.Wall(),
		length:  int((plan.Duration + roundTime - 1) / roundTime),
		members: []*member{self},
		seats:   []*member{self},
	}
	l.beatTimer = s.cfg.Clock.NewTimer(l.beat)
	s.leader = l
	l.beat()
	return l.finish, nil
}

// beat sends the next invitation, or ends the survey.
func (l *leader) beat() {
	s := l.station
	end := time.Duration(l.length) * roundTime
	allReported := !slices.ContainsFunc(l.seats[1:], func(m *member) bool { return m.next < l.length })
	if l.elapsed() >= end+graceTime && allReported || l.elapsed() >= end+graceTime+closingTime {
		l.finish()
		return
	}
	if l.elapsed() < end { // every seat must get a turn
		l.length = max(l.length, turnsPerCycle(len(l.seats))*turnRounds)
	}
	paused := s.cfg.InCall() || s.now() < l.pausedUntil
	if paused && l.elapsed() >= 0 && l.elapsed() < end {
		l.pausedBeats++
	}
	invitation := l.sendInvitation(bitIf(paused, invitePaused))
	l.follow(invitation)
	l.beatTimer.Start(beatInterval)
	if !paused {
		l.sendTrials()
	}
}

// sendInvitation sends the present schedule and seats to all invitees, and returns the invitation.
func (l *leader) sendInvitation(flags uint8) *invite {
	i := &invite{
		Stamp:  uint32((l.elapsed() + openingTime).Microseconds()),
		Rounds: uint16(l.length),
		Flags:  flags,
		Seated: uint8(len(l.seats)),
		Group:  l.group.As16(),
	}
	for n, t := range l.plan.Trials {
		i.TrialPorts[n] = t.Port
	}
	for n, m := range l.seats {
		i.Seats[n] = seat{SSRC: m.ssrc, Next: uint16(m.next)}
		reportsLate := m.next+1 < l.completeRounds()
		if reportsLate || !m.unicast.heardWithin(pathTimeout, l.station.now()) {
			i.Seats[n].Flags = seatReportToGroup
		}
	}
	datagram := (&Packet{l.ssrc, l.survey, i}).marshal()
	for _, to := range l.invitees() {
		l.station.cfg.Send(l.group, to, datagram)
	}
	return i
}

// invitees lists where an invitation goes: to the group, to each guest, and to the expected radios while seats are free.
func (l *leader) invitees() []netip.Addr {
	to := []netip.Addr{l.group}
	for _, m := range l.seats[1:] {
		to = append(to, m.address)
	}
	if len(l.seats) == MaxRadios {
		return to
	}
	for _, e := range l.plan.Expected {
		if len(to) <= maxExpected && !l.answered(e) && !slices.Contains(to, e.Address) {
			to = append(to, e.Address)
		}
	}
	return to
}

// answered reports whether an expected radio has answered any invitation.
func (r *Record) answered(e Expected) bool {
	return slices.ContainsFunc(r.members[1:], func(m *member) bool { return m.user == e.ID })
}

// finish ends the survey and hands over its record. A second call does nothing.
func (l *leader) finish() {
	if l.station.leader != l {
		return
	}
	l.sendInvitation(inviteOver)
	timers.Stop(l.beatTimer, l.slotTimer)
	l.station.leader = nil
	l.length = l.completeRounds()
	for round := range l.length { // a round in which we heard nothing counts as reported too
		if l.log[round] == nil {
			l.log[round] = []block{}
		}
	}
	l.done(l.Record)
}

// receive takes another radio's answer, probe or report, and notes by which path it has come.
func (l *leader) receive(p *Packet, from netip.Addr, byMulticast bool) {
	m := l.findOrAdmit(p, from)
	if m == nil {
		l.station.cfg.Drop("survey_limit")
		return
	}
	if byMulticast {
		m.multicast.hear(l.station.now())
	} else {
		m.unicast.hear(l.station.now())
	}
	switch b := p.body.(type) {
	case *answer:
		l.takeAnswer(m, b, byMulticast)
	case *probe:
		l.noteProbe(p.SSRC, b.Slot)
	case *report:
		m.takeReport(b)
	}
}

// findOrAdmit returns the guest that sent p, or nil. A stranger becomes a member by its first answer, if there is room.
func (l *leader) findOrAdmit(p *Packet, from netip.Addr) *member {
	i := slices.IndexFunc(l.members, func(m *member) bool { return m.ssrc == p.SSRC })
	if i > 0 {
		return l.members[i]
	}
	a, isAnswer := p.body.(*answer)
	if !isAnswer {
		return nil
	}
	hasOurSSRC := i == 0
	if hasOurSSRC || len(l.members) >= maxMembers {
		l.turnedAway = true
		return nil
	}
	m := &member{ssrc: p.SSRC, user: a.user, address: from, blocks: map[int][]block{}}
	l.members = append(l.members, m)
	return m
}

// takeAnswer seats a willing member, and notes what its answer says of the paths to it.
func (l *leader) takeAnswer(m *member, a *answer, byMulticast bool) {
	if !m.seated {
		m.refusal = a.Refusal
	}
	if a.Refusal != takesPart {
		return
	}
	if !m.seated && len(l.seats) < MaxRadios {
		m.seated = true
		l.seats = append(l.seats, m)
	}
	if a.Flags&answerInCall != 0 {
		l.pausedUntil = l.station.now() + pathTimeout
	}
	m.answerFlags |= a.Flags
	m.trials |= a.Trials
	m.trialsAnswered = m.trialsSent

	trips := &m.unicastTrips
	if byMulticast {
		trips = &m.multicastTrips
	}
	trip := l.elapsed() + openingTime - time.Duration(a.Stamp)*time.Microsecond
	samePathBothWays := byMulticast == (a.Flags&answerToMulticast != 0)
	if samePathBothWays && trip >= 0 && len(*trips) < maxTrips {
		*trips = append(*trips, trip)
	}
}

// takeReport keeps the rounds of a report that are new.
func (m *member) takeReport(r *report) {
	if !m.seated {
		return
	}
	for round := max(int(r.From), m.next); round < int(r.To); round++ {
		m.blocks[round] = slices.DeleteFunc(slices.Clone(r.blocks), func(b block) bool { return int(b.Round) != round })
	}
	m.next = max(m.next, int(r.To))
}
