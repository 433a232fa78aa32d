package server

import (
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

var (
	hangsUp = agent.Reason{}
	endAll  = body.Parts{Info: body.Info{Emergency: body.False}}
)

func raising(id string) body.Parts { return body.Parts{Info: help(id)} }

func ending(raiser string) body.Parts {
	return body.Parts{Info: body.Info{Emergency: body.False, OriginatedBy: idOf(raiser)}}
}

func rejoining(l *line, info body.Info) *line {
	info.CallingGroup = l.group()
	return l.phone.call(body.Adhoc, "", info)
}

func TestOnlyANewIDMakesANewEmergency(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave@south", nil)
	bob, carol, dave := n.phones["bob"], n.phones["carol"], n.phones["dave"]
	alice := n.phones["alice"].call(body.Adhoc, "bob carol dave@south", help("1"))
	carol.latest().hangUp(hangsUp)
	alice.change(raising("1"))
	alice.change(raising(""))
	if len(carol.lines) != 1 {
		t.Error("a repeat has brought Carol back")
	}
	alice.change(body.Parts{Info: help("2"), Location: &api.Location{Latitude: 48, Longitude: 11}})
	bob.latest().wasTold("alice#1", "alice#2")
	dave.latest().wasTold("alice#1", "alice#2")
	carol.latest().wasTold("alice#2")
	if dave.latest().changes[0].Location == nil || carol.latest().invitation.Location == nil {
		t.Error("the position has not been passed on")
	}
}

func TestAnInvitationCarriesTheNewestLiveEmergency(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave", nil)
	n.phones["dave"].logOff()
	n.phones["alice"].call(body.Adhoc, "bob carol dave", help("1"))
	n.phones["bob"].latest().change(raising("2"))
	n.phones["carol"].latest().change(raising("3"))
	n.phones["carol"].latest().hangUp(hangsUp)
	n.phones["dave"].logIn()
	n.phones["dave"].latest().wasTold("bob#2", "alice#1", "carol#3 abandoned")
}

func TestAPrivateCallCarriesTheEmergencysID(t *testing.T) {
	n := newNetwork(t, "alice dave@south", nil)
	alice := n.phones["alice"].call(body.Private, "dave@south", help("1"))
	alice.change(raising("2"))
	dave := n.phones["dave"].latest()
	dave.change(endAll)
	dave.wasTold("alice#1", "alice#2")
	alice.wasTold("dave ends all")
}

func TestAnEndNamesWhoHasEndedIt(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave@south", nil)
	alice := n.phones["alice"].call(body.Adhoc, "bob carol dave@south", help("1"))
	n.phones["bob"].latest().change(raising("2"))
	n.phones["dave"].latest().change(ending("alice"))
	n.phones["bob"].latest().change(endAll)
	n.phones["carol"].latest().wasTold("alice#1", "bob#2", "dave ends alice", "bob ends all")
	alice.wasTold("bob#2", "dave ends alice", "bob ends all")
}

func TestNobodyEndsAnEmergencyThatTheyWereNotToldOf(t *testing.T) {
	n := newNetwork(t, "alice bob", nil)
	n.phones["alice"].call(body.Adhoc, "bob", help("1"))
	c := n.sites["north"].conferences[0]
	alice, bob := c.legs[0], c.legs[1]
	c.raise(alice, new(raising("2"))) // as if the announcement to Bob were still to be sent
	c.endEmergencies(bob, "")
	if e := c.emergencies.of(alice.id); e == nil || e.id != "2" {
		t.Fatalf("the newer emergency is %+v", e)
	}
	alice.told.emergencies = nil
	c.endEmergencies(alice, "")
	if len(c.emergencies) > 0 {
		t.Error("a raiser cannot end their own without having been told of it")
	}
}

func TestEndingAnothersEmergencyNeedsTheRight(t *testing.T) {
	n := newNetwork(t, "alice bob", map[string]string{"bob": "deny = ['emergency_cancel']"})
	alice := n.phones["alice"].call(body.Adhoc, "bob", help("1"))
	if status := n.phones["bob"].latest().change(endAll); status != 403 {
		t.Error(status)
	}
	alice.wasTold()
}

func TestAnEmergencyIsAbandonedOnlyByItsRaisersOwnAct(t *testing.T) {
	n := newNetwork(t, "alice bob dave@south", nil)
	alice, north := n.phones["alice"], n.sites["north"]
	first := alice.call(body.Adhoc, "bob dave@south", help("1"))
	alice.onInvite = (*line).ring
	first.hangUp(agent.PeerGone)
	n.wait(emergencyReviewGap)
	n.phones["dave"].latest().wasTold("alice#1")

	alice.latest().decline()
	n.settle()
	if got := north.Status().Calls[0].AbandonedBy; !slices.Equal(got, idsOf("alice")) {
		t.Error(got)
	}
	rejoining(first, body.Info{}).hangUp(hangsUp)
	n.phones["dave"].latest().wasTold("alice#1", "alice#1 abandoned", "alice#1", "alice#1 abandoned")

	var changes []EmergencyChange
	for _, e := range north.eventsNamed(CallEmergency) {
		changes = append(changes, e.Emergency)
	}
	if !slices.Equal(changes, []EmergencyChange{EmergencyRaised, EmergencyAbandoned, EmergencyResumed, EmergencyAbandoned}) {
		t.Error(changes)
	}
}

func TestAnAbandonedEmergencyInvitesNobodyAgain(t *testing.T) {
	n := newNetwork(t, "alice bob carol", nil)
	carol := n.phones["carol"]
	carol.onInvite = (*line).ring
	n.phones["alice"].call(body.Adhoc, "bob carol", help("1")).hangUp(hangsUp)
	n.wait(time.Minute)
	if len(carol.lines) != 1 {
		t.Errorf("Carol has been called %d times", len(carol.lines))
	}
}
