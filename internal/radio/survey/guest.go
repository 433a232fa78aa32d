package survey

// This file takes part in another radio's survey: it answers the invitations, and reports which probes have come.

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// guest is our part in another radio's survey.
type guest struct {
	meter
	leader     netip.Addr
	trials     uint8 // a bit for each of the leader's trials that has come
	firstRound int   // the earliest round that we heard whole and still keep

	multicast, unicast path          // when an invitation last came by each path
	reportAfter        time.Duration // no report is sent before this time
	forget             *timers.Timer // ends our part when the leader has long been silent
}

// path is multicast or unicast from another radio, and remembers when something last came that way.
type path struct {
	heard   bool
	heardAt time.Duration
}

// pathTimeout is how long a silent path counts as working. After that the other path is used too.
const pathTimeout = 3 * beatInterval

func (p *path) hear(now time.Duration) { *p = path{heard: true, heardAt: now} }

func (p *path) heardWithin(d, now time.Duration) bool { return p.heard && now-p.heardAt < d }

// isGuest reports whether we are in a survey whose leader is still inviting us.
func (s *Station) isGuest() bool {
	g := s.guest
	return g != nil && (g.multicast.heardWithin(leaseTime, s.now()) || g.unicast.heardWithin(leaseTime, s.now()))
}

// leaveSurvey ends our part as a guest, if we have one.
func (s *Station) leaveSurvey() {
	if g := s.guest; g != nil {
		timers.Stop(g.slotTimer, g.forget)
		s.guest = nil
	}
}

// ssrcFor returns our SSRC in one survey. Only a leader that gets our answers can seat us by that SSRC,
// so an invitation with a forged address brings neither probes nor reports.
func (s *Station) ssrcFor(survey uint32, leader netip.Addr) uint32 {
	if s.secret == 0 {
		s.secret = s.cfg.Rand.Uint64()
	}
	sum := sha256.Sum256(fmt.Appendln(nil, s.secret, survey, leader))
	return binary.BigEndian.Uint32(sum[:])
}

// receiveInvitation decides whether we join a survey, stay in it, leave it or refuse it.
func (s *Station) receiveInvitation(survey uint32, i *invite, from, to netip.Addr) {
	if to.IsMulticast() && to != i.group() || from.IsMulticast() {
		s.cfg.Drop("not_for_us")
		return
	}
	joined := s.guest != nil && s.guest.survey == survey && s.guest.group == i.group()
	over := i.Flags&inviteOver != 0
	// A survey that is full gets no answer, or the answers would grow with the group.
	if over || i.Seated == MaxRadios && i.seatOf(s.ssrcFor(survey, from)) < 0 {
		if joined {
			s.leaveSurvey()
		}
		return
	}
	if !s.answers.AllowN(time.Time{}.Add(s.now()), 1) {
		s.cfg.Drop("reply_limit")
		return
	}
	switch {
	case joined:
		s.guest.takeInvitation(i, to.IsMulticast())
	case s.cfg.Strict:
		s.refuse(survey, i, from, refusedStrict)
	case s.leader != nil || s.isGuest():
		s.refuse(survey, i, from, refusedBusy)
	default:
		s.join(survey, i, from)
		s.guest.takeInvitation(i, to.IsMulticast())
	}
}

// refuse declines an invitation. It answers by both unicast and multicast, since we do not know which of them works.
func (s *Station) refuse(survey uint32, i *invite, leader netip.Addr, why refusal) {
	p := Packet{s.ssrcFor(survey, leader), survey, &answer{answerHead{Stamp: i.Stamp, Refusal: why}, s.cfg.User}}
	s.send(i.group(), leader, p)
	s.send(i.group(), i.group(), p)
}

// join makes us a guest of the survey that an invitation is for, in place of any earlier survey.
func (s *Station) join(survey uint32, i *invite, leader netip.Addr) {
	s.leaveSurvey()
	g := &guest{leader: leader, forget: s.cfg.Clock.NewTimer(s.leaveSurvey)}
	g.init(s, survey, s.ssrcFor(survey, leader), i.group(), i.origin(s.now()))
	if g.elapsed() >= 0 { // we have missed the start of the current round
		g.firstRound = int(g.elapsed()/roundTime) + 1
	}
	s.guest = g
}

// takeInvitation answers an invitation to the survey that we are in, follows its schedule, and reports if it is time to.
func (g *guest) takeInvitation(i *invite, byMulticast bool) {
	now := g.station.now()
	g.forget.Start(keptRounds * roundTime)
	// The quickest invitation sets the origin. That must not move once the probes have begun.
	if origin := i.origin(now); origin < g.origin && origin > now {
		g.origin = origin
		g.slotTimer.Stop()
	}
	g.excuseTrials(i)
	g.answer(i.Stamp, byMulticast)
	seat := g.follow(i)
	if seat != nil && now >= g.reportAfter {
		g.report(seat)
	}
	g.firstRound = max(g.firstRound, g.completeRounds()-keptRounds)
	maps.DeleteFunc(g.log, func(round int, _ []block) bool { return round < g.firstRound })
}

// answer replies by the path that the invitation took, which gives the leader that path's round
// trip. While no invitation comes by the other path, the reply goes by both.
func (g *guest) answer(stamp uint32, byMulticast bool) {
	s := g.station
	now := s.now()
	if byMulticast {
		g.multicast.hear(now)
	} else {
		g.unicast.hear(now)
	}
	flags := bitIf(byMulticast, answerToMulticast) |
		bitIf(g.multicast.heard, answerHeardMulticast) |
		bitIf(g.unicast.heard, answerHeardUnicast) |
		bitIf(s.cfg.InCall(), answerInCall)
	head := answerHead{Stamp: stamp, Flags: flags, Trials: g.trials | takesTrials}
	p := Packet{g.ssrc, g.survey, &answer{head, s.cfg.User}}
	if byMulticast || !g.multicast.heardWithin(pathTimeout, now) {
		s.send(g.group, g.group, p)
	}
	if !byMulticast || !g.unicast.heardWithin(pathTimeout, now) {
		s.send(g.group, g.leader, p)
	}
}

func bitIf(set bool, bit uint8) uint8 {
	if set {
		return bit
	}
	return 0
}

// report sends the complete rounds that the leader lacks, as many as fit in one packet.
func (g *guest) report(seat *seat) {
	var blocks []block
	from := max(int(seat.Next), g.firstRound)
	to := from
	for to < g.completeRounds() && len(blocks)+len(g.log[to]) <= maxBlocks {
		blocks = append(blocks, g.log[to]...)
		to++
	}
	if to == from {
		return
	}
	// Each invitation comes by two paths, and needs only one report.
	g.reportAfter = g.station.now() + beatInterval/2
	p := Packet{g.ssrc, g.survey, &report{reportHead{From: uint16(from), To: uint16(to)}, blocks}}
	g.station.send(g.group, g.leader, p)
	if seat.Flags&seatReportToGroup != 0 {
		g.station.send(g.group, g.group, p)
	}
}
