// Package rowcheck fails a package's tests if they leave a row of a state table untaken.
//
// Tests give Note each row that a machine takes, and their TestMain calls Main. Random tests and reference traces must not
// call Note: only a test that somebody has written out may be what covers a row.
package rowcheck

import (
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/mcptt-go/mcptt/internal/base/statetable"
)

type row struct{ machine, from, event string }

var taken sync.Map // of row

// Note records that a machine has taken a row. It fits statetable.New, and may be called from any goroutine.
func Note[S ~string](machine string, from S, event string, _ S) {
	taken.Store(row{machine, string(from), event}, true)
}

// Main runs the tests and exits. Unless flags have chosen only some of the tests, each row of tables must have been noted.
func Main(m *testing.M, tables ...*statetable.Table) {
	code := m.Run()
	for _, narrowing := range []string{"test.run", "test.skip", "test.list", "test.fuzz"} {
		if flag.Lookup(narrowing).Value.String() != "" {
			os.Exit(code)
		}
	}
	for _, table := range tables {
		for _, r := range table.Rows {
			if _, ok := taken.Load(row{table.Machine, r.From, r.Event}); !ok {
				fmt.Printf("--- FAIL: no test takes %s: %s, %q\n", table.Machine, r.From, r.Event)
				code = 1
			}
		}
	}
	os.Exit(code)
}
