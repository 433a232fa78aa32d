package script

import (
	"encoding/xml"
	"fmt"
	"io"
	"slices"
	"time"
)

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
	at := func(percent int) float64 { return inMilliseconds(sorted[max((percent*len(sorted)+99)/100-1, 0)]) }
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
		line := LineSummary{Line: st.Line, Text: st.Text}
		var times []time.Duration
		for _, r := range reports {
			if i < len(r.Outcomes) && r.Outcomes[i].Failed {
				line.Failed++
			} else if i < len(r.Outcomes) {
				times = append(times, r.Outcomes[i].Took)
			}
		}
		if line.Met = len(times); st.expect != nil {
			if !st.expect.absent {
				line.Time = SpreadOf(times)
			}
			summary.Expectations = append(summary.Expectations, line)
		}
	}
	return summary
}

type junitSuite struct {
	Name     string      `xml:"name,attr"`
	Tests    int         `xml:"tests,attr"`
	Failures int         `xml:"failures,attr"`
	Skipped  int         `xml:"skipped,attr"`
	Time     string      `xml:"time,attr"`
	Cases    []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	Time    string        `xml:"time,attr"`
	Failure *junitMessage `xml:"failure"`
	Skipped *junitMessage `xml:"skipped"`
}

type junitMessage struct {
	Message string `xml:"message,attr"`
}

// WriteJUnit writes a suite for each run, with a case for each expectation and for any other line that failed.
func (s *Script) WriteJUnit(w io.Writer, reports []*Report) error {
	seconds := func(d time.Duration) string { return fmt.Sprintf("%.4f", d.Seconds()) }
	var file struct {
		XMLName xml.Name     `xml:"testsuites"`
		Suites  []junitSuite `xml:"testsuite"`
	}
	for run, r := range reports {
		suite := junitSuite{Name: fmt.Sprintf("%s, run %d", s.Path, run+1), Time: seconds(r.Elapsed)}
		for i, st := range s.steps {
			c := junitCase{Name: fmt.Sprintf("line %d: %s", st.Line, st.Text), Class: s.Path, Time: seconds(0)}
			switch reached := i < len(r.Outcomes); {
			case reached && r.Outcomes[i].Failed:
				c.Failure = &junitMessage{r.Outcomes[i].Detail}
				suite.Failures++
			case st.expect == nil:
				continue
			case reached:
				c.Time = seconds(max(r.Outcomes[i].Took, 0))
			default:
				c.Skipped = &junitMessage{"an earlier line failed"}
				suite.Skipped++
			}
			suite.Cases = append(suite.Cases, c)
		}
		suite.Tests = len(suite.Cases)
		file.Suites = append(file.Suites, suite)
	}
	content, err := xml.MarshalIndent(file, "", "  ")
	if err == nil {
		_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, content)
	}
	return err
}
