// Package simtest has what the tests of simulated radios share: settings from TOML, radios that have met, their users,
// and surveys. The world that they run in is tool/sim's.
package simtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// Configure returns the settings of a member of "ops", with more lines of TOML: top at the top level, and group in the group.
func Configure(tb testing.TB, user, top, group string) settings.Radio {
	tb.Helper()
	source, err := config.Parse("test.toml", fmt.Sprintf("user = %q\n%s\n[[group]]\nname = \"ops\"\n%s", user, top, group))
	if err != nil {
		tb.Fatal(err)
	}
	resolved, err := source.Resolve()
	if err != nil {
		tb.Fatal(err)
	}
	return resolved.Radio
}

// Add starts a radio for each of some names, which spaces separate, with the same TOML. It lets them meet the other radios.
func Add(tb testing.TB, w *sim.World, names, toml string) (nodes []*sim.Node) {
	tb.Helper()
	for name := range strings.FieldsSeq(names) {
		n := w.Add(name, Configure(tb, name, toml, ""))
		n.Start()
		nodes = append(nodes, n)
	}
	w.Sleep(2 * time.Second)
	return nodes
}

// TrySurvey has a radio lead a survey to its end.
func TrySurvey(w *sim.World, leader *sim.Node, duration time.Duration) (_ *survey.Result, err error) {
	var record *survey.Record
	leader.With(func(r *radio.Radio) { _, err = r.Survey("", duration, func(got *survey.Record) { record = got }) })
	if err != nil {
		return nil, err
	}
	limit := duration + 15*time.Second
	ended := w.Await(limit, func() bool { return record != nil })
	if !ended {
		return nil, fmt.Errorf("the survey did not end within %v", limit)
	}
	return record.Result(), nil
}

// Survey is TrySurvey for a survey that must succeed.
func Survey(tb testing.TB, w *sim.World, leader *sim.Node, duration time.Duration) *survey.Result {
	tb.Helper()
	result, err := TrySurvey(w, leader, duration)
	if err != nil {
		tb.Fatal(err)
	}
	return result
}
