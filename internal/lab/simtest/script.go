package simtest

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// RunScript plays the text of a script in a new world, and fails the test at the first line that is not met.
func RunScript(tb testing.TB, text string) {
	tb.Helper()
	parsed, err := script.Parse("test.mcptt", text)
	if err != nil {
		tb.Fatal(err)
	}
	report, err := parsed.Simulate(tb.Context(), sim.New(1), script.Observer{})
	if err != nil {
		tb.Fatal(err)
	}
	if failure := report.Failure(); failure != nil {
		tb.Fatalf("%s: %s", failure.Text, failure.Detail)
	}
}
