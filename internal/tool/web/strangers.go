package web

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"slices"
	"sync"
)

// This file bounds the connections that have not shown the cookie of a paired phone.

const maxStrangers = 64

// strangers is those connections, the oldest first. A new one is never refused, since it may be a phone's.
// The oldest of the host that has the most makes room for it.
type strangers struct {
	mu  sync.Mutex
	all []net.Conn
}

type connectionKey struct{}

func withConnection(ctx context.Context, c net.Conn) context.Context {
	return context.WithValue(ctx, connectionKey{}, c)
}

// follow takes each change of a connection's state.
func (s *strangers) follow(c net.Conn, state http.ConnState) {
	switch state {
	case http.StateNew:
		if evicted := s.add(c); evicted != nil {
			if secured, ok := evicted.(*tls.Conn); ok {
				evicted = secured.NetConn() // TLS's own farewell could wait for a peer that does not read
			}
			_ = evicted.Close() // it may have closed already
		}
	case http.StateClosed, http.StateHijacked:
		s.remove(c)
	}
}

// admit takes the request of a paired phone, whose connection then no longer counts.
func (s *strangers) admit(r *http.Request) {
	if c, ok := r.Context().Value(connectionKey{}).(net.Conn); ok {
		s.remove(c)
	}
}

func (s *strangers) remove(c net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = slices.DeleteFunc(s.all, func(other net.Conn) bool { return other == c })
}

// add returns the connection that must make room, or nil.
func (s *strangers) add(c net.Conn) (evicted net.Conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = append(s.all, c)
	if len(s.all) <= maxStrangers {
		return nil
	}
	hostOf := func(c net.Conn) string {
		host, _, _ := net.SplitHostPort(c.RemoteAddr().String()) // a TCP address has a port
		return host
	}
	counts := map[string]int{}
	for _, one := range s.all {
		counts[hostOf(one)]++
	}
	evicted = slices.MaxFunc(s.all, func(a, b net.Conn) int { return counts[hostOf(a)] - counts[hostOf(b)] })
	s.all = slices.DeleteFunc(s.all, func(other net.Conn) bool { return other == evicted })
	return evicted
}
