//go:build system

package system

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
)

// The bridge learns memberships from IGMP and MLD reports. It has no querier, so
// it forgets them, here after 3 s instead of 260.
func TestMembershipsAreRefreshedForASwitchThatForgets(t *testing.T) {
	const forgets = 3 * time.Second
	for name, c := range map[string]struct{ address, refreshed, control string }{
		"IGMP": {"198.18.0.1/24", "239.255.77.1", "239.255.77.2"},
		"MLD":  {"fe80::1/64", "ff15::771", "ff15::772"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t)
			s.lab.IP("link set %s type bridge mcast_snooping 1 mcast_membership_interval %d",
				netlab.Bridge, forgets/(10*time.Millisecond))
			host := s.lab.NewHost()
			host.Address = netip.MustParsePrefix(c.address)
			s.Eventually("the port forwards", host.Plug().Forwarding)
			s.Eventually("the interface is ready", func() bool {
				out := host.Run("", "ip", "address", "show", netlab.Interface)
				return strings.Contains(out, "state UP") && !strings.Contains(out, "tentative")
			})
			join := func(group string, refresh time.Duration) {
				var link *prose.Link
				host.Do(func() (err error) {
					link, err = prose.Open(prose.Options{Interface: netlab.Interface, Refresh: refresh})
					return err
				})
				t.Cleanup(func() { s.Must(link.Close()) })
				// The kernel reports nothing while any socket is still a member, so it takes two to test that.
				for _, port := range []uint16{5000, 5002} {
					host.Do(func() error { return link.Join(netip.AddrPortFrom(netip.MustParseAddr(group), port)) })
				}
			}
			known := func(group string) bool { return strings.Contains(s.lab.Run("", "bridge", "mdb", "show"), group) }

			join(c.refreshed, forgets/3)
			join(c.control, time.Hour)
			s.Eventually("the switch knows both groups", func() bool { return known(c.refreshed) && known(c.control) })
			s.Eventually("it forgets the one that is not refreshed", func() bool { return !known(c.control) })
			for end := time.Now().Add(forgets); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
				if !known(c.refreshed) {
					t.Fatal("it has forgotten the other too")
				}
			}
		})
	}
}
