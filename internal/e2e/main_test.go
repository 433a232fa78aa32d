package e2e

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// programs is the folder with mcpttd and mcptt.
var programs string

func program(name string) string { return filepath.Join(programs, name) }

func TestMain(m *testing.M) {
	// The tests spend their time listening to speech, so more can run than there are cores.
	_ = flag.Set("test.parallel", "4") // the flag exists, and the command line is parsed after this
	var err error
	if programs, err = os.MkdirTemp("", "mcptt-e2e"); err != nil {
		panic(err)
	}
	status := 1
	if out, err := build(); err != nil {
		fmt.Fprintf(os.Stderr, "building the programs: %v\n%s", err, out)
	} else {
		status = m.Run()
	}
	os.RemoveAll(programs)
	os.Exit(status)
}

// build leaves out cgo: all but sound cards must work without it, and no test can then open one.
func build() ([]byte, error) {
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", programs, "../../cmd/mcpttd", "../../cmd/mcptt")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	return cmd.CombinedOutput()
}
