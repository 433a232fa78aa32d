//go:build system

package system

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// foreignServer starts SIPp as a server, and a radio for bob that registers there.
func (s *site) foreignServer(network string) (*foreigner, *unit) {
	s.Helper()
	host, radio := s.lab.NewHost().Plug(), s.lab.NewHost().Plug()
	f := s.sipp(host, role{
		network: network, peer: radio, main: "server.xml", password: passwordOf("bob"),
		values: values{"user": "mcptt", "contact": "session", "focus": ";isfocus", "service": "Asserted", "realm": "example.org"},
	})
	s.Eventually("the radio's port forwards", radio.Forwarding)
	s.Eventually("SIPp listens", func() bool { return strings.Contains(host.Run("", "ss", "-ln", "--"+network), ":5060") })
	server := fmt.Sprintf("%s://%v", network, host.Address.Addr())
	bob := s.startAfar(radio, "bob", "example.org", server, "server.token = 'sesame'")
	f.reach("authorised")
	return f, bob.is(api.Registered)
}

func TestSIPpServesARadio(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		server, bob := s.foreignServer(network)
		wire := s.record(bob.host)

		bob.dial("alice")
		bob.calledBy("alice", api.CallEstablished)
		server.reach("answered")
		server.grants(bob)
		bob.upgradesAndHangsUp(server)

		bob.dial("slow", "--manual")
		for bob.Expect(api.CallWaiting).ReasonCode != "ringing" {
			continue
		}
		bob.mcptt("hangup")
		bob.Expect(api.CallEnded)
		server.reach("cancelled")

		for callee, code := range map[string]api.ReasonCode{
			"busy": "busy", "declines": "rejected", "away": "unreachable", "barred": "not_permitted",
			"unknown": "unreachable", "deaf": "media_failure",
		} {
			bob.dial(callee)
			bob.ends(code)
			server.reach(callee)
		}

		bob.dial("--alias", "chief")
		bob.calledBy("holder", api.CallEstablished)
		server.reach("holder")
		bob.mcptt("hangup")
		server.reach("holder-released")

		server.cue("call")
		bob.calledBy("alice", api.CallEstablished)
		server.cue("upgrade")
		bob.becomes(api.Emergency)
		server.cue("downgrade")
		bob.becomes(api.Basic)
		server.cue("expire")
		bob.ends("time_limit")

		server.cue("first-to-answer")
		bob.calledBy("carol", api.CallIncoming)
		server.reach("rings")
		bob.mcptt("accept")
		bob.ends("answered_elsewhere")
		server.reach("over")
		wire.holds("sip.Method=INVITE", "xml.tag=<release-reason>", "rtcp.app.name=MCPT",
			"rtcp.app.subtype=0", "rtcp.app.subtype=10", "amr.wb.toc.ft=2")
	})
}

// Our own ends find each other gone by a silence of 10 s, which means nothing from another make.
func TestSIPpMayStaySilentInACall(t *testing.T) {
	const silence = 12 * time.Second
	t.Parallel()
	t.Run("server", func(t *testing.T) {
		server, bob := newSite(t).foreignServer("udp")
		bob.dial("alice")
		bob.calledBy("alice", api.CallEstablished)
		time.Sleep(silence)
		server.grants(bob)
		bob.upgradesAndHangsUp(server)
	})
	t.Run("client", func(t *testing.T) {
		x := newSite(t).serveAlice(accounts("bob"))
		bob, alice := x.join("bob", "tcp"), x.client("udp", "client-talks.xml", "")
		bob.calledBy("alice", api.CallEstablished)
		time.Sleep(silence)
		alice.cue("bye")
		bob.ends("hung_up")
		alice.finish()
	})
}

func TestSIPpIsAPartnerServer(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		const zoe, password = "zoe@partner.example", "secret of two servers"
		host := s.lab.NewHost().Plug()
		x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("bob", "carol")+
			fmt.Sprintf("[[partner]]\ndomain = 'partner.example'\naddress = '%s://%v'\npassword = %q\n",
				network, host.Address.Addr(), password))
		bob := x.join("bob", "tcp")
		partner := s.sipp(host, role{
			network: network, peer: x.host, main: "partner-calls.xml",
			called: "partner-called.xml", login: "partner.example", password: password,
			values: values{
				"user": zoe, "contact": "session", "service": "Asserted",
				"realm": "partner.example", "uri": "sip:mcptt@example.org",
			},
		})

		bob.calledBy(zoe, api.CallEstablished)
		partner.cue("bye")
		bob.ends("hung_up")

		partner.cue("controlling")
		bob.calledBy(zoe, api.CallEstablished)
		partner.reach("established")
		bob.mcptt("hangup")
		bob.ends("hung_up")

		bob.dial(userID(zoe))
		bob.calledBy(zoe, api.CallEstablished)
		partner.reach("answered")
		bob.mcptt("hangup")
		partner.reach("partner-called.xml")

		partner.cue("forged")
		partner.finish()
	})
}
