package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/host/control"
)

// The commands that need a daemon are tested in internal/lab/e2e.

func TestEachKindOfErrorHasItsExitStatus(t *testing.T) {
	for _, c := range []struct {
		err  error
		want int
	}{
		{notMet{errors.New("no call answered")}, 1},
		{&control.Error{Code: control.CodeRefused}, 1},
		{errors.New("unknown flag"), 2},
		{fmt.Errorf("alice: %w", control.ErrNoDaemon), 3},
		{notMet{control.ErrNoDaemon}, 3},
	} {
		if got := exitStatus(c.err); got != c.want {
			t.Errorf("%v gives %d, not %d", c.err, got, c.want)
		}
	}
}

func TestRepeatsOfAScriptGoOnAfterAFailureAndNameItsSeed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lonely.mcptt")
	if err := os.WriteFile(path, []byte("radios alice\nalice: expect floor.taken within 1s"), 0o600); err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	c := (&app{out: &out}).simCommand()
	c.SilenceErrors = true
	c.SilenceUsage = true
	c.SetArgs([]string{path, "--repeat", "3", "--seed", "7"})
	err := c.ExecuteContext(t.Context())
	if exitStatus(err) != exitNotMet || !strings.Contains(err.Error(), "--seed 7") {
		t.Errorf("got %v", err)
	}
	if !strings.Contains(out.String(), "0 of 3 runs passed") {
		t.Errorf("it printed %s", &out)
	}
}
