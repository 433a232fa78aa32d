package console

import (
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file binds the keys to their actions, which are in actions.go, and asks for a yes before the dangerous ones.

const (
	questionLasts = 10 * time.Second
	volumeStep    = 10 // per cent
	logStep       = 3  // lines
)

// binding is a key, or a pair of keys that go opposite ways.
type binding struct {
	keys        []string
	shown, help string                                // for the key pane
	act         func(*model) tea.Cmd                  // for a single key
	step        func(m *model, direction int) tea.Cmd // for a pair; only these auto-repeat
}

// single binds one key to an action.
func single(key, help string, act func(*model) tea.Cmd) binding {
	return binding{keys: []string{key}, shown: key, help: help, act: act}
}

// pair binds two keys to a step, which is given -1 for the key back and +1 for the key forth.
func pair(shown, back, forth, help string, step func(*model, int) tea.Cmd) binding {
	return binding{keys: []string{back, forth}, shown: shown, help: help, step: step}
}

var bindings = []binding{
	single("c", "call", func(m *model) tea.Cmd { return m.give(&api.Command{Method: api.DoCall}) }),
	single("b", "broadcast", func(m *model) tea.Cmd { return m.press(api.DoBroadcast, m.status.Selected) }),
	single("p", "private", callingPrivately(api.Command{})),
	single("m", "ring", callingPrivately(api.Command{Manual: true})),
	single("x", "duplex", callingPrivately(api.Command{Duplex: true})),
	single("a", "accept", func(m *model) tea.Cmd {
		return m.give(&api.Command{Method: api.DoAccept, Target: m.ringingOrFront().Target})
	}),
	single("r", "reject", func(m *model) tea.Cmd { return m.leave(api.DoReject, "Reject", m.ringingOrFront()) }),
	single("h", "hang up", func(m *model) tea.Cmd { return m.leave(api.DoHangup, "Hang up", m.front()) }),
	single("e", "emergency", escalating(api.Emergency)),
	single("i", "imminent peril", escalating(api.ImminentPeril)),
	single("d", "downgrade", (*model).downgrade),
	single("!", "raise alert", (*model).raiseAlert),
	single("k", "cancel alert", (*model).cancelAlert),
	pair("←→", "left", "right", "group", (*model).stepGroup),
	pair("↑↓", "up", "down", "neighbour", (*model).stepNeighbour),
	single("o", "queue position", giving(api.DoQueuePosition)),
	single("w", "withdraw", giving(api.DoQueueWithdraw)),
	single("l", "replay", giving(api.DoReplay)),
	pair("-+", "-", "+", "volume", (*model).stepVolume),
	pair("PgUp/Dn", "pgup", "pgdown", "log", func(m *model, direction int) tea.Cmd {
		m.scrollLog(-direction * logStep)
		return nil
	}),
	single(":", "command", (*model).startTyping),
	single("q", "quit", (*model).quit),
}

// dismissKey takes the lost alerts off the screen. It is shown only beside a lost alert, and not in the key pane.
var dismissKey = single("z", "dismiss", func(m *model) tea.Cmd {
	if len(m.lostAlerts) == 0 {
		return nil
	}
	return m.confirm("Dismiss the lost alerts? Nobody has cancelled them.", func() tea.Cmd {
		m.lostAlerts = nil
		return nil
	})
})

// question asks for a yes before something that a stray key must not do.
type question struct {
	text  string
	asked time.Time
	yes   func() tea.Cmd
}

// confirm puts a question in the prompt. yes is called if the user answers y within questionLasts.
func (m *model) confirm(text string, yes func() tea.Cmd) tea.Cmd {
	m.question = &question{text, m.now(), yes}
	return nil
}

// confirmCommand asks before giving a command. The command is fixed now, so that yes means what was asked.
func (m *model) confirmCommand(text string, cmd *api.Command) tea.Cmd {
	return m.confirm(text, func() tea.Cmd { return m.give(cmd) })
}

// keyPressed gives a key to the command line if one is being typed, or else to the talk button, an open question or the key's
// binding.
func (m *model) keyPressed(key tea.Key) tea.Cmd {
	name := strings.ToLower(key.String()) // whatever Caps Lock says
	if name == "=" {
		name = "+"
	}
	switch {
	case name == "ctrl+c":
		return tea.Quit
	case m.typing != nil:
		return m.typed(key)
	case key.Code == tea.KeySpace:
		return m.spacePressed(key.IsRepeat)
	case key.Code >= tea.KeyLeftShift && key.Code <= tea.KeyIsoLevel5Shift: // a modifier, on its way to another key
		return nil
	case m.question != nil:
		return m.answerQuestion(name, key.IsRepeat)
	}
	for _, b := range append([]binding{dismissKey}, bindings...) {
		switch {
		case b.step != nil && name == b.keys[0]:
			return b.step(m, -1)
		case b.step != nil && name == b.keys[1]:
			return b.step(m, +1)
		case b.act != nil && name == b.keys[0] && !key.IsRepeat:
			return b.act(m)
		}
	}
	return nil
}

// answerQuestion takes a key while a question is open. It ignores all but yes and no, since a user in a hurry hits the first
// key again.
func (m *model) answerQuestion(name string, repeat bool) tea.Cmd {
	q := m.question
	switch {
	case name == "y" && !repeat:
		m.question = nil
		return q.yes()
	case name == "n", name == "esc":
		m.question = nil
	}
	return nil
}
