package control

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file accepts clients, and sends the radio's events to those that have subscribed.

// Radio is what a Server drives. Its methods may be called on any goroutine.
type Radio interface {
	// Do gives the radio a command. The radio calls the reply with the outcome.
	Do(*api.Command, api.Reply)
	// HolderGone says that a connection has ended, so that whatever it held (api.Command.Holder) is let go.
	HolderGone(holder uint64)
	// Peers lists the other radios that the radio knows of.
	Peers() []api.Peer
	// WithStatus calls f with the status, and lets no event happen until it returns.
	WithStatus(f func(*api.Status))
}

// Query answers a method of the daemon's own. It may take its time.
type Query func(ctx context.Context, params json.RawMessage) (result any, err error)

// Server serves a radio on a socket.
type Server struct {
	Radio    Radio
	Handsets Handsets         // nil if the radio can have no handsets
	Queries  map[string]Query // by method

	mu          sync.Mutex
	connections map[*connection]bool

	// How many connections want traces, and how many are handsets. These are read without the lock, as they are read often.
	tracing, handsets atomic.Int32
}

// acceptRetry is how long Serve waits when it is out of file descriptors.
const acceptRetry = 100 * time.Millisecond

// Serve serves until ctx ends, and then closes the listener and every connection.
func (s *Server) Serve(ctx context.Context, listener *net.UnixListener) {
	var wg sync.WaitGroup
	defer wg.Wait()
	stop := context.AfterFunc(ctx, func() { listener.Close() })
	defer stop()
	for holder := uint64(1); ; holder++ {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptRetry)
			continue
		}
		c := newConnection(s, conn, holder)
		if !s.admit(c) {
			c.turnAway()
			continue
		}
		wg.Go(func() {
			c.serve(ctx)
			s.forget(c)
			s.Radio.HolderGone(c.holder)
		})
	}
}

// admit adds a connection, and reports whether there was room for it.
func (s *Server) admit(c *connection) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.connections == nil {
		s.connections = map[*connection]bool{}
	}
	if len(s.connections) == MaxClients {
		return false
	}
	s.connections[c] = true
	return true
}

// forget removes a connection that has ended.
func (s *Server) forget(c *connection) {
	s.subscribe(c, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.connections, c)
	if c.isHandset {
		s.handsets.Add(-1)
	}
}

// subscribe replaces a connection's subscription. With nil, it gets no more events.
func (s *Server) subscribe(c *connection, to *subscription) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.subscription != nil && c.subscription.Trace {
		s.tracing.Add(-1)
	}
	c.subscription = to
	if to != nil && to.Trace {
		s.tracing.Add(1)
	}
}

// Publish queues an event for the subscribers. It never waits for a subscriber.
func (s *Server) Publish(e *api.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		if c.subscription != nil && (c.subscription.Trace || !e.Event.IsTrace()) {
			c.outbox.addEvent(e)
		}
	}
}

// Tracing reports whether a subscriber wants messages and state changes.
func (s *Server) Tracing() bool { return s.tracing.Load() > 0 }
