package console

import (
	"fmt"
	"time"

	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file draws the two lists in the middle of the screen: the groups, and the neighbours or an ad hoc call's participants.

// list is a pane that scrolls to keep its cursor in view.
type list struct {
	title  string
	legend string // at the right of the title
	empty  string // is shown if there are no rows
	length int
	cursor int // -1 for none
	row    func(i, width int) string
}

// lists puts the groups beside the neighbours, or beside the participants of an ad hoc call that is in front.
func (m *model) lists(height int) []string {
	if height < 2 {
		return nil
	}
	half := m.width / 2
	lines := m.groupList().lines(half, height)
	right := m.userList().lines(m.width-half, height)
	for i := range lines {
		lines[i] += right[i]
	}
	return lines
}

func (m *model) groupList() list {
	return list{
		title: "Groups", empty: "none",
		length: len(m.status.Groups), cursor: m.groupIndex(m.status.Selected), row: m.groupRow,
	}
}

// userList returns the list at the right: the participants of an ad hoc call in front, or else the neighbours.
func (m *model) userList() list {
	if all := m.participants(); all != nil {
		return list{
			title: "Participants", legend: tally(all),
			length: len(all), cursor: m.participant % len(all), row: m.participantRow,
		}
	}
	return list{
		title: "Neighbours", legend: "loss in/out", empty: "none heard",
		length: len(m.peers), cursor: m.chosenIndex(), row: m.peerRow,
	}
}

// lines draws the list's heading, and as many rows around the cursor as fit.
func (l list) lines(width, height int) []string {
	const (
		cursor = " > "
		indent = "   "
	)
	rows := height - 1
	first := max(min(l.cursor-rows/2, l.length-rows), 0) // puts the cursor in the middle if it can
	span := when(l.length > rows, fmt.Sprintf(" %d-%d of %d", first+1, first+rows, l.length))
	lines := []string{rule(" "+l.title+span, l.legend, width)}
	for i := first; i < first+rows; i++ {
		switch {
		case i >= l.length:
			lines = append(lines, faint.paint(fit(when(i == 0, indent+l.empty), width)))
		case i == l.cursor:
			lines = append(lines, keyCap.paint(cursor)+l.row(i, width-len(cursor)))
		default:
			lines = append(lines, indent+l.row(i, width-len(indent)))
		}
	}
	return lines
}

// keyedName fits a name into width columns. The mark of a key is kept however long the name is.
func keyedName(name string, protected bool, width int) string {
	mark := when(protected, " [keyed]")
	return fit(clip(name, width-len(mark)-1)+mark, width)
}

func (m *model) groupRow(i, width int) string {
	g := m.status.Groups[i]
	c := m.groupCall(g.ID)
	doing, look := groupActivity(c)
	if isUrgent(c.Type) && !c.Left() {
		doing = "! " + doing
		look = danger
	}
	nameWidth := width / 2
	return keyedName(g.Name, g.Protected, nameWidth) + look.paint(fit(doing, width-nameWidth))
}

// groupActivity says in a few words what goes on in a group's call.
func groupActivity(c call) (string, style) {
	const talkerWidth = 11
	switch {
	case c.Ringing:
		return "RINGING", warning
	case c.Transmitting:
		return "you talk", bold
	case c.isHeard():
		return clip(ident.UserPart(c.Talker), talkerWidth) + " talks", good
	case c.Left():
		return "not listening", warning
	case c.Calling():
		return "calling", plain
	case c.States.Call != "":
		return "in call", plain
	}
	return "", plain
}

// silentAfter is when a neighbour's loss figures are too old to judge its link by.
const silentAfter = 30 * time.Second

// peerRow draws a neighbour's name, and the quality of the link to it or how long it has been silent.
func (m *model) peerRow(i, width int) string {
	p := m.peers[i]
	age := m.now().Sub(p.LastHeard.Time)
	var link string
	switch {
	case p.LastHeard.IsZero():
		link = meter(0, linkCells, plain) + faint.paint(" never heard")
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
	worst := -1.0 // per cent lost; negative if neither direction is known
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
