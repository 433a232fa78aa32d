package help

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
)

// This file runs a test's seeds, and reports on them.

var (
	seeds     = flag.Uint64("seeds", 100, "how many random stories to run")
	firstSeed = flag.Uint64("first", 0, "the seed of the first of them")
	keep      = flag.String("keep", "", "a folder for the script of each failure, and its keys")
	shrink    = flag.Bool("shrink", false, "leave out of each failing story every event that its failure does not need")
)

// scriptsPrinted is how many failures of a test are shrunk, and printed with their script. The rest get one line.
const scriptsPrinted = 3

func TestMain(m *testing.M) {
	// A run makes much garbage and keeps little, so the collector would start all the time.
	debug.SetGCPercent(800)
	m.Run()
}

// trial plays a story, and returns the run that has its verdict and script.
type trial func(t *testing.T, st *story, keyFolder string) *stage

// tally adds up the runs of one test.
type tally struct {
	mu       sync.Mutex
	name     string // begins the names of kept scripts
	failed   atomic.Int64
	breaches map[string]int
	tried    map[string]int
}

func runSeeds(t *testing.T, name string, draw func(seed uint64) *story, try trial) {
	keyFolder := newKeyFolder(t)
	sum := &tally{name: name, breaches: map[string]int{}, tried: map[string]int{}}
	t.Cleanup(func() { sum.report(t) })
	var begun atomic.Uint64
	nextSeed := func() uint64 { return *firstSeed + begun.Add(1) - 1 }
	for worker := range runtime.GOMAXPROCS(0) {
		t.Run(fmt.Sprint(worker), func(t *testing.T) {
			t.Parallel()
			for seed := nextSeed(); seed < *firstSeed+*seeds; seed = nextSeed() {
				st := draw(seed)
				run := try(t, st, keyFolder)
				printsScript := run.breach != nil && sum.failed.Add(1) <= scriptsPrinted
				if printsScript || run.breach != nil && *shrink {
					run = shrunk(st, run, func() *stage { return try(t, st, keyFolder) })
				}
				sum.add(t, run, printsScript)
			}
		})
	}
}

// newKeyFolder returns a folder with the group's key file.
func newKeyFolder(t *testing.T) string {
	folder := t.TempDir()
	if err := groupKey.Save(filepath.Join(folder, groupKeyFile)); err != nil {
		t.Fatal(err)
	}
	return folder
}

func perform(t *testing.T, st *story, withServers bool, keyFolder string) *stage {
	s, err := newStage(t.Context(), st.world, withServers, keyFolder)
	if err != nil {
		// This is no reason to stop the test, which would leave other seeds untried.
		s = &stage{world: st.world, script: st.settings(withServers)}
		s.breach = &breach{"settings not taken", err.Error()}
		return s
	}
	s.play(st.events)
	return s
}

// shrunk takes out of a story each event without which it still breaks the same rule, and returns the last failing run.
func shrunk(st *story, failing *stage, tryAgain func() *stage) *stage {
	for i := len(st.events) - 1; i >= 0; i-- {
		all := st.events
		if all[i].essential {
			continue
		}
		st.events = slices.Delete(slices.Clone(all), i, i+1)
		if run := tryAgain(); run.breach != nil && run.breach.rule == failing.breach.rule {
			failing = run
		} else {
			st.events = all
		}
	}
	return failing
}

func (sum *tally) add(t *testing.T, run *stage, printsScript bool) {
	sum.mu.Lock()
	defer sum.mu.Unlock()
	for what, n := range run.tried {
		sum.tried[what] += n
	}
	if run.breach == nil {
		return
	}
	sum.breaches[fmt.Sprintf("%s: %s", run.breach.rule, run.label())]++
	t.Errorf("seed %d (%s): %s: %s", run.seed, run.label(), run.breach.rule, run.breach.detail)
	if printsScript {
		t.Logf("The script:\n%s", run.script)
	}
	if *keep != "" {
		if _, err := saveScript(run, *keep, sum.name); err != nil {
			t.Error(err)
		}
	}
}

// saveScript writes a run's script, its twin's and their keys into a folder, and returns the script's path.
func saveScript(run *stage, folder, name string) (string, error) {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return "", err
	}
	if err := saveKeys(run.world, folder); err != nil {
		return "", err
	}
	if run.twin != nil {
		if _, err := saveScript(run.twin, folder, name+"-no-server"); err != nil {
			return "", err
		}
	}
	path := filepath.Join(folder, fmt.Sprintf("%s-%d.mcptt", name, run.seed))
	return path, os.WriteFile(path, []byte(run.script.String()), 0o644)
}

func (sum *tally) report(t *testing.T) {
	var text lines
	text.add("%d of %d seeds failed", sum.failed.Load(), *seeds)
	for _, counts := range []map[string]int{sum.breaches, sum.tried} {
		for _, what := range slices.Sorted(maps.Keys(counts)) {
			text.add("%8d  %s", counts[what], what)
		}
	}
	t.Log(text)
}
