package console

import (
	"errors"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file holds the console's state, and updates it for each message from the terminal, the link or the clock.

const (
	tickEvery   = 100 * time.Millisecond
	noticeLasts = 6 * time.Second
	maxLog      = 500
)

// model is all that the console knows. It touches neither terminal nor socket.
type model struct {
	now           func() time.Time
	width, height int

	begin     commander // nil while there is no daemon
	offline   string    // why there is no daemon
	commanded time.Time // a status asked for before this is out of date

	status     api.Status
	peers      []api.Peer
	chosen     string                // the ID of the neighbour at the cursor, so that it stays when the list changes
	queues     map[string]queuePlace // by the call's target
	lostAlerts []api.AlertStatus

	roster      *api.Result // of the ad hoc call in front, as last asked for
	rosterAsked time.Time
	participant int // the cursor among the participants

	button   button
	typing   *string // the command line so far; nil unless one is being typed
	question *question
	notice   entry // is shown in the prompt for noticeLasts
	log      []entry
	scrolled int // entries below the foot of the log pane
}

// entry is a line of the log.
type entry struct {
	at    time.Time
	text  string
	style style
}

// queuePlace is what only events tell of our request in a call's floor queue.
type queuePlace struct {
	position int
	turn     bool // the floor has been offered to us, and waits for a press
}

// tick is the message that comes every tickEvery.
type tick struct{}

// outcome is the answer to a command.
type outcome struct {
	method api.Method
	press  int // the button's count of presses when the command was given
	result *api.Result
	err    error
}

func newModel(now func() time.Time) *model {
	return &model{now: now, width: 80, height: 24, offline: "connecting", queues: map[string]queuePlace{}}
}

// Init starts the ticks.
func (m *model) Init() tea.Cmd {
	return tea.Tick(tickEvery, func(time.Time) tea.Msg { return tick{} })
}

// Update takes one message from the terminal, the link or the clock.
func (m *model) Update(msg tea.Msg) (tea.Model, tea.Cmd) {
	var next tea.Cmd
	switch msg := msg.(type) {
	case tea.WindowSizeMsg:
		m.width, m.height = msg.Width, msg.Height
	case tea.KeyboardEnhancementsMsg:
		m.button.reportsRelease = msg.SupportsEventTypes()
	case tea.KeyPressMsg:
		next = m.keyPressed(msg.Key())
	case tea.KeyReleaseMsg:
		if msg.Code == tea.KeySpace {
			next = m.spaceReleased()
		}
	case tea.BlurMsg:
		next = m.focusLost()
	case tick:
		if m.question != nil && m.now().Sub(m.question.asked) > questionLasts {
			m.question = nil
		}
		next = tea.Batch(m.settleTap(), m.askForRoster(), m.Init())
	case connected:
		m.begin = msg.begin
		m.status = *msg.status
		m.record("connected to "+m.status.User, plain)
	case disconnected:
		m.disconnect(msg.err)
	case snapshot:
		if !msg.asked.Before(m.commanded) {
			m.status = *msg.status
			next = m.followFloor(msg.asked)
		}
	case neighbours:
		m.peers = msg
		if m.chosen == "" && len(msg) > 0 {
			m.chosen = msg[0].ID
		}
	case *api.Event:
		next = m.takeEvent(msg)
	case roster:
		m.takeRoster(msg)
	case outcome:
		m.takeOutcome(msg)
	}
	return m, next
}

func (m *model) isConnected() bool { return m.begin != nil }

// give sends a command at once, so that a release cannot overtake its press.
func (m *model) give(cmd *api.Command) tea.Cmd {
	if !m.isConnected() {
		m.notify("no daemon: nothing was sent")
		return nil
	}
	wait := m.begin(cmd)
	press := m.button.presses
	m.commanded = m.now()
	return func() tea.Msg {
		result, err := wait()
		return outcome{cmd.Method, press, result, err}
	}
}

// takeOutcome takes the answer to a command, and shows the user a refusal or a warning.
func (m *model) takeOutcome(o outcome) {
	m.button.noteOutcome(o, m.now())
	switch {
	case errors.Is(o.err, control.ErrNoDaemon): // the link says so
	case o.err != nil:
		m.complain(string(o.method) + " refused: " + o.err.Error())
	case o.result.Warning != "":
		m.complain("nobody heard that: " + o.result.Warning)
	case len(o.result.NotAllowed) > 0:
		m.complain(render.Result(o.result))
	}
}

// disconnect forgets what ends with a daemon. Alerts stay: nobody has cancelled them.
func (m *model) disconnect(err error) {
	if m.isConnected() {
		m.record(err.Error(), warning)
	}
	m.begin = nil
	m.offline = err.Error()
	m.question = nil
	m.button.down = false
	m.peers = nil
	m.status.Calls = nil
	m.status.Health = nil
	m.status.Audio.LevelDBFS = nil
	clear(m.queues)
}

// record adds a line to the log. A log that is scrolled back stays where it is.
func (m *model) record(text string, look style) {
	m.log = recent.Append(m.log, entry{m.now(), text, look}, maxLog)
	if m.scrolled > 0 {
		m.scrollLog(1)
	}
}

func (m *model) scrollLog(back int) { m.scrolled = max(min(m.scrolled+back, len(m.log)-1), 0) }

// notify shows a warning in the prompt for a while.
func (m *model) notify(text string) { m.notice = entry{m.now(), text, warning} }

// complain shows a warning, and logs it too.
func (m *model) complain(text string) {
	m.notify(text)
	m.record(text, warning)
}

// isUrgent reports whether a call type is an emergency or an imminent peril.
func isUrgent(t api.CallType) bool { return t != "" && t != api.Basic }
