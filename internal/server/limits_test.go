package server

import (
	"testing"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

var oneCallEach = map[string]string{"north": "[calls]\nper_user = 1", "south": "[calls]\nper_user = 1"}

func TestAnAnsweredEmergencyDisplacesAnOrdinaryCall(t *testing.T) {
	for _, desk := range []string{"desk", "desk@south"} {
		n := newNetwork(t, "alice bob carol dave "+desk, oneCallEach)
		ordinary := n.phones["alice"].call(body.Private, desk, body.Info{})
		n.phones["bob"].call(body.Private, desk, body.Info{}).hasStatus(486)
		n.phones["bob"].call(body.Private, desk, help("1")).hasStatus(200)
		n.phones["desk"].onInvite = (*line).ring
		n.phones["carol"].call(body.Private, desk, help("2"))
		if !ordinary.isUp() {
			t.Fatalf("%s: an emergency that only rings has displaced a call", desk)
		}
		n.phones["desk"].latest().answer()
		n.settle()
		if ordinary.end == nil || ordinary.end.Reason != agent.Displaced {
			t.Errorf("%s: the ordinary call has ended with %+v", desk, ordinary.end)
		}
		n.phones["dave"].call(body.Private, desk, help("3")).hasStatus(486)
	}
}

func TestAnAbandonedEmergencyHasNoClaimToRoom(t *testing.T) {
	for _, desk := range []string{"desk", "desk@south"} {
		n := newNetwork(t, "alice bob carol "+desk, oneCallEach)
		n.phones["alice"].call(body.Adhoc, desk, help("1")).hangUp(hangsUp)
		n.phones["bob"].call(body.Private, desk, help("2")).hasStatus(200)
		n.phones["carol"].call(body.Private, desk, help("3")).hasStatus(200)
		if lines := n.phones["desk"].lines; lines[0].isUp() || !lines[1].isUp() {
			t.Errorf("%s: the wrong call has made way", desk)
		}
	}
}

func TestOneEmergencyToManyCalleesTakesOnePlace(t *testing.T) {
	n := newNetwork(t, "alice b c d e", oneCallEach)
	for _, callee := range []string{"b", "c", "d", "e"} {
		n.phones["alice"].call(body.Private, callee, help("1")).hasStatus(200)
	}
}

func TestRepeatsOfOneCallerShareAPlaceUpToABound(t *testing.T) {
	n := newNetwork(t, "alice bob desk", oneCallEach)
	n.phones["desk"].onInvite = (*line).ring
	n.phones["bob"].call(body.Private, "desk", help("1"))
	for range maxLegsInPlace {
		if r := n.phones["alice"].call(body.Private, "desk", help("")).response; r != nil {
			t.Fatal(r.Status)
		}
	}
	n.phones["alice"].call(body.Private, "desk", help("")).hasStatus(486)
}

func TestAnEmergencyTakesThePortsOfAnOrdinaryCall(t *testing.T) {
	for free := range 2 { // the caller finds none, or only the callee does
		n := newNetwork(t, "a b c d e f", nil)
		urgent := n.phones["a"].call(body.Private, "b", help("1"))
		ordinary := n.phones["c"].call(body.Private, "d", body.Info{})
		n.sites["north"].freePorts = free
		n.phones["e"].call(body.Private, "f", body.Info{}).hasStatus(503)
		n.phones["e"].call(body.Private, "f", help("2")).hasStatus(200)
		if ordinary.isUp() || !urgent.isUp() {
			t.Errorf("with %d free: the wrong call has made way", free)
		}
		n.phones["c"].call(body.Private, "d", help("3")).hasStatus(503)
	}
}
