package main

// This file sums measurements up, and puts them into words.

import (
	"fmt"
	"slices"
	"time"
)

// percentile returns the value of the nearest rank. values must not be empty.
func percentile[T time.Duration | float64](values []T, p float64) T {
	sorted := slices.Sorted(slices.Values(values))
	rank := int(p/100*float64(len(values)-1) + 0.5)
	return sorted[rank]
}

func median[T time.Duration | float64](values []T) T { return percentile(values, 50) }

func percentOf(part, whole time.Duration) float64 { return 100 * float64(part) / float64(whole) }

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }

func megabytes(mb float64) string { return fmt.Sprintf("%.1f MB", mb) }

// medianAnd99th returns those two percentiles of some times.
func medianAnd99th(times []time.Duration) string {
	return fmt.Sprintf("%.2f, %.2f ms", median(times).Seconds()*1000, percentile(times, 99).Seconds()*1000)
}
