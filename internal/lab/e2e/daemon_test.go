package e2e

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func TestSocketIsPrivateAndGoesWithTheDaemon(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops())
	info, err := os.Stat(alice.Socket)
	s.Must(err)
	if info.Mode() != fs.ModeSocket|0o660 {
		t.Errorf("the mode is %v", info.Mode())
	}
	s.Must(alice.Stop())
	if _, err := os.Lstat(alice.Socket); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the socket is left: %v", err)
	}
}

func TestStaleSocketIsReplaced(t *testing.T) {
	s := newSite(t)
	dead := s.start("alice", s.ops())
	dead.Kill()
	_, err := os.Lstat(dead.Socket)
	s.Must(err)
	dead.command("status").start().exits(3, "no daemon")
	s.start("alice", s.ops()).mcptt("status")
}

func TestShutdownGivesTheFloorBack(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops()), s.start("bob", s.ops())
	tap := s.tap(s.floorAt)
	say := alice.command("say", s.longSample()).start()
	bob.Expect(api.FloorTaken)
	s.Must(alice.Stop())
	s.Eventually("alice's release is seen", func() bool { return tap.sawRelease(s.address(1)) })
	bob.Expect(api.FloorIdle)
	say.exits(1, "")
}

func TestLogIsJSONWhenNotOnATerminal(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops(), "--log-level", "debug")
	alice.mcptt("call")
	s.Must(alice.Stop())
	var got []string
	for line := range strings.Lines(alice.Log()) {
		var entry struct{ Level, Time, Message, Event string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil || entry.Level == "" || entry.Time == "" {
			t.Errorf("%q: %v", line, err)
		}
		got = append(got, entry.Message, entry.Event)
	}
	for _, want := range []string{"ready", "message.sent", "call.established", "stopped"} {
		if !slices.Contains(got, want) {
			t.Errorf("%s is not logged", want)
		}
	}
}

func TestAlertOutlivesAKilledDaemon(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops())
	alice.mcptt("location", "-33.918", "18.423")
	alice.mcptt("alert", "raise")
	alice.Kill()

	bob := s.start("bob", s.ops())
	alice = s.start("alice", s.ops())
	if e := bob.Expect(api.AlertRaised); e.User != rigtest.ID("alice") || e.Location == nil || e.Location.Latitude != -33.918 {
		t.Errorf("bob got %+v", e)
	}

	alice.mcptt("alert", "cancel")
	alice.Kill()
	if alerts := s.start("alice", s.ops()).Shown().Alerts; len(alerts) > 0 {
		t.Errorf("a cancelled alert came back: %+v", alerts)
	}
}

func TestDamagedStateFileIsSetAside(t *testing.T) {
	s := newSite(t)
	alice := s.start("alice", s.ops())
	alice.mcptt("alert", "raise")
	s.Must(alice.Stop())
	files, err := filepath.Glob(s.Path("*.json"))
	if len(files) != 1 {
		t.Fatalf("the state files are %v: %v", files, err)
	}
	s.Must(os.Truncate(files[0], 20))

	alice = s.start("alice", s.ops())
	if status := alice.Shown(); !hasFault(status, "state_damaged") || len(status.Alerts) > 0 {
		t.Errorf("the status is %+v", status)
	}
	_, err = os.Stat(files[0] + ".damaged")
	s.Must(err)
	alice.mcptt("alert", "raise")
	if hasFault(alice.Shown(), "state_damaged") {
		t.Error("the warning stays after a good file is written")
	}
}

func hasFault(status *api.Status, code string) bool {
	return rigtest.Fault(status, code) != ""
}
