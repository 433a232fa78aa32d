// Package survey measures the links between the radios of a group. One radio
// leads: it invites the others, all send test traffic shaped like speech, and the
// leader collects what each received. docs/field-test.md has the packet format.
// It does no I/O.
package survey

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/timers"
)

// Limits of a survey.
const (
	// MinDuration gives each radio one turn. A shorter survey is lengthened to it.
	MinDuration = turnRounds * roundTime
	MaxDuration = maxRounds * roundTime
	// MaxRadios take part, the leader among them, and MaxTalkers of them send at a time.
	MaxRadios  = 16
	MaxTalkers = 4
	// Overhead is about how much longer than its duration a survey takes.
	Overhead = opening + grace + beat
)

const (
	slotTime      = 20 * time.Millisecond
	slotsPerRound = 50
	roundTime     = slotsPerRound * slotTime
	maxRounds     = 600
	turnRounds    = 2
	delayUnit     = 250 * time.Microsecond
	maxBlocks     = 2 * MaxTalkers // in a report, which then fits any link's MTU

	beat    = 250 * time.Millisecond // between invitations
	opening = time.Second            // of invitations, before the first round
	grace   = time.Second            // after a round, until what has not arrived is lost
	closing = 3 * time.Second        // for the last reports, at most
	// lease is how long an invitation lets a radio talk, and keeps other surveys from it.
	lease = 2 * time.Second
	// keptRounds are kept for a leader that is out of reach.
	keptRounds = 60

	answerRate = 20 // a second; a leader asks for 8
)

// Config connects a Station to its radio. No callback may call back into it.
type Config struct {
	User  string
	Clock *timers.Clock
	Rand  *rand.Rand
	// Strict makes the station decline every invitation.
	Strict bool

	// Send sends on behalf of a group, to its address or to one radio's.
	Send func(group, to netip.Addr, datagram []byte)
	// Try sends a trial to a group, and Listens reports whether one would reach us.
	Try     func(group netip.Addr, t Trial, datagram []byte)
	Listens func(netip.AddrPort) bool
	// InCall reports whether real speech is being sent or heard.
	InCall func() bool
	// Drop counts a packet that was not acted on.
	Drop func(reason string)
}

// Station is one radio's part in surveys, of which it is in one at a time.
type Station struct {
	cfg     Config
	secret  uint64
	answers *rate.Limiter
	leader  *leader
	guest   *guest
}

// New returns an idle station.
func New(cfg Config) *Station {
	return &Station{cfg: cfg, answers: rate.NewLimiter(answerRate, answerRate)}
}

// Receive takes a packet that came to an address of ours. speaksFor reports whether
// we have a group at an address, and the packet came with that group's key if it has one.
func (s *Station) Receive(p *Packet, from, to netip.Addr, speaksFor func(group netip.Addr) bool) {
	i, invited := p.body.(*invite)
	switch l, g := s.leader, s.guest; {
	case l != nil && l.survey == p.Survey && speaksFor(l.group):
		l.receive(p, from, to.IsMulticast())
	case invited && speaksFor(i.group()):
		s.invited(p.Survey, i, from, to)
	case invited:
		s.cfg.Drop("not_for_us")
	case g != nil && g.survey == p.Survey && speaksFor(g.group):
		// Answers and reports sent to the group are for the leader alone.
		if b, ok := p.body.(*probe); ok {
			g.hear(p.SSRC, b.Slot)
		}
	default:
		s.cfg.Drop("no_such_survey")
	}
}

// Close leaves any survey. One that we lead ends with what it has.
func (s *Station) Close() {
	if s.leader != nil {
		s.leader.finish()
	}
	s.dismissGuest()
}

func (s *Station) now() time.Duration { return s.cfg.Clock.Now() }

func (s *Station) send(group, to netip.Addr, p Packet) { s.cfg.Send(group, to, p.marshal()) }

// shifts is how many turns it takes for every seat to have talked.
func shifts(seated int) int { return (seated + MaxTalkers - 1) / MaxTalkers }
