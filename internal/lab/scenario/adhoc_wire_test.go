package scenario

import (
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file checks each information flow of TS 23.379 10.19.2.11 to 21a in the bytes that are sent.
// Nothing that it expects is made by the code under test.

// wantNotice requires that one server has sent the other a MESSAGE for an information flow, which element names, and
// that it was accepted. It returns the request.
func (i *incident) wantNotice(from, to, group, element, flow string) string {
	i.t.Helper()
	request, response := i.transaction(from, to, "MESSAGE", wrappedText(element, flow))
	wantTexts(i.t, request,
		"MESSAGE sip:mcptt@"+to+" SIP/2.0\r\n",
		"P-Asserted-Identity: <sip:mcptt@"+from+">\r\n",
		assertedMCPTT,
		wrappedURI("mcptt-request-uri", group))
	wantResponse(i.t, response, "200", "Content-Length: 0\r\n")
	return request
}

// The caller's INVITE lists the users. The INVITE of each further leg names the callee, the caller and the group, and
// has no list.
func TestAdhocSetUpOnTheWire(t *testing.T) {
	i := newIncident(t, 1)
	i.mustDo("carol", onDuty(true))
	cmd := byList("bob duty dave@south")
	cmd.Type = api.Emergency
	group, accepted := i.startCall(cmd)
	emergency := []string{"<adhoc-emergency-ind>true</adhoc-emergency-ind>", "!<emergency-ind", "Resource-Priority: mcpttp."}
	request, _ := i.transaction("alice", "north", "INVITE", adhocType)
	wantTexts(t, request, emergency...)
	wantTexts(t, request, "INVITE sip:mcptt@north ", "<mcptt-client-id", "m=audio ")
	wantTexts(t, request, wholeList("sip:bob@north", "sip:duty@north", "sip:dave@south"))
	wantTexts(t, request, "!Answer-Mode", "!mcptt-calling-group-id", "!"+anyCriteria)
	wantResponse(t, accepted, "200", ";isfocus", "m=audio ")
	for _, leg := range []struct{ from, to, user string }{
		{"north", "bob", "sip:bob@north"},
		{"north", "carol", "sip:carol@north"},
		{"north", "south", "sip:dave@south"},
		{"south", "dave", "sip:dave@south"},
	} {
		request, response := i.transaction(leg.from, leg.to, "INVITE", adhocType)
		wantTexts(t, request, emergency...)
		wantTexts(t, request,
			wrappedURI("mcptt-request-uri", leg.user),
			wrappedURI("mcptt-calling-user-id", "sip:alice@north"),
			wrappedURI("mcptt-calling-group-id", group),
			"!"+anyList)
		wantResponse(t, response, "200", "m=audio ")
	}
	request, _ = i.transaction("north", "carol", "INVITE", adhocType)
	wantTexts(t, request, wrappedURI("called-functional-alias-URI", "sip:duty@north"), ";isfocus", "Answer-Mode: Auto")
}

// Users are added and removed by a re-INVITE with a list, and the BYE to a removed user says who removed them.
func TestAdhocChangesOfParticipantsOnTheWire(t *testing.T) {
	i := newIncident(t, 1)
	i.configure(map[string]string{"carol": "deny = ['adhoc_join']"})
	group, accepted := i.startCall(byList("bob"))
	_, bobAccepted := i.transaction("north", "bob", "INVITE", adhocType)
	i.mustDo("alice", adding("carol dave@south"))
	i.mustDo("alice", removing("bob"))
	add, added := i.transaction("alice", "north", "INVITE", ";method=INVITE")
	remove, removed := i.transaction("alice", "north", "INVITE", ";method=BYE")
	leave, left := i.transaction("north", "bob", "BYE", "")

	t.Run("10.19.2.11 modify participants request", func(t *testing.T) {
		for request, list := range map[string]string{
			add:    wholeList("sip:carol@north;method=INVITE", "sip:dave@south;method=INVITE"),
			remove: wholeList("sip:bob@north;method=BYE"),
		} {
			wantInDialog(t, request, accepted)
			wantTexts(t, request, "From: <sip:alice@north>", adhocType, wrappedURI("mcptt-calling-group-id", group), list,
				"m=audio ")
		}
	})
	t.Run("10.19.2.12 modify participants response", func(t *testing.T) {
		wantResponse(t, added, "200", "From: <sip:alice@north>", wrappedURI("mcptt-calling-group-id", group),
			wholeList("sip:carol@north"))
		wantTexts(t, removed, "SIP/2.0 200 ", wrappedURI("mcptt-calling-group-id", group), "!"+anyList)
	})
	t.Run("10.19.2.13 leave request", func(t *testing.T) {
		wantInDialog(t, leave, bobAccepted)
		wantTexts(t, leave, "To: <sip:bob@north>", `Reason: SIP;cause=200;text="removed by sip:alice@north"`)
	})
	t.Run("10.19.2.14 leave response", func(t *testing.T) {
		wantInDialog(t, left, bobAccepted)
		wantResponse(t, left, "200", "To: <sip:bob@north>")
	})
	i.wantMembers("alice dave")
}

// In a call by criteria the servers tell each other who meets them, as users and criteria change, and when the call is
// over.
func TestAdhocFlowsBetweenServersOnTheWire(t *testing.T) {
	type hop struct{ from, to string }
	const first, second = "tag:medic,alias:duty@south", "tag:medic,tag:driver"
	i := newIncident(t, 1)
	group, _ := i.startCall(byCriteria(first))
	// Each flow leads to the next, so these are steps and not subtests.
	const getUserlist, userlist = "get-userlist-adhoc-group-call-request", "get-userlist-adhoc-group-call-response"

	// 10.19.2.18, get userlist, and 10.19.2.19, its response.
	notice := i.wantNotice("north", "south", group, "req-type", getUserlist)
	wantTexts(t, notice, criteriaElement(first), "!"+anyList)
	notice = i.wantNotice("south", "north", group, "resp-type", userlist)
	wantTexts(t, notice, criteriaElement(first), wholeList("sip:dave@south"), "!<req-type")
	i.wantMembers("alice bob dave")

	// 10.19.2.15, add user notification.
	i.mustDo("frank", onDuty(true))
	notice = i.wantNotice("south", "north", group, "req-type", "adhoc-group-call-add-participants-request")
	wantTexts(t, notice, wholeList("sip:frank@south"))
	i.wantMembers("alice bob dave frank")

	// 10.19.2.16, remove user notification.
	i.mustDo("frank", onDuty(false))
	notice = i.wantNotice("south", "north", group, "req-type", "adhoc-group-call-remove-participants-request")
	wantTexts(t, notice, wholeList("sip:frank@south"))
	for _, h := range []hop{{"north", "south"}, {"south", "frank"}} {
		leave, _ := i.transaction(h.from, h.to, "BYE", "")
		wantTexts(t, leave, `Reason: SIP;cause=200;text="no longer meets the criteria"`)
	}
	i.wantMembers("alice bob dave")

	i.Sleep(time.Second) // the members are told of that change by a re-INVITE, which the next request would cross

	// 10.19.2.20 and .21, modify criteria between client and server; .20a and .21a, between the servers.
	_, toDave := i.transaction("south", "dave", "INVITE", "")
	_, toSouth := i.transaction("north", "south", "INVITE", "sip:dave@south")
	i.wire = nil
	i.mustDo("dave", choosing(second))
	for h, accepted := range map[hop]string{{"dave", "south"}: toDave, {"south", "north"}: toSouth} {
		request, response := i.transaction(h.from, h.to, "INVITE", criteriaElement(second))
		wantInDialog(t, request, accepted)
		wantTexts(t, request, "sip:dave@south", adhocType, wrappedURI("mcptt-calling-group-id", group), "m=audio ", "!"+anyList)
		wantResponse(t, response, "200", wrappedURI("mcptt-calling-group-id", group), criteriaElement(second))
	}
	notice = i.wantNotice("north", "south", group, "req-type", getUserlist)
	wantTexts(t, notice, criteriaElement(second))
	notice = i.wantNotice("south", "north", group, "resp-type", userlist)
	wantTexts(t, notice, criteriaElement(second), wholeList("sip:dave@south", "sip:erin@south"))
	i.wantMembers("alice bob carol dave erin")

	// 10.19.2.17, release notification.
	i.mustDo("alice", endForAll())
	release, _ := i.transaction("alice", "north", "BYE", "")
	wantTexts(t, release, `Reason: SIP;cause=200;text="User requested release"`)
	notice = i.wantNotice("north", "south", group, "req-type", "adhoc-group-call-release-notification-request")
	wantTexts(t, notice, "!"+anyList)
	i.wantNothingLeft()
}

// A caller who leaves does not end the call, and rejoins it and asks for its roster at the session's own URI.
func TestAdhocLeavingAndRejoiningOnTheWire(t *testing.T) {
	i := newIncident(t, 1)
	_, accepted := i.startCall(byList("bob carol"))
	identity, _, _ := strings.Cut(strings.TrimPrefix(header(accepted, "Contact"), "<"), ">")
	i.mustDo("alice", api.Command{Method: api.DoHangup})
	leave, _ := i.transaction("alice", "north", "BYE", "")
	wantTexts(t, leave, "!Reason:")
	i.wantHeardBy("bob", "carol")
	i.wire = nil
	i.mustDo("alice", api.Command{Method: api.DoAdhoc, Rejoin: true})
	rejoin, _ := i.transaction("alice", "north", "INVITE", adhocType)
	wantTexts(t, rejoin, "INVITE "+identity+" SIP/2.0", "!"+anyList)
	i.wantHeardBy("bob", "alice carol")

	i.mustDo("alice", api.Command{Method: api.DoParticipants})
	subscribe, _ := i.transaction("alice", "north", "SUBSCRIBE", "Event: conference")
	notify, _ := i.transaction("north", "alice", "NOTIFY", "Event: conference")
	wantTexts(t, subscribe, "SUBSCRIBE "+identity+" SIP/2.0")
	wantTexts(t, notify, "application/conference-info+xml", `<user entity="sip:carol@north"><endpoint><status>connected</status>`)
}
