package account_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// These tests drive the package through a simulated radio and a real server.

const duty = "sip:duty@mcptt.local"

var activateDuty = api.Command{Method: api.DoActivateAlias, Alias: "duty"}

func loggedIn(t *testing.T) (*simtest.Site, *simtest.User) {
	t.Helper()
	site := simtest.NewSite(t)
	site.Serve("alice", `aliases = ["duty"]`)
	alice := site.Join("alice")
	if status := alice.Status().Server; status.State != api.Registered {
		t.Fatalf("not logged in: %+v", status)
	}
	return site, alice
}

// countRegisters returns a running count of the REGISTERs that radios send.
func countRegisters(site *simtest.Site) *int {
	count := new(int)
	site.Tap = func(d *sim.Datagram) {
		if d.Sender != site.Server && bytes.HasPrefix(d.Bytes, []byte("REGISTER ")) {
			*count++
		}
	}
	return count
}

func TestTheRegistrationIsRenewedWithoutABreak(t *testing.T) {
	site, alice := loggedIn(t)
	changes := len(alice.Seen(api.ServerChanged))
	registers := countRegisters(site)
	site.Sleep(25 * time.Minute)
	if got := alice.Seen(api.ServerChanged); *registers < 4 || len(got) != changes {
		t.Errorf("%d REGISTERs, and the changes %+v", *registers, got)
	}
}

func TestTheLoginAndAliasesReturnWithTheServer(t *testing.T) {
	site, alice := loggedIn(t)
	alice.Must(activateDuty)
	site.Server.Kill()
	site.Sleep(2 * time.Minute)
	if status := alice.Status().Server; !alice.HasFault(api.ServerUnreachable) || len(status.Aliases) != 0 {
		t.Errorf("without the server: %+v", status)
	}
	site.Server.Start()
	site.Sleep(time.Minute)
	if status := alice.Status().Server; alice.HasFault(api.ServerUnreachable) || !slices.Equal(status.Aliases, []string{duty}) {
		t.Errorf("with the server back: %+v", status)
	}
}

func TestAliasesOutliveARestartOfTheRadio(t *testing.T) {
	site, alice := loggedIn(t)
	alice.Must(activateDuty)
	alice.Kill()
	alice.Start()
	site.Sleep(5 * time.Second)
	if status := alice.Status().Server; !slices.Equal(status.Aliases, []string{duty}) {
		t.Errorf("after the restart: %+v", status)
	}
}

func TestARefusedAliasLeavesTheOthersActive(t *testing.T) {
	_, alice := loggedIn(t)
	alice.Must(activateDuty)
	_, err := alice.Try(api.Command{Method: api.DoActivateAlias, Alias: "chief"})
	if status := alice.Status().Server; err == nil || !slices.Equal(status.Aliases, []string{duty}) {
		t.Errorf("got %v and %+v", err, status)
	}
}

func TestAWrongPasswordIsReportedAndRetriedSlowly(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice", "")
	alice := site.Join("alice", func(cfg *settings.Radio) { cfg.Server.Password = "wrong" })
	registers := countRegisters(site)
	site.Sleep(10 * time.Second)
	if !alice.HasFault(api.ServerRefused) || *registers != 0 {
		t.Errorf("%d more REGISTERs, and %+v", *registers, alice.Status().Server)
	}
	site.Sleep(25 * time.Second)
	if *registers == 0 {
		t.Error("the radio has not tried again")
	}
}

func TestAReloadLogsInAgainOnlyForAnotherLogin(t *testing.T) {
	site, alice := loggedIn(t)
	registers := countRegisters(site)
	reload := func(password string) {
		cfg, server := alice.Config, *alice.Config.Server
		server.Password = password
		cfg.Server = &server
		alice.With(func(r *radio.Radio) {
			if err := r.Reload(&cfg); err != nil {
				t.Error(err)
			}
		})
		site.Sleep(2 * time.Second)
	}
	reload("secret")
	if *registers != 0 {
		t.Errorf("the same login has caused %d REGISTERs", *registers)
	}
	reload("wrong")
	if status := alice.Status().Server; status.State != api.Refused {
		t.Errorf("with another password: %+v", status)
	}
}
