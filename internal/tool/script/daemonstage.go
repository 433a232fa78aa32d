package script

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// maxPosted bounds the events and outcomes that wait for the script.
const maxPosted = 4096

// daemonStage runs a script on real daemons. Times are taken here as events
// arrive, because the radios' clocks need not agree.
type daemonStage struct {
	ctx     context.Context
	began   time.Time
	clients map[string]*control.Client // by radio
	posted  chan func()                // what other goroutines leave for await to run
}

// CheckFor returns an error unless the script can run on real daemons with these sockets, by radio.
func (s *Script) CheckFor(sockets map[string]string) error {
	if at := s.simOnly; at != nil {
		return &Error{s.Path, at.Line, fmt.Sprintf("%q works only in the simulator", strings.Fields(at.Text)[0])}
	}
	for _, name := range slices.Sorted(maps.Keys(sockets)) {
		if !slices.Contains(s.Radios, name) {
			return fmt.Errorf("--radio %s: the script's radios are %s", name, strings.Join(s.Radios, ", "))
		}
	}
	for _, st := range s.steps {
		if st.radio != "" && sockets[st.radio] == "" {
			return &Error{s.Path, st.Line, fmt.Sprintf("give --radio %s=SOCKET", st.radio)}
		}
	}
	return nil
}

// Run runs the script on real daemons. However it ends, no button stays pressed:
// each press, and each duplex call, is tied to its connection.
func (s *Script) Run(ctx context.Context, sockets map[string]string, observer Observer) (*Report, error) {
	ctx, fail := context.WithCancelCause(ctx)
	st := &daemonStage{
		ctx:     ctx,
		began:   time.Now(),
		clients: map[string]*control.Client{},
		posted:  make(chan func(), maxPosted),
	}
	defer st.close()
	defer fail(nil)
	run := newRun(s, st, observer)
	for name, socket := range sockets {
		client, err := control.Dial(socket)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		st.clients[name] = client
		record := func(e *api.Event) {
			at := st.now()
			st.post(func() { run.record(name, at, e) })
		}
		if _, err := client.Subscribe(ctx, run.needsTrace(), record); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		go func() {
			<-client.Done()
			fail(fmt.Errorf("%s: %w", name, client.Err()))
		}()
	}
	report := run.takeSteps(ctx)
	if err := context.Cause(ctx); errors.Is(err, control.ErrNoDaemon) {
		return report, err
	}
	return report, nil
}

func (st *daemonStage) close() {
	for _, client := range st.clients {
		client.Close()
	}
}

// post has f run in the script's goroutine.
func (st *daemonStage) post(f func()) {
	select {
	case st.posted <- f:
	case <-st.ctx.Done():
	}
}

// now returns the real time since the stage was made.
func (st *daemonStage) now() time.Duration { return time.Since(st.began) }

// do sends a command to a radio's daemon, and does not wait. A later await calls reply with the outcome.
func (st *daemonStage) do(name string, cmd *api.Command, reply api.Reply) {
	outcome := st.clients[name].Begin(st.ctx, cmd, control.Held)
	go func() {
		result, err := outcome()
		st.post(func() { reply(result, err) })
	}()
}

// ask returns a radio's status and peers.
func (st *daemonStage) ask(name string) (*api.Status, []api.Peer, error) {
	status, err := st.clients[name].Status(st.ctx)
	if err != nil {
		return nil, nil, err
	}
	peers, err := st.clients[name].Peers(st.ctx)
	return status, peers, err
}

// await runs what other goroutines have posted, until done reports true, limit has passed or ctx ends.
func (st *daemonStage) await(ctx context.Context, limit time.Duration, done func() bool) {
	end := time.After(limit)
	for !done() {
		select {
		case f := <-st.posted:
			f()
		case <-end:
			return
		case <-ctx.Done():
			return
		}
	}
}
