package scenario

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests what a server refuses, and how it treats those who log in, mostly with the client of
// sip_client_test.go. A three-digit code after a quotation mark is a warning of TS 24.379.

// Requests without credentials get a challenge, and cost the server no timer and no port. A flood of them is answered
// only up to a limit.
func TestAPeerThatHasNotLoggedInLeavesNothingBehind(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob")
	w.Sleep(time.Minute)
	timers := x.Timers()
	ports := x.OpenPorts()
	s := x.newRawClient("alice", "guess")
	victim := x.newRawClient("victim", "")
	body := sdpPart(victim.host()) + infoPart(privateType) + listPart(userID("bob")) + "--b--"
	for _, method := range []string{"REGISTER", "INVITE", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REFER"} {
		for range 50 {
			wantResponse(t, s.requestOnce(method, multipartHeader, body), "401")
		}
	}
	// The radios' pings come and go, so the count of timers is only nearly the same.
	if x.Timers() > timers+2 || x.OpenPorts() != ports || victim.mediaDatagrams > 0 || m[1].last(api.CallEstablished) != nil {
		t.Errorf("%d timers for %d, and %d ports for %d", x.Timers(), timers, x.OpenPorts(), ports)
	}
	s.received = nil
	for range 5000 {
		_ = s.Send(sim.SIPPort, x.sipAddress(), settings.Mark{}, s.lastSent)
	}
	w.Sleep(time.Second)
	if len(s.received) > 2200 || x.status().Dropped["rate_limit"] == 0 {
		t.Errorf("a flood draws %d answers", len(s.received))
	}
}

// After five wrong passwords a host must wait, whether or not the user exists. The user can still log in from another
// host.
func TestFailedLoginsAreLimited(t *testing.T) {
	w, x, _ := newServedWorld(t, "alice bob")
	guesser := x.newRawClient("bob", "guess")
	nobody := x.newRawClient("nobody", "")
	for _, s := range []*rawClient{guesser, nobody} { // which tells nobody whether there is such a user
		for range 5 {
			wantResponse(t, s.request("REGISTER", "", ""), "403", `"101 service authorisation failed"`)
		}
		s.password = "secret"
		wantResponse(t, s.request("REGISTER", "", ""), "403", "too many failed logins", "Retry-After: 12")
	}
	x.newRawClient("bob", "secret").logIn(t) // from another host
	w.Sleep(12 * time.Second)
	wantResponse(t, guesser.request("REGISTER", "", ""), "200")
}

// Recorded credentials are challenged again, from the same host or another.
func TestALoginCannotBeUsedAgain(t *testing.T) {
	w, x, _ := newServedWorld(t, "alice bob")
	s, other := x.newRawClient("bob", "secret"), x.newRawClient("bob", "")
	wantResponse(t, s.request("REGISTER", "", ""), "200")
	recorded := s.lastSent
	w.Sleep(time.Minute)
	wantResponse(t, s.sendBytes(recorded), "401", "stale=true")
	other.sequence = s.sequence
	wantResponse(t, other.sendBytes(recorded), "401")
}

// The callee is shown the user who logged in, whoever the request names, and no media goes to a third host that the
// request names.
func TestACallerIsWhoHasLoggedInAndMediaGoesOnlyThere(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob")
	x.configure(accounts("alice bob mallory", ""))
	s := x.newRawClient("mallory", "secret")
	victim := x.newRawClient("victim", "")
	call := []string{
		sdpPart(victim.host()), listPart(userID("bob")),
		infoPart(privateType + "<mcptt-calling-user-id>" + userID("alice") + "</mcptt-calling-user-id>"),
	}
	wantResponse(t, s.sendParts("INVITE", call...), "404", `"141 `)
	wantResponse(t, s.logIn(t).sendParts("INVITE", call...), "200")
	speak(w, m[1], "")
	e := m[1].last(api.CallEstablished)
	if e.User != userID("mallory") || victim.mediaDatagrams > 0 || m[1].last(api.TransmissionSent) == nil {
		t.Errorf("%+v, and %d datagrams to a third host", e, victim.mediaDatagrams)
	}
}

// Each request that is too deep, too long, incomplete or one too many is refused with its own cause.
func TestRequestsPastALimitAreRefused(t *testing.T) {
	_, x, _ := newServedWorld(t, "alice")
	x.configure(accounts("alice mallory sink", ""))
	s := x.newRawClient("mallory", "secret").logIn(t)
	sink := x.newRawClient("sink", "secret").logIn(t)
	wantResponse(t, sink.sendParts("PUBLISH", bodyPart("application/poc-settings+xml", "<poc-settings/>")), "200")
	sdp := sdpPart(s.host())
	list := listPart(userID("sink"))
	several := infoPart("<session-type>first-to-answer</session-type>")
	response := s.sendParts("INVITE", sdp, list, infoPart(privateType+strings.Repeat("<a>", 20)+strings.Repeat("</a>", 20)))
	wantResponse(t, response, "400", "16 levels")
	wantResponse(t, s.sendParts("INVITE", sdp, several, listPart(slices.Repeat([]string{"sip:a@b"}, 1001)...)), "403", "32 users")
	wantResponse(t, s.sendParts("INVITE", sdp, several, listPart(slices.Repeat([]string{"sip:a@b"}, 33)...)), "403", "32 users")
	wantResponse(t, s.sendParts("INVITE", sdp, infoPart(privateType)), "403", `"145 `)
	wantResponse(t, s.sendParts("INVITE", list, infoPart(privateType)), "488")
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType+"<alert-ind>true</alert-ind>")), "403", `"150 `)
	response = s.sendParts("INVITE", sdp, list, infoPart(privateType+"<call-transfer-ind>true</call-transfer-ind>"))
	wantResponse(t, response, "403", "nobody has asked for")
	response = s.sendParts("INVITE", sdp, list, infoPart("<session-type>a&quot;&#13;&#10;Evil: 1</session-type>"))
	wantResponse(t, response, "403", `\"a\\\"\\r\\nEvil: 1\"`)
	wantResponse(t, s.request("INVITE", "Require: 100rel\r\n", ""), "420", "Unsupported: 100rel")
	response = s.sendParts("MESSAGE", listPart(userID("alice")),
		infoPart("<request-type>transfer-private-call-request</request-type>"))
	wantResponse(t, response, "403", "no such call")
	for range 4 {
		response := s.sendParts("INVITE", sdp, list, infoPart(privateType))
		if response != "" {
			t.Error(response)
		}
	}
	wantResponse(t, s.sendParts("INVITE", sdp, list, infoPart(privateType)), "486", `"124 `)
}

