//go:build system

package system

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// talkerGone is T203, after which listeners give up on a silent talker.
const talkerGone = 4 * time.Second

func TestKilledTalkerLosesTheFloorAndRejoins(t *testing.T) {
	s := newSite(t)
	alice, bob, carol := s.start("alice"), s.start("bob"), s.start("carol")
	alice.mcptt("ptt", "press")
	bob.hearsHum(0)
	call := bob.status().Calls[0].ID
	bob.Skip()
	alice.Kill()
	killed := time.Now()
	bob.await(api.FloorIdle)
	s.within(talkerGone+time.Second, killed, "the floor is idle")
	bob.mcptt("ptt", "press")
	carol.hearsHum(len(carol.played()))

	restarted := time.Now()
	alice = s.startOn(alice.host, "alice", setup{})
	alice.hearsHum(0)
	s.within(time.Second, restarted, "the restarted radio hears the call")
	if calls := alice.status().Calls; len(calls) != 1 || calls[0].ID != call {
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
	s.eventually("alice is in the call", func() bool {
		calls := alice.status().Calls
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
			s.must(alice.Stop())
			if e := bob.await(c.event); e.Kind != c.kind {
				t.Errorf("bob got %+v", e)
			}
			s.within(talkerGone/2, stopped, string(c.event)) // sooner than any timer
		})
	}
}

func TestSIGTERMLeavesAnAlertRaised(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice"), s.start("bob")
	s.eventually("bob knows alice", func() bool { return strings.Contains(bob.mcptt("peers"), "alice") })
	alice.mcptt("alert", "raise")
	bob.await(api.AlertRaised)
	s.must(alice.Stop())
	bob.await(api.PeerLost) // her last word
	if alerts := bob.status().Alerts; len(alerts) != 1 {
		t.Errorf("bob has the alerts %+v", alerts)
	}
	carol := s.start("carol")
	s.startOn(alice.host, "alice", setup{})
	if e := carol.await(api.AlertRaised); e.User != id("alice") {
		t.Errorf("carol got %+v", e)
	}
}
