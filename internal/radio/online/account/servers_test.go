package account_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// overload has the server answer each request of one method with 503, and ask for a minute's peace.
func overload(t *testing.T, site *simtest.Site, method string) {
	site.Intercept = func(d *sim.Datagram, receiver *sim.Node) bool {
		if receiver != site.Server || !bytes.HasPrefix(d.Bytes, []byte(method+" ")) {
			return false
		}
		request, err := agent.NewParser().ParseSIP(d.Bytes)
		if err != nil {
			t.Fatal(err)
		}
		response := sip.NewResponseFromRequest(request.(*sip.Request), 503, "Service Unavailable", nil)
		response.AppendHeader(sip.NewHeader("Retry-After", "60 (maintenance)"))
		_ = site.Server.Send(sim.SIPPort, d.From, settings.Mark{}, []byte(response.String())) // it never fails
		return true
	}
}

func TestRetryAfterIsKeptToUnlessOurUserNeedsHelp(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice bob", "")
	overload(t, site, "REGISTER")
	alice := site.Join("alice")
	registers := countRegisters(site)
	site.Sleep(55 * time.Second)
	if status := alice.Status().Server; *registers != 0 || status.Cause != api.CauseOutOfService {
		t.Errorf("%d more REGISTERs, and %+v", *registers, status)
	}
	site.Sleep(5 * time.Second)
	if *registers != 1 {
		t.Errorf("%d REGISTERs after the minute", *registers)
	}

	site.Intercept = nil
	alice.Must(api.Command{Method: api.DoRaiseAlert})
	site.Sleep(5 * time.Second)
	if status := alice.Status().Server; status.State != api.Registered {
		t.Errorf("with an alert up: %+v", status)
	}
}

func TestARejectedPasswordIsSentOnce(t *testing.T) {
	site := simtest.NewSite(t)
	site.Serve("alice", "")
	registers := countRegisters(site)
	site.Join("alice", func(cfg *settings.Radio) { cfg.Server.Password = "wrong" })
	if *registers != 2 {
		t.Errorf("%d REGISTERs, and not one without the password and one with it", *registers)
	}
}
