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
	maxColumns  = 12 // any more radios share a last column
	maxHeldRows = 1000
	otherColumn = "others"
)

// Ladder prints messages as arrows between radios, and leaves out well-formed
// discovery. It holds rows back until Flush, so that the head can name radios that
// come later; when more radios come after that, it prints the head again.
type Ladder struct {
	Out io.Writer

	radios   []netip.Addr // by column
	names    table[netip.Addr, string]
	crowded  bool          // some radios have no column of their own
	lastHead []string      // the columns when the head was last printed
	rows     []row         // held back
	at       time.Duration // of the latest message, or of a transmission's end if that is later
}

// row is an arrow, or a note in the column of from if to is not set.
type row struct {
	at       time.Duration
	from, to netip.Addr
	label    string
}

// Message adds an arrow.
func (l *Ladder) Message(m *Message) error {
	if m.Sender != "" {
		l.names.put(m.From.Addr(), m.Sender)
	}
	l.at = m.Elapsed
	if m.Protocol == Discovery && m.Fault == nil {
		return nil
	}
	return l.add(row{l.at, m.From.Addr(), m.To.Addr(), label(m)})
}

// Transmission adds a note in the talker's column.
func (l *Ladder) Transmission(t *Transmission) error {
	if t.Talker != "" {
		l.names.put(t.From.Addr(), t.Talker)
	}
	l.at = max(l.at, t.Elapsed+t.Length)
	return l.add(row{at: l.at, from: t.From.Addr(), label: t.String()})
}

// add holds a row back, and gives its radios columns. It flushes when maxHeldRows are held.
func (l *Ladder) add(r row) error {
	for _, a := range []netip.Addr{r.from, r.to} {
		if isGroup := a == r.to && a.IsMulticast(); a.IsValid() && !isGroup {
			l.addColumn(a)
		}
	}
	r.label = fmt.Sprintf("%.1000s", r.label) // an ID can be 64 kB long
	l.rows = append(l.rows, r)
	if len(l.rows) < maxHeldRows {
		return nil
	}
	return l.Flush()
}

func (l *Ladder) addColumn(radio netip.Addr) {
	if slices.Contains(l.radios, radio) {
		return
	}
	if len(l.radios) < maxColumns {
		l.radios = append(l.radios, radio)
	} else {
		l.crowded = true
	}
}

// Flush prints the rows that are held back.
func (l *Ladder) Flush() error {
	if len(l.rows) == 0 {
		return nil
	}
	var b bytes.Buffer
	columns, legend := l.head()
	ladder := render.Ladder{Out: &b, Parties: columns}
	if !slices.Equal(columns, l.lastHead) {
		ladder.Caption(legend)
		ladder.Head()
		l.lastHead = columns
	}
	column := func(a netip.Addr) string {
		if i := slices.Index(l.radios, a); i >= 0 {
			return columns[i]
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

// head returns the names of the columns, and a line that gives each radio's address.
func (l *Ladder) head() (columns []string, legend string) {
	var entries []string
	for i, a := range l.radios {
		name := fmt.Sprint("#", i+1)
		if id := l.names.get(a); id != "" {
			name = shortName(id)
		}
		// The head shows the first six letters; the address keeps namesakes apart.
		columns = append(columns, fmt.Sprintf("%-6s %v", name, a))
		entries = append(entries, name+" is "+a.String())
	}
	if l.crowded {
		columns = append(columns, otherColumn)
	}
	return columns, strings.Join(entries, ", ")
}
