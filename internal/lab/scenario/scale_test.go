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

// An idle call of fifty radios takes at most 10 kbit/s.
func TestSignallingDoesNotGrowWithTheGroup(t *testing.T) {
	if kbits, _, _ := measureSteadyState(t, 50, byDefault, time.Minute); kbits > 10 {
		t.Errorf("%.1f kbit/s", kbits)
	}
}

// BenchmarkScale measures idle groups of 10, 100 and 1,000 radios.
func BenchmarkScale(b *testing.B) {
	for _, size := range []int{10, 100, 1000} {
		runDefaultAndStrict(b, fmt.Sprint("members=", size), func(b *testing.B, settings string) {
			kbits, cpu, memory := measureSteadyState(b, size, settings, 10*time.Minute)
			report(b, metric{kbits, "kbit/s"}, metric{float64(cpu) / 1000, "µs/s/radio"}, metric{float64(memory) / 1000, "kB/radio"})
		})
	}
}
