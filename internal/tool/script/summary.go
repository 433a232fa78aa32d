package script

import (
	"fmt"
	"slices"
	"time"
)

// This file sums up several runs of a script: how often each expectation was met, and how long that took.

// Spread sums up some times, in milliseconds.
type Spread struct {
	Min    float64 `json:"min_ms"`
	Median float64 `json:"median_ms"`
	P95    float64 `json:"p95_ms"`
	P99    float64 `json:"p99_ms"`
	Max    float64 `json:"max_ms"`
}

// SpreadOf gives percentiles by the nearest rank, or nil for no times.
func SpreadOf(times []time.Duration) *Spread {
	if len(times) == 0 {
		return nil
	}
	sorted := slices.Sorted(slices.Values(times))
	at := func(percent int) float64 {
		rank := (percent*len(sorted) + 99) / 100 // from 1, and rounded up
		return inMilliseconds(sorted[max(rank, 1)-1])
	}
	return &Spread{at(0), at(50), at(95), at(99), at(100)}
}

func inMilliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func (s *Spread) String() string {
	if s == nil {
		return "no times"
	}
	return fmt.Sprintf("min %.1f, median %.1f, 95th %.1f, 99th %.1f, max %.1f ms", s.Min, s.Median, s.P95, s.P99, s.Max)
}

// Summary is how a script went over all its runs.
type Summary struct {
	Script       string        `json:"script"`
	Runs         int           `json:"runs"`
	FailedRuns   int           `json:"failed_runs"`
	Expectations []LineSummary `json:"expectations"`
}

// LineSummary is how one expectation went. Runs that failed earlier did not reach it.
type LineSummary struct {
	Line   int     `json:"line"`
	Text   string  `json:"text"`
	Met    int     `json:"met"`
	Failed int     `json:"failed"`
	Time   *Spread `json:"time,omitempty"`
}

// Summarise sums up runs of the script.
func (s *Script) Summarise(reports []*Report) *Summary {
	summary := &Summary{Script: s.Path, Runs: len(reports), Expectations: []LineSummary{}}
	for _, r := range reports {
		if r.Failure() != nil {
			summary.FailedRuns++
		}
	}
	for i, st := range s.steps {
		if st.expect != nil {
			summary.Expectations = append(summary.Expectations, s.summariseStep(i, reports))
		}
	}
	return summary
}

// summariseStep sums up the expectation that is step i.
func (s *Script) summariseStep(i int, reports []*Report) LineSummary {
	st := &s.steps[i]
	line := LineSummary{Line: st.Line, Text: st.Text}
	var times []time.Duration
	for _, r := range reports {
		switch {
		case i >= len(r.Outcomes): // the run did not get this far
		case r.Outcomes[i].Failed:
			line.Failed++
		default:
			line.Met++
			times = append(times, r.Outcomes[i].Took)
		}
	}
	if !st.expect.absent {
		line.Time = SpreadOf(times)
	}
	return line
}
