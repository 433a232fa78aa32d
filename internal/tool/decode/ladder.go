package decode

import (
	"bytes"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/render"
)

const (
	maxColumns  = 12 // any more radios share one
	maxHeldRows = 1000
	otherColumn = "others"
)

// Ladder prints messages as arrows between radios, and leaves out well-formed
// discovery. It holds rows back until Flush, so that the head can name radios that
// come later; when there are more after that, it prints the head again.
type Ladder struct {
	Out io.Writer

	radios  []netip.Addr
	names   table[netip.Addr, string]
	crowded bool
	headed  []string
	rows    []rung
	at      time.Duration
}

type rung struct {
	at       time.Duration
	from, to netip.Addr // no to: a note
	label    string
}

// Message is Output's.
func (l *Ladder) Message(m *Message) error {
	if m.Sender != "" {
		l.names.put(m.From.Addr(), m.Sender)
	}
	if l.at = m.Elapsed; m.Protocol == Discovery && m.Fault == nil {
		return nil
	}
	return l.add(rung{l.at, m.From.Addr(), m.To.Addr(), label(m)})
}

// Transmission is Output's.
func (l *Ladder) Transmission(t *Transmission) error {
	if t.Talker != "" {
		l.names.put(t.From.Addr(), t.Talker)
	}
	l.at = max(l.at, t.Elapsed+t.Length)
	return l.add(rung{at: l.at, from: t.From.Addr(), label: t.String()})
}

func (l *Ladder) add(r rung) error {
	for _, a := range []netip.Addr{r.from, r.to} {
		switch {
		case !a.IsValid() || a == r.to && a.IsMulticast() || slices.Contains(l.radios, a):
		case len(l.radios) < maxColumns:
			l.radios = append(l.radios, a)
		default:
			l.crowded = true
		}
	}
	r.label = fmt.Sprintf("%.1000s", r.label) // an ID can be 64 kB long
	if l.rows = append(l.rows, r); len(l.rows) < maxHeldRows {
		return nil
	}
	return l.Flush()
}

// Flush prints the rows that are held back.
func (l *Ladder) Flush() error {
	if len(l.rows) == 0 {
		return nil
	}
	var b bytes.Buffer
	ladder := render.Ladder{Out: &b}
	var legend []string
	for i, a := range l.radios {
		name := fmt.Sprint("#", i+1)
		if id := l.names.get(a); id != "" {
			name = shortName(id)
		}
		// The head shows the first six letters; the address keeps namesakes apart.
		ladder.Parties, legend = append(ladder.Parties, fmt.Sprintf("%-6s %v", name, a)), append(legend, name+" is "+a.String())
	}
	if l.crowded {
		ladder.Parties = append(ladder.Parties, otherColumn)
	}
	if !slices.Equal(ladder.Parties, l.headed) {
		ladder.Caption(strings.Join(legend, ", "))
		ladder.Head()
		l.headed = ladder.Parties
	}
	column := func(a netip.Addr) string {
		if i := slices.Index(l.radios, a); i >= 0 {
			return ladder.Parties[i]
		}
		return otherColumn
	}
	for _, r := range l.rows {
		switch {
		case !r.to.IsValid():
			ladder.Note(r.at, column(r.from), r.label)
		case r.to.IsMulticast():
			ladder.Message(r.at, column(r.from), "", r.label)
		default:
			ladder.Message(r.at, column(r.from), column(r.to), r.label)
		}
	}
	l.rows = l.rows[:0]
	_, err := b.WriteTo(l.Out)
	return err
}
