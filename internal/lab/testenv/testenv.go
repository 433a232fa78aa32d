// Package testenv is for tests that need something from the machine.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Need skips the test if missing is not nil. In CI, where everything is
// installed first, it fails the test instead.
func Need(tb testing.TB, missing error) {
	tb.Helper()
	if missing == nil {
		return
	}
	if os.Getenv("CI") != "" {
		tb.Fatalf("CI must provide this: %v", missing)
	}
	tb.Skip(missing)
}

// NeedPrograms is Need for programs on the PATH.
func NeedPrograms(tb testing.TB, names ...string) {
	tb.Helper()
	for _, name := range names {
		_, err := exec.LookPath(name)
		Need(tb, err)
	}
}
