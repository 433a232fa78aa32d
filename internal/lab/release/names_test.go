//go:build release

package release

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestLibraryPackagesAreCompatible(t *testing.T) {
	apidiff := os.Getenv("APIDIFF")
	for _, name := range []string{"callctl", "floor", "media", "monp", "timers"} {
		path, exported := "github.com/mcptt-go/mcptt/"+name, filepath.Join(t.TempDir(), name)
		run(t, released.source, apidiff, "-w", exported, path)
		if changes := run(t, present.source, apidiff, "-incompatible", exported, path); strings.TrimSpace(changes) != "" {
			t.Errorf("%s:\n%s", name, changes)
		}
	}
}

// keeps requires every name of the release's, of which there must be some, to be among ours.
func keeps(t *testing.T, what string, old, ours []string) {
	t.Helper()
	if len(old) == 0 {
		t.Errorf("the release has no %s", what)
	}
	for _, name := range old {
		if !slices.Contains(ours, name) {
			t.Errorf("%s: %s has gone", what, name)
		}
	}
}

func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

// usage lists a command, its flags and the same of each command below it, as its help shows them.
func usage(t *testing.T, program string, words ...string) (all []string) {
	help, name := run(t, "", slices.Concat([]string{program}, words, []string{"--help"})...), strings.Join(words, " ")
	for _, flag := range matches(`(?m)^ +((?:-\w, )?--[\w-]+)`, help) {
		all = append(all, name+" "+flag)
	}
	for _, section := range matches(`(?m)^(?:[A-Z][^\n]*:)\n((?:  [a-z][\w-]* +[A-Z][^\n]*\n)+)`, help) {
		for _, sub := range matches(`(?m)^  (\S+)`, section) {
			if !strings.HasPrefix(sub, "mcptt") {
				all = append(all, usage(t, program, append(slices.Clone(words), sub)...)...)
			}
		}
	}
	return all
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	old := usage(t, released.mcptt())
	if !slices.Contains(old, "ptt press -h, --help") {
		t.Fatalf("the help was not understood: %q", old)
	}
	keeps(t, "mcptt's usage", old, usage(t, present.mcptt()))
	keeps(t, "mcpttd's usage", usage(t, released.mcpttd()), usage(t, present.mcpttd()))
}

// sources returns all of a tree's Go, but for its tests and what reads their vectors.
func sources(t *testing.T, b build) string {
	var all strings.Builder
	must(t, filepath.WalkDir(b.source, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") || filepath.Base(path) == "vectors.go" {
			return err
		}
		content, err := os.ReadFile(path)
		all.Write(content)
		return err
	}))
	return all.String()
}

// The source has the names that no one run of a radio would show. Where fields stand is checked on running radios.
func TestNamesInJSONAndTOMLAreKept(t *testing.T) {
	old, ours := sources(t, released), sources(t, present)
	for what, pattern := range map[string]string{
		"JSON fields": `json:"(\w+)`, "TOML keys": `toml:"(\w+)`, "methods": `Method\w* += "([\w.]+)"`, "events": `EventName += "([\w.]+)"`,
	} {
		keeps(t, what, matches(pattern, old), matches(pattern, ours))
	}
}

// corrected has the release's scripts that expected what has since been found wrong.
var corrected = map[string]string{
	"floor/emergencies-compared":       "priority does not pre-empt the user in danger",
	"floor/queue-lost-with-the-talker": "a talker is given up only after 350 ms of silence",
	"floor/two-talkers-one-deaf":       "a press that has given way does not ask again",
	"group/same-change-by-two-users":   "each user's emergency is announced",
	"group/time-limit":                 "a call goes on at TFG6",
	"private/upgrade-unanswered":       "a failed upgrade leaves the call standing",
}

func TestReleasedScriptsStillPass(t *testing.T) {
	scenarios, _ := filepath.Glob(released.source + "/testdata/scenarios/*/*.mcptt")
	examples, _ := filepath.Glob(released.source + "/packaging/examples/*.mcptt")
	if len(scenarios) == 0 || len(examples) == 0 {
		t.Fatal("the release has no scripts")
	}
	for _, path := range append(scenarios, examples...) {
		name, status, want := filepath.Base(filepath.Dir(path))+"/"+strings.TrimSuffix(filepath.Base(path), ".mcptt"), 0, 0
		out, err := output("", present.mcptt(), "sim", path)
		if exit, ok := errors.AsType[*exec.ExitError](err); ok {
			status = exit.ExitCode()
		} else {
			must(t, err)
		}
		if corrected[name] != "" {
			want = 1 // it is understood, and an expectation is not met
		}
		if status != want {
			t.Errorf("%s exits %d, want %d\n%s", name, status, want, out)
		}
	}
}
