//go:build release

package release

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// build is a source tree and the programs that were built from it.
type build struct {
	name     string // a release's short commit, or "present"
	source   string
	programs string
}

func (b build) mcptt() string  { return filepath.Join(b.programs, "mcptt") }
func (b build) mcpttd() string { return filepath.Join(b.programs, "mcpttd") }
func (b build) server() string { return filepath.Join(b.programs, "mcptt-server") }

var (
	present  build   // this tree
	releases []build // the oldest first
)

// forEveryRelease runs a subtest for each release.
func forEveryRelease(t *testing.T, test func(t *testing.T, released build)) {
	forEach(t, releases, test)
}

// sinceSecondRelease leaves out the first release, which had no server, no identities and no handset's page.
func sinceSecondRelease(t *testing.T, test func(t *testing.T, released build)) {
	forEach(t, releases[1:], test)
}

func forEach(t *testing.T, builds []build, test func(*testing.T, build)) {
	for _, b := range builds {
		t.Run(b.name, func(t *testing.T) { test(t, b) })
	}
}

func TestMain(m *testing.M) {
	status, err := buildAndRun(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		status = 1
	}
	os.Exit(status)
}

func buildAndRun(m *testing.M) (status int, _ error) {
	folder, err := os.MkdirTemp("", "release")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(folder)
	root, err := filepath.Abs("../../..")
	if err != nil {
		return 0, err
	}
	commits, err := readList(filepath.Join(root, "packaging/releases"))
	if err != nil {
		return 0, err
	}
	for _, commit := range commits {
		released, err := buildRelease(root, commit, filepath.Join(folder, commit))
		if err != nil {
			return 0, err
		}
		releases = append(releases, released)
	}
	present = build{name: "present", source: root, programs: folder}
	if err := rigtest.Build(present.programs, false); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

// buildRelease takes a commit from the repository at root, and builds its programs in folder.
func buildRelease(root, commit, folder string) (build, error) {
	const shortCommit = 7
	b := build{name: commit[:shortCommit], source: filepath.Join(folder, "source"), programs: filepath.Join(folder, "bin")}
	if err := os.MkdirAll(b.source, 0o700); err != nil {
		return b, err
	}
	archive := filepath.Join(folder, "source.tar")
	for _, argv := range [][]string{
		{"git", "-C", root, "archive", "-o", archive, commit},
		{"tar", "-xf", archive},
		{"env", "CGO_ENABLED=0", "go", "build", "-buildvcs=false", "-trimpath", "-o", b.programs + "/", "./cmd/..."},
	} {
		if out, err := output(b.source, argv...); err != nil {
			return b, fmt.Errorf("preparing release %s, which needs the repository's history: %w\n%s", b.name, err, out)
		}
	}
	return b, nil
}

// readList returns the lines of a file, but for blank lines and those that begin with "#".
func readList(path string) (lines []string, _ error) {
	content, err := os.ReadFile(path)
	for line := range strings.Lines(string(content)) {
		line = strings.TrimSpace(line)
		if line != "" && !strings.HasPrefix(line, "#") {
			lines = append(lines, line)
		}
	}
	return lines, err
}

// output runs a program in a folder, and returns what it wrote to standard output and standard error.
func output(folder string, argv ...string) (string, error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = folder
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// run is output for a program that must succeed.
func run(t *testing.T, folder string, argv ...string) string {
	t.Helper()
	out, err := output(folder, argv...)
	if err != nil {
		t.Fatalf("%q: %v\n%s", argv, err, out)
	}
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func contentOf(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}
