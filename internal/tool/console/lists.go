package console

import (
	"fmt"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// list is a pane that scrolls to keep its cursor in view.
type list struct {
	title, legend, empty string
	length, cursor       int
	row                  func(i, width int) string
}

// lists puts the groups beside the neighbours, or beside the participants of an ad hoc call that is in front.
func (m *model) lists(height int) []string {
	if height < 2 {
		return nil
	}
	half := m.width / 2
	lines := list{"Groups", "", "none", len(m.status.Groups), m.groupIndex(m.status.Selected), m.groupRow}.lines(half, height)
	right := list{"Neighbours", "loss in/out", "none heard", len(m.peers), m.chosenIndex(), m.peerRow}.lines(m.width-half, height)
	if all := m.participants(); all != nil {
		right = list{"Participants", tally(all), "", len(all), m.participant % len(all), m.participantRow}.lines(m.width-half, height)
	}
	for i := range lines {
		lines[i] += right[i]
	}
	return lines
}

func (l list) lines(width, height int) []string {
	rows := height - 1
	first := max(min(l.cursor-rows/2, l.length-rows), 0)
	span := when(l.length > rows, fmt.Sprintf(" %d-%d of %d", first+1, first+rows, l.length))
	lines := []string{rule(" "+l.title+span, l.legend, width)}
	for i := first; i < first+rows; i++ {
		switch {
		case i >= l.length:
			lines = append(lines, faint.paint(fit(when(i == 0, "   "+l.empty), width)))
		case i == l.cursor:
			lines = append(lines, keyCap.paint(" > ")+l.row(i, width-3))
		default:
			lines = append(lines, "   "+l.row(i, width-3))
		}
	}
	return lines
}

// keyedName keeps the mark however long the name is.
func keyedName(name string, protected bool, width int) string {
	mark := when(protected, " [keyed]")
	return fit(clip(name, width-len(mark)-1)+mark, width)
}

func (m *model) groupRow(i, width int) string {
	g := m.status.Groups[i]
	c := m.groupCall(g.ID)
	doing, look := "", plain
	switch {
	case c.Ringing:
		doing, look = "RINGING", warning
	case c.Transmitting:
		doing, look = "you talk", bold
	case c.heard():
		doing, look = clip(ident.UserPart(c.Talker), 11)+" talks", good
	case c.Left():
		doing, look = "not listening", warning
	case c.Calling():
		doing = "calling"
	case c.States.Call != "":
		doing = "in call"
	}
	if urgent(c.Type) && !c.Left() {
		doing, look = "! "+doing, danger
	}
	name := width / 2
	return keyedName(g.Name, g.Protected, name) + look.paint(fit(doing, width-name))
}

// silentAfter is when a neighbour's loss figures are too old to judge its link by.
const silentAfter = 30 * time.Second

func (m *model) peerRow(i, width int) string {
	p := m.peers[i]
	link := meter(0, linkCells, plain) + faint.paint(" never heard")
	switch age := m.now().Sub(p.LastHeard.Time); {
	case p.LastHeard.IsZero():
	case age > silentAfter:
		link = meter(0, linkCells, plain) + warning.paint(fmt.Sprintf("%6.0f s ago", age.Seconds()))
	default:
		link = linkMeter(p) + fmt.Sprintf(" %5s %5s", render.Percent(p.LossIn), render.Percent(p.LossOut))
	}
	return keyedName(ident.UserPart(p.ID), p.Protected, width-ansi.StringWidth(link)) + link
}

const linkCells = 4

// linkMeter judges a link by its worse direction.
func linkMeter(p api.Peer) string {
	worst := -1.0
	for _, loss := range []*float64{p.LossIn, p.LossOut} {
		if loss != nil {
			worst = max(worst, *loss)
		}
	}
	switch {
	case worst < 0:
		return meter(0, linkCells, plain)
	case worst < 2:
		return meter(1, linkCells, good)
	case worst < 10:
		return meter(0.75, linkCells, good)
	case worst < 25:
		return meter(0.5, linkCells, warning)
	}
	return meter(0.25, linkCells, danger)
}
