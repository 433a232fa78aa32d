package e2e

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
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
	// Everything must work without cgo.
	if err := rigtest.Build(programs, false); err != nil {
		fmt.Fprintln(os.Stderr, err)
	} else {
		status = m.Run()
	}
	os.RemoveAll(programs)
	os.Exit(status)
}
