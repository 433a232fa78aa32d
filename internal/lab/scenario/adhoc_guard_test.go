package scenario

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file tests what an ad hoc call refuses, and that a refusal, a stranger or a partner server in trouble leaves the
// rest of the call as it was. The three-digit codes are the warnings of TS 24.379. The rig is in adhoc_rig_test.go.

// threeAtMost is the table of a server's file that limits an ad hoc call to three users.
const threeAtMost = "[calls]\nmax_participants = 3\n"

// wantRefused requires the server to refuse a command by a 403 whose warning has a code, and the user to be told words.
func (i *incident) wantRefused(name string, cmd api.Command, code, words string) {
	i.t.Helper()
	i.wire = nil
	_, err := ask(i.World, i.radio(name), cmd)
	if err == nil || !strings.Contains(err.Error(), words) {
		i.t.Errorf("%s is told %v, and not %q, of %+v", name, err, words, cmd)
	}
	isRefusal := func(m sipMessage) bool {
		hasCode := strings.Contains(header(m.text, "Warning"), ` "`+code+" ")
		return m.to == i.host(name) && strings.HasPrefix(m.text, "SIP/2.0 403 ") && hasCode
	}
	if !slices.ContainsFunc(i.wire, isRefusal) {
		i.t.Errorf("%s gets no 403 with warning %s for %+v", name, code, cmd)
	}
	i.Sleep(time.Second)
}

// snapshot returns a check that the call is still as it is now: at both servers, in its roster, and in who hears Alice.
func (i *incident) snapshot() func() {
	roster := func() *api.Result { return i.mustDo("alice", api.Command{Method: api.DoParticipants}) }
	north := i.north.status().Calls
	south := i.south.status().Calls
	before := roster()
	hearers := i.whoHears("alice")
	return func() {
		i.t.Helper()
		i.Sleep(35 * time.Second) // for the next review, and the next question to the partner
		diff := cmp.Diff(north, i.north.status().Calls) + cmp.Diff(south, i.south.status().Calls) + cmp.Diff(before, roster())
		if diff != "" {
			i.t.Error(diff)
		}
		i.wantHeardBy("alice", hearers)
	}
}

// Each refusal of a new call has its own warning and words, and leaves nothing at either server.
func TestARefusedAdhocCallSaysWhyAndLeavesNothing(t *testing.T) {
	i := newIncident(t, 1)
	i.configure(map[string]string{
		"bob":   "deny = ['adhoc']",
		"carol": "deny = ['adhoc_join']",
		"north": threeAtMost,
		"south": "[calls]\nmax_participants = 0",
	})
	for _, c := range []struct {
		name        string
		cmd         api.Command
		code, words string
	}{
		{"bob", byList("alice"), "185", "not authorised to initiate"},
		{"dave", byList("erin"), "186", "do not support"},
		{"alice", byCriteria("tag:medic,rank:captain"), "187", `"rank:captain" is not a criterion`},
		{"alice", byCriteria("near:48,1/11,5/500"), "187", "decimal degrees with a point"},
		{"alice", byCriteria(","), "187", "is empty"},
		{"alice", byCriteria("tag:pilot"), "187", "nobody else meets"},
		{"alice", byList("alice"), "187", "nobody on the list"},
		{"alice", byList("carol nobody"), "187", "not allowed: sip:carol@north, sip:nobody@north"},
		{"alice", byList("duty"), "145", "holds that alias"},
		{"alice", byList("bob a b c"), "189", "the limit is 3"},
	} {
		i.wantRefused(c.name, c.cmd, c.code, c.words)
		i.wantNothingLeft()
	}
}

