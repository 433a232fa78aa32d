package console

import (
	"slices"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is what the keys do.

// giving returns the action of a key that gives a command without arguments.
func giving(method api.Method) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd { return m.give(&api.Command{Method: method}) }
}

// callingPrivately returns the action of a key that calls the chosen user, with some options.
func callingPrivately(options api.Command) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd {
		user, ok := m.chosenUser()
		if !ok {
			m.notify("choose a neighbour with ↑ and ↓")
			return nil
		}
		cmd := options
		cmd.Method = api.DoPrivate
		cmd.Target = user
		return m.give(&cmd)
	}
}

// chosenUser returns the user at the cursor, among the participants if those are shown, or else among the neighbours.
func (m *model) chosenUser() (id string, ok bool) {
	if all := m.participants(); all != nil {
		return all[m.participant%len(all)].ID, true
	}
	return m.chosen, m.chosenIndex() >= 0
}

// ringingOrFront returns the foremost call that is ringing, or else the call in front.
func (m *model) ringingOrFront() call {
	if ringing := m.calls(func(c call) bool { return c.Ringing }); len(ringing) > 0 {
		return ringing[0]
	}
	return m.front()
}

// leave hangs up or rejects a call, and asks first if the call is urgent.
func (m *model) leave(method api.Method, verb string, c call) tea.Cmd {
	cmd := &api.Command{Method: method, Target: c.Target}
	if isUrgent(c.Type) {
		return m.confirmCommand(verb+" "+render.TypeName(c.Type)+": "+m.title(c)+"?", cmd)
	}
	return m.give(cmd)
}

// escalating returns the action of a key that upgrades the call in front, and starts a group's call if need be.
// A private call that is not established, or cannot have the type, gives way to the selected group.
func escalating(to api.CallType) func(*model) tea.Cmd {
	return func(m *model) tea.Cmd {
		c := m.front()
		method := api.DoCall
		switch {
		case !c.Kind.Personal():
			c = call{api.CallStatus{Target: c.Target}} // the group, even if a broadcast in it is in front
		case c.Ringing || c.Calling() || to != api.Emergency && c.Kind == api.Private:
			c = call{api.CallStatus{Target: m.status.Selected}}
		default:
			method = api.DoUpgrade
		}
		cmd := &api.Command{Method: method, Target: c.Target, Type: to}
		return m.confirmCommand("Declare "+render.TypeName(to)+": "+m.title(c)+"?", cmd)
	}
}

// downgrade asks whether to end the emergency or imminent peril of the call in front.
func (m *model) downgrade() tea.Cmd {
	c := m.front()
	if !isUrgent(c.Type) {
		m.notify("nothing to downgrade: " + m.title(c))
		return nil
	}
	cmd := &api.Command{Method: api.DoDowngrade, Target: c.Target}
	return m.confirmCommand("End "+render.TypeName(c.Type)+": "+m.title(c)+"?", cmd)
}

func (m *model) raiseAlert() tea.Cmd {
	group := m.status.Selected
	return m.confirmCommand("Raise an ALERT in "+m.name(group)+"?", &api.Command{Method: api.DoRaiseAlert, Target: group})
}

// cancelAlert cancels our alert in the selected group, or else our first alert in any group.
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

// stepGroup selects the next group or the one before. It shows the change without waiting for the radio's answer,
// so that the next key goes on from there.
func (m *model) stepGroup(direction int) tea.Cmd {
	groups := m.status.Groups
	if len(groups) == 0 {
		return nil
	}
	id := groups[stepAround(m.groupIndex(m.status.Selected), direction, len(groups))].ID
	if m.isConnected() {
		m.status.Selected = id
	}
	return m.give(&api.Command{Method: api.DoSelect, Target: id})
}

// stepNeighbour moves the cursor up (-1) or down (+1) among the participants if those are shown, or else among the neighbours.
func (m *model) stepNeighbour(direction int) tea.Cmd {
	if all := m.participants(); all != nil {
		m.participant = stepAround(m.participant%len(all), direction, len(all))
	} else if len(m.peers) > 0 {
		m.chosen = m.peers[stepAround(m.chosenIndex(), direction, len(m.peers))].ID
	}
	return nil
}

// stepAround returns the next index in a ring. From -1, which is nowhere, it leads to the start.
func stepAround(from, direction, length int) int {
	if from < 0 {
		return 0
	}
	return (from + direction + length) % length
}

// stepVolume turns the volume down (-1) or up (+1). It shows the change without waiting for the radio's answer.
func (m *model) stepVolume(direction int) tea.Cmd {
	percent := min(max(m.status.Audio.Volume+direction*volumeStep, 0), api.MaxVolume)
	if m.isConnected() {
		m.status.Audio.Volume = percent
	}
	return m.give(&api.Command{Method: api.DoVolume, Percent: &percent})
}

// quit ends the console, but asks first in a duplex call. If another front end began or accepted that call, the microphone
// stays open after the console has gone.
func (m *model) quit() tea.Cmd {
	if m.calls(func(c call) bool { return c.Duplex && c.Transmitting }) != nil {
		return m.confirm("Quit? A duplex call ends only if it was begun or accepted here.", func() tea.Cmd { return tea.Quit })
	}
	return tea.Quit
}
