//go:build system

package system

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

const programsVariable = "MCPTT_TEST_PROGRAMS"

func program(name string) string { return filepath.Join(os.Getenv(programsVariable), name) }

func TestMain(m *testing.M) {
	if netlab.Isolated() {
		// Most tests spend their time listening, so more can run than there are cores.
		_ = flag.Set("test.parallel", "4") // the flag exists, and the command line is parsed after this
		os.Exit(m.Run())
	}
	if err := buildAndIsolate(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// buildAndIsolate builds first, since that may need the network.
func buildAndIsolate() error {
	folder, err := os.MkdirTemp("", "mcptt-system")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if err := errors.Join(os.Setenv(programsVariable, folder), rigtest.Build(folder, true)); err != nil {
		return err
	}
	err = netlab.Isolate()
	if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran {
		return fmt.Errorf("these tests need root, or unprivileged user namespaces: %w", err)
	}
	return err
}
