package survey

// This file has the statistics and the rounding of a survey's figures.

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// percentile returns the value that p per cent of the values lie below. There must be at least one value.
func percentile(values []time.Duration, p int) time.Duration {
	return slices.Sorted(slices.Values(values))[(len(values)-1)*p/100]
}

// recurring returns the longest round trip that was reached often and at different times, and at least the median.
// That passes over the few slow trips of any busy host: some here and there, or a run while the host stands still.
// The trips are in the order of their beats.
func recurring(trips []time.Duration) time.Duration {
	const (
		minSlowTrips = 6
		minSpan      = int(3 * time.Second / beatInterval) // from the first slow trip to the last
	)
	slowestFirst := make([]int, len(trips)) // indices of trips
	for i := range slowestFirst {
		slowestFirst[i] = i
	}
	slices.SortStableFunc(slowestFirst, func(a, b int) int { return cmp.Compare(trips[b], trips[a]) })

	first := len(trips)
	last := 0
	for slower, i := range slowestFirst {
		first = min(first, i)
		last = max(last, i)
		often := slower >= max(minSlowTrips-1, len(trips)/10)
		if often && last-first >= minSpan {
			return max(trips[i], median(trips))
		}
	}
	return median(trips)
}

func milliseconds(d time.Duration) float64 { return tenths(float64(d) / float64(time.Millisecond)) }

// tenths rounds to one decimal place.
func tenths(x float64) float64 { return math.Round(x*10) / 10 }

func median(values []time.Duration) time.Duration { return percentile(values, 50) }

func percent(part, whole int) float64 { return tenths(100 * float64(part) / float64(whole)) }
