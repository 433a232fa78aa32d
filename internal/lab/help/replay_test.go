package help

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// TestAWrittenScriptRepeatsItsRun requires the same events at the same times, so that a failure's script can be trusted.
func TestAWrittenScriptRepeatsItsRun(t *testing.T) {
	const seedsPerReplay = 20
	folder := newKeyFolder(t)
	for seed := *firstSeed; seed <= *firstSeed+*seeds/seedsPerReplay; seed++ {
		st := oracleStory(seed)
		s, err := newStage(t.Context(), st.world, !st.serverless, folder)
		if err != nil {
			t.Fatal(err)
		}
		var played lines
		began := s.now()
		s.onEvent = func(name string, e *api.Event) { played.add("%s", describe(name, s.now()-began, e)) }
		s.play(st.events)
		if s.breach != nil && s.breach.rule == wrongUsage {
			continue
		}
		s.write("# The end")
		path, err := saveScript(s, folder, "replay")
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(played, replay(t, path)); diff != "" {
			t.Errorf("seed %d (-run +script):\n%s\n%s", seed, diff, s.script)
		}
	}
}

// replay runs a script as "mcptt sim" does, and returns its radios' events.
func replay(t *testing.T, path string) (events lines) {
	s, err := script.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	record := func(name string, at time.Duration, e *api.Event) {
		isRadios := e.Event != sim.ServerLog && e.Event != script.Refused && !e.Event.IsTrace()
		events.addIf(isRadios, "%s", describe(name, at, e))
	}
	if _, err := s.Simulate(t.Context(), sim.New(*s.Seed), script.Observer{Event: record}); err != nil {
		t.Fatal(err)
	}
	return events
}

func describe(name string, at time.Duration, e *api.Event) string {
	return fmt.Sprintln(at, name, e.Event, e.User, e.Type, e.Via, e.ReasonCode)
}
