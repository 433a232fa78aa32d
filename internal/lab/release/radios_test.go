//go:build release

package release

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/match"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// site is a keyed group on lo, whose key the release has made.
type site struct {
	*testing.T
	folder, group string
	address       func(n int) string
	radios        int
	more          map[string]func(configuration string) string // changes a radio's
}

func newSite(t *testing.T) *site {
	s := &site{T: t, folder: rigtest.Folder(t)}
	s.group, s.address = rig.Loopback()
	run(t, s.folder, released.mcptt(), "keygen", "ops.key")
	must(t, wav.WriteFile(filepath.Join(s.folder, "check.wav"), demo.Speech("check")))
	return s
}

// unit is a daemon of either build. The release's mcptt drives it, as a user's old scripts would.
type unit struct {
	*rig.Daemon
	s *site
}

// configure returns a file in which the release has written out every setting.
func (s *site) configure(name string) string {
	s.radios++
	file := filepath.Join(s.folder, name+".toml")
	brief := fmt.Sprintf("user = %q\ninterface = 'lo'\naddress = %q\naudio = {in = 'none', out = 'file:%[1]s.wav', tones = false}\n[[group]]\nid = %[3]q\nkey_file = 'ops.key'\n",
		name, s.address(s.radios), s.group)
	must(s.T, os.WriteFile(file, []byte(brief), 0o600))
	must(s.T, os.WriteFile(file, []byte(run(s.T, s.folder, released.mcpttd(), "--config", file, "--check")), 0o600))
	if change := s.more[name]; change != nil {
		content, err := os.ReadFile(file)
		must(s.T, err)
		must(s.T, os.WriteFile(file, []byte(change(string(content))), 0o600))
	}
	return file
}

func (s *site) start(b build, name string) unit {
	u := unit{rig.New(s.folder, name, b.mcpttd(), "--config", s.configure(name)), s}
	must(s.T, u.Start(s.Context(), false))
	rigtest.StopAtEnd(s, u.Daemon)
	return u
}

func (u unit) do(words ...string) string {
	u.s.Helper()
	return run(u.s.T, u.s.folder, append([]string{released.mcptt(), "--socket", u.Socket}, words...)...)
}

func (u unit) await(name api.EventName, callType api.CallType) {
	u.s.Helper()
	for {
		e, err := u.Await(u.s.Context(), name)
		if must(u.s.T, err); e.Type == callType {
			return
		}
	}
}

// isHeardBy has us say something to a target, and finds it in what the listener has played since.
func (u unit) isHeardBy(listener unit, target string, callType api.CallType) {
	u.s.Helper()
	recording := filepath.Join(u.s.folder, listener.Name+".wav")
	before, err := rigtest.Played(recording)
	must(u.s.T, err)
	listener.Skip()
	u.do("say", "check.wav", target)
	listener.await(api.TransmissionReceived, callType)
	if !rigtest.Poll(func() bool {
		played, err := rigtest.Played(recording)
		return err == nil && len(played) > len(before) && match.NewRecording(played[len(before):]).Share(demo.Speech("check")) >= 0.6
	}) {
		u.s.Fatalf("%s has not played what %s said", listener.Name, u.Name)
	}
}

func TestOldAndNewRadiosTalk(t *testing.T) {
	t.Run("as they are", func(t *testing.T) { talk(t, newSite(t)) })
	t.Run("when the new one has an identity", func(t *testing.T) {
		s := newSite(t)
		run(t, s.folder, present.mcptt(), "kms", "init", "master.kms", "--uri", "kms.example.org")
		run(t, s.folder, present.mcptt(), "kms", "issue", "master.kms", "new", "new.id")
		s.more = map[string]func(string) string{"new": func(toml string) string {
			return "identity_file = 'new.id'\n" + strings.Replace(toml, "[private]\n", "[private]\ngroup_key_users = ['old']\n", 1)
		}}
		talk(t, s)
	})
}