// A change that is malformed, too large or not the user's to make is refused, and the call goes on as it was.
func TestARefusedChangeLeavesAnAdhocCallAsItWas(t *testing.T) {
	i := newIncident(t, 1)
	i.configure(map[string]string{"bob": "deny = ['adhoc_modify']", "dave": "deny = ['adhoc_modify']", "north": threeAtMost})
	i.mustDo("alice", byCriteria("tag:medic"))
	i.wantMembers("alice bob dave")
	check := i.snapshot()
	i.wantRefused("alice", choosing("tag:driver,rank:captain"), "187", `"rank:captain" is not a criterion`)
	i.wantRefused("alice", choosing(","), "187", "is empty")
	i.wantRefused("alice", adding("carol a b c"), "189", "the limit is 3")
	i.wantRefused("alice", adding("carol erin@south"), "189", "the limit is 3")
	i.wantRefused("alice", adding("nobody eve@west"), "187", "not allowed: sip:nobody@north, sip:eve@west")
	i.wantRefused("alice", removing("alice carol"), "187", "not allowed: sip:alice@north, sip:carol@north")
	for _, name := range []string{"bob", "dave"} {
		for _, cmd := range []api.Command{adding("carol@north"), removing("bob@north dave@south"), choosing("tag:driver")} {
			i.wantRefused(name, cmd, "190", "not authorised to initiate modify")
		}
	}
	for name, cmd := range map[string]api.Command{"alice": adding(""), "bob": endForAll(), "carol": adding("carol")} {
		_, err := ask(i.World, i.radio(name), cmd)
		if err == nil {
			t.Errorf("%s may give %+v", name, cmd)
		}
	}
	check()
}

// A call that was set up by a list refuses criteria, and refuses to remove its caller.
func TestAnAdhocCallByListTakesNoCriteria(t *testing.T) {
	i := newIncident(t, 1)
	i.mustDo("alice", byList("bob dave@south"))
	check := i.snapshot()
	i.wantRefused("dave", choosing("tag:driver"), "187", "set up by a list")
	i.wantRefused("dave", removing("alice@north"), "187", "not allowed: sip:alice@north")
	check()
}

// A user who has logged in but is no member cannot join, change or follow a call, and is sent none of its media.
func TestAStrangerCannotChangeAnAdhocCall(t *testing.T) {
	i := newIncident(t, 1)
	i.configure(map[string]string{"north": accounts("mallory", "")})
	group, _ := i.startCall(byCriteria("tag:medic"))
	check := i.snapshot()
	s := i.north.newRawClient("mallory", "secret").logIn(t)
	invite := func(info string, list ...string) string {
		return s.sendParts("INVITE", append([]string{sdpPart(s.host()), infoPart(info)}, list...)...)
	}

	// Requests about the call that is up, and about one that is over.
	ofGroup := adhocType + wrappedURI("mcptt-calling-group-id", group)
	asAlice := wrappedURI("mcptt-calling-user-id", "sip:alice@north")
	wantResponse(t, invite(ofGroup), "403", `"188 `)
	wantResponse(t, invite(ofGroup, listPart("sip:bob@north;method=BYE", "sip:mallory@north;method=INVITE")), "403", `"188 `)
	wantResponse(t, invite(ofGroup+asAlice+criteriaElement("tag:driver")), "403", `"188 `)
	wantResponse(t, s.request("SUBSCRIBE", "Event: conference\r\n"+multipartHeader, infoPart(ofGroup)+"--b--"), "403", `"188 `)
	wantResponse(t, invite(adhocType+wrappedURI("mcptt-calling-group-id", "sip:adhoc-0@north")), "404", "is over")

	// Requests for a new call that are not sound.
	const twoTypes = "<adhoc-emergency-ind>true</adhoc-emergency-ind><imminentperil-ind>true</imminentperil-ind>"
	wantResponse(t, invite(adhocType), "403", `"187 `)
	wantResponse(t, invite(adhocType, emptyListPart), "403", `"187 `)
	wantResponse(t, invite(adhocType+criteriaElement("tag:driver"), listPart("sip:carol@north")), "403", `"187 `, "not both")
	wantResponse(t, invite(adhocType, listPart(slices.Repeat([]string{"sip:a@b"}, 501)...)), "403", `"189 `)
	wantResponse(t, invite(adhocType+twoTypes, listPart("sip:carol@north")), "403", `"150 `)

	check()
	if s.mediaDatagrams > 0 {
		t.Errorf("the stranger has had %d datagrams of media", s.mediaDatagrams)
	}
}

