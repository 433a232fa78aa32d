package console

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/floor"
	"github.com/mcptt-go/mcptt/internal/api"
)

const (
	meterCells = 20
	// quietDBFS is the left end of the microphone's meter, and loudDBFS where it warns of clipping.
	quietDBFS, loudDBFS = -60.0, -6.0
	// hurryMS of talk time are shown as a warning.
	hurryMS = 5000
)

// frontPane is the call in front: what is going on, its floor, and the microphone.
func (m *model) frontPane() []string {
	c := m.front()
	doing, look := m.doing(c)
	where := m.title(c) + when(m.protected(c), " [keyed]")
	return []string{look.paint(spread(" "+doing, " "+where+" ", m.width)), m.floorLine(c), m.microphoneLine(c)}
}

func (m *model) doing(c call) (string, style) {
	place := m.queues[c.Target]
	switch {
	case m.begin == nil:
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
			when(c.heard(), m.name(c.Talker)+" is talking")), waitingBar
	case c.heard():
		return m.name(c.Talker) + " is talking", hearingBar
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

// floorLine has the standard's name for the floor's state, and what goes on in other calls.
func (m *model) floorLine(front call) string {
	const label = " Floor   "
	state := cmp.Or(strings.TrimPrefix(strings.TrimPrefix(front.States.Floor, "O: "), "U: "), "-")
	if floor.State(front.States.Floor) == floor.StartStop {
		state = "at rest"
	}
	var others []string
	for _, c := range m.calls(func(c call) bool { return c.Target != front.Target || c.Kind != front.Kind }) {
		switch {
		case c.Ringing:
			others = append(others, "RINGING: "+m.title(c))
		case c.Transmitting:
			others = append(others, "MICROPHONE OPEN: "+m.title(c))
		case c.Queued() && m.queues[c.Target].turn:
			others = append(others, "YOUR TURN: "+m.title(c))
		case c.heard():
			others = append(others, m.name(c.Talker)+" is talking: "+m.title(c))
		case c.Kind.Personal() && !c.Left():
			others = append(others, m.title(c))
		}
	}
	return label + fit(state, meterCells+1) + bold.paint(clip(strings.Join(others, "; "), m.width-len(label)-meterCells-1))
}

func (m *model) microphoneLine(c call) string {
	share, figure, look := 0.0, "no input", good
	if level := m.status.Audio.LevelDBFS; level != nil {
		share, figure = 1-*level/quietDBFS, fmt.Sprintf("%.0f dBFS", *level)
		if *level > loudDBFS {
			figure, look = figure+" LOUD", danger
		}
	}
	line := " Mic     " + meter(share, meterCells, look) + " " + fit(figure, 14)
	if !c.Transmitting || c.TalkTimeLeftMS <= 0 {
		return line
	}
	if look = good; c.TalkTimeLeftMS <= hurryMS {
		look = danger
	}
	return line + meter(float64(c.TalkTimeLeftMS)/float64(max(m.status.TalkLimitMS, 1)), meterCells, look) +
		bold.paint(fmt.Sprintf(" %d s left", (c.TalkTimeLeftMS+999)/1000))
}
