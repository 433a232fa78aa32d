// Package sipnet carries SIP over TLS, TCP and UDP, and the media of its calls, for a radio or a server.
// It reads and writes away from the loop, and takes the loop's lock for each thing that it has to tell.
package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Handler is told what comes. agent.Agent is one.
type Handler interface {
	Receive(agent.Flow, sip.Message)
	Malformed(f agent.Flow, m sip.Message, tooLong bool)
	Closed(agent.Flow)
}

// Limits on peers who have not been authenticated.
const (
	probation           = 15 * time.Second
	maxStrangers        = 2048
	maxStrangersPerHost = 256
)

// Net is an agent.Transport. All its methods but Listen and Shutdown are for the loop.
type Net struct {
	// Handler must be set before anything is listened to or dialled.
	Handler Handler

	loop    sync.Locker
	parser  *sip.Parser
	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	streams   map[agent.Flow]*stream
	sockets   map[netip.AddrPort]*socket
	listeners []net.Listener
	sources   []netip.Addr // that we listen at, and so dial from
	strangers map[netip.Addr]int
	probation int // the sum of those
}

// New returns one that has no socket.
func New(loop sync.Locker) *Net {
	n := &Net{loop: loop, parser: agent.NewParser(), streams: map[agent.Flow]*stream{}, sockets: map[netip.AddrPort]*socket{}, strangers: map[netip.Addr]int{}}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	return n
}

func (n *Net) run(event func()) {
	n.loop.Lock()
	defer n.loop.Unlock()
	event()
}

func addrPort(a net.Addr) netip.AddrPort {
	at, _ := netip.ParseAddrPort(a.String()) // it is of TCP or UDP
	return netip.AddrPortFrom(at.Addr().Unmap(), at.Port())
}

// Listen takes SIP at an address. certificate is asked for each TLS connection.
func (n *Net) Listen(network agent.Network, at netip.AddrPort, certificate func() *tls.Certificate) error {
	n.run(func() { n.sources = append(n.sources, at.Addr()) })
	if network == agent.UDP {
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		if err == nil {
			n.run(func() { n.serveSocket(conn, netip.AddrPort{}) })
		}
		return plainly(err)
	}
	listener, err := net.Listen("tcp", at.String())
	if err != nil {
		return plainly(err)
	}
	if network == agent.TLS {
		listener = tls.NewListener(listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate(), nil }, SessionTicketsDisabled: true,
		})
	}
	n.run(func() { n.listeners = append(n.listeners, listener) })
	n.workers.Go(func() { n.accept(network, listener) })
	return nil
}

func (n *Net) accept(network agent.Network, listener net.Listener) {
	for n.ctx.Err() == nil {
		conn, err := listener.Accept()
		if err != nil { // out of descriptors, or shut down
			time.Sleep(10 * time.Millisecond)
			continue
		}
		n.run(func() {
			host := addrPort(conn.RemoteAddr()).Addr()
			if n.probation >= maxStrangers || n.strangers[host] >= maxStrangersPerHost || n.ctx.Err() != nil {
				conn.Close()
				return
			}
			n.probation++
			n.strangers[host]++
			_ = conn.SetReadDeadline(time.Now().Add(probation)) // it fails only once closed
			n.serveStream(network, conn).stranger = true
		})
	}
}

// Keep is agent.Transport's, like the next three.
func (n *Net) Keep(f agent.Flow, wanted bool) {
	if s := n.streams[f]; s != nil {
		var deadline time.Time
		if n.endProbation(s); !wanted {
			deadline = time.Now().Add(probation)
		}
		_ = s.conn.SetReadDeadline(deadline) // it fails only once closed
	}
}

func (n *Net) endProbation(s *stream) {
	if host := s.flow.Remote.Addr(); s.stranger {
		s.stranger = false
		n.probation--
		if n.strangers[host]--; n.strangers[host] == 0 {
			delete(n.strangers, host)
		}
	}
}

// Send never waits.
func (n *Net) Send(f agent.Flow, message []byte) {
	if s := n.streams[f]; s != nil {
		s.send(message)
	} else if s := n.sockets[f.Local]; s != nil && f.Network == agent.UDP {
		s.send(f.Remote, message)
	}
}

// Close lets what has been sent go out first.
func (n *Net) Close(f agent.Flow) {
	if s := n.streams[f]; s != nil {
		n.endProbation(s)
		delete(n.streams, f)
		s.close()
	} else if s := n.sockets[f.Local]; s != nil && f.Network == agent.UDP && s.peer.IsValid() {
		delete(n.sockets, f.Local)
		s.conn.Close()
	}
}

// Dial sends from an address that we listen at, if there is one.
func (n *Net) Dial(to agent.Address, done func(agent.Flow, error)) {
	if n.ctx.Err() != nil {
		return
	}
	sources := n.sources
	n.workers.Go(func() {
		conn, err := n.connect(to, sources)
		n.run(func() {
			switch udp, isUDP := conn.(*net.UDPConn); {
			case err != nil:
				done(agent.Flow{}, plainly(err))
			case n.ctx.Err() != nil:
				conn.Close()
			case isUDP:
				done(n.flowOf(udp), nil)
			default:
				done(n.serveStream(to.Network, conn).flow, nil)
			}
		})
	})
}

// flowOf prefers a socket that listens, so that the peer knows us by one address.
func (n *Net) flowOf(conn *net.UDPConn) agent.Flow {
	f := agent.Flow{Network: agent.UDP, Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}
	for at, s := range n.sockets {
		if at.Addr() == f.Local.Addr() && !s.peer.IsValid() {
			conn.Close()
			f.Local = at
			return f
		}
	}
	n.serveSocket(conn, f.Remote)
	return f
}

// dialPatience is short, since a new attempt finds a network that is back sooner than TCP's own retries do.
const dialPatience = 5 * time.Second

func (n *Net) connect(to agent.Address, sources []netip.Addr) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(n.ctx, dialPatience)
	defer cancel()
	var dialer net.Dialer
	ip, _ := netip.ParseAddr(to.Host) // for a name, the kernel chooses
	for _, source := range sources {
		if at := netip.AddrPortFrom(source, 0); ip.IsValid() && dialer.LocalAddr == nil && source.Is4() == ip.Is4() && source.IsLoopback() == ip.IsLoopback() {
			if dialer.LocalAddr = net.TCPAddrFromAddrPort(at); to.Network == agent.UDP {
				dialer.LocalAddr = net.UDPAddrFromAddrPort(at)
			}
		}
	}
	if to.Network != agent.TLS {
		return dialer.DialContext(ctx, string(to.Network), to.HostPort())
	}
	return (&tls.Dialer{NetDialer: &dialer, Config: &tls.Config{RootCAs: to.Trust}}).DialContext(ctx, "tcp", to.HostPort())
}

// plainly keeps the cause of an error, without the addresses that make each attempt's differ.
func plainly(err error) error {
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Errorf("%w: %w", agent.ErrCertificate, bad.Err)
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return fmt.Errorf("the name %s cannot be resolved", lookup.Name)
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return errors.New("it does not speak TLS on that port")
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, os.ErrDeadlineExceeded) {
		return agent.ErrSilent
	}
	return err
}

// Shutdown closes everything, and waits for the last messages to be written.
func (n *Net) Shutdown() {
	n.run(func() {
		n.cancel()
		for _, l := range n.listeners {
			_ = l.Close() // nothing is lost
		}
		for f := range n.streams {
			n.Close(f)
		}
		for _, s := range n.sockets {
			s.conn.Close()
		}
		clear(n.sockets)
	})
	n.workers.Wait()
}
