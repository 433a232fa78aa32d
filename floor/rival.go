package floor

import (
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// After lost or late requests, or a healed partition, two users can both have
// permission, and the standard lets both talk on. Here each puts a claim in its
// speech, and the lesser gives way for the rest of that press. We also give way
// in time to a rival that cannot hear us or does not know this rule.
const (
	maxRivals     = 4
	rivalPackets  = 3
	rivalWindow   = 500 * time.Millisecond
	rivalPatience = time.Second
	// lesserPatience is for a rival that should give way itself. On a swamped network that takes
	// long, and if both gave way nobody would be left talking.
	lesserPatience = 5 * time.Second
	// settlingTime after the last rival was heard, what comes from others may still be about it.
	settlingTime   = 3 * time.Second
	previousTalker = 200 * time.Millisecond // its speech may still be on the way
)

// contest is the rivals that we hear while we talk.
type contest struct {
	rivals   []rival
	audience audience // ours, when it began
}

// rival is a stream of speech that is not the floor's.
type rival struct {
	ssrc        uint32
	packets     int
	first, last time.Duration
}

func (r *rival) gone(now time.Duration) bool { return now-r.last > rivalWindow }

func (m *Machine) settling() bool {
	now := m.now()
	return slices.ContainsFunc(m.contest.rivals, func(r rival) bool { return now-r.last < settlingTime })
}

// noteRival returns the rival's record, which is valid until the next call.
func (m *Machine) noteRival(ssrc uint32) *rival {
	now, c := m.now(), &m.contest
	if !m.settling() {
		if c.audience = m.audience(); m.vanished.is(ssrc) && (c.audience == unheard || !m.cfg.Reports) {
			c.audience++
		}
	}
	c.rivals = slices.DeleteFunc(c.rivals, func(r rival) bool { return r.gone(now) })
	i := slices.IndexFunc(c.rivals, func(r rival) bool { return r.ssrc == ssrc })
	if i < 0 {
		i = min(len(c.rivals), maxRivals-1)
		c.rivals = append(c.rivals[:i], rival{ssrc: ssrc, first: now})
	}
	c.rivals[i].last = now
	return &c.rivals[i]
}

func (m *Machine) hearRival(ssrc uint32) {
	if m.departed.is(ssrc) && m.now()-m.leftAt < previousTalker {
		return
	}
	r := m.noteRival(ssrc)
	other, claimed := m.contender(ssrc)
	if r.packets++; r.packets < rivalPackets && !claimed {
		return
	}
	m.suspectSplit(r.packets == rivalPackets || r.packets == 1)
	ours, theirs, patience := m.ours(), m.theirs(ssrc), rivalPatience
	switch {
	case ours.danger && !theirs.danger:
		return
	case theirs.danger && !ours.danger, claimed && other.prevails(m.asContender()):
		patience = 0
	case claimed || ours.danger || m.vanished.is(ssrc):
		patience = lesserPatience
	}
	if r.last-r.first >= patience {
		m.giveWay(ssrc)
	}
}

// meetRival takes another's word that it has just taken the floor too. If we have heard
// its request we know the claim that it will make, and need not add to a crowd until then.
func (m *Machine) meetRival(ssrc uint32) {
	m.suspectSplit(true)
	m.noteRival(ssrc)
	p, theirs := m.roster.find(ssrc), contender{m.theirs(ssrc), untried, ssrc}
	if theirs.danger && !m.ours().danger || p != nil && p.asked && m.audience() != listenedTo && theirs.prevails(m.asContender()) {
		m.giveWay(ssrc)
	}
}

func (m *Machine) giveWay(ssrc uint32) {
	if m.cfg.Strict || m.cfg.Kind == Broadcast {
		return
	}
	m.fsm.Fire(rivalPrevails)
	timers.Stop(m.t206, m.t207, m.t233)
	m.queue = nil
	m.refuse(NoticeRevoked, reasonRival)
	m.sendRelease()
	m.repeatReleaseSoon()
	m.follow(ssrc)
	m.announce(ssrc)
}
