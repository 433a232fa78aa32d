package e2e

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/monp"
)

func TestTTLAndDSCPOnTheWire(t *testing.T) {
	for name, c := range map[string]struct {
		toml      string
		call      []string
		ttl, dscp int
	}{
		"basic":          {"", []string{"call"}, 255, 40},
		"imminent peril": {"", []string{"call", "--imminent-peril"}, 255, 44},
		"emergency":      {"", []string{"call", "--emergency"}, 255, 48},
		"configured":     {"ttl = 7\npriority.basic.dscp = 34\n", []string{"call"}, 7, 34},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			taps := []*tap{s.tap(netip.AddrPortFrom(s.speechAt.Addr(), monp.Port)), s.tap(s.floorAt), s.tap(s.speechAt)}
			alice := s.start("alice", c.toml+s.ops())
			alice.mcptt(c.call...)
			alice.mcptt("ptt", "press")
			for _, tap := range taps {
				var ours []datagram
				s.Eventually("alice has sent on each port", func() bool {
					ours = slices.DeleteFunc(tap.datagrams(), func(d datagram) bool {
						// A probe is sent at start too, before there is a call with a type.
						return d.from.Addr().String() != s.address(1) ||
							d.to.Port() == monp.Port && monp.Type(d.bytes[0]) == monp.GroupCallProbe
					})
					return len(ours) > 0
				})
				for _, d := range ours {
					if d.ttl != c.ttl || d.dscp != c.dscp {
						t.Fatalf("to %v: TTL %d and DSCP %d, want %d and %d", d.to, d.ttl, d.dscp, c.ttl, c.dscp)
					}
				}
			}
		})
	}
}

func TestGroupsOnOnePortDoNotHearEachOther(t *testing.T) {
	s := newSite(t)
	fire := fmt.Sprintf("[[group]]\nid = %q\nspeech_port = %d\n", strings.Replace(s.group, "ops", "fire", 1), s.speechAt.Port())
	alice, bob, carol := s.start("alice", s.ops()), s.start("bob", s.ops()), s.start("carol", fire)
	carol.mcptt("call")
	alice.mcptt("say", s.sample("private"))
	bob.hearsAll("private")
	for _, e := range carol.Events() {
		if e.User == rigtest.ID("alice") || e.Event == api.FloorTaken {
			t.Errorf("carol got %+v", e)
		}
	}
	if dropped, played := carol.Shown().Dropped, carol.Played(); len(dropped) > 0 ||
		slices.ContainsFunc(played, func(v int16) bool { return v != 0 }) {
		t.Errorf("carol dropped %v, and played %d samples", dropped, len(played))
	}
}

func TestSixtyFourGroups(t *testing.T) {
	s := newSite(t)
	var groups []string
	for i := range 64 {
		groups = append(groups, strings.Replace(s.group, "ops", "g"+strconv.Itoa(i), 1))
	}
	flags := []string{"--group", strings.Join(groups, ",")}
	alice, bob := s.start("alice", "", flags...), s.start("bob", "", flags...)
	results := make(chan error, len(groups))
	for _, group := range groups {
		go func() {
			_, err := alice.Do(t.Context(), &api.Command{Method: api.DoCall, Target: group}, false)
			results <- err
		}()
	}
	for range groups {
		s.Must(<-results)
		bob.Expect(api.CallEstablished)
	}
	if status := bob.Shown(); len(status.Calls) != len(groups) || hasFault(status, "join_failed") {
		t.Errorf("bob is in %d calls; health: %v", len(status.Calls), status.Health)
	}
	alice.mcptt("say", s.sample("private"), "g63")
	bob.hearsAll("private")
}

func TestRadiosThatShareAnAddressHoldAGroupCall(t *testing.T) {
	s := newSite(t)
	alice, bob := s.start("alice", s.ops(), "--address", s.address(0)), s.start("bob", s.ops(), "--address", s.address(0))
	if !hasFault(bob.Shown(), "shared_address") {
		t.Error("bob gives no warning")
	}
	alice.mcptt("say", s.sample("private"))
	bob.hearsAll("private")
	bob.mcptt("say", s.sample("reply"))
	alice.hearsAll("reply")
}
