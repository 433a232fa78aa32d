package scenario

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// splitGroup is a group of four in two halves that do not hear each other.
type splitGroup struct {
	world   *sim.World
	members []*member
}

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

func untraced(m *member) { m.Trace = false }

// heal returns how long after the network is whole, with some loss, the group is last seen in disorder.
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

func isOneCall(calls []api.CallStatus) bool {
	for _, c := range calls {
		if c.ID != calls[0].ID || c.States.Call != "S3" {
			return false
		}
	}
	return true
}

// recoveries each give the time that one run took.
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

func timeRuns(count int, run func(seed int) time.Duration) (times []time.Duration) {
	for seed := range count {
		times = append(times, run(seed))
	}
	return times
}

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

// measureReach is the share of members, in per cent, who learn of an emergency upgrade or an alert within a second.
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

func TestEmergencyReachesEveryoneThroughLoss(t *testing.T) {
	upgradeReach := measureReach(t, byDefault, 0.3, emergencyUpgrade, api.CallTypeChanged, 20)
	alertReach := measureReach(t, byDefault, 0.3, raiseAlert, api.AlertRaised, 20)
	if upgradeReach < 99.9 || alertReach < 99.9 {
		t.Errorf("the upgrade reached %v %%, the alert %v %%", upgradeReach, alertReach)
	}
}

// measureSteadyState runs a group whose members are all in an idle call. It returns the
// group's traffic with IP and UDP headers, and what each radio costs this process.
func measureSteadyState(tb testing.TB, size int, settings string, period time.Duration) (kbits float64, cpu time.Duration, memory uint64) {
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	w, before := sim.New(1), heap()
	for i := range size {
		w.Add(fmt.Sprint("user", i), simtest.Configure(tb, fmt.Sprint("user", i), settings, "")).Start()
		w.Sleep(10 * ms)
	}
	do(w.Nodes()[0], api.DoCall, "")
	w.Sleep(period)
	octets, began := 0, time.Now()
	w.Tap = func(d *sim.Datagram) { octets += len(d.Bytes) + headerOctets }
	w.Sleep(period)
	cpu = time.Since(began) / time.Duration(size) / (period / time.Second)
	memory = (max(heap(), before) - before) / uint64(size)
	for _, n := range w.Nodes() {
		n.With(func(r *radio.Radio) {
			if known := len(r.Peers()); known != size-1 || r.Status().Calls[0].States.Call != "S3" {
				tb.Fatalf("%s knows %d of %d, or is not in the call", n.Name, known, size-1)
			}
		})
	}
	return float64(octets) * 8 / 1000 / period.Seconds(), cpu, memory
}

func TestSignallingDoesNotGrowWithTheGroup(t *testing.T) {
	if kbits, _, _ := measureSteadyState(t, 50, byDefault, time.Minute); kbits > 10 {
		t.Errorf("%.1f kbit/s", kbits)
	}
}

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
			report(b, metric{measureReach(b, settings, loss, emergencyUpgrade, api.CallTypeChanged, 1000), "%upgrade"}, metric{measureReach(b, settings, loss, raiseAlert, api.AlertRaised, 1000), "%alert"})
		})
	}
}

func BenchmarkScale(b *testing.B) {
	for _, size := range []int{10, 100, 1000} {
		runDefaultAndStrict(b, fmt.Sprint("members=", size), func(b *testing.B, settings string) {
			kbits, cpu, memory := measureSteadyState(b, size, settings, 10*time.Minute)
			report(b, metric{kbits, "kbit/s"}, metric{float64(cpu) / 1000, "µs/s/radio"}, metric{float64(memory) / 1000, "kB/radio"})
		})
	}
}
