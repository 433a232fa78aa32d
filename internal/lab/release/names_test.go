//go:build release

package release

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestLibraryPackagesAreCompatible(t *testing.T) {
	apidiff := os.Getenv("APIDIFF")
	forEveryRelease(t, func(t *testing.T, released build) {
		for _, name := range []string{"callctl", "floor", "media", "monp", "timers"} {
			path := "github.com/mcptt-go/mcptt/" + name
			exported := filepath.Join(t.TempDir(), name)
			run(t, released.source, apidiff, "-w", exported, path)
			changes := run(t, present.source, apidiff, "-incompatible", exported, path)
			if strings.TrimSpace(changes) != "" {
				t.Errorf("%s:\n%s", name, changes)
			}
		}
	})
}

// requireKept requires each of a release's names, of which there must be some, to be among ours.
func requireKept(t *testing.T, what string, old, ours []string) {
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

// matches returns the first group of each match of a pattern.
func matches(pattern, text string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, m[1])
	}
	return found
}

// usage lists each flag of a command, and of every command below it, as the help shows them.
func usage(t *testing.T, program string, words ...string) (all []string) {
	help := run(t, "", slices.Concat([]string{program}, words, []string{"--help"})...)
	for _, flag := range matches(`(?m)^ +((?:-\w, )?--[\w-]+)`, help) {
		all = append(all, strings.Join(words, " ")+" "+flag)
	}
	for _, section := range matches(`(?m)^(?:[A-Z][^\n]*:)\n((?:  [a-z][\w-]* +[A-Z][^\n]*\n)+)`, help) {
		for _, sub := range matches(`(?m)^  (\S+)`, section) {
			if !strings.HasPrefix(sub, "mcptt") { // an example
				all = append(all, usage(t, program, append(slices.Clone(words), sub)...)...)
			}
		}
	}
	return all
}

func TestCommandsAndFlagsAreKept(t *testing.T) {
	ours := usage(t, present.mcptt())
	forEveryRelease(t, func(t *testing.T, released build) {
		old := usage(t, released.mcptt())
		if !slices.Contains(old, "ptt press -h, --help") {
			t.Fatalf("the help was not understood: %q", old)
		}
		requireKept(t, "mcptt's usage", old, ours)
		requireKept(t, "mcpttd's usage", usage(t, released.mcpttd()), usage(t, present.mcpttd()))
	})
}

func TestServersCommandsAndFlagsAreKept(t *testing.T) {
	sinceSecondRelease(t, func(t *testing.T, released build) {
		old := usage(t, released.server())
		if !slices.Contains(old, "init --address") {
			t.Fatalf("the help was not understood: %q", old)
		}
		requireKept(t, "mcptt-server's usage", old, usage(t, present.server()))
	})
}

// sources returns all the Go below a folder in which users can meet a name. That leaves out the tests and their rigs,
// and the handset's page, whose script talks only to the program that has served it.
func sources(t *testing.T, folder string) string {
	var all strings.Builder
	must(t, filepath.WalkDir(folder, func(path string, _ fs.DirEntry, err error) error {
		if strings.HasSuffix(path, "/internal/lab") {
			return fs.SkipDir
		}
		isTest := strings.HasSuffix(path, "_test.go") || filepath.Base(path) == "vectors.go"
		isPage := strings.HasSuffix(filepath.Dir(path), "/internal/tool/web")
		if strings.HasSuffix(path, ".go") && !isTest && !isPage {
			all.WriteString(contentOf(t, path))
		}
		return err
	}))
	return all.String()
}

// The source has the names that no one run of a radio would show. Where fields stand is checked on running radios.
func TestNamesInJSONAndTOMLAreKept(t *testing.T) {
	ours := sources(t, present.source)
	forEveryRelease(t, func(t *testing.T, released build) {
		old := sources(t, released.source)
		for what, pattern := range map[string]string{
			"JSON fields": `json:"(\w+)`,
			"TOML keys":   `toml:"(\w+)`,
			"methods":     `Method\w* += "([\w.]+)"`,
			"events":      `EventName += "([\w.]+)"`,
			"outcomes":    `Outcome += "([\w.]+)"`,
		} {
			requireKept(t, what, matches(pattern, old), matches(pattern, ours))
		}
	})
}

// Programs decide by the codes of faults, reasons and states, all of which are strings in package api.
func TestCodesAreKept(t *testing.T) {
	const constant = `(?m)^\t\w+ +(?:\w+ +)?= "([\w.-]+)"`
	ours := matches(constant, sources(t, filepath.Join(present.source, "internal/api")))
	sinceSecondRelease(t, func(t *testing.T, released build) {
		requireKept(t, "codes", matches(constant, sources(t, filepath.Join(released.source, "internal/api"))), ours)
	})
}
