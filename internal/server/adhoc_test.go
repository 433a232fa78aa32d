package server

import (
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

const lostGroup = "sip:adhoc-lost@north"

func resuming(id string) body.Info {
	info := help(id)
	info.ServerRequest = body.Resume
	info.CallingGroup = lostGroup
	return info
}

func TestTwoInDangerResumeOneCall(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave@south erin", map[string]string{"alice": "deny = ['adhoc']"})
	alice := n.phones["alice"].call(body.Adhoc, "bob erin@north"+body.RemoveMark, resuming("1"))
	dave := n.phones["dave"].call(body.Adhoc, "alice bob carol erin", resuming("2"))
	dave.hasStatus(200)
	if alice.group() != lostGroup || dave.group() != lostGroup {
		t.Errorf("the groups are %s and %s", alice.group(), dave.group())
	}
	n.phones["erin"].call(body.Adhoc, "alice", resuming("3")).hasStatus(403)
	dave.seesRoster("alice in, erin gone removed, bob in, dave in, carol in")
	n.phones["bob"].latest().wasTold("alice#1", "dave#2")
}

func TestAPartnersUserResumesOurCallWithTheirOwnColleagues(t *testing.T) {
	n := newNetwork(t, "alice dave@south erin@south frank@south", map[string]string{"frank": "tags = ['medic']"})
	info := resuming("1")
	info.Criteria = "tag:medic"
	n.phones["dave"].call(body.Adhoc, "alice erin@south", info).seesRoster("dave in, alice in, erin in, frank in")
	n.phones["erin"].latest().wasTold("dave#1")
}

func TestResumingACallThatNobodyHasAnsweredLeadsToAnInvitation(t *testing.T) {
	n := newNetwork(t, "alice bob carol", nil)
	n.phones["bob"].onInvite = (*line).ring
	stale := n.phones["alice"].call(body.Adhoc, "bob", resuming("1"))
	alice := n.phones["alice"].call(body.Adhoc, "bob", resuming("1"))
	stale.hasStatus(480)
	n.phones["carol"].call(body.Adhoc, "bob", resuming("2")).hasStatus(486)
	alice.hasStatus(200)
	alice.seesRoster("alice in, bob ringing, carol in")
}

func TestOnlyAnEmergencyResumesUnderTheOldGroup(t *testing.T) {
	n := newNetwork(t, "alice bob", nil)
	for _, spoil := range []func(*body.Info){
		func(info *body.Info) { info.Emergency = "" },
		func(info *body.Info) { info.ServerRequest = "" },
		func(info *body.Info) { info.CallingGroup = "sip:ops@north" },
	} {
		info := resuming("1")
		spoil(&info)
		n.phones["alice"].call(body.Adhoc, "bob", info).hasStatus(404)
	}
}

func TestTheRosterGivesACodeForEveryoneWhoDoesNotHear(t *testing.T) {
	n := newNetwork(t, "alice bob left declines busy off dead rings keys mute@south", nil)
	n.phones["declines"].onInvite = (*line).decline
	n.phones["busy"].onInvite = func(l *line) { l.session.Refuse(agent.Busy) }
	n.phones["keys"].onInvite = func(l *line) { l.session.Refuse(agent.NotAllowed(488, "no_group_key")) }
	n.phones["rings"].onInvite = (*line).ring
	n.phones["off"].logOff()
	n.phones["dead"].die()
	n.phones["mute"].prompt = true
	alice := n.phones["alice"].call(body.Adhoc, "bob left declines busy off dead rings keys mute@south", body.Info{})
	n.phones["left"].latest().hangUp(hangsUp)
	n.wait(500 * time.Millisecond)
	alice.seesRoster("alice in, bob in, left gone left, declines gone declined, busy gone busy, off gone not_registered, " +
		"dead ringing unheard, rings ringing, keys gone refused, mute in unheard")
}

func TestTheRefusalOfAnUnansweredCallHasItsRoster(t *testing.T) {
	for _, caller := range []string{"alice", "alice@south"} {
		n := newNetwork(t, caller+" bob carol", nil)
		n.phones["bob"].onInvite = (*line).decline
		n.phones["carol"].logOff()
		alice := n.phones["alice"].call(body.Adhoc, "bob carol", resuming("1"))
		alice.hasStatus(480)
		got := sayRoster(alice.response.Body.Roster.Participants)
		if got != "alice in, bob gone declined, carol gone not_registered" {
			t.Errorf("%s: %s", caller, got)
		}
	}
}

func TestARefusalSaysByACodeThatNobodyCanBeChosenYet(t *testing.T) {
	n := newNetwork(t, "alice", nil)
	r := n.phones["alice"].call(body.Adhoc, "", body.Info{Criteria: "tag:medic"}).response
	r.Warning.Text = ""
	if !r.NobodyYet() {
		t.Errorf("%+v", r)
	}
}

func TestOnlyARaiserWithAnIDIsNudgedWhenTheRosterChanges(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave@south", nil)
	alice := n.phones["alice"].call(body.Adhoc, "bob carol dave@south", help(""))
	dave := n.phones["dave"].latest()
	dave.change(raising("1"))
	n.wait(5 * time.Second)
	before := dave.nudges()
	n.phones["carol"].latest().hangUp(hangsUp)
	n.wait(rosterWatchGap)
	soon := dave.nudges()
	n.wait(5 * time.Second)
	if soon != before+1 || dave.nudges() != soon || alice.nudges() > 0 || n.phones["bob"].latest().nudges() > 0 {
		t.Errorf("Dave has had %d, %d and %d, and Alice %d", before, soon, dave.nudges(), alice.nudges())
	}
}

func TestNudgesAreFewAndDoNotStarveTheRaiser(t *testing.T) {
	for _, raiser := range []string{"dave", "dave@south"} {
		n := newNetwork(t, "alice "+raiser, nil)
		n.phones["alice"].call(body.Adhoc, raiser, body.Info{})
		dave := n.phones["dave"].latest()
		dave.change(raising("1"))
		// The roster seems to change all the time.
		member := n.sites["north"].conferences[0].members[0]
		var churn func()
		churn = func() {
			member.watched.State = ""
			n.clock.NewTimer(churn).Start(100 * time.Millisecond)
		}
		churn()
		n.wait(3 * time.Second)
		if count := dave.nudges(); count < 6 || count > 10 {
			t.Errorf("%s: %d nudges in 3 s", raiser, count)
		}
		n.delay = 80 * time.Millisecond
		for i := range 20 {
			n.wait(time.Duration(i) * 37 * time.Millisecond)
			if status := dave.change(raising("1")); status != 200 {
				t.Fatalf("%s: change %d is answered %d", raiser, i, status)
			}
		}
	}
}

func TestALiveEmergencyInvitesLaterHoldersOfAListedAlias(t *testing.T) {
	n := newNetwork(t, "alice bob carol dave", nil)
	n.phones["bob"].goOnDuty()
	alice := n.phones["alice"].call(body.Adhoc, "duty", body.Info{})
	n.phones["carol"].goOnDuty()
	alice.seesRoster("alice in, bob in")
	alice.change(raising("1"))
	n.wait(emergencyReviewGap)
	alice.seesRoster("alice in, bob in, carol in")
	n.phones["dave"].goOnDuty()
	alice.seesRoster("alice in, bob in, carol in, dave in")
}

func TestOnlyALiveEmergencyRingsAgainForThoseWhoDidNotAnswer(t *testing.T) {
	for info, calls := range map[body.Info]int{{}: 1, help("1"): 2} {
		n := newNetwork(t, "alice bob carol dave", nil)
		carol, dave := n.phones["carol"], n.phones["dave"]
		carol.onInvite = (*line).ring
		dave.onInvite = (*line).decline
		n.phones["alice"].call(body.Adhoc, "bob carol dave", info)
		n.wait(30*time.Second + emergencyReviewGap)
		if len(carol.lines) != calls || len(dave.lines) != 1 {
			t.Errorf("emergency %q: Carol is called %d times, and Dave %d", info.Emergency, len(carol.lines), len(dave.lines))
		}
	}
}

func TestACallLeavesNothingBehind(t *testing.T) {
	n := newNetwork(t, "alice bob dave@south", map[string]string{"bob": "tags = ['medic']", "dave": "tags = ['medic']"})
	timersLeft := func() int {
		n.wait(2 * time.Minute)
		return n.clock.Running()
	}
	info := help("1")
	info.Criteria = "tag:medic"
	n.phones["alice"].call(body.Adhoc, "", info).hangUp(agent.EndedForAll)
	afterFirst := timersLeft()
	n.phones["alice"].call(body.Adhoc, "", info).hangUp(agent.EndedForAll)
	if afterSecond := timersLeft(); afterSecond > afterFirst {
		t.Errorf("%d timers have become %d", afterFirst, afterSecond)
	}
	for domain, s := range n.sites {
		if left := s.Leftovers(); left != nil || s.freePorts != 1000 {
			t.Errorf("%s has %v, and %d free ports", domain, left, s.freePorts)
		}
	}
}
