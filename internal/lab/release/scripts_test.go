//go:build release

package release

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// The exit statuses of "mcptt sim".
const (
	scriptPassed = 0
	scriptFailed = 1 // it is understood, and an expectation is not met
)

func TestReleasedScriptsStillPass(t *testing.T) {
	forEveryRelease(t, func(t *testing.T, released build) {
		scripts := scriptsOf(t, released)
		corrected := correctedScripts(t, released)
		for name := range corrected {
			if scripts[name] == "" {
				t.Errorf("%s is listed as corrected, but the release has no such script, "+
					"or a later release has it unchanged", name)
			}
		}
		for name, path := range scripts {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				status, out := simulate(t, path)
				reason, isCorrected := corrected[name]
				switch {
				case isCorrected && status != scriptFailed:
					t.Errorf("it exits %d, but should fail since %s\n%s", status, reason, out)
				case !isCorrected && status != scriptPassed:
					t.Errorf("it exits %d; if it expects something wrong, add it to %s\n%s",
						status, correctionsFile(released), out)
				}
			})
		}
	})
}

// scriptsOf returns the path of each of a release's scenarios and examples, by "FOLDER/NAME".
// It leaves out those that a later release has unchanged, so that each script is run once.
func scriptsOf(t *testing.T, released build) map[string]string {
	later := releases[slices.Index(releases, released)+1:]
	scripts := map[string]string{}
	for _, pattern := range []string{"testdata/scenarios/*/*.mcptt", "packaging/examples/*.mcptt"} {
		paths, _ := filepath.Glob(filepath.Join(released.source, pattern)) // the pattern is well formed
		if len(paths) == 0 {
			t.Fatalf("the release has no %s", pattern)
		}
		for _, path := range paths {
			script := contentOf(t, path)
			hasItUnchanged := func(b build) bool {
				other, err := os.ReadFile(b.source + strings.TrimPrefix(path, released.source))
				return err == nil && string(other) == script
			}
			if !slices.ContainsFunc(later, hasItUnchanged) {
				folder := filepath.Base(filepath.Dir(path))
				scripts[folder+"/"+strings.TrimSuffix(filepath.Base(path), ".mcptt")] = path
			}
		}
	}
	return scripts
}

func correctionsFile(released build) string { return "testdata/corrected/" + released.name + ".txt" }

// correctedScripts returns the reason for each of a release's scripts that expects what has since been found wrong.
func correctedScripts(t *testing.T, released build) map[string]string {
	lines, err := readList(correctionsFile(released))
	must(t, err)
	reasons := map[string]string{}
	for _, line := range lines {
		name, reason, hasReason := strings.Cut(line, ": ")
		if !hasReason {
			t.Fatalf("%s: %q gives no reason", correctionsFile(released), line)
		}
		reasons[name] = reason
	}
	return reasons
}

// simulate runs a script in this tree's simulator.
func simulate(t *testing.T, path string) (status int, out string) {
	out, err := output("", present.mcptt(), "sim", path)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return exit.ExitCode(), out
	}
	must(t, err)
	return scriptPassed, out
}
