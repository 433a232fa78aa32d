package script

import (
	"encoding/xml"
	"fmt"
	"io"
	"time"
)

// This file writes the reports of a script's runs as JUnit XML, which CI systems read.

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
	var file struct {
		XMLName xml.Name     `xml:"testsuites"`
		Suites  []junitSuite `xml:"testsuite"`
	}
	for i, r := range reports {
		file.Suites = append(file.Suites, s.junitSuite(i+1, r))
	}
	content, err := xml.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, content)
	return err
}

// junitSuite returns the suite for the run with that number. Expectations that the run did not reach are marked as skipped.
func (s *Script) junitSuite(run int, r *Report) junitSuite {
	suite := junitSuite{Name: fmt.Sprintf("%s, run %d", s.Path, run), Time: junitTime(r.Elapsed)}
	for i, st := range s.steps {
		c := junitCase{Name: fmt.Sprintf("line %d: %s", st.Line, st.Text), Class: s.Path, Time: junitTime(0)}
		reached := i < len(r.Outcomes)
		switch {
		case reached && r.Outcomes[i].Failed:
			c.Failure = &junitMessage{r.Outcomes[i].Detail}
			suite.Failures++
		case st.expect == nil:
			continue
		case reached:
			c.Time = junitTime(max(r.Outcomes[i].Took, 0)) // the event may have come before the last action
		default:
			c.Skipped = &junitMessage{"an earlier line failed"}
			suite.Skipped++
		}
		suite.Cases = append(suite.Cases, c)
	}
	suite.Tests = len(suite.Cases)
	return suite
}

func junitTime(d time.Duration) string { return fmt.Sprintf("%.4f", d.Seconds()) }
