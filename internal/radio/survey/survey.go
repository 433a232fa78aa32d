// Package survey measures the links between the radios of a group. It does no I/O.
//
// Each radio has a Station. One of them leads (leader.go): four times a second, at each "beat", it sends an invitation
// that lists the "seats", which are the radios that take part in their order of talking. The others are its guests
// (guest.go), and answer each invitation. Time is cut into rounds of a second, and rounds into slots of 20 ms. In its
// turn a radio sends a probe in every slot, as it would send speech, and all note when each probe arrives (meter.go).
// The guests report those notes to the leader, whose Record gives the Result (result.go, link.go and advice.go).
//
// To talk is to send probes. A member is any radio that has answered the leader, whether or not it has a seat.
// A block is one radio's notes of one talker's probes in one round. A trial is a datagram that tests whether a filter
// stops one of the ports or DSCP marks that calls use (trial.go).
//
// docs/specification/off-network.md has the packet format.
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
	Overhead = openingTime + graceTime + beatInterval
)

// The schedule of test traffic.
const (
	slotTime      = 20 * time.Millisecond // one probe, like one frame of speech
	slotsPerRound = 50
	roundTime     = slotsPerRound * slotTime
	maxRounds     = 600
	turnRounds    = 2 // how many rounds a radio talks before the next takes over
)

// The leader's timing.
const (
	beatInterval = 250 * time.Millisecond // between invitations
	openingTime  = time.Second            // of invitations, before the first round
	graceTime    = time.Second            // after a round, until what has not arrived counts as lost
	closingTime  = 3 * time.Second        // the longest wait for the last reports
	// leaseTime is how long an invitation lets a guest send probes, and keeps it out of other surveys.
	leaseTime = 2 * time.Second
)

const (
	// delayUnit is the resolution of the delays in a report.
	delayUnit = 250 * time.Microsecond
	// maxBlocks bounds a report, so that it fits any link's MTU.
	maxBlocks = 2 * MaxTalkers
	// keptRounds is how many rounds a guest keeps for a leader that is out of reach.
	keptRounds = 60
	// answerRate bounds the invitations answered in a second. A leader sends each guest 8.
	answerRate = 20
)

// Config connects a Station to its radio. No callback may call back into it.
type Config struct {
	User  string // our MCPTT ID
	Clock *timers.Clock
	Rand  *rand.Rand
	// Strict makes the station decline every invitation.
	Strict bool

	// Send sends on behalf of a group, to the group's address or to one radio's.
	Send func(group, to netip.Addr, datagram []byte)
	// Try sends a datagram to a group at the port, and with the mark, of a trial.
	Try func(group netip.Addr, t Trial, datagram []byte)
	// Listens reports whether a trial to an address and port would reach us.
	Listens func(netip.AddrPort) bool
	// InCall reports whether real speech is being sent or heard.
	InCall func() bool
	// Drop counts a packet that was not acted on.
	Drop func(reason string)
}

// Station is one radio's part in surveys. It is in at most one survey at a time.
type Station struct {
	cfg     Config
	secret  uint64 // from which our SSRCs as a guest are derived; zero until first needed
	answers *rate.Limiter
	leader  *leader // nil unless we lead a survey
	guest   *guest  // nil unless we are in another radio's survey
}

// New returns an idle station.
func New(cfg Config) *Station {
	return &Station{cfg: cfg, answers: rate.NewLimiter(answerRate, answerRate)}
}

// Receive takes a packet that came to an address of ours. speaksFor reports whether
// we have a group at an address, and the packet came with that group's key if it has one.
func (s *Station) Receive(p *Packet, from, to netip.Addr, speaksFor func(group netip.Addr) bool) {
	invitation, invited := p.body.(*invite)
	switch {
	case s.leader != nil && s.leader.survey == p.Survey && speaksFor(s.leader.group):
		s.leader.receive(p, from, to.IsMulticast())
	case invited && speaksFor(invitation.group()):
		s.receiveInvitation(p.Survey, invitation, from, to)
	case invited:
		s.cfg.Drop("not_for_us")
	case s.guest != nil && s.guest.survey == p.Survey && speaksFor(s.guest.group):
		// Answers and reports sent to the group are for the leader alone.
		if b, ok := p.body.(*probe); ok {
			s.guest.noteProbe(p.SSRC, b.Slot)
		}
	default:
		s.cfg.Drop("no_such_survey")
	}
}

// Close leaves any survey. A survey that we lead ends with what it has gathered.
func (s *Station) Close() {
	if s.leader != nil {
		s.leader.finish()
	}
	s.leaveSurvey()
}

func (s *Station) now() time.Duration { return s.cfg.Clock.Now() }

func (s *Station) send(group, to netip.Addr, p Packet) { s.cfg.Send(group, to, p.marshal()) }

// turnsPerCycle returns how many turns it takes for every seat to have talked.
func turnsPerCycle(seated int) int { return (seated + MaxTalkers - 1) / MaxTalkers }
