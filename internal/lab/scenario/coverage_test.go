package scenario

import (
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
)

type transition struct{ machine, from, event string }

var taken sync.Map // of transition

// cover notes a transition that a written-out test has taken. The random tests and
// the reference traces do not call it: they must not be what covers a row.
func cover(e *api.Event) {
	if e.Event == api.StateChanged {
		taken.Store(transition{e.Machine, e.From, e.Reason}, true)
	}
}

// TestMain fails a run of the whole package that leaves a row of any table untaken.
func TestMain(m *testing.M) {
	code := m.Run()
	for _, narrowing := range []string{"test.run", "test.skip", "test.list", "test.fuzz"} {
		if flag.Lookup(narrowing).Value.String() != "" {
			os.Exit(code)
		}
	}
	for _, table := range statetable.All() {
		if table.Machine == "sip_session" { // most of its rows need a scripted peer, so signal/agent's TestMain checks them all
			continue
		}
		for _, row := range table.Rows {
			if _, ok := taken.Load(transition{table.Machine, row.From, row.Event}); !ok {
				fmt.Printf("--- FAIL: no scenario takes %s: %s, %q\n", table.Machine, row.From, row.Event)
				code = 1
			}
		}
	}
	os.Exit(code)
}
