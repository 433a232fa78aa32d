//go:build system

package system

import (
	"testing"
)

func TestServerCarriesSpeechBetweenTransports(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
	alice, bob := x.join("alice", "tcp"), x.join("bob", "udp")
	alice.reaches(bob)
	bob.reaches(alice)
	if calls := x.status().Calls; len(calls) != 1 || len(calls[0].Users) != 2 || calls[0].Caller != "sip:alice@example.org" {
		t.Errorf("the server shows %+v", calls)
	}
}
