package floor

import (
	"cmp"
	"fmt"

	"github.com/mcptt-go/mcptt/internal/base/dangermark"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the claims by which two users who talk at once, and their listeners, agree on who goes on.

// Claim is what a talker says of its right to the floor, in an RTP header extension
// (RFC 3550 5.3.1) of one word that other receivers skip. Speech bears one while its
// talker is in danger or hears a rival, so it reaches everyone whom that speech
// reaches. Zero is none.
//
// From the highest bit: 1; in danger; the call's type (2 bits: normal, imminent
// peril, emergency); 2 spare bits; the audience (2 bits); the priority (8 bits); 16 spare bits.
type Claim uint32

// ClaimProfile identifies the RTP header extension that holds a Claim.
const ClaimProfile = 0x4d43

const (
	claimMade   = 1 << 31
	claimDanger = dangermark.InClaim

	claimTypeShift     = 28
	claimAudienceShift = 24
	claimPriorityShift = 16
	twoBits            = 3
)

// audience is how sure a talker is that it has been with the group.
type audience int

const (
	unheard    audience = iota // no listener has reported for longer than T203
	successor                  // unheard too, but the talker saw its rival vanish from the floor
	untried                    // it is too soon to tell
	listenedTo                 // a listener has reported of late
)

func makeClaim(p precedence, a audience) Claim {
	c := claimMade | Claim(p.callType)<<claimTypeShift | Claim(a)<<claimAudienceShift | Claim(p.priority)<<claimPriorityShift
	if p.danger {
		c |= claimDanger
	}
	return c
}

func (c Claim) made() bool         { return c&claimMade != 0 }
func (c Claim) audience() audience { return audience(c >> claimAudienceShift & twoBits) }

func (c Claim) precedence() precedence {
	return precedence{
		danger:   c&claimDanger != 0,
		callType: int(c >> claimTypeShift & twoBits),
		priority: uint8(c >> claimPriorityShift),
	}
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
	if m.cfg.Strict || !ours.danger && !m.hasRivals() {
		return 0
	}
	return makeClaim(ours.precedence, ours.audience)
}

// Reported tells the machine that a listener has reported on our speech. See Config.Reports.
func (m *Machine) Reported() {
	m.reportedAt = m.now()
	m.reported = true
}

// audience returns our own audience. It stays as it was when we met a rival, or the two of us could judge by different values.
func (m *Machine) audience() audience {
	switch {
	case m.hasRivals():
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

// prevails orders two users who talk at once, alike at every radio. A talker who has been away
// from the group has lost the floor whatever its priority, unless it is in danger.
func (a contender) prevails(b contender) bool {
	if a.danger != b.danger {
		return a.danger
	}
	byPriority := cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(a.audience, b.audience), cmp.Compare(a.ssrc, b.ssrc))
	if a.danger {
		return byPriority > 0
	}
	byPresence := cmp.Compare(min(a.audience, untried), min(b.audience, untried))
	return cmp.Or(byPresence, cmp.Compare(a.callType, b.callType), byPriority) > 0
}

// contenderOf returns another talker as its last packet of speech described it, if that packet bore a claim.
func (m *Machine) contenderOf(ssrc uint32) (c contender, claimed bool) {
	if p := m.roster.find(ssrc); p != nil && p.claim.made() {
		return contender{m.precedenceOf(ssrc), p.claim.audience(), ssrc}, true
	}
	return contender{}, false
}

// asContender returns ourselves as our claim describes us.
func (m *Machine) asContender() contender {
	c := contender{m.ourPrecedence(), m.audience(), m.cfg.SSRC}
	c.priority = min(c.priority, m.requestPriority())
	return c
}
