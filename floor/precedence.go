package floor

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mcptt-go/mcptt/timers"
)

// This file says who comes before whom. In the standard all who speak in an
// emergency rank alike. Unless strict, here the user in danger outranks the rest.

// inDanger is a spare bit of the Floor Indicator, which other receivers ignore (8.2.3.15).
const inDanger Indicator = 0x0001

// precedence is what counts when two users want the floor.
type precedence struct {
	danger   bool
	callType int // its rank
	priority uint8
}

// outranks applies 7.2.1.2: the call type first, then a strictly higher priority.
func (m *Machine) outranks(a, b precedence) bool {
	switch {
	case a.danger != b.danger:
		return a.danger
	case a.danger:
	case a.callType != b.callType:
		return a.callType > b.callType
	case a.callType == rank(EmergencyCall) && !m.cfg.CompareEmergencies:
		return false
	}
	return a.priority > b.priority
}

func rank(i Indicator) int {
	switch {
	case i&EmergencyCall != 0:
		return 2
	case i&ImminentPerilCall != 0:
		return 1
	}
	return 0
}

func (m *Machine) effective(user string, priority uint8) uint8 {
	if m.cfg.Ceiling == nil {
		return priority
	}
	return min(priority, m.cfg.Ceiling(user))
}

func (m *Machine) endangered(user string) bool {
	return !m.cfg.Strict && user != "" && m.cfg.InDanger != nil && m.cfg.InDanger(user)
}

// priority is what we ask and contend with. A press that has had the floor before has
// none, unless in danger: whoever has taken the floor since keeps it.
func (m *Machine) priority() uint8 {
	if m.resumed && !m.endangered(m.cfg.UserID) {
		return 0
	}
	return m.cfg.Priority
}

func (m *Machine) ours() precedence {
	return precedence{m.endangered(m.cfg.UserID), rank(m.heldType), m.effective(m.cfg.UserID, m.cfg.Priority)}
}

func (m *Machine) asContender() contender {
	c := contender{m.ours(), m.audience(), m.cfg.SSRC}
	c.priority = min(c.priority, m.priority())
	return c
}

// theirs goes by what a participant has said, and for one who knows no such mark by what call control knows.
func (m *Machine) theirs(ssrc uint32) precedence {
	p := m.roster.find(ssrc)
	if p == nil {
		return precedence{}
	}
	said := p.said
	if said.danger = !m.cfg.Strict && said.danger || m.endangered(p.UserID); p.UserID != "" {
		said.priority = m.effective(p.UserID, said.priority)
	}
	return said
}

// overrides reports whether our user is in danger and need not take no for an answer from ssrc.
func (m *Machine) overrides(ssrc uint32) bool {
	ours := m.ours()
	return m.pressed && ours.danger && m.outranks(ours, m.theirs(ssrc))
}

// Claim is what a talker says of its right to the floor, in an RTP header extension
// (RFC 3550 5.3.1) of one word that other receivers skip. Speech bears one while its
// talker is in danger or hears a rival, so it reaches everyone whom that speech
// reaches. Zero is none.
//
// From the highest bit: 1; in danger; the call's type (2 bits: normal, imminent
// peril, emergency); 2 spare bits; the audience (2 bits); the priority (8 bits); 16 spare bits.
type Claim uint32

// ClaimProfile identifies that extension.
const ClaimProfile = 0x4d43

const (
	claimMade   = 1 << 31
	claimDanger = 1 << 30

	claimTypeShift     = 28
	claimAudienceShift = 24
	claimPriorityShift = 16
)

// audience is how sure a talker is that it has been with the group.
type audience int

const (
	unheard   audience = iota // for longer than T203
	successor                 // likewise, but it saw its rival vanish from the floor
	untried                   // too soon to tell
	listenedTo
)

func makeClaim(p precedence, a audience) Claim {
	c := claimMade | Claim(p.callType)<<claimTypeShift | Claim(a)<<claimAudienceShift | Claim(p.priority)<<claimPriorityShift
	if p.danger {
		c |= claimDanger
	}
	return c
}

func (c Claim) made() bool         { return c&claimMade != 0 }
func (c Claim) audience() audience { return audience(c >> claimAudienceShift & 3) }

func (c Claim) precedence() precedence {
	return precedence{c&claimDanger != 0, int(c >> claimTypeShift & 3), uint8(c >> claimPriorityShift)}
}

// String says the claim in words, such as "in danger, priority 5".
func (c Claim) String() string {
	p := c.precedence()
	who := [...]string{"normal", "imminent peril", "emergency", "reserved"}[p.callType]
	if p.danger {
		who = "in danger"
	}
	return fmt.Sprintf("%s, priority %d", who, p.priority)
}

// Claim returns what the next packet of our speech should bear.
func (m *Machine) Claim() Claim {
	ours := m.asContender()
	if m.cfg.Strict || !ours.danger && !m.settling() {
		return 0
	}
	return makeClaim(ours.precedence, ours.audience)
}

// Reported tells the machine that a listener has reported on our speech. See Config.Reports.
func (m *Machine) Reported() { m.reportedAt, m.reported = m.now(), true }

// audience stays as it was when a rival was met, or the two could judge by different values.
func (m *Machine) audience() audience {
	switch {
	case m.settling():
		return m.contest.audience
	case m.cfg.Reports && m.now()-m.reportedAt > m.cfg.Timers.Duration(timers.T203):
		return unheard
	case m.reported:
		return listenedTo
	}
	return untried
}

// contender is a talker who has made a claim.
type contender struct {
	precedence
	audience audience
	ssrc     uint32
}

// prevails orders two who talk at once, alike at every radio. One who has been away
// from the group has lost the floor whatever its priority, unless it is in danger.
func (a contender) prevails(b contender) bool {
	switch {
	case a.danger != b.danger:
		return a.danger
	case a.danger:
		return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(a.audience, b.audience), cmp.Compare(a.ssrc, b.ssrc)) > 0
	}
	return cmp.Or(
		cmp.Compare(min(a.audience, untried), min(b.audience, untried)), cmp.Compare(a.callType, b.callType),
		cmp.Compare(a.priority, b.priority), cmp.Compare(a.audience, b.audience), cmp.Compare(a.ssrc, b.ssrc),
	) > 0
}

// contender returns another talker as its last speech described it, if that bore a claim.
func (m *Machine) contender(ssrc uint32) (c contender, claimed bool) {
	if p := m.roster.find(ssrc); p != nil && p.claim.made() {
		return contender{m.theirs(ssrc), p.claim.audience(), ssrc}, true
	}
	return contender{}, false
}

// talkedFor is how long the present press has had the floor before.
func (m *Machine) talkedFor() time.Duration {
	if m.cfg.TalkedFor == nil {
		return 0
	}
	return m.cfg.TalkedFor()
}
