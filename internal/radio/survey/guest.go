package survey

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
	leader netip.Addr
	trials uint8 // a bit for each that has come
	since  int   // the first round that we heard whole

	multicast, unicast path // of the invitations
	reportAfter        time.Duration
	forget             *timers.Timer
}

// path remembers when something last came by it.
type path struct {
	heard bool
	at    time.Duration
}

func (p *path) within(d, now time.Duration) bool { return p.heard && now-p.at < d }

// pathFresh is how long a path counts as working. After that the other is used too.
const pathFresh = 3 * beat

func (g *guest) live() bool {
	now := g.s.now()
	return g.multicast.within(lease, now) || g.unicast.within(lease, now)
}

func (s *Station) dismissGuest() {
	if g := s.guest; g != nil {
		timers.Stop(g.timer, g.forget)
		s.guest = nil
	}
}

// ssrcFor is our name in one survey. Only a leader that gets our answers can seat
// us by it, so one with a forged address gets neither probes nor reports.
func (s *Station) ssrcFor(survey uint32, leader netip.Addr) uint32 {
	if s.secret == 0 {
		s.secret = s.cfg.Rand.Uint64()
	}
	sum := sha256.Sum256(fmt.Appendln(nil, s.secret, survey, leader))
	return binary.BigEndian.Uint32(sum[:])
}

func (s *Station) invited(survey uint32, i *invite, from, to netip.Addr) {
	known := s.guest != nil && s.guest.survey == survey && s.guest.group == i.group()
	switch {
	case to.IsMulticast() && to != i.group(), from.IsMulticast():
		s.cfg.Drop("not_for_us")
	case i.Flags&inviteOver != 0:
		if known {
			s.dismissGuest()
		}
	case i.Seated == MaxRadios && !i.seats(s.ssrcFor(survey, from)):
		// The survey is full. Silence keeps a large group's answers from growing with it.
		if known {
			s.dismissGuest()
		}
	case !s.answers.AllowN(time.Time{}.Add(s.now()), 1):
		s.cfg.Drop("reply_limit")
	case known:
		s.guest.invited(i, to.IsMulticast())
	case s.cfg.Strict:
		s.refuse(survey, i, from, refusedStrict)
	case s.leader != nil || s.guest != nil && s.guest.live():
		s.refuse(survey, i, from, refusedBusy)
	default:
		s.join(survey, i, from).invited(i, to.IsMulticast())
	}
}

func (i *invite) seats(ssrc uint32) bool {
	for _, s := range i.Seats[:i.Seated] {
		if s.SSRC == ssrc {
			return true
		}
	}
	return false
}

// origin returns when the first round begins, if the invitation took no time to come.
func (i *invite) origin(now time.Duration) time.Duration {
	return now - time.Duration(i.Stamp)*time.Microsecond + opening
}

func (s *Station) refuse(survey uint32, i *invite, leader netip.Addr, why refusal) {
	p := Packet{s.ssrcFor(survey, leader), survey, &answer{answerHead{Stamp: i.Stamp, Refusal: why}, s.cfg.User}}
	s.send(i.group(), leader, p)
	s.send(i.group(), i.group(), p)
}

func (s *Station) join(survey uint32, i *invite, leader netip.Addr) *guest {
	s.dismissGuest()
	g := &guest{leader: leader, forget: s.cfg.Clock.NewTimer(s.dismissGuest)}
	g.meter = meter{s: s, survey: survey, ssrc: s.ssrcFor(survey, leader), group: i.group(), origin: i.origin(s.now())}
	if g.init(); g.elapsed() >= 0 {
		g.since = int(g.elapsed()/roundTime) + 1
	}
	s.guest = g
	return g
}

func (g *guest) invited(i *invite, multicast bool) {
	now := g.s.now()
	g.forget.Start(keptRounds * roundTime)
	// The quickest invitation sets our clock, which must then stand still under the probes.
	if origin := i.origin(now); origin < g.origin && origin > now {
		g.origin = origin
		g.timer.Stop()
	}
	g.excuseTrials(i)
	g.answer(i.Stamp, multicast)
	if seat := g.follow(i); seat != nil && now >= g.reportAfter {
		g.report(seat)
	}
	g.since = max(g.since, g.complete()-keptRounds)
	maps.DeleteFunc(g.log, func(round int, _ []block) bool { return round < g.since })
}

// answer goes back the way that the invitation came, which gives that path's round
// trip. While no invitation comes by the other path, it tries that one too.
func (g *guest) answer(stamp uint32, multicast bool) {
	now := g.s.now()
	if multicast {
		g.multicast = path{true, now}
	} else {
		g.unicast = path{true, now}
	}
	flags := flag(multicast, answerToMulticast) | flag(g.multicast.heard, answerHeardMulticast) |
		flag(g.unicast.heard, answerHeardUnicast) | flag(g.s.cfg.InCall(), answerInCall)
	p := Packet{g.ssrc, g.survey, &answer{answerHead{Stamp: stamp, Flags: flags, Trials: g.trials | takesTrials}, g.s.cfg.User}}
	if multicast || !g.multicast.within(pathFresh, now) {
		g.s.send(g.group, g.group, p)
	}
	if !multicast || !g.unicast.within(pathFresh, now) {
		g.s.send(g.group, g.leader, p)
	}
}

func flag(set bool, bit uint8) uint8 {
	if set {
		return bit
	}
	return 0
}

func (g *guest) report(seat *seat) {
	from := max(int(seat.Next), g.since)
	r, to := &report{}, from
	for ; to < g.complete() && len(r.blocks)+len(g.log[to]) <= maxBlocks; to++ {
		r.blocks = append(r.blocks, g.log[to]...)
	}
	if to == from {
		return
	}
	r.From, r.To, g.reportAfter = uint16(from), uint16(to), g.s.now()+beat/2
	p := Packet{g.ssrc, g.survey, r}
	if g.s.send(g.group, g.leader, p); seat.Flags&seatReportToGroup != 0 {
		g.s.send(g.group, g.group, p)
	}
}
