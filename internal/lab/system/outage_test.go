//go:build system

package system

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/netlab"
)

// talksTo opens the microphone in a call through the server, and returns once that is heard.
func (u *unit) talksTo(listener *unit) {
	u.s.Helper()
	from := len(listener.Played())
	u.mcptt("ptt", "press", listener.Name, "--via", "server")
	listener.hearsHum(from)
	u.Skip()
	listener.Skip()
}

// losesServer requires the call to end within 10 s of an instant, and health to say why.
func (u *unit) losesServer(at time.Time) {
	u.s.Helper()
	e := u.Expect(api.CallEnded)
	for e.Via != api.Server {
		e = u.Expect(api.CallEnded)
	}
	took := e.Time.Sub(at).Round(time.Millisecond)
	u.s.Logf("%s's call ended after %v", u.Name, took)
	if e.ReasonCode != "server_lost" || took > 10*time.Second {
		u.s.Errorf("it ended with %+v", e)
	}
	u.reports(string(api.ServerUnreachable))
}

// outage strikes a server in mid-call. Alice talks by TCP, and Bob listens by UDP. All four are in a group call off-network.
func (s *site) outage(strike func(*exchange) (mend func())) {
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob", "carol", "dave"))
	alice, bob := x.join("alice", "tcp"), x.join("bob", "udp")
	carol, dave := x.join("carol", "tcp").online(), x.join("dave", "udp").online()
	carol.mcptt("call", "ops")
	alice.talksTo(bob)

	struck := time.Now()
	mend := strike(x)
	carol.isHeardBy(dave)
	alice.losesServer(struck)
	bob.losesServer(struck)
	alice.mcptt("ptt", "release")
	bob.isHeardBy(alice)

	mend()
	for _, u := range []*unit{alice, bob} {
		u.is(api.Registered).healthy()
	}
	bob.talksTo(alice)
}

func TestServerIsKilledInMidCall(t *testing.T) {
	newSite(t).outage(func(x *exchange) func() {
		x.Kill()
		return func() { x.start() }
	})
}

func TestServerIsCutOffInMidCall(t *testing.T) {
	newSite(t).outage(func(x *exchange) func() {
		// The switch drops all, and every link stays up, so nobody is told.
		x.s.lab.IP("link set %s nomaster", x.host.Port)
		return func() { x.s.lab.IP("link set %s master %s", x.host.Port, netlab.Bridge) }
	})
}

func TestServerReloadsInMidCall(t *testing.T) {
	s := newSite(t)
	x := s.serve(s.lab.NewHost().Plug(), "example.org", accounts("alice", "bob"))
	alice, bob := x.join("alice", "tcp"), x.join("bob", "udp")
	alice.talksTo(bob)

	s.Must(os.WriteFile(x.config, []byte(s.read(x.config)+accounts("carol")), 0o600))
	s.Must(x.Cmd.Process.Signal(syscall.SIGHUP))
	s.Eventually("the server has the new user", func() bool { return x.status().Accounts == 3 })
	x.join("carol", "tcp")

	bob.hearsHum(len(bob.Played()))
	alice.mcptt("ptt", "release")
	sent := alice.sentFrames()
	got := bob.Expect(api.TransmissionReceived).Transmission
	if got.Frames != sent || got.LostFrames > 0 {
		t.Errorf("of %d frames, bob received %+v", sent, got)
	}
	for _, u := range []*unit{alice, bob} {
		hasEnded := slices.ContainsFunc(u.Events(), func(e *api.Event) bool { return e.Event == api.CallEnded })
		if hasEnded || strings.Count(x.Log(), `"user.registered"`) != 3 {
			t.Errorf("%s's call has ended, or someone has had to register again", u.Name)
		}
	}
}

func TestServerThatIsWronglyConfiguredShows(t *testing.T) {
	s := newSite(t)
	x := s.serveTLS("alice", "bob")
	wrongPassword, wrongCertificate := x.handOut("alice"), x.handOut("bob")
	s.Must(os.WriteFile(wrongPassword, regexp.MustCompile(`(?m)^password = .*`).ReplaceAll([]byte(s.read(wrongPassword)),
		[]byte("password = 'a wrong password'")), 0o600))
	otherCertificate := filepath.Join(s.initialise(x.host, "bob"), "server.crt")
	s.copyFile(otherCertificate, filepath.Join(filepath.Dir(wrongCertificate), "server.crt"))

	for _, c := range []struct {
		name, config, word string
		state              api.ServerState
		fault              api.Fault
	}{
		{"alice", wrongPassword, "password", api.Refused, api.ServerRefused},
		{"bob", wrongCertificate, "certificate", api.BadCertificate, api.ServerCertificate},
	} {
		u := s.startWith(s.lab.NewHost().Plug(), c.name, c.config).is(c.state)
		for _, shown := range []string{u.reports(string(c.fault)), u.mcptt("status")} {
			if !strings.Contains(shown, c.word) {
				t.Errorf("%s says nothing of the %s: %s", c.name, c.word, shown)
			}
		}
		u.diagnoses(string(c.fault))

		// The doctor's advice.
		for _, file := range []string{c.name + ".toml", "server.crt"} {
			s.copyFile(filepath.Join(filepath.Dir(x.config), "radios", file), filepath.Join(filepath.Dir(c.config), file))
		}
		s.Must(u.Cmd.Process.Signal(syscall.SIGHUP))
		u.is(api.Registered)
	}
}
