package doctor

import (
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
)

func TestTheServersFindingHasTheClosestCause(t *testing.T) {
	site := simtest.NewSite(t)
	facts := gather(site.World, site.Join("alice").Node)
	for _, test := range []struct {
		status      api.ServerStatus
		fault       api.Fault
		code, words string
	}{
		{api.ServerStatus{State: api.Registered, UDPBlocked: true}, "", "udp_blocked", "drops UDP"},
		{api.ServerStatus{State: api.Registered, Standby: true}, api.ServerStandby, "server_standby", "first server"},
		{api.ServerStatus{Cause: api.CauseChainIncomplete}, api.ServerCertificate, "server_certificate", "intermediate"},
		{api.ServerStatus{Cause: api.CauseNameServerSilent}, api.ServerUnreachable, "server_unreachable", "name server"},
	} {
		test.status.Reason = "it has failed"
		facts.Status.Server = &test.status
		facts.Status.Health = nil
		if test.fault != "" {
			facts.Status.Health = []api.Health{{Code: test.fault, Text: test.status.Reason}}
		}
		findings := Examine(facts).Findings
		isWanted := func(f Finding) bool { return f.Code == test.code && strings.Contains(f.Cause, test.words) }
		if !slices.ContainsFunc(findings, isWanted) {
			t.Errorf("no %s with %q in %+v", test.code, test.words, findings)
		}
	}
}
