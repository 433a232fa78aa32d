package render

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// This file draws ladder diagrams: the messages between radios, as arrows in text.

// columnWidth is the number of characters from one party's rail to the next.
const columnWidth = 7

// Ladder prints an exchange with a vertical rail for each party, and time running down.
// A message's sender, and the party of a note or an event, must be among Parties.
type Ladder struct {
	Out     io.Writer
	Parties []string // from left to right
}

// Head prints the parties' names, each cut to fit above its rail.
func (l *Ladder) Head() {
	line := strings.Repeat(" ", len(Milliseconds(0))+2)
	for _, name := range l.Parties {
		line += fmt.Sprintf("%-*.*s", columnWidth, columnWidth-1, name)
	}
	fmt.Fprintln(l.Out, strings.TrimRight(line, " "))
}

// Caption prints a line across the ladder.
func (l *Ladder) Caption(caption string) { fmt.Fprintf(l.Out, "\n%s\n", caption) }

// Message prints an arrow from one party to another. If to is not a party, arrows go to all the others.
func (l *Ladder) Message(at time.Duration, from, to, label string) {
	line := l.rails()
	sender := slices.Index(l.Parties, from)
	toAll := !slices.Contains(l.Parties, to)
	receiver := slices.Index(l.Parties, to)
	for party := range l.Parties {
		if party != sender && (toAll || party == receiver) {
			drawArrow(line, sender*columnWidth, party*columnWidth)
		}
	}
	line[sender*columnWidth] = 'o'
	l.print(at, line, label)
}

// drawArrow joins the rails at two places in a line. It passes behind the rails and arrowheads between them.
func drawArrow(line []byte, from, to int) {
	for x := min(from, to) + 1; x < max(from, to); x++ {
		if line[x] == ' ' {
			line[x] = '-'
		}
	}
	if to > from {
		line[to-1] = '>'
	} else {
		line[to+1] = '<'
	}
}

// Note prints something that happens at one party.
func (l *Ladder) Note(at time.Duration, party, label string) {
	line := l.rails()
	line[slices.Index(l.Parties, party)*columnWidth] = '*'
	l.print(at, line, "  "+label)
}

// Event prints a party's event: a message to other radios as an arrow, and anything else as a note.
// A transition that leaves a machine in the same state is left out.
func (l *Ladder) Event(party string, at time.Duration, e *api.Event) {
	switch e.Event {
	case api.MessageSent:
		if e.Via == api.Server {
			l.Note(at, party, Event(e)+" to the server")
			return
		}
		receiver := When(e.Kind == api.Private, ident.UserPart(e.Target))
		l.Message(at, party, receiver, strings.TrimPrefix(Event(e), "sent "))
	case api.StateChanged:
		if e.From != e.State {
			l.Note(at, party, e.From+" -> "+e.State)
		}
	default:
		l.Note(at, party, Event(e))
	}
}

// rails returns a line that is blank but for each party's rail.
func (l *Ladder) rails() []byte {
	return []byte(strings.Repeat("|"+strings.Repeat(" ", columnWidth-1), len(l.Parties)-1) + "|")
}

func (l *Ladder) print(at time.Duration, rails []byte, label string) {
	fmt.Fprintf(l.Out, "%s  %s  %s\n", Milliseconds(at), rails, label)
}
