// Package rig starts real daemons and waits on them, for the demo, the tests and the benchmarks.
package rig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

const patience = 10 * time.Second

// FindDaemon returns the mcpttd beside this program, or else on the PATH.
func FindDaemon() (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), "mcpttd")); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath("mcpttd")
	if err != nil {
		return "", errors.New("mcpttd is neither beside this program nor on the PATH")
	}
	return path, nil
}

// Loopback returns a group name, and a function for addresses on lo, that other
// radios on this host are unlikely to use.
func Loopback() (group string, address func(n int) string) {
	a, b := 1+rand.IntN(254), rand.IntN(256)
	return fmt.Sprintf("sip:ops@%d-%d.mcptt.local", a, b), func(n int) string { return fmt.Sprintf("127.%d.%d.%d", a, b, n+1) }
}

// Daemon is one mcpttd process.
type Daemon struct {
	Name   string
	Socket string
	Cmd    *exec.Cmd
	*control.Client

	exited chan struct{}
	log    lockedBuffer

	mu      sync.Mutex
	events  []*api.Event
	matched int // events before this have been looked at by Await
	arrived chan struct{}
}

// New prepares a daemon whose socket and state are in folder. The last of argv's
// words before its flags is mcpttd; the words before that may wrap it.
func New(folder, name string, argv ...string) *Daemon {
	d := &Daemon{Name: name, Socket: filepath.Join(folder, name+".sock"), exited: make(chan struct{}), arrived: make(chan struct{}, 1)}
	d.Cmd = exec.Command(argv[0], append(argv[1:len(argv):len(argv)], "--user", name, "--socket", d.Socket)...)
	d.Cmd.Env = append(os.Environ(), "STATE_DIRECTORY="+folder)
	d.Cmd.Stderr = &d.log
	d.Cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM, Setpgid: true}
	return d
}

// Start starts the daemon and subscribes to its events.
func (d *Daemon) Start(ctx context.Context, trace bool) error {
	if err := d.Cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = d.Cmd.Wait() // ProcessState has the outcome
		close(d.exited)
	}()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for d.Client == nil {
		select {
		case <-d.exited:
			return fmt.Errorf("%s did not start: %s", d.Name, strings.TrimSpace(d.Log()))
		case <-ctx.Done():
			d.Kill()
			return fmt.Errorf("%s did not start: %w", d.Name, context.Cause(ctx))
		case <-time.After(time.Millisecond):
			d.Client, _ = control.Dial(d.Socket) // not yet listening, if it fails
		}
	}
	_, err := d.Subscribe(ctx, trace, func(e *api.Event) {
		d.mu.Lock()
		defer d.mu.Unlock()
		if d.events = append(d.events, e); len(d.arrived) == 0 {
			d.arrived <- struct{}{}
		}
	})
	if err != nil {
		d.Kill()
	}
	return err
}

// Stop ends the daemon as a service manager would, and returns an error unless it exits cleanly.
func (d *Daemon) Stop() error {
	_ = d.Cmd.Process.Signal(syscall.SIGTERM) // it may have exited already
	select {
	case <-d.exited:
	case <-time.After(patience):
	}
	if d.Kill(); !d.Cmd.ProcessState.Success() {
		return fmt.Errorf("%s: %v: %s", d.Name, d.Cmd.ProcessState, d.Log())
	}
	return nil
}

// Kill ends the daemon at once.
func (d *Daemon) Kill() {
	_ = d.Cmd.Process.Kill() // it may have exited already
	if <-d.exited; d.Client != nil {
		d.Close()
	}
}

// Exited is closed when the process has ended.
func (d *Daemon) Exited() <-chan struct{} { return d.exited }

// Log returns what the daemon has written to standard error.
func (d *Daemon) Log() string { return d.log.String() }

// Events returns all events so far.
func (d *Daemon) Events() []*api.Event {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.events[:len(d.events):len(d.events)]
}

// Await returns the first event of a name since the one that it last returned.
func (d *Daemon) Await(ctx context.Context, name api.EventName) (*api.Event, error) {
	for timeout := time.After(patience); ; {
		for events := d.Events(); d.matched < len(events); {
			if d.matched++; events[d.matched-1].Event == name {
				return events[d.matched-1], nil
			}
		}
		select {
		case <-d.arrived:
		case <-timeout:
			return nil, fmt.Errorf("%s: no %s within %v", d.Name, name, patience)
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// Skip makes Await pass over the events so far.
func (d *Daemon) Skip() { d.matched = len(d.Events()) }

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(p)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}
