//go:build system

package system

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// talkerGone is T203, after which listeners give up on a silent talker.
const talkerGone = 4 * time.Second

func TestKilledTalkerLosesTheFloorAndRejoins(t *testing.T) {
	s := newSite(t)
	alice, bob, carol := s.start("alice"), s.start("bob"), s.start("carol")
	alice.mcptt("ptt", "press")
	bob.hearsHum(0)
	call := bob.Shown().Calls[0].ID
	bob.Skip()
	alice.Kill()
	killed := time.Now()
	bob.Expect(api.FloorIdle)
	s.within(talkerGone+time.Second, killed, "the floor is idle")
	bob.mcptt("ptt", "press")
	carol.hearsHum(len(carol.Played()))

	restarted := time.Now()
	alice = s.startOn(alice.host, "alice", setup{})
	alice.hearsHum(0)
	s.within(time.Second, restarted, "the restarted radio hears the call")
	if calls := alice.Shown().Calls; len(calls) != 1 || calls[0].ID != call {
		t.Errorf("alice is in %+v, want call %d", calls, call)
	}
}

func TestTalkerRestartedAtOnceIsHeardAgain(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	alice.mcptt("ptt", "press")
	bob.hearsHum(0)
	alice.Kill()
	restarted := time.Now()
	alice = s.startOn(alice.host, "alice", setup{})
	s.Eventually("alice is in the call", func() bool {
		calls := alice.Shown().Calls
		return len(calls) == 1 && calls[0].States.Call == "S3"
	})
	s.within(time.Second, restarted, "in the call")
	alice.isHeardBy(bob)
}

func TestSIGTERMEndsWhatOthersWouldWaitOn(t *testing.T) {
	for name, c := range map[string]struct {
		commands [][]string
		event    api.EventName
		kind     api.Kind
	}{
		"floor":     {[][]string{{"ptt", "press"}}, api.FloorIdle, api.Group},
		"broadcast": {[][]string{{"broadcast"}}, api.CallEnded, api.Broadcast},
		"private":   {[][]string{{"private", "bob"}, {"ptt", "press"}}, api.CallEnded, api.Private},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			alice, bob := s.start("alice"), s.start("bob")
			for _, command := range c.commands {
				alice.mcptt(command...)
			}
			bob.hearsHum(0)
			bob.Skip()
			stopped := time.Now()
			s.Must(alice.Stop())
			if e := bob.Expect(c.event); e.Kind != c.kind {
				t.Errorf("bob got %+v", e)
			}
			s.within(talkerGone/2, stopped, string(c.event)) // sooner than any timer
		})
	}
}

func TestSIGTERMLeavesAnAlertRaised(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	s.Eventually("bob knows alice", func() bool { return strings.Contains(bob.mcptt("peers"), "alice") })
	alice.mcptt("alert", "raise")
	bob.Expect(api.AlertRaised)
	s.Must(alice.Stop())
	bob.Expect(api.PeerLost) // her last word
	if alerts := bob.Shown().Alerts; len(alerts) != 1 {
		t.Errorf("bob has the alerts %+v", alerts)
	}
	carol := s.start("carol")
	s.startOn(alice.host, "alice", setup{})
	if e := carol.Expect(api.AlertRaised); e.User != rigtest.ID("alice") {
		t.Errorf("carol got %+v", e)
	}
}
