package console

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file picks calls out of the radio's status, and names calls, groups and users for the screen.

// call is a call in the status, or just a group that has none.
type call struct{ api.CallStatus }

// isHeard reports whether another user is talking in the call.
func (c call) isHeard() bool { return c.Talker != "" && !c.Transmitting }

// calls returns the calls that fit, foremost first.
func (m *model) calls(fits func(call) bool) (found []call) {
	for _, c := range m.status.Ranked(func(c api.CallStatus) bool { return fits(call{c}) }) {
		found = append(found, call{c})
	}
	return found
}

func (m *model) groupCall(id string) call { return call{m.status.GroupCall(id)} }

// front returns the call that the button and most keys act on.
func (m *model) front() call { return call{m.status.Front()} }

func (m *model) groupIndex(id string) int {
	return slices.IndexFunc(m.status.Groups, func(g api.GroupStatus) bool { return g.ID == id })
}

// chosenIndex returns the chosen neighbour's place in the list, or -1 if that neighbour has gone.
func (m *model) chosenIndex() int {
	return slices.IndexFunc(m.peers, func(p api.Peer) bool { return p.ID == m.chosen })
}

// maxName is the most columns that a name may take, which leaves room on a line for what is said about the name.
const maxName = 20

// name returns what to call a group or a user.
func (m *model) name(id string) string {
	name := ident.UserPart(id)
	if i := m.groupIndex(id); i >= 0 {
		name = m.status.Groups[i].Name
	}
	return clip(name, maxName)
}

// title returns the words that name a call, such as "private call with bob".
func (m *model) title(c call) string {
	switch {
	case c.Duplex:
		return "duplex call with " + m.party(c)
	case c.Kind == api.Private:
		return "private call with " + m.party(c)
	case c.Kind == api.Adhoc:
		inClear := !c.Protected && c.States.Call == api.StateEstablished
		return "ad hoc call of " + m.name(c.Originator) + when(inClear, " (not encrypted)")
	case c.Kind == api.Broadcast:
		return "broadcast in " + m.name(c.Target)
	}
	return m.name(c.Target)
}

// party names the other user of a private call.
func (m *model) party(c call) string {
	alias := c.CalledAlias
	if c.Originator != m.status.User {
		alias = c.Alias
	}
	return m.name(c.Target) +
		when(alias != "" && alias != c.Target, " as "+m.name(alias)) +
		when(c.VerifiedUser != "", " (verified)") +
		when(c.Via == api.Server, " via server")
}

// isProtected reports whether a call is keyed. For a group without a call, it reports whether a call would be.
func (m *model) isProtected(c call) bool {
	i := m.groupIndex(c.Target)
	return c.Protected || !c.Kind.Personal() && i >= 0 && m.status.Groups[i].Protected
}
