package e2e

import (
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/mcptt-go/mcptt/internal/lab/rigtest"
)

func TestMain(m *testing.M) {
	// The tests spend their time listening to speech, so more can run than there are cores.
	_ = flag.Set("test.parallel", "4") // the flag exists, and the command line is parsed after this
	// Everything must work without cgo.
	err := rigtest.WithPrograms(false, func() error {
		m.Run() // its status becomes ours
		return nil
	})
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
