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

const rungWidth = 7

// Ladder prints an exchange with a column for each party and time running down.
type Ladder struct {
	Out     io.Writer
	Parties []string
}

// Head prints the parties' names.
func (l *Ladder) Head() {
	line := strings.Repeat(" ", len(Milliseconds(0))+2)
	for _, name := range l.Parties {
		line += fmt.Sprintf("%-*.*s", rungWidth, rungWidth-1, name)
	}
	fmt.Fprintln(l.Out, strings.TrimRight(line, " "))
}

// Caption prints a line across the ladder.
func (l *Ladder) Caption(caption string) { fmt.Fprintf(l.Out, "\n%s\n", caption) }

// Message prints an arrow from one party to another, or to all if to is none of them.
func (l *Ladder) Message(at time.Duration, from, to, label string) {
	line, sender, receiver := l.rails(), slices.Index(l.Parties, from), slices.Index(l.Parties, to)
	for i := range l.Parties {
		if i == sender || receiver >= 0 && i != receiver {
			continue
		}
		for x := min(i, sender)*rungWidth + 1; x < max(i, sender)*rungWidth; x++ {
			if line[x] == ' ' {
				line[x] = '-'
			}
		}
		if i > sender {
			line[i*rungWidth-1] = '>'
		} else {
			line[i*rungWidth+1] = '<'
		}
	}
	line[sender*rungWidth] = 'o'
	l.print(at, line, label)
}

// Note prints something that happens at one party.
func (l *Ladder) Note(at time.Duration, party, label string) {
	line := l.rails()
	line[slices.Index(l.Parties, party)*rungWidth] = '*'
	l.print(at, line, "  "+label)
}

// Event prints a party's event. Rows of a table that stay in their state are left out.
func (l *Ladder) Event(party string, at time.Duration, e *api.Event) {
	switch e.Event {
	case api.MessageSent:
		if e.Via == api.Server {
			l.Note(at, party, Event(e)+" to the server")
			return
		}
		l.Message(at, party, When(e.Kind == api.Private, ident.UserPart(e.Target)), strings.TrimPrefix(Event(e), "sent "))
	case api.StateChanged:
		if e.From != e.State {
			l.Note(at, party, e.From+" -> "+e.State)
		}
	default:
		l.Note(at, party, Event(e))
	}
}

func (l *Ladder) rails() []byte {
	return []byte(strings.Repeat("|"+strings.Repeat(" ", rungWidth-1), len(l.Parties)-1) + "|")
}

func (l *Ladder) print(at time.Duration, rails []byte, label string) {
	fmt.Fprintf(l.Out, "%s  %s  %s\n", Milliseconds(at), rails, label)
}