// A server acts on a notice about a call only if it is well formed, comes from a partner, and names that partner's
// users.
func TestOnlyAPartnersSoundNoticeChangesAnAdhocCall(t *testing.T) {
	const (
		add    = "adhoc-group-call-add-participants-request"
		remove = "adhoc-group-call-remove-participants-request"
		ask    = "get-userlist-adhoc-group-call-request"
	)
	i := newIncident(t, 1)
	i.configure(map[string]string{"north": accounts("mallory", "")})
	group, _ := i.startCall(byCriteria("tag:medic"))
	check := i.snapshot()
	notice := func(flow, group, more string) string {
		return infoPart(wrappedURI("mcptt-request-uri", group) + "<anyExt>" + wrappedText("req-type", flow) + more + "</anyExt>")
	}
	user := i.north.newRawClient("mallory", "secret").logIn(t)
	unknown := i.north.newRawClient("west", "shared")
	partner := i.north.newRawClient("south", "shared")
	for _, flow := range []string{add, remove, ask, "adhoc-group-call-release-notification-request"} {
		parts := []string{notice(flow, group, criteriaElement("tag:medic")), listPart("sip:dave@south", "sip:erin@south")}
		wantResponse(t, user.sendParts("MESSAGE", parts...), "403", "only a partner server")
		wantResponse(t, unknown.sendParts("MESSAGE", parts...), "403", `"101 `)
	}
	for _, flow := range []string{add, remove} {
		wantResponse(t, partner.sendParts("MESSAGE", notice(flow, group, "")), "403", `"187 `)
		wantResponse(t, partner.sendParts("MESSAGE", notice(flow, group, ""), emptyListPart), "403", `"187 `)
		response := partner.sendParts("MESSAGE", notice(flow, "sip:adhoc-0@north", ""), listPart("sip:erin@south"))
		wantResponse(t, response, "403", `"195 `)
		response = partner.sendParts("MESSAGE", notice(flow, group, ""),
			listPart("sip:dave@south", "sip:erin@south", "sip:bob@north"))
		wantResponse(t, response, "403", `"187 `, "not the partner's")
		response = partner.sendParts("MESSAGE", notice(flow, group, ""),
			listPart(slices.Repeat([]string{"sip:e@south"}, 1001)...))
		wantResponse(t, response, "403", `"189 `)
	}
	wantResponse(t, partner.sendParts("MESSAGE", notice("dance", group, ""), listPart("sip:erin@south")), "403", "of a kind that")
	response := partner.sendParts("MESSAGE", notice(ask, "sip:adhoc-0@south", criteriaElement("rank:captain")))
	wantResponse(t, response, "403", `"187 `, "is not a criterion")
	response = partner.sendParts("MESSAGE", notice(ask, group, criteriaElement("tag:medic")))
	wantResponse(t, response, "403", "not in the partner's domain")
	i.wantMembers("alice bob dave")
	check()

	// The standard has the sender set req-type and the receiver test resp-type, and another make sends bare text.
	bareNotice := infoPart(wrappedURI("mcptt-request-uri", group) + "<resp-type>" + add + "</resp-type>")
	wantResponse(t, partner.sendParts("MESSAGE", bareNotice, listPart("sip:erin@south")), "200")
	i.Sleep(time.Second)
	i.wantMembers("alice bob dave erin")
	i.mustDo("alice", endForAll())
	i.wantNothingLeft()
}

