package console

import (
	"slices"

	tea "charm.land/bubbletea/v2"
	"github.com/google/shlex"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file lets the user type a command as it would follow "mcptt" in a shell. That serves whatever no key can do, such as
// calling a user who is in no list.

const maxTyped = 2000

// startTyping opens the command line. It does nothing while the button is down, since space could not then release it.
func (m *model) startTyping() tea.Cmd {
	if !m.button.down {
		m.typing = new("")
	}
	return nil
}

// typed takes a key while the command line is open.
func (m *model) typed(key tea.Key) tea.Cmd {
	line := []rune(*m.typing)
	switch {
	case key.Code == tea.KeyEscape:
		m.typing = nil
	case key.Code == tea.KeyEnter:
		m.typing = nil
		return m.runLine(string(line))
	case key.Code == tea.KeyBackspace:
		m.typing = new(string(line[:max(len(line)-1, 0)]))
	case len(line) < maxTyped:
		m.typing = new(string(line) + text.Safe(key.Text))
	}
	return nil
}

// runLine parses a typed line, and gives the radio its command. It refuses queries, and the commands that would put the button
// down.
func (m *model) runLine(line string) tea.Cmd {
	words, err := shlex.Split(line)
	if err != nil {
		m.complain("a quote is not closed")
		return nil
	}
	if len(words) == 0 {
		return nil
	}
	request, err := command.Parse(words)
	switch {
	case err != nil:
		m.complain(err.Error())
	case !request.Method.Known() || slices.Contains([]api.Method{api.DoPress, api.DoSay, api.DoBroadcast}, request.Method):
		m.complain("that is for the command line; here, space talks and b broadcasts")
	default:
		return m.give(&request.Command)
	}
	return nil
}
