//go:build system

package disttest

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/version"
)

// suite is the Debian release of the throw-away systems: the oldest that the packages are for.
const suite = "bookworm"

var arches = []string{"amd64", "arm64", "armhf"}

// product is the name of a package, and of its archive.
type product string

const (
	radio  product = "mcptt"
	server product = "mcptt-server"
)

// artefact returns the path of one of the product's files in dist, by the end of its name.
func (p product) artefact(t *testing.T, suffix string) string {
	t.Helper()
	path, err := filepath.Abs("../../dist/" + string(p) + "_" + version.Release + "_" + suffix)
	if err == nil {
		_, err = os.Stat(path)
	}
	if err != nil {
		t.Fatalf(`%v; run "make dist" first`, err)
	}
	return path
}

// unpackPackage returns a folder that stands for / with the package installed.
func (p product) unpackPackage(t *testing.T, arch string) string {
	t.Helper()
	root := t.TempDir()
	run(t, "dpkg-deb", "--extract", p.artefact(t, arch+".deb"), root)
	return root
}

// unpackArchive returns a folder that stands for /usr/local.
func (p product) unpackArchive(t *testing.T, arch string) string {
	t.Helper()
	prefix := t.TempDir()
	run(t, "tar", "-xf", p.artefact(t, arch+"_nocgo.tar.gz"), "-C", prefix, "--strip-components", "1")
	return prefix
}

// try returns a program's standard output and standard error.
func try(argv ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 8*time.Minute) // long enough to fetch a system
	defer cancel()
	out, err := exec.CommandContext(ctx, argv[0], argv[1:]...).CombinedOutput()
	return strings.TrimSpace(string(out)), err
}

// run is try for a program that must succeed.
func run(t *testing.T, argv ...string) string {
	t.Helper()
	out, err := try(argv...)
	if err != nil {
		t.Fatalf("%s: %v\n%s", strings.Join(argv, " "), err, out)
	}
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.WriteFile(path, []byte(content), 0o644))
}

// manualPage returns a page as man shows it, with long lines.
func manualPage(t *testing.T, path string) string {
	t.Helper()
	return run(t, "env", "MANWIDTH=200", "LC_ALL=C", "man", "--local-file", path)
}

func contains(t *testing.T, what, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%s lacks %q:\n%s", what, want, got)
	}
}