// A command that can be carried out for only some of its users succeeds, and names the others.
func TestAPartialSuccessNamesWhoWasNotAllowed(t *testing.T) {
	i := newIncident(t, 1)
	i.configure(map[string]string{"carol": "deny = ['adhoc_join']", "frank": "deny = ['adhoc_join']"})
	for _, c := range []struct {
		name             string
		cmd              api.Command
		notAllowed, then string
	}{
		{"alice", byList("bob carol duty eve@west"), "sip:carol@north sip:duty@north sip:eve@west", "alice bob"},
		{"bob", adding("nobody dave@south frank@south"), "sip:nobody@north", "alice bob dave"},
		{"dave", adding("erin carol@north"), "sip:carol@north", "alice bob dave erin"},
		{"dave", removing("alice@north bob@north"), "sip:alice@north", "alice dave erin"},
	} {
		got := strings.Join(i.mustDo(c.name, c.cmd).NotAllowed, " ")
		if got != c.notAllowed {
			t.Errorf("%+v leaves out %q", c.cmd, got)
		}
		i.wantMembers(c.then)
	}
	// Only his own server knows about Frank, so that shows afterwards.
	roster := i.mustDo("erin", api.Command{Method: api.DoParticipants}).Participants
	if !slices.ContainsFunc(roster, func(p api.Participant) bool {
		return p.ID == "sip:frank@south" && p.State == api.Gone && strings.Contains(p.Reason, "not allowed")
	}) {
		t.Error(roster)
	}
	if e := i.radio("bob").last(api.CallEnded); e.Reason != "removed by sip:dave@south" {
		t.Errorf("%+v", e)
	}
	i.wantRefused("bob", api.Command{Method: api.DoAdhoc, Rejoin: true}, "188", "not allowed to participate")
	i.wantHeardBy("alice", "dave erin")
}

// A partner server that hangs, dies or is cut off neither delays a call nor stops it for the other users.
func TestAPartnerInTroubleTakesOnlyItsOwnUsersOut(t *testing.T) {
	const outage = 50 * time.Second
	for name, trouble := range map[string]func(*incident){
		"frozen": func(i *incident) { i.south.Freeze(outage) },
		"dead": func(i *incident) {
			i.south.Kill()
			i.After(outage, i.south.Start)
		},
		"cut off": func(i *incident) {
			pair := []*sim.Node{i.north.Node, i.south.Node}
			i.Cut(pair, pair, true)
			i.After(outage, func() { i.Cut(pair, pair, false) })
		},
	} {
		t.Run(name+" at the start", func(t *testing.T) {
			i := newIncident(t, 1)
			trouble(i)
			i.mustDo("alice", byCriteria("tag:medic"))
			if i.Now() > 6*time.Second {
				t.Errorf("the call has waited for the partner until %v", i.Now())
			}
			i.wantHeardBy("alice", "bob")
			i.Sleep(outage + 40*time.Second)
			i.wantHeardBy("alice", "bob dave")
		})
		t.Run(name+" while its user talks", func(t *testing.T) {
			i := newIncident(t, 1)
			i.mustDo("alice", byCriteria("tag:medic"))
			i.mustDo("dave", api.Command{Method: api.DoPress})
			trouble(i)
			i.Sleep(6 * time.Second)
			do(i.radio("dave").Node, api.DoRelease, "")
			i.Sleep(2 * time.Second)
			i.mustDo("alice", adding("carol"))
			i.wantHeardBy("alice", "bob carol")
			i.Sleep(20 * time.Second)
			i.wantMembers("alice bob carol")
			if len(i.north.status().Calls[0].Users) != 3 {
				t.Errorf("%+v", i.north.status().Calls)
			}
			i.mustDo("alice", endForAll())
			i.Sleep(outage + time.Minute)
			i.wantNothingLeft()
		})
	}
}

// A call starts without waiting for a slow partner server, whose users join later.
func TestASlowPartnerDelaysOnlyItsOwnUsers(t *testing.T) {
	i := newIncident(t, 1)
	late := false
	i.Intercept = func(d *sim.Datagram, to *sim.Node) bool {
		if late || d.Sender != i.south.Node || to != i.north.Node {
			return false
		}
		held := slices.Clone(d.Bytes)
		i.After(1500*ms, func() {
			late = true
			_ = i.south.Send(d.From.Port(), d.To, d.Mark, held)
			late = false
		})
		return true
	}
	i.mustDo("alice", byCriteria("tag:medic"))
	i.wantMembers("alice bob")
	i.Sleep(20 * time.Second)
	i.wantHeardBy("alice", "bob dave")
	i.mustDo("alice", endForAll())
	i.Sleep(10 * time.Second)
	i.wantNothingLeft()
}
