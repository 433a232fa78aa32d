package rig

import (
	"bytes"
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"
)

// Process is a running mcpttd or mcptt-server. The kernel ends it if the program that started it dies.
type Process struct {
	Name string
	Cmd  *exec.Cmd

	exited chan struct{}
	log    lockedBuffer
}

func newProcess(name string, argv []string) *Process {
	p := &Process{Name: name, Cmd: exec.Command(argv[0], argv[1:]...), exited: make(chan struct{})}
	p.Cmd.Stderr = &p.log
	// In a process group of its own it is spared the terminal's Ctrl-C, and can be stopped in good order.
	p.Cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM, Setpgid: true}
	return p
}

// start starts the process, and polls ready until that returns true.
func (p *Process) start(ctx context.Context, ready func() bool) error {
	if err := p.Cmd.Start(); err != nil {
		return err
	}
	go func() {
		_ = p.Cmd.Wait() // ProcessState has the outcome
		close(p.exited)
	}()
	for !ready() {
		select {
		case <-p.exited:
			return fmt.Errorf("%s did not start: %s", p.Name, strings.TrimSpace(p.Log()))
		case <-ctx.Done():
			p.Kill()
			return fmt.Errorf("%s did not start: %w", p.Name, context.Cause(ctx))
		case <-time.After(time.Millisecond):
		}
	}
	return nil
}

// StartServer starts an mcptt-server, and waits until its log says that it listens.
// The configuration file must therefore let it log at the level "info".
func StartServer(ctx context.Context, program, config string) (*Process, error) {
	p := newProcess(filepath.Base(config), []string{program, "--config", config})
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	isReady := func() bool { return strings.Contains(p.Log(), `"ready"`) }
	return p, p.start(ctx, isReady)
}

// Stop ends the process as a service manager would, and returns an error unless it exits cleanly.
func (p *Process) Stop() error {
	_ = p.Cmd.Process.Signal(syscall.SIGTERM) // it may have exited already
	select {
	case <-p.exited:
	case <-time.After(patience):
	}
	p.Kill()
	if !p.Cmd.ProcessState.Success() {
		return fmt.Errorf("%s: %v: %s", p.Name, p.Cmd.ProcessState, p.Log())
	}
	return nil
}

// Kill ends the process at once, and waits until it has gone.
func (p *Process) Kill() {
	_ = p.Cmd.Process.Kill() // it may have exited already
	<-p.exited
}

// String returns the process's name.
func (p *Process) String() string { return p.Name }

// Exited returns a channel that is closed when the process has ended.
func (p *Process) Exited() <-chan struct{} { return p.exited }

// Log returns what the process has written to standard error.
func (p *Process) Log() string { return p.log.String() }

// lockedBuffer is a log that can be read while the process writes to it.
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
