//go:build release

package release

import (
	"fmt"
	"slices"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// startServer has the release write a server's files for some users, and starts a build's server on them.
// It returns the path of the configuration.
func (s *site) startServer(b build, users ...string) string {
	s.Helper()
	configuration := s.path("server.toml")
	s.run(slices.Concat([]string{s.released.server(), "init", "--config", configuration, "--address", s.newAddress()}, users)...)
	s.serve(b, configuration)
	return configuration
}

func (s *site) serve(b build, configuration string) {
	s.Helper()
	server, err := rig.StartServer(s.Context(), b.server(), configuration)
	must(s.T, err)
	rigtest.StopAtEnd(s, server)
}

// startWithServer starts a radio on the lines that startServer has had written for its user, and waits until the radio
// is registered. more has other settings of the top level.
func (s *site) startWithServer(b build, name, more string) radio {
	s.Helper()
	return s.startRegistered(b, name, more+contentOf(s.T, s.path("radios/"+name+".toml")))
}

// startRegistered starts a radio that finds no other radio by itself, and waits until it is registered.
func (s *site) startRegistered(b build, name, serverLines string) radio {
	s.Helper()
	r := s.startWith(b, name, "discovery = false\n"+s.briefConfiguration(name)+serverLines)
	s.eventually(name+" is registered", func() bool { return r.status().Server.State == api.Registered })
	return r
}

func TestOldAndNewCallThroughAServer(t *testing.T) {
	t.Parallel()
	sinceSecondRelease(t, func(t *testing.T, released build) {
		t.Parallel()
		old, ours := released, present
		for name, builds := range map[string]struct{ server, caller, callee build }{
			"old calls old through new": {ours, old, old},
			"old calls new through new": {ours, old, ours},
			"new calls old through new": {ours, ours, old},
			"new calls new through old": {old, ours, ours},
			"old calls new through old": {old, old, ours},
			"new calls old through old": {old, ours, old},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := newSite(t, released)
				s.startServer(builds.server, "alice", "bob")
				s.issueIdentities("alice", "bob")
				alice := s.startWithServer(builds.caller, "alice", "identity_file = 'alice.id'\n")
				bob := s.startWithServer(builds.callee, "bob", "identity_file = 'bob.id'\n")
				callThroughServer(alice, bob, "keyed verified private")
			})
		}
	})
}

// callThroughServer makes a private call with speech both ways, and then an ad hoc emergency call.
// The callee's status must describe the private call as given.
func callThroughServer(caller, callee radio, described string) {
	callerID, calleeID := caller.status().User, callee.status().User

	caller.do("private", calleeID, "--via", "server")
	caller.isHeardBy(callee, calleeID, api.Basic)
	callee.isHeardBy(caller, callerID, api.Basic)
	callee.shows(described + " " + callerID + " via the server")
	caller.do("hangup", calleeID)
	callee.await(api.CallEnded, api.Basic)

	caller.do("adhoc", calleeID, "--emergency")
	caller.isHeardBy(callee, "adhoc", api.Emergency)
	caller.do("hangup", "adhoc", "--all")
	callee.await(api.CallEnded, api.Emergency)
}

func TestOldAndNewServersArePartners(t *testing.T) {
	t.Parallel()
	const serverFile = `domain = '%s'
listen = ['%s']
user = [{id = '%s', password = 'secret of a user'}]
partner = [{domain = '%s', address = '%s', password = 'secret of the partners'}]
`
	const radioLines = "server = {address = '%s', password = 'secret of a user'}\n"
	sinceSecondRelease(t, func(t *testing.T, released build) {
		s := newSite(t, released)
		north, south := "tcp://"+s.newAddress()+":5060", "tcp://"+s.newAddress()+":5060"
		northFile := s.write("north.toml", fmt.Sprintf(serverFile, "north.test", north, "alice", "south.test", south))
		southFile := s.write("south.toml", fmt.Sprintf(serverFile, "south.test", south, "bob", "north.test", north))
		s.serve(released, northFile)
		s.serve(present, southFile)
		alice := s.startRegistered(released, "alice@north.test", fmt.Sprintf(radioLines, north))
		bob := s.startRegistered(present, "bob@south.test", fmt.Sprintf(radioLines, south))
		callThroughServer(alice, bob, "keyed private")
		callThroughServer(bob, alice, "keyed private")
	})
}
