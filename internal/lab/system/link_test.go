//go:build system

package system

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
)

func TestSpeechReturnsWithTheLink(t *testing.T) {
	// The floor is given up after 4 s of silence, so a long outage ends differently from a short one.
	const short, long = time.Second, 5 * time.Second
	ip := func(command string) func(*netlab.Host) {
		return func(h *netlab.Host) { h.IP(command, netlab.Interface) }
	}
	plug := func(h *netlab.Host) { h.Plug() }
	for name, c := range map[string]struct {
		fail, mend func(*netlab.Host)
		outage     time.Duration
		code       string
	}{
		"absent at start": {nil, plug, short, "link_down"},
		"down":            {ip("link set %s down"), ip("link set %s up"), short, "link_down"},
		"deleted":         {(*netlab.Host).Unplug, plug, long, "link_down"},
		"new address":     {ip("address flush dev %s"), ip("address add 198.18.7.7/16 dev %s"), short, "no_address"},
	} {
		for _, role := range []string{"talker", "listener"} {
			t.Run(name+"/"+role, func(t *testing.T) {
				s := newSite(t)
				host := s.lab.NewHost()
				if c.fail != nil {
					host.Plug()
				}
				alice, bob := s.startOn(host, "alice", setup{}), s.start("bob")
				talker, listener := alice, bob
				if role == "listener" {
					talker, listener = bob, alice
				}
				talker.mcptt("ptt", "press")
				if c.fail != nil {
					listener.hearsHum(0)
					c.fail(host)
				}
				if text := alice.reports(c.code); !strings.Contains(text, netlab.Interface) {
					t.Errorf("%q does not name the interface", text)
				}
				time.Sleep(c.outage)

				from, mended := len(listener.Played()), time.Now()
				c.mend(host)
				listener.hearsHum(from)
				s.within(2*time.Second, mended, "heard")
				alice.healthy()

				listener.Skip()
				talker.mcptt("ptt", "release")
				listener.Expect(api.FloorIdle)
				listener.isHeardBy(talker)
				bob.mcptt("private", "alice") // which needs her present address
			})
		}
	}
}

func TestCallsWithNoDefaultRoute(t *testing.T) {
	for name, c := range map[string]struct{ group, address string }{
		"IPv4":            {"239.255.77.1", "198.18.0.%d/24"},
		"IPv6":            {"ff15::77", "fd77::%d/64"}, // unusable at first, as after any boot
		"IPv6 link-local": {"ff12::77", "fe80::%d/64"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			start := func(name string, n int) *unit {
				host := s.lab.NewHost()
				host.Address = netip.MustParsePrefix(fmt.Sprintf(c.address, n))
				return s.startOn(host.Plug(), name, setup{group: fmt.Sprintf("address = %q", c.group)})
			}
			alice, bob := start("alice", 1), start("bob", 2)
			alice.online().isHeardBy(bob.online())
			bob.mcptt("private", "alice")
			bob.say(demo.Speech("private"), "alice")
			if e := alice.Expect(api.TransmissionReceived); e.Kind != api.Private {
				t.Errorf("alice got %+v", e)
			}
			s.Finds(demo.Speech("private"), "alice's recording", alice.Played)
		})
	}
}
