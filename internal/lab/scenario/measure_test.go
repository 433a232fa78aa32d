package scenario

import (
	"slices"
	"testing"
	"time"
)

// This file has what the tests and benchmarks that measure something share.

// headerOctets is the size of the IPv4 and UDP headers of a datagram.
const headerOctets = 28

func median(values []time.Duration) time.Duration { return percentile(values, 50) }

// percentile returns the value below which p per cent of values lie, by the nearest rank.
func percentile(values []time.Duration, p float64) time.Duration {
	return slices.Sorted(slices.Values(values))[int(p/100*float64(len(values)-1)+0.5)]
}

// timeRuns returns the result of run for each of count seeds.
func timeRuns(count int, run func(seed int) time.Duration) (times []time.Duration) {
	for seed := range count {
		times = append(times, run(seed))
	}
	return times
}

// metric is one figure of a benchmark.
type metric struct {
	value float64
	unit  string
}

// report gives a benchmark's figures. They are in virtual time, so it leaves out the real time taken.
func report(b *testing.B, metrics ...metric) {
	b.ReportMetric(0, "ns/op")
	for _, m := range metrics {
		b.ReportMetric(m.value, m.unit)
	}
}

// runDefaultAndStrict runs a benchmark with the default settings, and again with strict ones.
func runDefaultAndStrict(b *testing.B, name string, measure func(b *testing.B, settings string)) {
	b.Run(name+"/default", func(b *testing.B) { measure(b, byDefault) })
	b.Run(name+"/strict", func(b *testing.B) { measure(b, strictly) })
}
