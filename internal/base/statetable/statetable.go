// Package statetable runs a protocol machine's transition table on looplab/fsm,
// and keeps every table for the diagrams and the coverage test.
//
// The library has no guards, so a machine resolves each guard into an event of
// its own, fires it, and performs the row's actions if there was a row.
// So "if !m.Fire(event) { return }" is the one place where a condition acts.
package statetable

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/looplab/fsm"
)

// Row is one transition. Clause is empty for a row that the standard does not have.
type Row struct{ From, Event, To, Clause string }

// On makes a row.
func On[S ~string](from S, event string, to S, clause string) Row {
	return Row{string(from), event, string(to), clause}
}

// Table is all the transitions of one machine. The first row leaves the start state.
type Table struct {
	Machine string // its name in transitions
	Title   string
	Rows    []Row
	events  fsm.Events
}

var tables []*Table

// Define registers a table during package initialisation. It panics on two rows
// for one state and event, of which the library would silently keep the last.
func Define(machine, title string, rows ...Row) *Table {
	t := &Table{Machine: machine, Title: title, Rows: rows}
	for i, row := range rows {
		if slices.ContainsFunc(rows[:i], func(r Row) bool { return r.From == row.From && r.Event == row.Event }) {
			panic(fmt.Sprintf("%s: two rows for %q in %s", machine, row.Event, row.From))
		}
		t.events = append(t.events, fsm.EventDesc{Name: row.Event, Src: []string{row.From}, Dst: row.To})
	}
	tables = append(tables, t)
	return t
}

// All returns the tables of the packages linked in, by machine name.
func All() []*Table {
	return slices.SortedFunc(slices.Values(tables), func(a, b *Table) int { return strings.Compare(a.Machine, b.Machine) })
}

// Machine is one instance of a table.
type Machine[S ~string] struct {
	name  string
	fsm   *fsm.FSM
	state S // the library's copy is behind a lock, and this is read for every speech packet
	moved func(machine string, from S, event string, to S)
}

// New returns a machine in its start state that reports each row it takes to moved.
func New[S ~string](t *Table, moved func(machine string, from S, event string, to S)) *Machine[S] {
	start := t.Rows[0].From
	return &Machine[S]{name: t.Machine, fsm: fsm.NewFSM(start, t.events, nil), state: S(start), moved: moved}
}

// State returns the current state.
func (m *Machine[S]) State() S { return m.state }

// In reports whether the current state is one of states.
func (m *Machine[S]) In(states ...S) bool { return slices.Contains(states, m.state) }

// Fire takes the row for event, or reports false if the current state has none.
func (m *Machine[S]) Fire(event string) bool {
	// A context that can be cancelled could leave the transition pending for ever.
	if err := m.fsm.Event(context.Background(), event); err != nil {
		// The library reports a row that stays in its state as an error.
		if stayed, ok := errors.AsType[fsm.NoTransitionError](err); !ok || stayed.Err != nil {
			return false
		}
	}
	from := m.state
	m.state = S(m.fsm.Current())
	m.moved(m.name, from, event, m.state)
	return true
}
