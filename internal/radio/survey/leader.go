package survey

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
	Group    netip.Addr
	Address  netip.Addr    // ours
	Duration time.Duration // of test traffic; lengthened if not every radio would get a turn
	// Expected are invited by unicast from the start, in case multicast does not reach them.
	Expected []Expected
	Trials   []Trial // at most seven
}

// Expected is a radio that has been heard or is configured.
type Expected struct {
	ID      string
	Address netip.Addr
}

const (
	maxMembers  = 4 * MaxRadios // those who decline or come too late included
	maxExpected = 2 * MaxRadios // that are invited by unicast
	maxTrips    = int((MaxDuration + opening + grace + closing) / beat)
)

// Record is what a survey has gathered. It no longer belongs to the radio's loop.
type Record struct {
	plan         Plan
	started      time.Time
	length       int       // in rounds
	members      []*member // the leader first
	seats        []*member
	pausedBeats  int
	turnedAnyone bool // away, for want of room
}

// member is a radio that has answered.
type member struct {
	ssrc    uint32
	user    string
	address netip.Addr
	refusal refusal
	seated  bool

	heardFlags                   uint8 // of its answers, gathered
	multicast, unicast           path  // from it to us
	multicastTrips, unicastTrips []time.Duration
	trials                       uint8
	trialsSent, trialsAnswered   int // rounds of them; and of those, before its last answer

	next   int             // the first round not yet reported
	blocks map[int][]block // has a key for each round reported
}

// leader is a survey of ours that is running.
type leader struct {
	meter
	*Record
	beats       *timers.Timer
	pausedUntil time.Duration
	done        func(*Record)
}

// Lead starts a survey. done is called once, when it is over or stop is called.
func (s *Station) Lead(plan Plan, done func(*Record)) (stop func(), err error) {
	switch err := CheckDuration(plan.Duration); {
	case err != nil:
		return nil, err
	case s.cfg.Strict:
		return nil, errors.New("a strict radio sends no test traffic")
	case s.leader != nil:
		return nil, errors.New("this radio is already running a survey")
	case s.guest != nil && s.guest.live():
		return nil, fmt.Errorf("the radio at %v is running a survey", s.guest.leader)
	}
	s.dismissGuest()
	l := &leader{done: done}
	l.meter = meter{s: s, survey: s.cfg.Rand.Uint32(), ssrc: s.cfg.Rand.Uint32(), group: plan.Group, origin: s.now() + opening}
	l.init()
	self := &member{ssrc: l.ssrc, user: s.cfg.User, address: plan.Address, seated: true, blocks: l.log}
	l.Record = &Record{
		plan: plan, started: s.cfg.Clock.Wall(), length: int((plan.Duration + roundTime - 1) / roundTime),
		members: []*member{self}, seats: []*member{self},
	}
	l.beats, s.leader = s.cfg.Clock.NewTimer(l.beat), l
	l.beat()
	return l.finish, nil
}

func (l *leader) beat() {
	end := time.Duration(l.length) * roundTime
	reported := !slices.ContainsFunc(l.seats[1:], func(m *member) bool { return m.next < l.length })
	if l.elapsed() >= end+grace && reported || l.elapsed() >= end+grace+closing {
		l.finish()
		return
	}
	if l.elapsed() < end {
		l.length = max(l.length, shifts(len(l.seats))*turnRounds)
	}
	paused := l.s.cfg.InCall() || l.s.now() < l.pausedUntil
	if paused && l.elapsed() >= 0 && l.elapsed() < end {
		l.pausedBeats++
	}
	l.follow(l.invite(flag(paused, invitePaused)))
	if l.beats.Start(beat); !paused {
		l.sendTrials()
	}
}

func (l *leader) invite(flags uint8) *invite {
	i := &invite{
		Stamp: uint32((l.elapsed() + opening).Microseconds()), Rounds: uint16(l.length), Flags: flags,
		Seated: uint8(len(l.seats)), Group: l.group.As16(),
	}
	for n, t := range l.plan.Trials {
		i.TrialPorts[n] = t.Port
	}
	for n, m := range l.seats {
		struggles := !m.unicast.within(pathFresh, l.s.now()) || m.next+1 < l.complete()
		i.Seats[n] = seat{m.ssrc, uint16(m.next), uint16(flag(struggles, seatReportToGroup))}
	}
	datagram := (&Packet{l.ssrc, l.survey, i}).marshal()
	for _, to := range l.invitees() {
		l.s.cfg.Send(l.group, to, datagram)
	}
	return i
}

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

func (r *Record) answered(e Expected) bool {
	return slices.ContainsFunc(r.members[1:], func(m *member) bool { return m.user == e.ID })
}

func (l *leader) finish() {
	if l.s.leader != l {
		return
	}
	l.invite(inviteOver)
	timers.Stop(l.beats, l.timer)
	l.s.leader, l.length = nil, l.complete()
	for round := range l.length { // one in which we heard nothing counts too
		if l.log[round] == nil {
			l.log[round] = []block{}
		}
	}
	l.done(l.Record)
}

func (l *leader) receive(p *Packet, from netip.Addr, multicast bool) {
	var m *member
	if i := slices.IndexFunc(l.members, func(m *member) bool { return m.ssrc == p.SSRC }); i > 0 {
		m = l.members[i]
	} else if a, ok := p.body.(*answer); ok && i < 0 && len(l.members) < maxMembers {
		m = &member{ssrc: p.SSRC, user: a.user, address: from, blocks: map[int][]block{}}
		l.members = append(l.members, m)
	} else {
		l.turnedAnyone = l.turnedAnyone || ok
		l.s.cfg.Drop("survey_limit")
		return
	}
	if multicast {
		m.multicast = path{true, l.s.now()}
	} else {
		m.unicast = path{true, l.s.now()}
	}
	switch b := p.body.(type) {
	case *answer:
		l.takeAnswer(m, b, multicast)
	case *probe:
		l.hear(p.SSRC, b.Slot)
	case *report:
		m.takeReport(b)
	}
}

func (l *leader) takeAnswer(m *member, a *answer, multicast bool) {
	if !m.seated {
		m.refusal = a.Refusal
	}
	if a.Refusal != takesPart {
		return
	}
	if !m.seated && len(l.seats) < MaxRadios {
		m.seated, l.seats = true, append(l.seats, m)
	}
	if a.Flags&answerInCall != 0 {
		l.pausedUntil = l.s.now() + pathFresh
	}
	m.heardFlags, m.trials, m.trialsAnswered = m.heardFlags|a.Flags, m.trials|a.Trials, m.trialsSent
	trips := &m.unicastTrips
	if multicast {
		trips = &m.multicastTrips
	}
	trip := l.elapsed() + opening - time.Duration(a.Stamp)*time.Microsecond
	if samePath := multicast == (a.Flags&answerToMulticast != 0); samePath && trip >= 0 && len(*trips) < maxTrips {
		*trips = append(*trips, trip)
	}
}

func (m *member) takeReport(r *report) {
	if !m.seated {
		return
	}
	for round := max(int(r.From), m.next); round < int(r.To); round++ {
		m.blocks[round] = slices.DeleteFunc(slices.Clone(r.blocks), func(b block) bool { return int(b.Round) != round })
	}
	m.next = max(m.next, int(r.To))
}
