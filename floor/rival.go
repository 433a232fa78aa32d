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
	maxRivals = 4
	// rivalPackets without a claim make a rival, where fewer may be strays.
	rivalPackets = 3
	// rivalWindow is the silence after which a rival has gone.
	rivalWindow = 500 * time.Millisecond
	// rivalPatience is for how long we talk on against a rival that makes no claim.
	rivalPatience = time.Second
	// lesserPatience is for a rival that should give way itself. On a swamped network that takes
	// long, and if both gave way nobody would be left talking.
	lesserPatience = 5 * time.Second
	// settlingTime is for how long after a rival was last heard what comes from others may still be about that rival.
	settlingTime = 3 * time.Second
	// previousTalker is for how long speech of the talker before us may still be on its way.
	previousTalker = 200 * time.Millisecond
)

// contest is the rivals that we hear while we talk.
type contest struct {
	rivals   []rival
	audience audience // ours, when we met the first of them
	// crowded says that several have talked at once. A rival that makes no claim may then be one of ours that is swamped,
	// and that will give way as soon as it hears us.
	crowded bool
}

// rival is a stream of speech that is not the floor's.
type rival struct {
	ssrc        uint32
	packets     int
	first, last time.Duration
}

func (r *rival) gone(now time.Duration) bool { return now-r.last > rivalWindow }

// hasRivals reports whether we have heard a rival of late.
func (m *Machine) hasRivals() bool {
	now := m.now()
	return slices.ContainsFunc(m.contest.rivals, func(r rival) bool { return now-r.last < settlingTime })
}

// noteRival notes a sign of a rival, and returns the rival's record, which is valid until the next call.
func (m *Machine) noteRival(ssrc uint32) *rival {
	now, c := m.now(), &m.contest
	if !m.hasRivals() {
		c.crowded = false
		c.audience = m.audience()
		if m.vanished.is(ssrc) && (c.audience == unheard || !m.cfg.Reports) {
			c.audience++ // a step above the rival, who has lost the floor by going away
		}
	}
	c.rivals = slices.DeleteFunc(c.rivals, func(r rival) bool { return r.gone(now) })
	i := slices.IndexFunc(c.rivals, func(r rival) bool { return r.ssrc == ssrc })
	if i < 0 {
		i = min(len(c.rivals), maxRivals-1)
		c.rivals = append(c.rivals[:i], rival{ssrc: ssrc, first: now})
	}
	c.rivals[i].last = now
	c.crowded = c.crowded || len(c.rivals) == maxRivals
	return &c.rivals[i]
}

// hearRival takes a packet of another's speech while we have the floor.
func (m *Machine) hearRival(ssrc uint32) {
	if m.departed.is(ssrc) && m.now()-m.leftAt < previousTalker {
		return
	}
	r := m.noteRival(ssrc)
	other, claimed := m.contenderOf(ssrc)
	r.packets++
	if r.packets < rivalPackets && !claimed {
		return
	}
	if r.packets == 1 || r.packets == rivalPackets {
		m.suspectSplit()
	}
	ours, theirs := m.ourPrecedence(), m.precedenceOf(ssrc)
	patience := rivalPatience
	switch {
	case ours.danger && !theirs.danger:
		return
	case theirs.danger && !ours.danger, claimed && other.prevails(m.asContender()):
		patience = 0
	case claimed || ours.danger || m.vanished.is(ssrc) || m.contest.crowded:
		patience = lesserPatience
	}
	if r.last-r.first >= patience {
		m.giveWay(ssrc)
	}
}

// meetRival takes another's word that it has just taken the floor too. If we have heard the rival's
// request we know the claim that it will make, and need not add to a crowd until that claim comes.
func (m *Machine) meetRival(ssrc uint32) {
	m.suspectSplit()
	m.noteRival(ssrc)
	p := m.roster.find(ssrc)
	theirs := contender{m.precedenceOf(ssrc), untried, ssrc}
	onlyRivalInDanger := theirs.danger && !m.ourPrecedence().danger
	willPrevail := p != nil && p.asked && m.audience() != listenedTo && theirs.prevails(m.asContender())
	if onlyRivalInDanger || willPrevail {
		m.giveWay(ssrc)
	}
}

// giveWay ends our press and listens to a rival, unless strict or in a broadcast.
func (m *Machine) giveWay(ssrc uint32) {
	if m.cfg.Strict || m.cfg.Kind == Broadcast {
		return
	}
	m.fsm.Fire(rivalPrevails)
	timers.Stop(m.t206, m.t207, m.t233)
	m.queue = nil
	m.endPress(NoticeRevoked, reasonRival)
	m.sendRelease()
	m.repeatReleaseSoon()
	m.follow(ssrc)
	m.announceTalker(ssrc)
}
