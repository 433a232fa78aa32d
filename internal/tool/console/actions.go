package console

import (
	"slices"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is what the keys do.

func simply(method api.Method) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd { return m.give(&api.Command{Method: method}) }
}

func private(options api.Command) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd {
		if all := m.participants(); all != nil {
			cmd := options
			cmd.Method, cmd.Target = api.DoPrivate, all[m.participant%len(all)].ID
			return m.give(&cmd)
		}
		if m.chosenIndex() < 0 {
			m.notify("choose a neighbour with ↑ and ↓")
			return nil
		}
		cmd := options
		cmd.Method, cmd.Target = api.DoPrivate, m.chosen
		return m.give(&cmd)
	}
}

func (m *model) ringingOrFront() call {
	return append(m.calls(func(c call) bool { return c.Ringing }), m.front())[0]
}

func (m *model) leave(method api.Method, verb string, c call) tea.Cmd {
	cmd := &api.Command{Method: method, Target: c.Target}
	if urgent(c.Type) {
		return m.confirmCommand(verb+" "+render.TypeName(c.Type)+": "+m.title(c)+"?", cmd)
	}
	return m.give(cmd)
}

// escalate upgrades the call in front, and starts a group's call if need be. A private
// call that is not established, or cannot have the type, gives way to the selected group.
func escalate(to api.CallType) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd {
		c, method := m.front(), api.DoCall
		switch {
		case !c.Kind.Personal():
			c = call{api.CallStatus{Target: c.Target}}
		case c.Ringing || c.Calling() || to != api.Emergency && c.Kind == api.Private:
			c = call{api.CallStatus{Target: m.status.Selected}}
		default:
			method = api.DoUpgrade
		}
		return m.confirmCommand("Declare "+render.TypeName(to)+": "+m.title(c)+"?", &api.Command{Method: method, Target: c.Target, Type: to})
	}
}

func (m *model) downgrade() tea.Cmd {
	c := m.front()
	if !urgent(c.Type) {
		m.notify("nothing to downgrade: " + m.title(c))
		return nil
	}
	return m.confirmCommand("End "+render.TypeName(c.Type)+": "+m.title(c)+"?", &api.Command{Method: api.DoDowngrade, Target: c.Target})
}

func (m *model) raiseAlert() tea.Cmd {
	group := m.status.Selected
	return m.confirmCommand("Raise an ALERT in "+m.name(group)+"?", &api.Command{Method: api.DoRaiseAlert, Target: group})
}

// cancelAlert means our alert in the selected group, or else wherever it is.
func (m *model) cancelAlert() tea.Cmd {
	var groups []string
	for _, a := range m.status.Alerts {
		if m.status.Ours(a) {
			groups = append(groups, a.Group)
		}
	}
	if groups == nil {
		m.notify("you have no alert; others cancel their own")
		return nil
	}
	group := groups[max(slices.Index(groups, m.status.Selected), 0)]
	return m.confirmCommand("Cancel your ALERT in "+m.name(group)+"?", &api.Command{Method: api.DoCancelAlert, Target: group})
}

// stepGroup does not wait for the radio's answer, so that the next key goes on from here.
func (m *model) stepGroup(direction int) tea.Cmd {
	groups := m.status.Groups
	if len(groups) == 0 {
		return nil
	}
	id := groups[around(m.groupIndex(m.status.Selected), direction, len(groups))].ID
	if m.begin != nil {
		m.status.Selected = id
	}
	return m.give(&api.Command{Method: api.DoSelect, Target: id})
}

func (m *model) stepNeighbour(direction int) tea.Cmd {
	if all := m.participants(); all != nil {
		m.participant = around(m.participant%len(all), direction, len(all))
	} else if len(m.peers) > 0 {
		m.chosen = m.peers[around(m.chosenIndex(), direction, len(m.peers))].ID
	}
	return nil
}

// around steps through a ring. From -1, which is nowhere, it leads to the start.
func around(from, direction, length int) int {
	if from < 0 {
		return 0
	}
	return (from + direction + length) % length
}

func (m *model) stepVolume(direction int) tea.Cmd {
	percent := min(max(m.status.Audio.Volume+direction*volumeStep, 0), api.MaxVolume)
	if m.begin != nil {
		m.status.Audio.Volume = percent
	}
	return m.give(&api.Command{Method: api.DoVolume, Percent: &percent})
}

// quit asks first in a duplex call, since one that came by another door keeps the microphone open.
func (m *model) quit() tea.Cmd {
	if m.calls(func(c call) bool { return c.Duplex && c.Transmitting }) != nil {
		return m.confirm("Quit? A duplex call ends only if it was begun or accepted here.", func() tea.Cmd { return tea.Quit })
	}
	return tea.Quit
}
