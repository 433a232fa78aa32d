//go:build system

package system

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func TestMain(m *testing.M) {
	if netlab.Isolated() {
		// Most tests spend their time listening, so more can run than there are cores.
		_ = flag.Set("test.parallel", "4") // the flag exists, and the command line is parsed after this
		os.Exit(m.Run())
	}
	// The programs are built first, since that may need the network.
	if err := rigtest.WithPrograms(true, isolate); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func isolate() error {
	err := netlab.Isolate()
	if _, ran := errors.AsType[*exec.ExitError](err); err != nil && !ran {
		return fmt.Errorf("these tests need root, or unprivileged user namespaces: %w", err)
	}
	return err
}
