package daemon

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
)

// These tests start no radio. Whole daemons are tested in internal/lab/e2e.

// load returns the settings for a configuration file and some flags.
func load(t *testing.T, toml string, flags ...string) (*config.Settings, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "radio.toml")
	if err := os.WriteFile(path, []byte(toml), 0o600); err != nil {
		t.Fatal(err)
	}
	o := NewOptions()
	if err := o.Parse(append(flags, "--config", path)); err != nil {
		t.Fatal(err)
	}
	return o.load()
}

// settingsWith returns the settings of a radio whose file has some more lines.
func settingsWith(t *testing.T, toml string) *config.Settings {
	t.Helper()
	settings, err := load(t, "user = 'alice'\ninterface = 'lo'\n"+toml)
	if err != nil {
		t.Fatal(err)
	}
	return settings
}

func TestFlagsOverrideTheFile(t *testing.T) {
	const file = "user = 'alice'\ninterface = 'lo'\nstrict = true\ngroup = [{name = 'ops'}]"
	s, err := load(t, file, "--user", "bob", "--strict=false", "--group", "fire", "--audio-in", "none")
	if err != nil {
		t.Fatal(err)
	}
	r := s.Radio
	if r.User != "sip:bob@mcptt.local" || r.Strict || r.LiveMicrophone || len(r.Groups) != 1 || r.Groups[0].Name != "fire" {
		t.Errorf("got %+v", r)
	}
	if _, err := load(t, file, "--log-level", "loud"); err == nil || !strings.Contains(err.Error(), "--log-level") {
		t.Errorf("the error does not blame the flag: %v", err)
	}
}

func TestARadioNeverPicksItsInterface(t *testing.T) {
	if _, err := load(t, "user = 'alice'"); err == nil || !strings.Contains(err.Error(), "no interface is named") {
		t.Errorf("got %v", err)
	}
}

func TestWhatAReloadCanChange(t *testing.T) {
	const ops = "group = [{name = 'ops'}]\n"
	atStart := settingsWith(t, ops)
	for _, c := range []struct {
		toml             string
		restart, refused bool
	}{
		{toml: ops},
		{toml: "group = [{name = 'ops'}, {name = 'fire'}]"},
		{toml: ops + "peer = [{id = 'bob', address = '192.0.2.2'}]"},
		{toml: ops + "server = {address = 'tcp://192.0.2.9', password = 'secret'}"},
		{toml: ops + "ttl = 3", restart: true},
		{toml: "group = [{name = 'ops', address = 'ff15::77'}]", refused: true},
	} {
		next := settingsWith(t, c.toml)
		restart := needsRestart(atStart.File, next.File)
		refused := checkIPVersions(atStart, next) != nil
		if restart != c.restart || refused != c.refused {
			t.Errorf("%q: needs a restart: %t, is refused: %t", c.toml, restart, refused)
		}
	}
}

func TestOnlyTheIPVersionsInUseAreOpened(t *testing.T) {
	const group6 = "group = [{name = 'ops', address = 'ff15::77'}]\n"
	for toml, want := range map[string][2]bool{
		"":     {true, false},
		group6: {false, true},
		group6 + "peer = [{id = 'bob', address = '192.0.2.2'}]": {true, true},
	} {
		o := linkOptions(settingsWith(t, toml))
		if got := [2]bool{o.IPv4, o.IPv6}; got != want {
			t.Errorf("%q: IPv4 and IPv6 are %v, want %v", toml, got, want)
		}
	}
}

func TestAQueueLeavesItsWorkerAsleepForOneItem(t *testing.T) {
	q := newQueue[int]()
	var done []int
	work := func(item int) { done = append(done, item) }

	q.runAndWork(func() { q.add(1) }, work)
	if !slices.Equal(done, []int{1}) || len(q.filled) != 0 {
		t.Fatalf("after one item, %v is done and the worker has %d calls", done, len(q.filled))
	}
	q.runAndWork(func() { q.add(2); q.add(3) }, work)
	if len(done) != 1 || len(q.filled) != 1 {
		t.Fatalf("after two items, %v is done and the worker has %d calls", done, len(q.filled))
	}
}

func TestAQueueFinishesItsWorkAtTheEnd(t *testing.T) {
	q := newQueue[int]()
	q.add(1)
	q.add(2)
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var done []int
	q.serve(ended, func(item int) { done = append(done, item) })
	if !slices.Equal(done, []int{1, 2}) {
		t.Errorf("got %v", done)
	}
}

func TestARecordingReportsEachChangeOnce(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "later")
	path := filepath.Join(folder, "out.wav")
	if _, err := newRecording(path, nil); err == nil {
		t.Error("a path whose folder is missing is accepted")
	}

	var failing []bool
	r := &recording{path: path, report: func(fault error) { failing = append(failing, fault != nil) }}
	defer r.close()
	r.write([]int16{1})
	r.write([]int16{2})
	if err := os.Mkdir(folder, 0o700); err != nil {
		t.Fatal(err)
	}
	r.write([]int16{3})
	r.write([]int16{4})
	if !slices.Equal(failing, []bool{true, false}) {
		t.Errorf("got %v", failing)
	}
}

func TestClosedPortsAreNamedWithTheirUse(t *testing.T) {
	known := []api.Port{{Port: 8809, Use: "call control"}}
	got := describeClosedIn([]uint16{8809, 2, 3, 4, 5, 6, 7, 8, 9, 10}, known)
	if !strings.Contains(got, "8809 (call control)") || !strings.Contains(got, "and 2 more") {
		t.Errorf("got %q", got)
	}
	if describeClosedIn(nil, known) != "" || describeClosedOut(nil) != "" {
		t.Error("there is a fault though no port is closed")
	}
}

func TestFaultsAndAlertsAreLoggedAsWarnings(t *testing.T) {
	for _, c := range []struct {
		event api.Event
		want  zerolog.Level
	}{
		{api.Event{Event: api.AlertRaised}, zerolog.WarnLevel},
		{api.Event{Event: api.HealthChanged}, zerolog.WarnLevel},
		{api.Event{Event: api.HealthChanged, Cleared: true}, zerolog.InfoLevel},
		{api.Event{Event: api.MessageSent}, zerolog.DebugLevel},
	} {
		if got := levelOf(&c.event); got != c.want {
			t.Errorf("%+v: got %v, want %v", c.event, got, c.want)
		}
	}
}
