package sipnet

// This file takes connections. Each is on probation until the agent's user wants to keep it, as after a login.

import (
	"crypto/tls"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	// probation is how long a connection stays open while it is not wanted.
	probation           = 15 * time.Second
	maxStrangers        = 2048
	maxStrangersPerHost = 256
	// acceptRetry is the pause after Accept has failed.
	acceptRetry = 10 * time.Millisecond
)

// Listen takes SIP at an address. certificate is called for each TLS connection, and may be nil for other networks.
func (n *Net) Listen(network agent.Network, at netip.AddrPort, certificate func() *tls.Certificate) error {
	n.onLoop(func() { n.sources = append(n.sources, at.Addr()) })
	if network == agent.UDP {
		var err error
		n.onLoop(func() { _, err = n.openSocket(at, netip.AddrPort{}) })
		return plainError(err)
	}
	listener, err := (&net.ListenConfig{Control: limitSegments}).Listen(n.ctx, "tcp", at.String())
	if err != nil {
		return plainError(err)
	}
	if network == agent.TLS {
		listener = tls.NewListener(listener, &tls.Config{
			GetCertificate:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(), nil },
			SessionTicketsDisabled: true,
		})
	}
	n.onLoop(func() { n.listeners = append(n.listeners, listener) })
	n.workers.Go(func() { n.accept(network, listener) })
	return nil
}

// accept takes a listener's connections until Shutdown, and puts each on probation.
func (n *Net) accept(network agent.Network, listener net.Listener) {
	for !n.isShutDown() {
		conn, err := listener.Accept()
		if err != nil { // out of descriptors, or shut down
			time.Sleep(acceptRetry)
			continue
		}
		n.onLoop(func() { n.beginProbation(network, conn) })
	}
}

// beginProbation serves a connection that has come, or closes it if there are too many strangers.
func (n *Net) beginProbation(network agent.Network, conn net.Conn) {
	host := addrPort(conn.RemoteAddr()).Addr()
	if n.strangers >= maxStrangers || n.strangersByHost[host] >= maxStrangersPerHost || n.isShutDown() {
		conn.Close()
		return
	}
	n.strangers++
	n.strangersByHost[host]++
	_ = conn.SetReadDeadline(time.Now().Add(probation)) // it fails only once closed
	s := n.serveStream(network, conn)
	s.stranger = true
}

// endProbation stops counting a connection among the strangers.
func (n *Net) endProbation(s *stream) {
	if !s.stranger {
		return
	}
	s.stranger = false
	host := s.flow.Remote.Addr()
	n.strangers--
	n.strangersByHost[host]--
	if n.strangersByHost[host] == 0 {
		delete(n.strangersByHost, host)
	}
}

// Keep lets a connection that is wanted stay open for good. A connection that is not wanted is closed after probation.
func (n *Net) Keep(f agent.Flow, wanted bool) {
	s := n.streams[f]
	if s == nil {
		return
	}
	n.endProbation(s)
	var deadline time.Time
	if !wanted {
		deadline = time.Now().Add(probation)
	}
	_ = s.conn.SetReadDeadline(deadline) // it fails only once closed
}
