//go:build release

package release

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestOldRadioCallsBaseThroughANewGateway(t *testing.T) {
	t.Parallel()
	forEveryRelease(t, func(t *testing.T, released build) {
		t.Parallel()
		s := newSite(t, released)
		configuration := s.path("server.toml")
		s.run(present.server(), "init", "--config", configuration, "--address", s.newAddress(),
			"--group", s.group, "gateway", "base")
		s.serve(present, configuration)
		old := s.start(released, "carol")
		gateway := s.startWith(present, "gateway", s.briefConfiguration("gateway")+contentOf(t, s.path("radios/gateway.toml")))

		// Base has the group at another multicast address, and so is on a link of its own.
		elsewhere := fmt.Sprintf("address = '%v', key_file", netip.MustParseAddr(old.status().Groups[0].Address).Next())
		base := s.startWith(present, "base",
			strings.Replace(s.briefConfiguration("base"), "key_file", elsewhere, 1)+contentOf(t, s.path("radios/base.toml")))
		for _, r := range []radio{gateway, base} {
			s.eventually(r.Name+" reaches the server", func() bool { return r.status().Groups[0].Reach == api.ReachServer })
		}

		base.isHeardBy(old, s.group, api.Basic)
		old.do("alert", "raise")
		base.await(api.AlertRaised, "")
		old.do("upgrade", "emergency") // the first release does not do that by itself
		old.isHeardBy(base, s.group, api.Emergency)
		base.do("alert", "raise")
		s.eventually("the old radio shows both alerts", func() bool { return len(old.status().Alerts) == 2 })
		old.do("alert", "cancel")
		base.await(api.AlertCancelled, "")
		if health := old.status().Health; len(health) > 0 {
			t.Errorf("the old radio has the faults %+v", health)
		}
	})
}
