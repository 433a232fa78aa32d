// Package rig starts real daemons and servers and waits on them, for the demo, the tests and the benchmarks.
//
// New prepares a Daemon, whose Cmd may be adjusted before Start. A started Daemon is a client of its own control socket.
// It keeps every event, so Await finds an event even if that came before the call. StartServer starts an mcptt-server.
// End either with Stop, which also reports an exit that was not clean.
package rig

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// patience is how long a process has to start, to stop, or to give an event that is awaited.
const patience = 10 * time.Second

// Find returns a program of ours that is beside this one, or else on the PATH.
func Find(program string) (string, error) {
	if self, err := os.Executable(); err == nil {
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), program)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(program)
	if err != nil {
		return "", fmt.Errorf("%s is neither beside this program nor on the PATH", program)
	}
	return path, nil
}

// Loopback returns a group's ID, and a function that gives radio n (from 0) an address on lo.
// Both are chosen at random, so that rigs which run at the same time on this host do not hear each other.
func Loopback() (group string, address func(n int) string) {
	a := 1 + rand.IntN(254)
	b := rand.IntN(256)
	address = func(n int) string { return fmt.Sprintf("127.%d.%d.%d", a, b, n+1) }
	return fmt.Sprintf("sip:ops@%d-%d.mcptt.local", a, b), address
}

// Daemon is one mcpttd process, with a connection to its control socket. Only one goroutine may call Await and Skip.
type Daemon struct {
	*Process
	Socket string
	*control.Client

	mu      sync.Mutex // guards events
	events  []*api.Event
	matched int           // how many of the events Await has passed
	arrived chan struct{} // has a token when there may be new events
}

// New prepares a daemon for the user name, with its socket and state in folder. argv is the path of mcpttd and its flags.
// It may begin with a command that runs mcpttd, such as an emulator.
func New(folder, name string, argv ...string) *Daemon {
	d := &Daemon{Socket: filepath.Join(folder, name+".sock"), arrived: make(chan struct{}, 1)}
	d.Process = newProcess(name, append(slices.Clip(argv), "--user", name, "--socket", d.Socket))
	d.Cmd.Env = append(os.Environ(), "STATE_DIRECTORY="+folder)
	return d
}

// Start starts the daemon and subscribes to its events. With trace, those include its messages and state changes.
func (d *Daemon) Start(ctx context.Context, trace bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := d.start(ctx, d.tryDial); err != nil {
		return err
	}
	_, err := d.Subscribe(ctx, trace, d.keepEvent)
	if err != nil {
		d.Kill()
	}
	return err
}

// tryDial connects to the control socket, and reports whether the daemon is listening yet.
func (d *Daemon) tryDial() bool {
	d.Client, _ = control.Dial(d.Socket) // a failure only means not yet
	return d.Client != nil
}

// keepEvent stores an event, and wakes Await.
func (d *Daemon) keepEvent(e *api.Event) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.events = append(d.events, e)
	select {
	case d.arrived <- struct{}{}:
	default:
	}
}

// Stop ends the daemon as Process.Stop does, and closes the control socket too.
func (d *Daemon) Stop() error {
	defer d.Kill()
	return d.Process.Stop()
}

// Kill ends the daemon at once, and closes the control socket.
func (d *Daemon) Kill() {
	d.Process.Kill()
	if d.Client != nil {
		d.Close()
	}
}

// Events returns all events so far.
func (d *Daemon) Events() []*api.Event {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clip(d.events)
}

// Await returns the first event of a name since the event that Await last returned. It waits for up to ten seconds.
func (d *Daemon) Await(ctx context.Context, name api.EventName) (*api.Event, error) {
	timeout := time.After(patience)
	for {
		for _, e := range d.Events()[d.matched:] {
			d.matched++
			if e.Event == name {
				return e, nil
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
