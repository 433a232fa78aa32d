package scenario

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file measures how soon a group is in order again after a split, and how far a call for help reaches under loss.

// splitGroup is a group of four in two halves that do not hear each other.
type splitGroup struct {
	world   *sim.World
	members []*member
}

// newSplitGroup starts four radios and cuts the first two off from the others. With oneCall they are all in a call
// before the cut.
func newSplitGroup(tb testing.TB, seed int, settings string, oneCall bool) *splitGroup {
	s := &splitGroup{world: sim.New(uint64(seed))}
	s.members = newMembers(tb, s.world, "a b c d", settings+"\naudio.tones = false", untraced)
	if oneCall {
		do(s.members[0].Node, api.DoCall, "")
		s.world.Sleep(time.Second)
	}
	nodes := s.world.Nodes()
	s.world.Cut(nodes[:2], nodes[2:], true)
	s.world.Cut(nodes[2:], nodes[:2], true)
	return s
}

// heal makes the network whole, with some loss. It returns how long after that the radios' group calls last failed to
// be orderly, and gives up at limit.
func (s *splitGroup) heal(seed int, loss float64, limit time.Duration, orderly func([]api.CallStatus) bool) (took time.Duration) {
	s.world.Sleep(2*time.Second + time.Duration(seed)*7*ms%time.Second)
	s.world.Heal()
	s.world.Faults.Loss = loss
	const step, staysSo = 10 * ms, 1500 * ms
	for at := time.Duration(0); at < min(took+staysSo, limit); at += step {
		var calls []api.CallStatus
		for _, m := range s.members {
			calls = append(calls, groupCall(m.Node))
		}
		if !orderly(calls) {
			took = at + step
		}
		s.world.Sleep(step)
	}
	return took
}

func hasOneTalker(calls []api.CallStatus) bool {
	talkers := 0
	for _, c := range calls {
		if c.Transmitting {
			talkers++
		}
	}
	return talkers == 1
}

// isOneCall reports whether all radios are in (state S3) the same call.
func isOneCall(calls []api.CallStatus) bool {
	for _, c := range calls {
		if c.ID != calls[0].ID || c.States.Call != "S3" {
			return false
		}
	}
	return true
}

// recoveries are the ways in which a split leaves a group in disorder. Each run returns the time that the group took to
// recover.
var recoveries = []struct {
	name string
	run  func(tb testing.TB, seed int, settings string, loss float64) time.Duration
	// The targets at the 99th percentile, on a clean link and at 30 % loss.
	clean, lossy time.Duration
}{
	{"two-talkers", func(tb testing.TB, seed int, settings string, loss float64) time.Duration {
		s := newSplitGroup(tb, seed, settings, true)
		do(s.members[0].Node, api.DoPress, "")
		do(s.members[2].Node, api.DoPress, "")
		return s.heal(seed, loss, 20*time.Second, hasOneTalker)
	}, 300 * ms, time.Second},
	{"merge-while-talking", func(tb testing.TB, seed int, settings string, loss float64) time.Duration {
		s := newSplitGroup(tb, seed, settings, false)
		do(s.members[0].Node, api.DoPress, "")
		do(s.members[2].Node, []api.Method{api.DoCall, api.DoPress}[seed%2], "")
		return s.heal(seed, loss, time.Minute, isOneCall)
	}, 300 * ms, time.Second},
	{"merge-while-idle", func(tb testing.TB, seed int, settings string, loss float64) time.Duration {
		s := newSplitGroup(tb, seed, settings, false)
		do(s.members[0].Node, api.DoCall, "")
		do(s.members[2].Node, api.DoCall, "")
		return s.heal(seed, loss, time.Minute, isOneCall)
	}, 10 * time.Second, 10 * time.Second},
}

// After a split heals, a group has one call and one talker again within the target time.
func TestGroupRecoversFromASplit(t *testing.T) {
	for _, r := range recoveries {
		for loss, target := range map[float64]time.Duration{0: r.clean, 0.3: r.lossy} {
			times := timeRuns(20, func(seed int) time.Duration { return r.run(t, seed, byDefault, loss) })
			if worst := percentile(times, 95); worst > target || worst == 0 {
				t.Errorf("%s at %v loss: %v", r.name, loss, times)
			}
		}
	}
}

// measureReach returns the per cent of members who are told event within a second of another's cmd, over count runs.
func measureReach(tb testing.TB, settings string, loss float64, cmd api.Command, event api.EventName, count int) float64 {
	const others = "b c d e f g h i j k"
	reached := 0
	for seed := range count {
		w := sim.New(uint64(seed))
		members := newMembers(tb, w, "a "+others, settings+"\ndiscovery = false\naudio.tones = false", untraced)
		do(members[0].Node, api.DoCall, "")
		w.Sleep(2 * time.Second)
		w.Faults.Loss = loss
		members[0].Do(&cmd, ignoreOutcome)
		w.Sleep(time.Second)
		for _, m := range members[1:] {
			if m.last(event) != nil {
				reached++
			}
		}
	}
	return 100 * float64(reached) / float64(count*len(strings.Fields(others)))
}

var (
	emergencyUpgrade = api.Command{Method: api.DoUpgrade, Type: api.Emergency}
	raiseAlert       = api.Command{Method: api.DoRaiseAlert}
)

// An upgrade and an alert each reach every member within a second, at 30 % loss.
func TestEmergencyReachesEveryoneThroughLoss(t *testing.T) {
	upgradeReach := measureReach(t, byDefault, 0.3, emergencyUpgrade, api.CallTypeChanged, 20)
	alertReach := measureReach(t, byDefault, 0.3, raiseAlert, api.AlertRaised, 20)
	if upgradeReach < 99.9 || alertReach < 99.9 {
		t.Errorf("the upgrade reached %v %%, the alert %v %%", upgradeReach, alertReach)
	}
}

// BenchmarkRecovery measures each of recoveries, and the reach of a call for help, at three rates of loss.
func BenchmarkRecovery(b *testing.B) {
	for _, loss := range []float64{0, 0.1, 0.3} {
		for _, r := range recoveries {
			runDefaultAndStrict(b, fmt.Sprintf("%s/loss=%.0f%%", r.name, 100*loss), func(b *testing.B, settings string) {
				count := 1000
				if settings == strictly {
					count = 100
				}
				times := timeRuns(count, func(seed int) time.Duration { return r.run(b, seed, settings, loss) })
				report(b, metric{median(times).Seconds(), "s-median"}, metric{percentile(times, 99).Seconds(), "s-p99"})
			})
		}
		runDefaultAndStrict(b, fmt.Sprintf("reach/loss=%.0f%%", 100*loss), func(b *testing.B, settings string) {
			upgrades := measureReach(b, settings, loss, emergencyUpgrade, api.CallTypeChanged, 1000)
			alerts := measureReach(b, settings, loss, raiseAlert, api.AlertRaised, 1000)
			report(b, metric{upgrades, "%upgrade"}, metric{alerts, "%alert"})
		})
	}
}
