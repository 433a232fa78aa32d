package floor

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/base/dangermark"
)

// This file says who comes before whom. In the standard all who speak in an
// emergency rank alike. Unless strict, here the user in danger outranks the rest.

// inDanger marks the messages of that user.
const inDanger Indicator = dangermark.InIndicator

// precedence is what counts when two users want the floor.
type precedence struct {
	danger   bool // the user has raised the call's emergency
	callType int  // as rank gives it
	priority uint8
}

// outranks applies 7.2.1.2: the call type first, then a strictly higher priority.
func (m *Machine) outranks(a, b precedence) bool {
	switch {
	case a.danger != b.danger:
		return a.danger
	case a.danger: // between two users in danger only priority counts
	case a.callType != b.callType:
		return a.callType > b.callType
	case a.callType == rank(EmergencyCall) && !m.cfg.CompareEmergencies:
		return false
	}
	return a.priority > b.priority
}

// rank orders the call types: normal, imminent peril, emergency.
func rank(i Indicator) int {
	switch {
	case i&EmergencyCall != 0:
		return 2
	case i&ImminentPerilCall != 0:
		return 1
	}
	return 0
}

// cappedPriority returns as much of a priority as counts for a user.
func (m *Machine) cappedPriority(user string, priority uint8) uint8 {
	if m.cfg.Ceiling == nil {
		return priority
	}
	return min(priority, m.cfg.Ceiling(user))
}

func (m *Machine) isInDanger(user string) bool {
	return !m.cfg.Strict && user != "" && m.cfg.InDanger != nil && m.cfg.InDanger(user)
}

// requestPriority returns the priority that we ask and contend with. A press that has had the floor before
// has none, unless our user is in danger: whoever has taken the floor since keeps it.
func (m *Machine) requestPriority() uint8 {
	if m.resumed && !m.isInDanger(m.cfg.UserID) {
		return 0
	}
	return m.cfg.Priority
}

func (m *Machine) ourPrecedence() precedence {
	return precedence{
		danger:   m.isInDanger(m.cfg.UserID),
		callType: rank(m.heldType),
		priority: m.cappedPriority(m.cfg.UserID, m.cfg.Priority),
	}
}

// precedenceOf returns another participant's precedence, by what the participant has said.
// Another vendor's radio does not mark danger, so what call control knows of its user counts too.
func (m *Machine) precedenceOf(ssrc uint32) precedence {
	p := m.roster.find(ssrc)
	if p == nil {
		return precedence{}
	}
	said := p.said
	said.danger = !m.cfg.Strict && said.danger || m.isInDanger(p.UserID)
	if p.UserID != "" {
		said.priority = m.cappedPriority(p.UserID, said.priority)
	}
	return said
}

// overrides reports whether our user is in danger and need not take no for an answer from ssrc.
func (m *Machine) overrides(ssrc uint32) bool {
	ours := m.ourPrecedence()
	return m.pressed && ours.danger && m.outranks(ours, m.precedenceOf(ssrc))
}

// talkedFor returns for how long the present press has had the floor before.
func (m *Machine) talkedFor() time.Duration {
	if m.cfg.TalkedFor == nil {
		return 0
	}
	return m.cfg.TalkedFor()
}
