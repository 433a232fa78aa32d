package scenario

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file measures what an idle group costs in traffic, processor time and memory as it grows.

// measureSteadyState runs a group whose members are all in an idle call, and measures it for a period.
func measureSteadyState(tb testing.TB, size int, settings string, period time.Duration) idleCost {
	w := sim.New(1)
	heapBefore := heapSize()
	for i := range size {
		name := fmt.Sprint("user", i)
		w.Add(name, simtest.Configure(tb, name, settings, "")).Start()
		w.Sleep(10 * ms)
	}
	do(w.Nodes()[0], api.DoCall, "")
	w.Sleep(period)
	octets, began := 0, time.Now()
	w.Tap = func(d *sim.Datagram) { octets += len(d.Bytes) + headerOctets }
	w.Sleep(period)
	cost := idleCost{
		kbits:  float64(octets) * 8 / 1000 / period.Seconds(),
		cpu:    time.Since(began) / time.Duration(size) / (period / time.Second),
		memory: (max(heapSize(), heapBefore) - heapBefore) / uint64(size),
	}
	for _, n := range w.Nodes() {
		n.With(func(r *radio.Radio) {
			if known := len(r.Peers()); known != size-1 || r.Status().Calls[0].States.Call != "S3" {
				tb.Fatalf("%s knows %d of %d, or is not in the call", n.Name, known, size-1)
			}
		})
	}
	return cost
}

// idleCost is what an idle group costs.
type idleCost struct {
	kbits  float64       // of the whole group in a second, with IP and UDP headers
	cpu    time.Duration // of real time, for one radio and one simulated second
	memory uint64        // octets of heap for one radio
}

// heapSize collects garbage, and returns the octets of heap that are still in use.
func heapSize() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// An idle call of fifty radios takes at most 10 kbit/s.
func TestSignallingDoesNotGrowWithTheGroup(t *testing.T) {
	cost := measureSteadyState(t, 50, byDefault, time.Minute)
	if cost.kbits > 10 {
		t.Errorf("%.1f kbit/s", cost.kbits)
	}
}

// BenchmarkScale measures idle groups of 10, 100 and 1,000 radios.
func BenchmarkScale(b *testing.B) {
	for _, size := range []int{10, 100, 1000} {
		runDefaultAndStrict(b, fmt.Sprint("members=", size), func(b *testing.B, settings string) {
			cost := measureSteadyState(b, size, settings, 10*time.Minute)
			report(b, metric{cost.kbits, "kbit/s"}, metric{float64(cost.cpu) / 1000, "µs/s/radio"},
				metric{float64(cost.memory) / 1000, "kB/radio"})
		})
	}
}
