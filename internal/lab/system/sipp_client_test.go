//go:build system

package system

import (
	"math"
	"os"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// serveAlice starts a server at which alice's is the last account.
func (s *site) serveAlice(others string) *exchange {
	s.Helper()
	return s.serve(s.lab.NewHost().Plug(), "example.org", others+accounts("alice")+"token = 'sesame'\naliases = ['medic']\n")
}

func TestSIPpCallsARadio(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("bob", "carol"))
		wire := s.record(x.host)
		bob, alice := x.join("bob", network), x.client(network, "client-calls.xml", "")

		alice.cue("automatic")
		bob.calledBy("alice", api.CallEstablished)
		alice.cue("upgrade")
		bob.becomes(api.Emergency)
		alice.cue("downgrade")
		bob.becomes(api.Basic)
		alice.cue("bye")
		bob.ends("hung_up")

		alice.cue("manual")
		bob.calledBy("alice", api.CallIncoming)
		alice.reach("rings")
		bob.mcptt("accept")
		alice.reach("answered")
		bob.mcptt("hangup")
		bob.ends("hung_up")

		alice.cue("cancel")
		bob.calledBy("alice", api.CallIncoming)
		bob.ends("caller_gave_up")

		alice.cue("decline")
		alice.reach("rings-again")
		bob.mcptt("reject")
		bob.ends("rejected")

		alice.cue("forged")
		if e := bob.calledBy("alice", api.CallEstablished); e.User != userID("alice") || e.Particulars != (api.Particulars{}) {
			s.Errorf("bob believes the caller's own word: %+v", e)
		}
		bob.ends("hung_up")
		alice.cue("log-off")
		alice.finish()
		wire.holds("sip.Method=REGISTER", "sip.Method=PUBLISH", "sip.Method=CANCEL", "sip.Method=UPDATE", "sip.Status-Code=487",
			"sdp.media.proto=udp", "xml.tag=<mcptt-Params>", "mime_multipart.header.content-type=application/poc-settings+xml")
	})
}

func TestSIPpIsCalledByARadio(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("bob", "carol"))
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		alice := x.client(network, "client-waits.xml", "client-called.xml")
		alice.reach("ready")

		bob.dial("alice")
		bob.calledBy("alice", api.CallEstablished)
		bob.upgradesAndHangsUp(alice)

		bob.dial("alice", "--manual")
		bob.ends("rejected")
		alice.reach("declined")

		bob.dial("alice", "carol")
		alice.reach("rings")
		carol.calledBy("bob", api.CallIncoming)
		carol.mcptt("accept")
		bob.calledBy("carol", api.CallEstablished)
		alice.reach("cancelled")
	})
}

func TestSIPpUsesFirstToAnswerAliasesAndTransfer(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("carol", "bob") + "aliases = ['chief']\n")
		wire := s.record(x.host)
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		alice := x.client(network, "client-services.xml", "client-outcome.xml")

		alice.cue("first-to-answer")
		bob.calledBy("alice", api.CallIncoming)
		carol.calledBy("alice", api.CallIncoming)
		alice.reach("rings")
		carol.mcptt("accept")
		bob.Expect(api.CallEnded)
		carol.ends("hung_up")

		bob.mcptt("alias", "activate", "chief")
		bob.Expect(api.AliasActivated)
		alice.cue("activate")
		if e := bob.calledBy("alice", api.CallEstablished); e.Alias != userID("medic") || e.CalledAlias != userID("chief") {
			s.Errorf("want a call from medic to chief: %+v", e)
		}

		alice.cue("transfer")
		carol.calledBy("bob", api.CallEstablished)
		alice.reach("client-outcome.xml")
		alice.cue("bye")
		alice.finish()
		wire.holds("sip.Method=SUBSCRIBE", "sip.Method=NOTIFY", "sip.Method=MESSAGE",
			"sip.Status-Code=300", "xml.tag=<transfer-call-outcome>")
	})
}

func TestSIPpIsRefusedWithTheRightWarnings(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("absent", "bob", "carol") + "deny = ['be_called']\n" +
			accounts("dave") + "callers = ['bob']\n")
		for _, name := range []string{"bob", "carol", "dave"} {
			x.join(name, "tcp")
		}
		usual, err := os.ReadFile(x.config)
		s.Must(err)
		alice := x.client(network, "client-refused.xml", "")
		for _, stage := range []struct{ cue, rights string }{
			{"fewer-rights", "deny = ['private_automatic', 'private_manual', 'first_to_answer', 'transfer', 'forward']"},
			{"few-callees", "callees = ['dave']"},
			{"no-calls", "deny = ['private']"},
		} {
			alice.reach(stage.cue)
			s.Must(os.WriteFile(x.config, []byte(string(usual)+stage.rights), 0o600))
			x.host.Run("", rigtest.Program("mcptt-server"), "reload", "--config", x.config)
			alice.cue(stage.cue)
		}
		alice.finish()
	})
}

func TestSIPpPlacesOtherKindsOfCall(t *testing.T) {
	overBoth(t, func(s *site, network string) {
		x := s.serveAlice(accounts("bob", "carol"))
		bob, carol := x.join("bob", "tcp"), x.join("carol", "udp")
		alice := x.client(network, "client-kinds.xml", "client-forwarded.xml")

		alice.cue("emergency")
		e := bob.calledBy("alice", api.CallEstablished)
		if at := e.Location; e.Type != api.Emergency || at == nil || math.Hypot(at.Latitude+45, at.Longitude+90) > 1e-4 {
			s.Errorf("want an emergency at 45 S, 90 W: %+v at %+v", e, at)
		}
		alice.reach("refreshed")
		if calls := bob.Shown().Calls; len(calls) != 1 || calls[0].Type != api.Emergency {
			s.Errorf("a refresh has left %+v", calls)
		}
		alice.cue("refreshed")
		bob.ends("hung_up")

		alice.cue("terse")
		if e := bob.calledBy("alice", api.CallEstablished); e.RequestedPriority == nil || *e.RequestedPriority != 7 {
			s.Errorf("want the requested priority 7: %+v", e)
		}
		bob.ends("hung_up")

		alice.cue("duplex")
		alice.reach("rings")
		bob.mcptt("accept")
		if e := bob.calledBy("alice", api.CallEstablished); !e.Duplex {
			s.Errorf("want a duplex call: %+v", e)
		}
		bob.ends("hung_up")

		alice.cue("forwarded")
		alice.reach("rings-again")
		bob.mcptt("forward", "carol")
		alice.reach("client-forwarded.xml")
		alice.cue("follow")
		if e := carol.calledBy("alice", api.CallEstablished); e.ForwardedBy != userID("bob") {
			s.Errorf("want a call that bob has forwarded: %+v", e)
		}
		alice.finish()
	})
}
