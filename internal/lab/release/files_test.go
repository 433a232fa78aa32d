//go:build release

package release

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// An update that is rolled back must not lose an alert either.
func TestStateFileOpensInEitherBuild(t *testing.T) {
	forEveryRelease(t, func(t *testing.T, released build) {
		for _, order := range [][2]build{{released, present}, {present, released}} {
			writer, reader := order[0], order[1]
			s := newSite(t, released)
			before := s.start(writer, "alice")
			before.do("location", "-33.918", "18.423")
			before.do("alert", "raise")
			before.do("call", "--emergency")
			before.Kill()

			status := s.start(reader, "alice").status()
			alerts := status.Alerts
			isKept := len(alerts) == 1 && alerts[0].Location != nil && alerts[0].Location.Latitude == -33.918
			if !isKept || rigtest.Fault(status, "state_damaged") != "" {
				t.Errorf("%s, after %s: %+v", reader.name, writer.name, status)
			}
		}
	})
}

func TestConfigurationMeansTheSame(t *testing.T) {
	forEveryRelease(t, func(t *testing.T, released build) {
		s := newSite(t, released)
		written := s.fullConfiguration("alice")
		read := s.run(present.mcpttd(), "--config", s.write("alice.toml", written), "--check")
		requireKept(t, "the configuration's lines", settings(written), settings(read))

		packaged := filepath.Join(released.source, "packaging/mcpttd.toml")
		s.run(present.mcpttd(), "--config", packaged, "--user", "alice", "--interface", "lo", "--check")
	})
}

// settings returns each line of a configuration after the name of its table.
func settings(toml string) (lines []string) {
	table := ""
	for line := range strings.Lines(toml) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			table = line
		}
		lines = append(lines, table+" "+line)
	}
	return lines
}

// What the settings do is tried by the release's scripts, and by the calls through a server.
func TestServersConfigurationOpensWhole(t *testing.T) {
	sinceSecondRelease(t, func(t *testing.T, released build) {
		s := newSite(t, released)
		s.run(released.server(), "init", "--config", "made.toml", "--address", s.newAddress(), "alice") // for its certificate
		s.write("password", "secret in a file\n")
		everyKey := contentOf(t, "testdata/server-"+released.name+".toml")
		keys := matches(`toml:"(\w+)`, sources(t, filepath.Join(released.source, "internal/server")))
		requireKept(t, "keys in the test's own file", keys, matches(`(?m)^\[*(\w+)`, everyKey))

		file := s.write("server.toml", everyKey)
		old := s.run(released.server(), "--config", file, "--check")
		ours := s.run(present.server(), "--config", file, "--check")
		const counts = `(\d+ (?:users|partners)|warning)`
		if want, got := matches(counts, old), matches(counts, ours); len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("the release says\n%sand we say\n%s", old, ours)
		}
	})
}

// issueIdentities has the release make master.kms, and from that NAME.id for each user.
func (s *site) issueIdentities(users ...string) {
	s.Helper()
	s.run(s.released.mcptt(), "kms", "init", "master.kms", "--uri", "kms.example.org")
	for _, user := range users {
		s.run(s.released.mcptt(), "kms", "issue", "master.kms", user, user+".id")
	}
}

func TestIdentityAndMasterFileOpenWhole(t *testing.T) {
	t.Parallel()
	sinceSecondRelease(t, func(t *testing.T, released build) {
		s := newSite(t, released)
		s.issueIdentities("new")
		s.run(present.mcptt(), "kms", "issue", "master.kms", "old", "old.id")
		withIdentity := func(name string) string { return "identity_file = '" + name + ".id'\n" + s.briefConfiguration(name) }

		// Each build has an identity that the other has issued, and both come from the release's master file.
		old, ours := s.startWith(released, "old", withIdentity("old")), s.startWith(present, "new", withIdentity("new"))
		for _, pair := range [][2]radio{{old, ours}, {ours, old}} {
			caller, callee := pair[0], pair[1]
			caller.isHeardBy(callee, callee.Name, api.Basic)
			callee.shows("keyed verified private")
			caller.do("hangup", callee.Name)
			callee.await(api.CallEnded, api.Basic)
		}

		// The last valid day shows that every period's keys were read.
		read := *ours.status().Identity
		must(t, ours.Stop())
		if want := *s.startWith(released, "new", withIdentity("new")).status().Identity; read != want {
			t.Errorf("we read the identity as %+v, and the release as %+v", read, want)
		}
	})
}
