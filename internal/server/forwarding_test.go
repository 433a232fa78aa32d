package server

import (
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

func TestAnEmergencyFollowsForwardingOnlyIfItIsNotTaken(t *testing.T) {
	troubles := map[string]func(*phone){
		"logged off": (*phone).logOff,
		"dead":       (*phone).die,
		"rings out":  func(p *phone) { p.onInvite = (*line).ring },
	}
	for _, key := range []string{"forward_always", "forward_unanswered"} {
		for name, trouble := range troubles {
			for _, caller := range []string{"alice", "alice@south"} {
				t.Run(key+"/"+name+"/"+caller, func(t *testing.T) {
					n := newNetwork(t, caller+" desk relief", map[string]string{"desk": key + " = 'relief'"})
					alice := n.phones["alice"]
					taken := alice.call(body.Private, "desk", help("1"))
					taken.hasStatus(200)
					taken.hangUp(hangsUp)

					trouble(n.phones["desk"])
					withoutID, withID := alice.call(body.Private, "desk", help("")), alice.call(body.Private, "desk", help("2"))
					n.wait(40 * time.Second)
					if withoutID.response.Is(agent.Forwarded) || !withID.response.Is(agent.Forwarded) {
						t.Fatalf("without an ID %v, and with one %v", withoutID.response.Warning, withID.response.Warning)
					}
					if len(alice.messages) != 1 || alice.messages[0].ForwardingTarget != idOf("relief") {
						t.Fatalf("%+v", alice.messages)
					}
					next := help("2")
					next.Forwarded = body.True
					alice.call(body.Private, "relief", next).hasStatus(200)
				})
			}
		}
	}
}

func TestOnlyAnOrdinaryCallCanBeForwardedByHand(t *testing.T) {
	for info, want := range map[body.Info]int{{}: 200, help("1"): 403} {
		n := newNetwork(t, "alice desk relief", map[string]string{"desk": "forward_unanswered = 'relief'"})
		desk := n.phones["desk"]
		desk.onInvite = (*line).ring
		n.phones["alice"].call(body.Private, "desk", info)
		request := body.Parts{List: idsOf("alice")}
		request.Info = body.Info{RequestType: body.Forward + "-request", ForwardingTarget: idOf("relief")}
		if got := desk.send(desk.toService(), sip.MESSAGE, agent.Content{Body: request}); got != want {
			t.Errorf("emergency %q: got %d", info.Emergency, got)
		}
	}
}

func TestRepeatsOfACallForHelpAreReportedOnceAMinute(t *testing.T) {
	n := newNetwork(t, "alice desk relief", map[string]string{"desk": "forward_always = 'relief'"})
	n.phones["desk"].logOff()
	for range 40 {
		n.phones["alice"].call(body.Private, "desk", help("1"))
		n.wait(2 * time.Second)
	}
	north := n.sites["north"]
	forwarded, refused := north.eventsNamed(CallForwarded), north.eventsNamed(CallRefused)
	if len(forwarded) != 2 || len(refused) != 2 {
		t.Fatalf("%+v\n%+v", forwarded, refused)
	}
	if e := refused[0]; !strings.HasPrefix(e.Peer, "sip:desk@") || !strings.HasPrefix(e.Text, "an emergency call to "+e.Peer) {
		t.Errorf("the refusal does not say whom the emergency was for: %+v", e)
	}
}

func TestACallCannotClaimAForwardingThatNobodyHasAskedFor(t *testing.T) {
	n := newNetwork(t, "alice bob", nil)
	n.phones["alice"].call(body.Private, "bob", body.Info{Forwarded: body.True}).hasStatus(403)
}
