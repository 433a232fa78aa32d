package console

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file draws the pane of the call in front.

const (
	meterCells = 20
	// quietDBFS is the left end of the microphone's meter.
	quietDBFS = -60.0
	// loudDBFS is where the meter warns of clipping.
	loudDBFS = -6.0
	// hurryMS is the talk time left from which it is shown as a warning.
	hurryMS = 5000
)

// frontPane is the call in front: what is going on, its floor, and the microphone.
func (m *model) frontPane() []string {
	c := m.front()
	doing, look := m.doing(c)
	where := m.title(c) + when(m.isProtected(c), " [keyed]")
	lines := []string{look.paint(spread(" "+doing, " "+where+" ", m.width)), m.floorLine(c), m.microphoneLine(c)}
	return append(lines, m.reachLines()...)
}

// reachLines says how far the selected group reaches, if that has anything to do with a server.
func (m *model) reachLines() []string {
	i := m.groupIndex(m.status.Selected)
	if i < 0 {
		return nil
	}
	g := &m.status.Groups[i]
	words := render.GroupReach(&m.status, g)
	if words == "" {
		return nil
	}
	look := warning
	if g.ReachesServer() {
		look = good
	}
	const label = " Reach   "
	return []string{label + look.paint(clip(g.Name+": "+words, m.width-len(label)))}
}

// doing says in plain words what is going on in a call, and returns the style of the bar for that.
func (m *model) doing(c call) (string, style) {
	place := m.queues[c.Target]
	switch {
	case !m.isConnected():
		return "NO DAEMON: reconnecting", dangerBar
	case c.Target == "":
		return "No group is configured", bar
	case c.Ringing:
		return "RINGING: a accepts, r rejects", waitingBar
	case c.Transmitting && c.Duplex:
		return "MICROPHONE OPEN: h hangs up", sendingBar
	case c.Transmitting:
		return "YOU ARE TALKING" + when(m.button.down && !m.button.held, ": space stops"), sendingBar
	case c.Queued() && place.turn:
		return "YOUR TURN: press space", waitingBar
	case c.Queued():
		return join(", ", "QUEUED", when(place.position > 0, fmt.Sprint("position ", place.position)),
			when(c.isHeard(), m.name(c.Talker)+" is talking")), waitingBar
	case c.isHeard():
		return join(", ", m.name(c.Talker)+" is talking", render.RelayedBy(c.RelayedBy)), hearingBar
	case c.Calling():
		return "Calling" + when(m.button.down, ", button down"), waitingBar
	case m.button.down:
		return "Asking for the floor", waitingBar
	case c.States.Call == api.StateEnded:
		return "CUT OFF: calling again", dangerBar
	case c.Left():
		return "NOT LISTENING: c rejoins", waitingBar
	case c.States.Call == "":
		return "No call", bar
	}
	return "Floor is free", bar
}

// floorLine returns the pane's second line: the standard's name for the state of the call's floor, and what goes on in the
// other calls.
func (m *model) floorLine(front call) string {
	const label = " Floor   "
	state := cmp.Or(strings.TrimPrefix(strings.TrimPrefix(front.States.Floor, "O: "), "U: "), "-")
	if floor.State(front.States.Floor) == floor.StartStop {
		state = "at rest"
	}
	const stateWidth = meterCells + 1 // so that the other calls line up with the microphone's figure
	others := strings.Join(m.otherCalls(front), "; ")
	return label + fit(state, stateWidth) + bold.paint(clip(others, m.width-len(label)-stateWidth))
}

// otherCalls says what goes on in the calls that are not in front.
func (m *model) otherCalls(front call) (others []string) {
	for _, c := range m.calls(func(c call) bool { return c.Target != front.Target || c.Kind != front.Kind }) {
		switch {
		case c.Ringing:
			others = append(others, "RINGING: "+m.title(c))
		case c.Transmitting:
			others = append(others, "MICROPHONE OPEN: "+m.title(c))
		case c.Queued() && m.queues[c.Target].turn:
			others = append(others, "YOUR TURN: "+m.title(c))
		case c.isHeard():
			others = append(others, m.name(c.Talker)+" is talking: "+m.title(c))
		case c.Kind.Personal() && !c.Left():
			others = append(others, m.title(c))
		}
	}
	return others
}

// microphoneLine shows the microphone's level, and while we talk the time that is left.
func (m *model) microphoneLine(c call) string {
	line := " Mic     " + levelMeter(m.status.Audio.LevelDBFS)
	if c.Transmitting && c.TalkTimeLeftMS > 0 {
		line += m.talkTimeMeter(c)
	}
	return line
}

// levelMeter draws the microphone's level, which is nil if there is no input.
func levelMeter(dBFS *float64) string {
	const figureWidth = 14
	if dBFS == nil {
		return meter(0, meterCells, good) + " " + fit("no input", figureWidth)
	}
	figure := fmt.Sprintf("%.0f dBFS", *dBFS)
	look := good
	if *dBFS > loudDBFS {
		figure += " LOUD"
		look = danger
	}
	return meter(1-*dBFS/quietDBFS, meterCells, look) + " " + fit(figure, figureWidth)
}

func (m *model) talkTimeMeter(c call) string {
	look := good
	if c.TalkTimeLeftMS <= hurryMS {
		look = danger
	}
	share := float64(c.TalkTimeLeftMS) / float64(max(m.status.TalkLimitMS, 1))
	seconds := (c.TalkTimeLeftMS + 999) / 1000 // rounded up
	return meter(share, meterCells, look) + bold.paint(fmt.Sprintf(" %d s left", seconds))
}
