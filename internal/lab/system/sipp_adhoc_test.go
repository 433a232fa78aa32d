//go:build system

package system

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

const (
	medic, driver = "tags = ['medic']\n", "tags = ['driver']\n"

	noLongerMeets, endedForAll = "no longer meets the criteria", "User requested release"

	criteriaTag = "<call-participants-criterias>"
)

// joinsAdhoc requires the next call to be an ad hoc one, and returns its group.
func (u *unit) joinsAdhoc() string {
	u.s.Helper()
	e := u.Expect(api.CallEstablished)
	if e.Kind != api.Adhoc || e.Via != api.Server {
		u.s.Fatalf("%s: want an ad hoc call: %+v", u.Name, e)
	}
	return e.Target
}

// seesParticipant waits until the roster shows a user so.
func (u *unit) seesParticipant(name string, state api.Presence, reason string) {
	u.s.Helper()
	want := api.Participant{ID: userID(name), State: state, Reason: reason}
	u.s.Eventually(fmt.Sprintf("%s sees %+v", u.Name, want), func() bool {
		var result api.Result
		u.s.Must(json.Unmarshal([]byte(u.mcptt("participants", "--json")), &result))
		return slices.ContainsFunc(result.Participants, func(p api.Participant) bool {
			return p.ID == want.ID && p.State == want.State && p.Reason == want.Reason
		})
	})
}

// hasInCall waits until the server's only call has exactly these users. With none, it must have no call.
func (x *exchange) hasInCall(names ...string) {
	x.s.Helper()
	x.s.Eventually(fmt.Sprint("the server's call has ", names), func() bool {
		calls := x.status().Calls
		if len(calls) != 1 {
			return len(calls) == 0 && names == nil
		}
		absent := func(name string) bool { return !slices.Contains(calls[0].Users, userID(name)) }
		return len(calls[0].Users) == len(names) && calls[0].Ringing == nil && !slices.ContainsFunc(names, absent)
	})
}

// isDismissed requires the text of the Reason in a BYE that SIPp has had.
func (f *foreigner) isDismissed(mark, why string) {
	f.s.Helper()
	if got := f.reach(mark); got != why {
		f.s.Errorf("%s with the reason %q, want %q", mark, got, why)
	}
}

func TestSIPpIsAMemberOfAdhocCalls(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serve(s.lab.NewHost().Plug(), "example.org",
			accounts("bob", "carol")+driver+accounts("alice")+medic+"token = 'sesame'\n")
		wire := s.record(x.host)
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		alice := x.client(network, "client-waits.xml", "adhoc-member.xml")
		alice.reach("ready")

		bob.mcptt("adhoc", "alice", "carol")
		alice.reach("listed")
		carol.joinsAdhoc()
		ear := alice.talker()
		bob.mcptt("ptt", "press")
		ssrc := ear.expect("[89]2 cc 000d",
			fmt.Sprintf("0413 %x 000000 0502 0001 0802 .{4} 0d02 8400 0e06 (.{8}) 0000", userID("bob")))[0]
		ear.await(ear.speech, ear.speechAt, "80 [6e]. .{4} .{8}"+ssrc+"f.+")
		bob.mcptt("ptt", "release")
		ear.expect("[89]5 cc 0004", "0802 .{4} 0d02 8400")
		bob.mcptt("participants", "remove", "alice")
		alice.isDismissed("removed", "removed by "+userID("bob"))
		x.hasInCall("bob", "carol")
		bob.mcptt("hangup", "--all")
		carol.ends("ended_for_all")

		bob.mcptt("adhoc", "--criteria", "tag:medic")
		alice.reach("chosen")
		bob.mcptt("participants", "criteria", "tag:driver")
		alice.isDismissed("dropped", noLongerMeets)
		x.hasInCall("bob", "carol")
		bob.mcptt("hangup", "--all")
		carol.ends("ended_for_all")

		bob.mcptt("adhoc", "alice", "carol", "--emergency")
		alice.reach("declined")
		bob.seesParticipant("alice", api.Gone, "declined")
		x.hasInCall("bob", "carol")
		wire.holds("sip.Method=BYE", "sip.Method=NOTIFY", "sip.reason_text="+noLongerMeets, "xml.tag=<adhoc-emergency-ind>",
			"xml.tag="+criteriaTag, "rtcp.mcptt.granted_partys_id="+userID("bob"))
	})
}

