package groups_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/server"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

// The scripts in testdata/scenarios/sites test the rest. These tests need reloads, which a script cannot give.

const inOps = "groups = ['ops']"

// reloadServer gives alice's account and base's some other lines.
func reloadServer(t *testing.T, site *simtest.Site, account string) {
	t.Helper()
	toml := fmt.Sprintf("domain = 'mcptt.local'\nlisten = [%q]\n", site.Server.ServerConfig.Listen[0])
	for _, name := range []string{"alice", "base"} {
		toml += fmt.Sprintf("[[user]]\nid = %q\npassword = 'secret'\n%s\n", name, account)
	}
	cfg, err := config.Parse("server.toml", toml)
	if err != nil {
		t.Fatal(err)
	}
	site.Server.WithServer(func(s *server.Server) { s.Reload(cfg) })
	site.Sleep(3 * time.Second)
}

func wantReach(t *testing.T, u *simtest.User, want api.Reach) {
	t.Helper()
	if status := u.Status(); status.Groups[0].Reach != want || len(status.Health) > 0 {
		t.Fatalf("want the reach %s and no fault: %+v, %+v", want, status.Groups[0], status.Health)
	}
}

func TestServersReloadAddsAndRemovesAGroup(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice base", "")
	alice, base := site.Join("alice"), site.Join("base")
	alice.Must(api.Command{Method: api.DoRaiseAlert})
	wantReach(t, alice, api.ReachLocal)

	reloadServer(t, site, inOps)
	wantReach(t, alice, api.ReachServer)
	if base.Last(api.AlertRaised) == nil {
		t.Error("the alert that was up has not reached base")
	}

	reloadServer(t, site, "")
	wantReach(t, alice, api.ReachLocal)
	alice.Must(api.Command{Method: api.DoPress})
	if e := base.Last(api.FloorTaken); e != nil {
		t.Errorf("base still hears the group: %+v", e)
	}
}

func TestRadiosReloadAffiliatesToANewGroup(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice base", inOps)
	var whole settings.Radio
	alice := site.Join("alice", func(cfg *settings.Radio) {
		whole = *cfg
		cfg.Groups = nil
	})
	site.Join("base").Must(api.Command{Method: api.DoRaiseAlert})
	alice.With(func(r *radio.Radio) {
		if err := r.Reload(&whole); err != nil {
			t.Error(err)
		}
	})
	site.Sleep(2 * time.Second)
	wantReach(t, alice, api.ReachServer)
	if alice.Last(api.AlertRaised) == nil {
		t.Error("base's alert has not come")
	}
}
