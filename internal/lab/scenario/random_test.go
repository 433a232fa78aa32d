package scenario

import (
	"flag"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/keyfile"
	"github.com/mcptt-go/mcptt/internal/tool/script"
)

// This file runs random scripts (random_script_test.go) under a monitor (monitor_test.go) that holds the radios to the
// rules (rules_test.go). To run one failing seed again, give -first-seed N -seeds 1.

var (
	seeds     = flag.Uint64("seeds", usualSeeds, "how many random scripts to run")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first of them")
	week      = flag.Bool("week", false, "also run one for a simulated week")
)

// usualSeeds are enough for every rule to apply.
const usualSeeds = 60

// longEvery says that one seed in so many runs for more than a simulated day.
const longEvery = 400

// identityEvery says that one seed in so many uses identity keys, which take real time.
const identityEvery = 30

// No rule is broken, whatever users do and whatever the network does to them, and each rule is put to the test.
func TestRandomUsersOnAFaultyNetwork(t *testing.T) {
	const workers = 4
	groupKey := "config: group.key_file = " + newKeyFile(t)
	identities := groupKey + identitySettings(t)
	tally := &ruleTally{timesApplied: map[rule]int{}}
	t.Cleanup(func() { tally.wantEveryRuleApplied(t) })
	for worker := range uint64(workers) {
		t.Run(fmt.Sprint(worker), func(t *testing.T) {
			t.Parallel()
			for seed := *firstSeed + worker; seed < *firstSeed+*seeds; seed += workers {
				episodes, rest := 1, time.Duration(0)
				if seed%longEvery == 1 {
					episodes = 2
					rest = 12*time.Hour + 30*time.Minute
				}
				keys := []string{"", "", groupKey}[seed%3]
				if seed%identityEvery == 2 {
					keys = identities
				}
				tally.add(checkRules(t, seed, randomScript(seed, episodes, rest, keys)))
			}
		})
	}
	if *week {
		checkRules(t, 0, randomScript(0, 7*24*6, 8*time.Minute+30*time.Second, ""))
	}
}

// identitySettings saves identities for Alice, Bob and Carol, and returns the script lines that give each their own.
// The other radios have none, and so have no private calls with these three.
func identitySettings(t *testing.T) (lines string) {
	folder := t.TempDir()
	for _, name := range []string{"alice", "bob", "carol"} {
		path := filepath.Join(folder, name)
		if err := keyfile.SaveIdentity(path, identityOf(name)); err != nil {
			t.Fatal(err)
		}
		lines += fmt.Sprintf("\nconfig %s: identity_file = %q", name, path)
	}
	return lines
}

// ruleTally sums, over parallel runs, how often each rule applied.
type ruleTally struct {
	mu           sync.Mutex
	timesApplied map[rule]int
}

func (y *ruleTally) add(counts map[rule]int) {
	y.mu.Lock()
	defer y.mu.Unlock()
	for r, n := range counts {
		y.timesApplied[r] += n
	}
}

// wantEveryRuleApplied logs the tally. With the usual number of seeds, it fails if a rule never applied.
func (y *ruleTally) wantEveryRuleApplied(t *testing.T) {
	for _, r := range slices.Sorted(maps.Keys(y.timesApplied)) {
		t.Logf("%8d times: %s", y.timesApplied[r], r)
	}
	for _, r := range rules {
		if y.timesApplied[r] == 0 && *seeds >= usualSeeds && !t.Failed() {
			t.Errorf("no run put this to the test: %s", r)
		}
	}
}

// checkRules runs a script under a monitor, and fails the test if a rule is broken. It returns how often each rule
// applied.
func checkRules(t *testing.T, seed uint64, text string) map[rule]int {
	t.Helper()
	s, err := script.Parse("random.mcptt", text)
	if err != nil {
		t.Fatal(err)
	}
	w := newMonitor(seed)
	if strings.Contains(text, "TFG13") {
		w.emergencyLifetime = shortEmergencyLifetime
	}
	report, err := s.Simulate(t.Context(), w.world, script.Observer{Begin: w.beforeLine, Event: w.onEvent})
	if err != nil || report.Failure() != nil {
		t.Fatal(err, report.Failure())
	}
	if w.violation != "" {
		t.Errorf("seed %d: %s\nJust before:\n%s\nThe script:\n%s", seed, w.violation, strings.Join(w.history, "\n"), text)
	}
	return w.timesApplied
}
