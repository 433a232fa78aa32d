package e2e

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/doctor"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// Slow timers keep a loaded machine's round trips from being a finding.
const patientTimers = "profile = 'slow-wifi'\n"

func TestDoctorTellsFineFromNotCheckedAndFromAFault(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", patientTimers+s.ops()), s.start("bob", patientTimers+s.ops())
	alice.Expect(api.PeerFound)
	alice.command("doctor", "fire").start().exits(1, "no group is called fire")

	var report doctor.Report
	s.Must(json.Unmarshal([]byte(alice.mcptt("--json", "doctor")), &report))
	for check, want := range map[string]doctor.Verdict{
		"link": doctor.Fine, "microphone": doctor.NotChecked, "power_saving": doctor.NotChecked,
		"multicast": doctor.Fine, "unicast": doctor.Fine,
	} {
		if !slices.ContainsFunc(report.Findings, func(f doctor.Finding) bool { return f.Check == check && f.Verdict == want }) {
			t.Errorf("%s is not %s: %+v", check, want, report.Findings)
		}
	}

	bob.Kill()
	out := alice.command("doctor").start().exits(1, "stops calls")
	t.Log(out)
	if !strings.Contains(out, "FAULT        reach") || !strings.Contains(out, "remedy") {
		t.Error("the doctor does not miss bob")
	}
}

func TestSurveyMeasuresBothWaysAndWritesItsPage(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
	alice.command("survey", "--duration", "1h").start().exits(2, "at most 10m")
	alice.command("survey", "--out", "missing/page.html").start().exits(2, "cannot write")

	var result survey.Result
	s.Must(json.Unmarshal([]byte(alice.mcptt("--json", "survey", "ops", "--duration", "2s", "--out", "page.html")), &result))
	if len(result.Links) != 2 || slices.ContainsFunc(result.Links, func(l survey.Link) bool {
		return l.Sent < 25 || l.LossPercent > 10
	}) {
		t.Errorf("%+v", result)
	}
	page, err := os.ReadFile(s.Path("page.html"))
	s.Must(err)
	if !strings.Contains(string(page), "bob to alice") {
		t.Errorf("the page lacks the link:\n%s", page)
	}
	if played := bob.Played(); slices.ContainsFunc(played, func(sample int16) bool { return sample != 0 }) {
		t.Error("bob played the test traffic")
	}
}

func TestASurveyEndsWithItsClient(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops())
	refusal := func(words string) func() bool {
		return func() bool {
			p := alice.command("survey", "--duration", "1s").start()
			return p.Wait() != nil && strings.Contains(p.stderr.String(), words)
		}
	}
	// The client is sure to have begun once another radio counts its packets as strange.
	bob := s.start("bob", "strict = true\n"+s.ops())
	long := alice.command("survey", "--duration", "5m").start()
	s.Eventually("the survey runs", func() bool { return bob.Shown().Dropped["no_such_survey"] > 0 })
	if !refusal("already running")() {
		t.Error("a second survey was not refused")
	}
	s.Must(long.Process.Signal(os.Interrupt))
	long.exits(1, "interrupted")
	s.Eventually("another survey runs", refusal("no link was measured"))
}
