package console

import (
	"cmp"
	"errors"
	"slices"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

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
	offline   string    // why there is none
	commanded time.Time // a status asked for before this is out of date

	status     api.Status
	peers      []api.Peer
	chosen     string // the neighbour's ID, which stays put when the list changes
	queues     map[string]place
	lostAlerts []api.AlertStatus

	roster      *api.Result // of the ad hoc call in front, as last asked for
	rosterAsked time.Time
	participant int     // the place of the one who is chosen
	typing      *string // a command line

	button   button
	question *question
	notice   entry
	log      []entry
	scrolled int // entries below the foot of the log pane
}

// entry is a line of the log.
type entry struct {
	at    time.Time
	text  string
	style style
}

// place is what only events tell of our request in a call's floor queue.
type place struct {
	position int
	turn     bool
}

type tick struct{}

// outcome is the answer to a command.
type outcome struct {
	method api.Method
	press  int // the button's count of presses when the command was given
	result *api.Result
	err    error
}

func newModel(now func() time.Time) *model {
	return &model{now: now, width: 80, height: 24, offline: "connecting", queues: map[string]place{}}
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
		m.begin, m.status = msg.begin, *msg.status
		m.record("connected to "+m.status.User, plain)
	case disconnected:
		m.lose(msg.err)
	case snapshot:
		if !msg.asked.Before(m.commanded) {
			m.status = *msg.status
			next = m.followFloor(msg.asked)
		}
	case neighbours:
		if m.peers = msg; m.chosen == "" && len(msg) > 0 {
			m.chosen = msg[0].ID
		}
	case *api.Event:
		next = m.indicated(msg)
	case roster:
		m.takeRoster(msg)
	case outcome:
		m.answered(msg)
	}
	return m, next
}

// give sends a command at once, so that a release cannot overtake its press.
func (m *model) give(cmd *api.Command) tea.Cmd {
	if m.begin == nil {
		m.notify("no daemon: nothing was sent")
		return nil
	}
	wait, press := m.begin(cmd), m.button.presses
	m.commanded = m.now()
	return func() tea.Msg {
		result, err := wait()
		return outcome{cmd.Method, press, result, err}
	}
}

func (m *model) answered(o outcome) {
	m.button.answered(o, m.now())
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

// lose forgets what ends with a daemon. Alerts stay: nobody has cancelled them.
func (m *model) lose(err error) {
	if m.begin != nil {
		m.record(err.Error(), warning)
	}
	m.begin, m.offline, m.question, m.button.down = nil, err.Error(), nil, false
	m.peers, m.status.Calls, m.status.Health, m.status.Audio.LevelDBFS = nil, nil, nil, nil
	clear(m.queues)
}

func (m *model) indicated(e *api.Event) tea.Cmd {
	look, bell := plain, false
	switch e.Event {
	case api.FloorQueued, api.FloorTurn:
		m.queues[e.Target] = place{e.Position, e.Event == api.FloorTurn}
		bell = e.Event == api.FloorTurn
	case api.FloorGranted, api.FloorIdle, api.CallEnded:
		delete(m.queues, e.Target)
	case api.FloorDenied, api.FloorRevoked, api.CallWarning, api.CallMissed, api.AlertCancelIgnored:
		look = warning
		m.notify(render.Event(e))
	case api.AlertRaised, api.AlertCancelled, api.AlertLost:
		m.trackLostAlert(e)
		look, bell = danger, e.Event != api.AlertCancelled
	case api.CallIncoming:
		bell = true
	case api.CallEstablished, api.CallTypeChanged:
		if urgent(e.Type) {
			look, bell = danger, true
		}
	case api.HealthChanged, api.EventsMissed:
		if !e.Cleared {
			look = warning
		}
	}
	m.record(render.Event(e), look)
	if bell {
		return tea.Raw("\a")
	}
	return nil
}

// trackLostAlert keeps an alert that is no longer heard, which the status forgets.
func (m *model) trackLostAlert(e *api.Event) {
	m.lostAlerts = slices.DeleteFunc(m.lostAlerts, func(a api.AlertStatus) bool { return a.Group == e.Target && a.User == e.User })
	if e.Event == api.AlertLost {
		m.lostAlerts = appendBounded(m.lostAlerts, api.AlertStatus{Group: e.Target, User: e.User, Location: e.Location})
	}
}

func (m *model) record(text string, look style) {
	m.log = appendBounded(m.log, entry{m.now(), text, look})
	if m.scrolled > 0 {
		m.scrollLog(1)
	}
}

func (m *model) scrollLog(back int) { m.scrolled = max(min(m.scrolled+back, len(m.log)-1), 0) }

func (m *model) notify(text string) { m.notice = entry{m.now(), text, warning} }

func (m *model) complain(text string) {
	m.notify(text)
	m.record(text, warning)
}

func appendBounded[T any](list []T, item T) []T {
	return recent.Append(list, item, maxLog)
}

func urgent(t api.CallType) bool { return cmp.Or(t, api.Basic) != api.Basic }
