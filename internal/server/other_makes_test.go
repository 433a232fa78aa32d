package server

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

func TestAnotherMakeIsOfferedItsUsersNormalPriorityInTwoDigits(t *testing.T) {
	for account, want := range map[string]uint8{"": 1, "priority = 7": 7, "priority = 200": 99} {
		n := newNetwork(t, "alice bob", map[string]string{"bob": account})
		n.phones["alice"].call(body.Adhoc, "bob", body.Info{}).hasStatus(200)
		offer, err := body.ParseMedia(n.phones["bob"].latest().invitation.SDP)
		if err != nil || offer.HighestPriority() != want {
			t.Errorf("with %q the offer has %d, and the error %v", account, offer.HighestPriority(), err)
		}
	}
}

// dialPlainly places a call as a SIP phone does, with one stream.
func (p *phone) dialPlainly(callee, stream string) *line {
	l := &line{phone: p}
	p.net.phones[callee].hasNoFloor = true
	sdp := "v=0\r\nc=IN IP4 " + p.route.Flow.Local.Addr().String() + "\r\n" + stream + "\r\n"
	l.session = p.newDialog(idOf(callee)).Invite(agent.Content{Body: body.Parts{SDP: sdp}}, l)
	p.net.settle()
	return l
}

const wideband = "m=audio 4000 RTP/AVP 96\r\na=rtpmap:96 AMR-WB/16000"

func TestAPhonesCallIsAnUnkeyedDuplexCall(t *testing.T) {
	n := newNetwork(t, "alice bob desk", map[string]string{"desk": "sip_phone = true"})
	desk := n.phones["desk"]
	desk.dialPlainly("alice", wideband).hasStatus(200)
	invitation := n.phones["alice"].latest().invitation
	if invitation.Info.CallingUser != idOf("desk") || strings.Contains(invitation.SDP, "MCPTT") {
		t.Errorf("Alice's invitation is %+v", invitation)
	}
	desk.dialPlainly("bob", strings.Replace(wideband, "AVP", "SAVP", 1)).hasStatus(488)
	desk.dialPlainly("bob", "m=audio 4000 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000").hasStatus(488)
	if lines := n.phones["bob"].lines; len(lines) != 0 {
		t.Errorf("Bob has had %d calls", len(lines))
	}
}

func TestOnlyAnAccountThatIsMarkedCallsPlainly(t *testing.T) {
	n := newNetwork(t, "alice bob", nil)
	if l := n.phones["bob"].dialPlainly("alice", wideband); l.isUp() || len(n.phones["alice"].lines) != 0 {
		t.Errorf("the call is answered %+v", l.response)
	}
}

func TestAPhoneIsInNoAdHocCall(t *testing.T) {
	n := newNetwork(t, "alice bob desk", map[string]string{"desk": "sip_phone = true"})
	n.phones["alice"].call(body.Adhoc, "bob desk", body.Info{}).hasStatus(200)
	if lines := n.phones["desk"].lines; len(lines) != 0 {
		t.Errorf("the phone has had %d calls", len(lines))
	}
}

func TestAPhoneThatFallsSilentHasGone(t *testing.T) {
	n := newNetwork(t, "alice desk", map[string]string{"desk": "sip_phone = true"})
	n.phones["desk"].dialPlainly("alice", wideband).hasStatus(200)
	n.wait(11 * time.Second)
	if end := n.phones["alice"].latest().end; end == nil || end.Reason != agent.PeerGone {
		t.Errorf("Alice's call has ended with %+v", end)
	}
}

func TestAPhoneThatHangsUpEndsNoEmergencyOfWhichItWasNotTold(t *testing.T) {
	n := newNetwork(t, "alice desk", map[string]string{"desk": "sip_phone = true"})
	desk := n.phones["desk"].dialPlainly("alice", wideband)
	alice := n.phones["alice"].latest()
	if status := alice.change(body.Parts{Info: help("1")}); status != 200 {
		t.Fatal(status)
	}
	desk.hangUp(hangsUp)
	if alice.end == nil || alice.end.Reason != agent.Unaware {
		t.Errorf("Alice's call has ended with %+v", alice.end)
	}
}

func TestAnEmergencyIsOfferedUntilAClientTakesIt(t *testing.T) {
	for _, status := range []int{488, 500, 503} {
		n := newNetwork(t, "alice bob", nil)
		alice := n.phones["alice"].call(body.Private, "bob", body.Info{})
		bob := n.phones["bob"].latest()
		bob.refusesChanges = status
		alice.change(body.Parts{Info: help("1")})
		n.wait(time.Minute)
		bob.refusesChanges = 0
		n.wait(5 * time.Second)
		bob.wasTold("alice#1")
	}
}

func TestAPhoneOnHoldIsKeptOnlyWhileItAnswers(t *testing.T) {
	n := newNetwork(t, "alice desk", map[string]string{"desk": "sip_phone = true"})
	n.phones["desk"].dialPlainly("alice", wideband+"\r\na=sendonly").hasStatus(200)
	alice := n.phones["alice"].latest()
	n.wait(time.Minute)
	wasKept := alice.isUp()
	n.phones["desk"].die()
	n.wait(18 * time.Second)
	if !wasKept || alice.isUp() {
		t.Errorf("the call was kept: %v; it has ended with %+v", wasKept, alice.end)
	}
}
