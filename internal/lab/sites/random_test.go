package sites

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file runs the stories.

var (
	seeds     = flag.Uint64("seeds", 150, "how many random stories to run")
	firstSeed = flag.Uint64("first", 0, "the seed of the first of them")
	keep      = flag.String("keep", "", "a folder for the script of each failure, and its key")
)

func TestMain(m *testing.M) {
	// A run makes much garbage and keeps little, so the collector would start all the time.
	debug.SetGCPercent(800)
	m.Run()
}

// folderWithKey returns the folder for the stories' scripts, with a new group key in it.
func folderWithKey(t *testing.T) string {
	folder := *keep
	if folder == "" {
		folder = t.TempDir()
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	_ = os.Remove(filepath.Join(folder, keyFile)) // an earlier run's
	if err := secure.NewKey().Save(filepath.Join(folder, keyFile)); err != nil {
		t.Fatal(err)
	}
	return folder
}

func TestWhoeverHasAWayHearsOnce(t *testing.T) {
	folder := folderWithKey(t)
	failed, demands := 0, 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		s := newStory(seed)
		path := filepath.Join(folder, fmt.Sprintf("sites-%d.mcptt", seed))
		demands += len(s.demands)
		if err := s.judge(play(t, path, s.text(), seed)); err != nil {
			failed++
			t.Errorf("seed %d: %v", seed, err)
			if err := os.WriteFile(path, []byte(s.text()), 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	t.Logf("%d of %d seeds failed; they made %d demands", failed, *seeds, demands)
}

func (s *story) judge(h *history) error {
	for _, d := range s.demands {
		if err := d.judge(h); err != nil {
			return err
		}
	}
	return nil
}

// play runs a script, and returns what its users were told. The files that it names are beside path.
func play(tb testing.TB, path, text string, seed uint64) *history {
	parsed, err := script.Parse(path, text)
	if err != nil {
		tb.Fatalf("%v\n%s", err, text)
	}
	h := &history{}
	note := func(radio string, at time.Duration, e *api.Event) {
		if !e.Event.IsTrace() {
			h.records = append(h.records, record{at: at, radio: radio, Event: *e})
		}
	}
	world, hasBegun := sim.New(seed), false
	noteFirstReach := func(string, time.Duration) { // the events from before the first step are not shown
		for _, n := range world.Nodes() {
			if !hasBegun && n.ServerConfig == nil {
				note(n.Name, 0, &api.Event{Event: api.GroupReach, Reach: n.Status().Groups[0].Reach})
			}
		}
		hasBegun = true
	}
	if _, err := parsed.Simulate(tb.Context(), world, script.Observer{Event: note, Begin: noteFirstReach}); err != nil {
		tb.Fatalf("%v\n%s", err, text)
	}
	return h
}
