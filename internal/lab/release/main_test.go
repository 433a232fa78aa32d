//go:build release

package release

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

// build is a source tree and its two programs.
type build struct{ source, programs string }

var released, present build

func (b build) mcptt() string  { return filepath.Join(b.programs, "mcptt") }
func (b build) mcpttd() string { return filepath.Join(b.programs, "mcpttd") }

func TestMain(m *testing.M) {
	folder, err := os.MkdirTemp("", "release")
	if err == nil {
		err = prepare(folder)
	}
	status := 1
	if err == nil {
		status = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, err)
	}
	os.RemoveAll(folder)
	os.Exit(status)
}

func prepare(folder string) error {
	root, err := filepath.Abs("../../..")
	commit, errCommit := os.ReadFile(filepath.Join(root, "packaging/last-release"))
	released, present = build{filepath.Join(folder, "source"), filepath.Join(folder, "old")}, build{root, filepath.Join(folder, "new")}
	if err := errors.Join(err, errCommit, os.Mkdir(released.source, 0o700), os.Mkdir(present.programs, 0o700)); err != nil {
		return err
	}
	archive := filepath.Join(folder, "source.tar")
	for _, argv := range [][]string{
		{"git", "-C", root, "archive", "-o", archive, strings.TrimSpace(string(commit))},
		{"tar", "-xf", archive},
		{"env", "CGO_ENABLED=0", "go", "build", "-buildvcs=false", "-trimpath", "-o", released.programs + "/", "./cmd/..."},
	} {
		if out, err := output(released.source, argv...); err != nil {
			return fmt.Errorf("preparing the release, which needs the repository's history: %w\n%s", err, out)
		}
	}
	return rigtest.Build(present.programs, false)
}

func output(folder string, argv ...string) (string, error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir = folder
	out, err := cmd.CombinedOutput()
	return string(out), err
}

// run runs a program that must succeed.
func run(t *testing.T, folder string, argv ...string) string {
	t.Helper()
	out, err := output(folder, argv...)
	if err != nil {
		t.Fatalf("%q: %v\n%s", argv, err, out)
	}
	return out
}

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}
