package agent

import (
	"flag"
	"fmt"
	"os"
	"testing"
)

type transition struct{ from, event string }

// taken has the rows of sessionTable that written-out scripts have taken. Random sequences must not be what covers a row.
var taken = map[transition]bool{}

func cover(_ string, from sessionState, event string, _ sessionState) {
	taken[transition{string(from), event}] = true
}

// TestMain fails a run of the whole package that leaves a row of sessionTable untaken.
func TestMain(m *testing.M) {
	code := m.Run()
	for _, narrowing := range []string{"test.run", "test.skip", "test.list", "test.fuzz"} {
		if flag.Lookup(narrowing).Value.String() != "" {
			os.Exit(code)
		}
	}
	for _, row := range sessionTable.Rows {
		if !taken[transition{row.From, row.Event}] {
			fmt.Printf("--- FAIL: no script takes %s, %q\n", row.From, row.Event)
			code = 1
		}
	}
	os.Exit(code)
}