func talk(t *testing.T, s *site) {
	old, ours := s.start(released, "old"), s.start(present, "new")
	for _, pair := range [][2]unit{{old, ours}, {ours, old}} {
		caller, other := pair[0], pair[1]
		caller.isHeardBy(other, "ops", api.Basic)

		caller.do("alert", "raise")
		other.await(api.AlertRaised, "")
		caller.do("call", "--emergency")
		other.await(api.CallTypeChanged, api.Emergency)
		caller.isHeardBy(other, "ops", api.Emergency)
		caller.do("alert", "cancel")
		other.await(api.AlertCancelled, "")
		caller.Skip()
		other.do("downgrade")
		caller.await(api.CallTypeChanged, api.Basic)

		caller.isHeardBy(other, other.Name, api.Basic)
		other.isHeardBy(caller, caller.Name, api.Basic)
		if status := caller.do("status"); !strings.Contains(status, "keyed private") {
			t.Errorf("the private call is not keyed:\n%s", status)
		}
		caller.do("hangup", other.Name)
	}
}

// An update that is rolled back must not lose an alert either.
func TestStateFileOpensInEitherBuild(t *testing.T) {
	for _, order := range [][2]build{{released, present}, {present, released}} {
		s := newSite(t)
		before := s.start(order[0], "alice")
		before.do("location", "-33.918", "18.423")
		before.do("alert", "raise")
		before.do("call", "--emergency")
		before.Kill()
		status, err := s.start(order[1], "alice").Status(t.Context())
		must(t, err)
		if len(status.Alerts) != 1 || status.Alerts[0].Location == nil || status.Alerts[0].Location.Latitude != -33.918 || rigtest.Fault(status, "state_damaged") != "" {
			t.Errorf("after %s: %+v", order[0].mcpttd(), status)
		}
	}
}

func TestConfigurationMeansTheSame(t *testing.T) {
	s := newSite(t)
	file := s.configure("alice")
	written, err := os.ReadFile(file)
	must(t, err)
	keeps(t, "the configuration's lines", settings(string(written)), settings(run(t, s.folder, present.mcpttd(), "--config", file, "--check")))
	run(t, s.folder, present.mcpttd(), "--config", filepath.Join(released.source, "packaging/mcpttd.toml"), "--user", "alice", "--interface", "lo", "--check")
}

// settings returns each line of a configuration after the name of its table.
func settings(toml string) (lines []string) {
	table := ""
	for line := range strings.Lines(toml) {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "[") {
			table = line
		}
		lines = append(lines, table+" "+line)
	}
	return lines
}

func TestJSONKeepsItsShape(t *testing.T) {
	shapes := map[build][]string{}
	for _, b := range []build{released, present} {
		s := newSite(t)
		alice, bob := s.start(b, "alice"), s.start(b, "bob")
		bob.do("private", "alice")
		for _, command := range []string{"location 1 2", "alert raise", "ptt press ops", "status", "ptt release", "hangup bob"} {
			out := run(t, s.folder, slices.Concat([]string{b.mcptt(), "--json", "--socket", alice.Socket}, strings.Fields(command))...)
			shapes[b] = append(shapes[b], shape(t, command, json.RawMessage(out))...)
		}
	}
	// Which datagrams were dropped, and whether a level has been metered yet, differs from run to run.
	varies := func(path string) bool {
		return strings.Contains(path, ".dropped.") || strings.Contains(path, "level_dbfs")
	}
	keeps(t, "JSON values", slices.DeleteFunc(shapes[released], varies), shapes[present])
}

// shape lists the path and the kind of every value.
func shape(t *testing.T, path string, value json.RawMessage) (all []string) {
	var fields map[string]json.RawMessage
	var items []json.RawMessage
	switch value[0] {
	case '{':
		must(t, json.Unmarshal(value, &fields))
	case '[':
		must(t, json.Unmarshal(value, &items))
	case '"':
		return []string{path + " as a string"}
	case 't', 'f':
		return []string{path + " as a boolean"}
	default:
		return []string{path + " as a number"}
	}
	for name, field := range fields {
		all = append(all, shape(t, path+"."+name, field)...)
	}
	for _, item := range items {
		all = append(all, shape(t, path+"[]", item)...)
	}
	return all
}
