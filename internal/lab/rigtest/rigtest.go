// Package rigtest has what the tests of real daemons share. TestMain builds the programs with WithPrograms. A test then makes
// a Site, which is its folder, and on that a Radio for each daemon. tool/rig does the starting and stopping.
package rigtest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// programsVariable names the folder of the programs, also to a test that runs itself again in a namespace.
const programsVariable = "MCPTT_TEST_PROGRAMS"

// WithPrograms builds the programs, calls run, and removes them. It must be called inside the module.
func WithPrograms(cgo bool, run func() error) error {
	folder, err := os.MkdirTemp("", "mcptt-programs")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if err := os.Setenv(programsVariable, folder); err != nil {
		return err
	}
	if err := Build(folder, cgo); err != nil {
		return err
	}
	return run()
}

// Program returns the path of a program that WithPrograms has built.
func Program(name string) string { return filepath.Join(os.Getenv(programsVariable), name) }

// Build builds the programs into a folder. It must be called inside the module.
func Build(folder string, cgo bool) error {
	cmd := exec.Command("go", "build", "-buildvcs=false", "-o", folder, "github.com/mcptt-go/mcptt/cmd/...")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if cgo {
		cmd.Env = append(cmd.Env, "CGO_ENABLED=1")
	}
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("building the programs: %w\n%s", err, out)
	}
	return nil
}

// ID returns the ID of a user who has no domain configured.
func ID(name string) string { return "sip:" + name + "@mcptt.local" }

// Patience is the longest that a test waits for anything. It only keeps a broken test from hanging.
const Patience = 15 * time.Second

// Poll waits for a condition that no event tells of, and reports whether it was met within Patience.
func Poll(met func() bool) bool {
	deadline := time.Now().Add(Patience)
	for !met() {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(20 * time.Millisecond)
	}
	return true
}

// Folder returns a temporary folder. The names of TB.TempDir can be too long for a socket.
func Folder(tb testing.TB) string {
	tb.Helper()
	folder, err := os.MkdirTemp("", "site")
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { os.RemoveAll(folder) })
	return folder
}

// Stoppable is a rig.Daemon or a rig.Process.
type Stoppable interface {
	fmt.Stringer
	Exited() <-chan struct{}
	Stop() error
	Kill()
	Log() string
}

// StopAtEnd requires a program that still runs when the test ends to exit cleanly.
// If the test has failed, it shows the end of the log.
func StopAtEnd(tb testing.TB, d Stoppable) {
	const shown = 8000 // octets
	tb.Cleanup(func() {
		select {
		case <-d.Exited():
		default:
			if err := d.Stop(); err != nil {
				tb.Error(err)
			}
		}
		d.Kill()
		if tb.Failed() {
			log := d.Log()
			tb.Logf("%s's log:\n%s", d, log[max(len(log)-shown, 0):])
		}
	})
}

// Played returns the sound so far in a WAV file that a daemon uses as its loudspeaker.
func Played(path string) ([]int16, error) {
	const soundSizeAt = 40 // in the file's header
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if binary.LittleEndian.Uint32(content[soundSizeAt:]) == 0 {
		return nil, nil // wav.Read takes an empty recording for a mistake
	}
	return wav.Read(bytes.NewReader(content), time.Hour)
}

// Fault returns the text of a health code, or "" if the radio does not have that fault.
func Fault(status *api.Status, code string) string {
	if i := slices.IndexFunc(status.Health, func(h api.Health) bool { return string(h.Code) == code }); i >= 0 {
		return status.Health[i].Text
	}
	return ""
}
