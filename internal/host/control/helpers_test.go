package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mcptt-go/mcptt/internal/api"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only keeps a broken test from hanging.
const patience = 30 * time.Second

const fakeUser = "sip:alice@example.org"

// fakeRadio refuses the target "refused", leaves the answer for the target "slow"
// to the test, and does everything else.
type fakeRadio struct {
	mu       sync.Mutex
	commands []api.Command
	slow     chan api.Reply
	gone     chan uint64
}

func newFakeRadio() *fakeRadio {
	return &fakeRadio{slow: make(chan api.Reply, 2*maxPending), gone: make(chan uint64, 4*MaxClients)}
}

func (r *fakeRadio) Do(cmd *api.Command, reply api.Reply) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.commands = append(r.commands, *cmd)
	switch err := cmd.Check(); {
	case err != nil:
		reply(nil, err)
	case cmd.Target == "refused":
		reply(nil, errors.New("the floor is taken"))
	case cmd.Target == "slow" && r.slow != nil:
		r.slow <- reply
	default:
		reply(&api.Result{Outcome: api.Done}, nil)
	}
}

func (r *fakeRadio) given() []api.Command {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.commands
}

func (r *fakeRadio) HolderGone(holder uint64) { r.gone <- holder }
func (r *fakeRadio) Peers() []api.Peer        { return []api.Peer{} }

func (r *fakeRadio) WithStatus(f func(*api.Status)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f(&api.Status{User: fakeUser, TalkLimitMS: 10_000})
}

// publish is as the daemon's: no event happens during WithStatus.
func (b *bench) publish(e *api.Event) {
	b.radio.WithStatus(func(*api.Status) { b.server.Publish(e) })
}

// bench is a server on a socket of its own.
type bench struct {
	*testing.T
	radio    *fakeRadio
	handsets *fakeHandsets
	server   *Server
	path     string
	stop     func()
}

// socketPath avoids t.TempDir, whose long names can exceed what a socket allows.
func socketPath(t *testing.T) string {
	t.Helper()
	folder, err := os.MkdirTemp("", "control")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(folder) })
	return filepath.Join(folder, "control.sock")
}

func newBench(t *testing.T) *bench {
	t.Helper()
	b := &bench{T: t, radio: newFakeRadio(), path: socketPath(t)}
	b.handsets = &fakeHandsets{make(chan uint64, MaxClients), make(chan handsetFrame, 16)}
	b.server = &Server{Radio: b.radio, Handsets: b.handsets}
	listener, err := Listen(b.path)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() { b.server.Serve(ctx, listener) })
	b.stop = func() {
		cancel()
		wg.Wait()
	}
	t.Cleanup(b.stop)
	return b
}

func (b *bench) client() *Client {
	b.Helper()
	c, err := Dial(b.path)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(c.Close)
	return c
}

// rawClient speaks lines, as a user of socat does.
type rawClient struct {
	t *testing.T
	*net.UnixConn
	lines *bufio.Reader
}

func (b *bench) raw() *rawClient {
	b.Helper()
	conn, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: b.path})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { conn.Close() })
	if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
		b.Fatal(err)
	}
	return &rawClient{b.T, conn, bufio.NewReader(conn)}
}

func (c *rawClient) send(text string) {
	c.t.Helper()
	if _, err := io.WriteString(c, text); err != nil {
		c.t.Fatal(err)
	}
}

func (c *rawClient) next() (m message) {
	c.t.Helper()
	line, err := c.lines.ReadBytes('\n')
	if err != nil {
		c.t.Fatal(err)
	}
	if err := json.Unmarshal(line, &m); err != nil || m.Version != "2.0" {
		c.t.Fatalf("%q is not JSON-RPC: %v", line, err)
	}
	return m
}

func (c *rawClient) wantResult(id string) {
	c.t.Helper()
	if m := c.next(); string(m.ID) != id || m.Error != nil || m.Result == nil {
		c.t.Fatalf("got id %s, error %v, result %s; want a result for id %s", m.ID, m.Error, m.Result, id)
	}
}

func (c *rawClient) nextEvent() (e api.Event) {
	c.t.Helper()
	if m := c.next(); m.Method != "event" || m.ID != nil || json.Unmarshal(m.Params, &e) != nil {
		c.t.Fatalf("%+v is not the notification of an event", m)
	}
	return e
}

func (c *rawClient) closeWrite() {
	c.t.Helper()
	if err := c.CloseWrite(); err != nil {
		c.t.Fatal(err)
	}
}

func receive[T any](t *testing.T, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(patience):
		t.Fatal("nothing came")
	}
	return value
}
