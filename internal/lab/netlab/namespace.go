package netlab

import (
	"fmt"
	"os/exec"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

// TB is the part of testing.TB that this package needs, so that a benchmark program can stand in for a test.
type TB interface {
	Helper()
	Cleanup(func())
	Fatal(...any)
	Fatalf(string, ...any)
}

// Namespace is a network namespace, held by a thread until the test ends.
// Its methods fail the test, so they are for the test's own goroutine.
type Namespace struct {
	tb     TB
	thread int         // the ID of the thread that is in the namespace
	work   chan func() // for that thread to run
	tables int         // how many nftables tables have been made
}

// NewNamespace returns a namespace that has no interface, and whose lo is down.
func NewNamespace(tb TB) *Namespace {
	tb.Helper()
	n := &Namespace{tb: tb, work: make(chan func())}
	go func() {
		runtime.LockOSThread() // for good, so that no other goroutine gets the thread
		for f := range n.work {
			f()
		}
	}()
	tb.Cleanup(func() { close(n.work) })
	n.Do(func() error {
		n.thread = unix.Gettid()
		return unix.Unshare(unix.CLONE_NEWNET)
	})
	return n
}

// Do calls f inside the namespace. The sockets that it opens and the processes
// that it starts stay there; the goroutines that it starts do not.
func (n *Namespace) Do(f func() error) {
	n.tb.Helper()
	done := make(chan error)
	n.work <- func() { done <- f() }
	if err := <-done; err != nil {
		n.tb.Fatal(err)
	}
}

// Run runs a program in the namespace, with input on its standard input. The program must succeed. Run returns its output.
func (n *Namespace) Run(input string, argv ...string) (output string) {
	n.tb.Helper()
	n.Do(func() error {
		cmd := exec.Command(argv[0], argv[1:]...)
		cmd.Stdin = strings.NewReader(input)
		out, err := cmd.CombinedOutput()
		output = string(out)
		if err != nil {
			return fmt.Errorf("%v %s: %w: %s", argv, input, err, out)
		}
		return nil
	})
	return output
}

// IP gives commands to ip(8), one a line.
func (n *Namespace) IP(format string, a ...any) {
	n.tb.Helper()
	n.Run(fmt.Sprintf(format+"\n", a...), "ip", "-batch", "-")
}

// Thread returns the ID of the namespace's thread, by which ip(8) can be told of the namespace.
func (n *Namespace) Thread() int { return n.thread }
