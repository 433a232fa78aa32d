package online_test

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/simtest"
)

// These tests drive the package through simulated radios and a real server. The rarer cases are in internal/lab/scenario.

var callBob = api.Command{Method: api.DoPrivate, Target: "bob"}

func served(t *testing.T) (site *simtest.Site, alice, bob *simtest.User) {
	site = simtest.NewSite(t)
	site.Serve("alice bob carol", "")
	return site, site.Join("alice"), site.Join("bob")
}

func TestAnEmergencyIsRaisedAndEndedAtBothEnds(t *testing.T) {
	_, alice, bob := served(t)
	for _, step := range []struct {
		command api.Command
		want    api.CallType
	}{
		{callBob, api.Basic},
		{api.Command{Method: api.DoUpgrade, Type: api.Emergency}, api.Emergency},
		{api.Command{Method: api.DoDowngrade}, api.Basic},
	} {
		alice.Must(step.command)
		for _, user := range []*simtest.User{alice, bob} {
			if c := user.Call(api.Private); c == nil || c.Via != api.Server || c.Type != step.want {
				t.Errorf("after %s, %s has %+v", step.command.Method, user.Name, c)
			}
		}
	}
}

func TestACallEndsWithTheServer(t *testing.T) {
	site, alice, _ := served(t)
	alice.Must(callBob)
	site.Server.Kill()
	site.Sleep(20 * time.Second)
	if ends := alice.Seen(api.CallEnded); len(ends) != 1 || ends[0].ReasonCode != api.ReasonServerLost.Code {
		t.Errorf("the ends are %+v", ends)
	}
}

func TestATransferLeavesTheOtherTwoInACall(t *testing.T) {
	site, alice, bob := served(t)
	carol := site.Join("carol")
	alice.Must(callBob)
	bob.Must(api.Command{Method: api.DoTransfer, Target: "carol"})
	if c := carol.Call(api.Private); c == nil || c.Target != alice.Config.User || bob.Call(api.Private) != nil {
		t.Errorf("Carol has %+v, and Bob %+v", c, bob.Call(api.Private))
	}
}

func TestAnAdhocCallTakesInAUserAndEndsForAll(t *testing.T) {
	site, alice, bob := served(t)
	carol := site.Join("carol")
	alice.Must(api.Command{Method: api.DoAdhoc, Users: []string{"bob"}})
	alice.Must(api.Command{Method: api.DoAddParticipants, Users: []string{"carol"}})
	if bob.Call(api.Adhoc) == nil || carol.Call(api.Adhoc) == nil {
		t.Fatalf("Bob has %+v, and Carol %+v", bob.Call(api.Adhoc), carol.Call(api.Adhoc))
	}
	alice.Must(api.Command{Method: api.DoHangup, All: true})
	for _, user := range []*simtest.User{bob, carol} {
		if ends := user.Seen(api.CallEnded); len(ends) != 1 || ends[0].ReasonCode != "ended_for_all" {
			t.Errorf("%s's ends are %+v", user.Name, ends)
		}
	}
}