// A name full of the special characters of SIP and XML is escaped in headers, and can call and be called.
func TestOddNamesStayNames(t *testing.T) {
	const odd, plain = `o'b"r<i>e;n?&=%zz\ü[1]`, "bob"
	w := sim.New(1)
	x := newSimServer(t, w, "mcptt.local").configure(accounts(odd+" "+plain, ""))
	m := x.addRadios(odd + " " + plain)
	w.Tap = func(d *sim.Datagram) {
		head, _, _ := strings.Cut(string(d.Bytes), "\r\n\r\n")
		for line := range strings.Lines(head) {
			if d.From == x.sipAddress() && strings.Contains(line, "<i>") {
				t.Errorf("a header has the name as it is: %s", line)
			}
		}
	}
	speak(w, m[0], plain)
	do(m[1].Node, api.DoHangup, "")
	w.Sleep(time.Second)
	speak(w, m[1], odd)
	if e := m[1].last(api.TransmissionReceived); e == nil || e.User != userID(odd) || m[0].framesHeard() < 40 {
		t.Errorf("%+v, %+v", e, m[0].Status().Server)
	}
}

// A partner server needs the shared password, may call only in the name of its own users, and cannot call through us to
// others.
func TestAPartnerIsAuthenticatedAndSpeaksOnlyForItsOwn(t *testing.T) {
	w := sim.New(1)
	north := newSimServer(t, w, "north")
	south := newSimServer(t, w, "south")
	north.configure(accounts("alice", "") + south.partnerTable("one"))
	south.configure(accounts("bob carol", "") + north.partnerTable("another"))
	alice, bob := north.addRadios("alice")[0], south.addRadios("bob")[0]
	_, err := ask(w, alice, api.Command{Method: api.DoPrivate, Target: "bob@south"})
	if err == nil || north.status().Partners[0].Trouble != "it refuses our password" {
		t.Errorf("%v, %+v", err, north.status().Partners)
	}
	s := south.newRawClient("north", "another")
	call := func(caller, callee string) string {
		to := "<mcptt-request-uri>" + callee + "</mcptt-request-uri>"
		from := "<mcptt-calling-user-id>" + caller + "</mcptt-calling-user-id>"
		return s.sendParts("INVITE", sdpPart(s.host()), infoPart(privateType+to+from))
	}
	wantResponse(t, call("sip:carol@south", "sip:bob@south"), "403", "not in the partner's domain")
	wantResponse(t, call("sip:alice@north", "sip:eve@north"), "404", `"142 `)
	if bob.last(api.CallEstablished) != nil || alice.Status().Server.State != api.Registered {
		t.Error(bob.last(api.CallEstablished), alice.Status().Server)
	}
	wantResponse(t, call("sip:alice@north", "sip:bob@south"), "200")
}

// A server's reload ends the calls of the users it removes, and withdraws the aliases it removes. Other calls go on.
func TestAReloadEndsOnlyTheCallsOfThoseWhoHaveGone(t *testing.T) {
	w, x, m := newServedWorld(t, "alice bob carol dave")
	x.configure(accounts("alice bob carol dave", "aliases = ['duty']"))
	_, err := ask(w, m[0], api.Command{Method: api.DoActivateAlias, Alias: "duty"})
	if err != nil {
		t.Fatal(err)
	}
	do(m[0].Node, api.DoPress, "bob")
	do(m[2].Node, api.DoPress, "dave")
	w.Sleep(time.Second)
	x.configure(accounts("alice bob carol erin", ""))
	w.Sleep(20 * time.Second)
	if e := m[2].last(api.CallEnded); e == nil || e.ReasonCode != "administrator" || m[3].Status().Server.State != api.Refused {
		t.Errorf("%+v, %+v", e, m[3].Status().Server)
	}
	status := m[0].Status()
	if !status.Calls[0].Transmitting || status.Server.Aliases != nil || m[0].last(api.AliasDeactivated) == nil {
		t.Errorf("%+v, %+v", status.Calls, status.Server)
	}
}

// A radio is told when another has logged in with its account.
func TestTwoRadiosWithOneAccountAreTold(t *testing.T) {
	w, x, m := newServedWorld(t, "alice")
	x.addRadios("alice")
	told := w.Await(20*time.Second, func() bool { return strings.Contains(m[0].Status().Server.Reason, "another radio") })
	if !told {
		t.Error(m[0].Status().Server)
	}
}
