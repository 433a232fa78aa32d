package scenario

import (
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/lab/rowcheck"
)

// This file requires that every row of the state tables is taken by some test that is written out.

// noteTransition notes a transition that a written-out test has taken. The random tests and
// the reference traces do not call it: they must not be what covers a row.
func noteTransition(e *api.Event) {
	if e.Event == api.StateChanged {
		rowcheck.Note(e.Machine, e.From, e.Reason, "")
	}
}

// checkedBesideTheCode are the machines with rows that only a scripted peer can reach. The TestMain of signal/agent and
// of signal/floorctl requires every row of these.
var checkedBesideTheCode = []string{"sip_session", "floor_participant", "floor_server"}

// TestMain fails a run of the whole package that leaves a row of any other table untaken.
func TestMain(m *testing.M) {
	isCheckedElsewhere := func(t *statetable.Table) bool { return slices.Contains(checkedBesideTheCode, t.Machine) }
	rowcheck.Main(m, slices.DeleteFunc(statetable.All(), isCheckedElsewhere)...)
}