func TestSIPpMakesAnAdhocCallByList(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice("calls.max_participants = 4\n" + accounts("bob", "carol", "dave", "barred") + "deny = ['adhoc_join']\n")
		wire := s.record(x.host)
		bob, carol, dave := x.join("bob", "tcp"), x.join("carol", "udp"), x.join("dave", "tcp")
		alice := x.client(network, "adhoc-by-list.xml", "")

		group := bob.joinsAdhoc()
		carol.joinsAdhoc()
		mouth := alice.talker()
		ssrc := mouth.expect("[89]1 cc 0007", "0102 001e 0e06 (.{8}) 0000 0002 0[0-5]00 0d02 8400")[0]
		bob.Expect(api.FloorTaken)
		mouth.speaks(96, ssrc, bob, func() { mouth.send("84 cc 0003", "0d02 8400") })

		alice.cue("modify")
		carol.ends("removed")
		if got := dave.joinsAdhoc(); got != group {
			s.Errorf("dave has joined %s, and bob %s", got, group)
		}

		alice.cue("refusals")
		alice.reach("rejoin")
		bob.seesParticipant("alice", api.Gone, "left")
		x.hasInCall("bob", "dave")
		alice.cue("rejoin")
		x.hasInCall("alice", "bob", "dave")

		alice.cue("end")
		bob.ends("ended_for_all")
		dave.ends("ended_for_all")
		alice.reach("done")
		x.hasInCall()
		wire.holds("sip.Status-Code=403", "sip.Status-Code=404",
			"mime_multipart.header.content-type=application/resource-lists+xml", "amr.wb.toc.ft=2")
	})
}

func TestSIPpMakesAnAdhocCallByCriteria(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("dave", "bob") + medic + accounts("carol") + driver)
		wire := s.record(x.host)
		bob, carol, dave := x.join("bob", "tcp"), x.join("carol", "udp"), x.join("dave", "tcp")
		alice := x.client(network, "adhoc-by-criteria.xml", "")

		bob.joinsAdhoc()
		x.hasInCall("alice", "bob")
		alice.cue("modify")
		bob.ends("removed")
		carol.joinsAdhoc()
		alice.cue("add")
		dave.joinsAdhoc()
		x.hasInCall("alice", "carol", "dave")

		alice.cue("end")
		carol.ends("ended_for_all")
		alice.reach("done")
		x.hasInCall()
		wire.holds("sip.Status-Code=403", "xml.tag="+criteriaTag, "xml.tag=<mcptt-calling-group-id type=\"Normal\">")
	})
}

// The flows between servers, as SIPp logs them.
const (
	askedUserlist = `req-type type="Normal"><mcpttString>get-userlist-adhoc-group-call-request`
	toldUserlist  = `resp-type type="Normal"><mcpttString>get-userlist-adhoc-group-call-response`
	toldToAdd     = `req-type type="Normal"><mcpttString>adhoc-group-call-add-participants-request`
	toldToRemove  = `req-type type="Normal"><mcpttString>adhoc-group-call-remove-participants-request`
	toldOfRelease = `req-type type="Normal"><mcpttString>adhoc-group-call-release-notification-request`
)

// adhocPartner is SIPp as the server of partner.example.
type adhocPartner struct {
	*foreigner
	noticed int // how many of our server's notices have been checked
}

func (s *site) serveWithPartner(network, users string) (x *exchange, start func(main string) *adhocPartner) {
	s.Helper()
	const password = "secret of two servers"
	host := s.lab.NewHost().Plug()
	x = s.serve(s.lab.NewHost().Plug(), "example.org",
		users+fmt.Sprintf("[[partner]]\ndomain = 'partner.example'\naddress = '%s://%v'\npassword = %q\n",
			network, host.Address.Addr(), password))
	return x, func(main string) *adhocPartner {
		return &adhocPartner{foreigner: s.sipp(host, role{
			network: network, peer: x.host, main: main, called: "adhoc-partner-called.xml",
			login: "partner.example", password: password,
			values: values{
				"user": "zoe@partner.example", "contact": "session", "service": "Asserted", "uri": "sip:mcptt@example.org",
			},
		})}
	}
}

