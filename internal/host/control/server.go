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

// Radio is what a Server drives. Its methods may be called on any goroutine.
type Radio interface {
	Do(*api.Command, api.Reply)
	HolderGone(holder uint64)
	Peers() []api.Peer
	// WithStatus calls f with the status, and lets no event happen until it returns.
	WithStatus(f func(*api.Status))
}

// Query answers a method of the daemon's own. It may take its time.
type Query func(ctx context.Context, params json.RawMessage) (result any, err error)

// Server serves a radio on a socket.
type Server struct {
	Radio    Radio
	Handsets Handsets // if not nil
	Queries  map[string]Query

	mu                sync.Mutex
	clients           map[*client]bool
	tracing, handsets atomic.Int32
}

// Serve serves until ctx ends, and then closes the listener and every connection.
func (s *Server) Serve(ctx context.Context, listener *net.UnixListener) {
	var wg sync.WaitGroup
	defer wg.Wait()
	defer context.AfterFunc(ctx, func() { listener.Close() })()
	for holder := uint64(1); ; holder++ {
		conn, err := listener.AcceptUnix()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil { // out of file descriptors
			time.Sleep(100 * time.Millisecond)
			continue
		}
		c := newClient(s, conn, holder)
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

func (s *Server) admit(c *client) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.clients == nil {
		s.clients = map[*client]bool{}
	}
	if len(s.clients) == MaxClients {
		return false
	}
	s.clients[c] = true
	return true
}

func (s *Server) forget(c *client) {
	s.subscribe(c, nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.clients, c); c.handset {
		s.handsets.Add(-1)
	}
}

func (s *Server) subscribe(c *client, to *subscription) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if c.subscription != nil && c.subscription.Trace {
		s.tracing.Add(-1)
	}
	if c.subscription = to; to != nil && to.Trace {
		s.tracing.Add(1)
	}
}

// Publish queues an event for the subscribers. It never waits for one.
func (s *Server) Publish(e *api.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.clients {
		if c.subscription != nil && (c.subscription.Trace || !e.Event.IsTrace()) {
			c.outbox.event(e)
		}
	}
}

// Tracing reports whether a subscriber wants messages and state changes.
func (s *Server) Tracing() bool { return s.tracing.Load() > 0 }
