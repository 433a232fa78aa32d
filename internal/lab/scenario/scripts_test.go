package scenario

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file runs the scripts in testdata/scenarios, at the top of the repository.

var (
	update      = flag.Bool("update", false, "rewrite the ladders and the state diagrams")
	scriptSeeds = flag.Uint64("script-seeds", 25, "how many seeds to run each script of a mayday or of a server with")
)

// TestScripts runs every script in testdata. Those modelled on TS 36.579-2 also
// have their whole exchange in a .ladder file beside them.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("../../../testdata/scenarios/*/*.mcptt")
	if err != nil || len(paths) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, path := range paths {
		t.Run(strings.TrimPrefix(path, "../../../testdata/scenarios/"), func(t *testing.T) {
			s, err := loadScript(t, path)
			if err != nil {
				t.Fatal(err)
			}
			var exchange strings.Builder
			ladder := &render.Ladder{Out: &exchange, Parties: s.Parties()}
			ladder.Head()
			report, err := s.Simulate(t.Context(), sim.New(1), script.Observer{
				Begin: func(line string, _ time.Duration) { ladder.Caption(line) },
				Event: func(name string, at time.Duration, e *api.Event) {
					noteTransition(e)
					if e.Event.IsTrace() {
						ladder.Event(name, at, e)
					}
				},
			})
			if err != nil {
				t.Fatal(err)
			}
			if failure := report.Failure(); failure != nil {
				t.Fatalf("%s:%d: %s: %s", path, failure.Line, failure.Text, failure.Detail)
			}
			switch filepath.Base(filepath.Dir(path)) {
			case "conformance":
				checkGolden(t, strings.TrimSuffix(path, ".mcptt")+".ladder", exchange.String())
			case "mayday", "help", "server", "adhoc", "sites":
				repeatWithOtherSeeds(t, s)
			}
		})
	}
}

// repeatWithOtherSeeds runs a script with other seeds, since SSRCs, call identifiers and losses must not decide its
// outcome.
func repeatWithOtherSeeds(t *testing.T, s *script.Script) {
	t.Parallel()
	var simulated time.Duration
	for seed := uint64(2); seed <= *scriptSeeds && simulated < 50*time.Hour; seed++ {
		report, err := s.Simulate(t.Context(), sim.New(seed), script.Observer{})
		if err != nil {
			t.Fatal(err)
		}
		if failure := report.Failure(); failure != nil {
			t.Fatalf("%s:%d, with --seed %d: %s: %s", s.Path, failure.Line, seed, failure.Text, failure.Detail)
		}
		simulated += report.Elapsed
	}
}

// checkGolden requires a file to hold got. With -update it rewrites the file first.
func checkGolden(t *testing.T, path, got string) {
	t.Helper()
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(path)
	if diff := cmp.Diff(string(want), got); err != nil || diff != "" {
		t.Errorf("%s is stale; \"make generate\" rewrites it. %v (-file +now)\n%s", path, err, diff)
	}
}