// isTold requires the very next notice to be this one.
func (p *adhocPartner) isTold(flow, group, criteria string, users ...string) {
	p.s.Helper()
	var list string
	for _, name := range users {
		list += fmt.Sprintf("<entry uri=%q/>", userID(name))
	}
	if list != "" {
		list = "<list>" + list + "</list>"
	}
	if criteria != "" {
		criteria = criteriaTag + criteria
	}
	var notices []string
	p.s.Eventually("SIPp has "+flow, func() bool {
		p.reach("notice")
		notices = slices.DeleteFunc(strings.Split(p.read("log"), "\n"), func(line string) bool {
			return !strings.HasPrefix(line, "notice ")
		})
		return len(notices) > p.noticed
	})
	if want := strings.Join([]string{"notice", group, flow, criteria, list}, " "); notices[p.noticed] != want {
		p.s.Fatalf("SIPp has logged\n%s, want\n%s", notices[p.noticed], want)
	}
	p.noticed++
}

func TestSIPpIsAPartnerInOurAdhocCall(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		const zoe, yan, xia = "zoe@partner.example", "yan@partner.example", "xia@partner.example"
		x, start := s.serveWithPartner(network, accounts("bob", "carol")+medic)
		wire := s.record(x.host)
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		partner := start("adhoc-partner-participates.xml")
		partner.reach("userlist")

		bob.mcptt("adhoc", "--criteria", "tag:medic")
		group := carol.joinsAdhoc()
		partner.isTold(askedUserlist, group, "tag:medic")
		partner.cueAbout("userlist", group)
		x.hasInCall("bob", "carol", zoe)
		partner.cue("add")
		x.hasInCall("bob", "carol", zoe, yan)
		partner.cue("remove")
		partner.isDismissed("zoe-dismissed", noLongerMeets)
		x.hasInCall("bob", "carol", yan)

		bob.mcptt("participants", "criteria", "tag:driver")
		carol.ends("removed")
		partner.isTold(askedUserlist, group, "tag:driver")
		partner.cue("second-userlist")
		partner.isDismissed("yan-dismissed", noLongerMeets)
		x.hasInCall("bob", xia)

		partner.cue("modify")
		partner.isTold(askedUserlist, group, "tag:medic,tag:driver")
		x.hasInCall("bob", "carol", xia)

		bob.mcptt("hangup", "--all")
		partner.isTold(toldOfRelease, group, "")
		partner.isDismissed("xia-dismissed", endedForAll)
		partner.cue("late")
		partner.reach("done")
		x.hasInCall()
		wire.holds("sip.Method=MESSAGE", `xml.tag=<req-type type="Normal">`,
			`xml.tag=<resp-type type="Normal">`, "sip.reason_text="+endedForAll)
	})
}

func TestSIPpControlsAnAdhocCallAsAPartner(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		const group, first, second = "sip:incident@partner.example", "tag:medic,alias:duty", "tag:driver,alias:duty"
		users := accounts("bob") + medic + accounts("carol") + "aliases = ['duty']\n" + accounts("dave") + driver
		x, start := s.serveWithPartner(network, users)
		wire := s.record(x.host)
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		x.join("dave", "tcp")
		partner := start("adhoc-partner-controls.xml")

		partner.isTold(toldUserlist, group, first, "bob")
		partner.cue("invite")
		if got := bob.joinsAdhoc(); got != group {
			s.Errorf("bob has joined %s", got)
		}
		partner.reach("established")
		partner.talker().send("85 cc 0004", "0802 0001 0d02 8000") // Idle

		carol.mcptt("alias", "activate", "duty")
		partner.isTold(toldToAdd, group, first, "carol")
		carol.mcptt("alias", "deactivate", "duty")
		partner.isTold(toldToRemove, group, first, "carol")

		bob.mcptt("participants", "criteria", second)
		partner.isTold(toldUserlist, group, second, "dave")

		partner.cue("release")
		bob.ends("ended_for_all")
		x.hasInCall()

		// A server that still watched would tell of carol before it answers the next question.
		partner.reach("another")
		carol.mcptt("alias", "activate", "duty")
		partner.cue("another")
		partner.isTold(toldUserlist, "sip:another@partner.example", "alias:duty", "carol")
		partner.reach("done")
		wire.holds("sip.Method=MESSAGE",
			`xml.tag=<req-type type="Normal">`, `xml.tag=<resp-type type="Normal">`, "rtcp.app.name=MCPT")
	})
}
