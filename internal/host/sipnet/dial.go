package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file opens flows to other hosts.

// dialPatience is how long one attempt to connect may take. It is short, since a new attempt finds a network that is back
// sooner than TCP's own retries do.
const dialPatience = 5 * time.Second

// Dial opens a flow, from an address that we listen at if there is one. After Shutdown it does nothing.
func (n *Net) Dial(to agent.Address, done func(agent.Flow, error)) {
	if n.isShutDown() {
		return
	}
	from := localAddress(to, n.sources)
	n.workers.Go(func() {
		conn, err := n.connect(from, to)
		udp, isUDP := conn.(*net.UDPConn)
		n.onLoop(func() {
			switch {
			case err != nil:
				done(agent.Flow{}, plainError(err))
			case n.isShutDown():
				conn.Close()
			case isUDP:
				done(n.adoptUDP(udp), nil)
			default:
				done(n.serveStream(to.Network, conn).flow, nil)
			}
		})
	})
}

// localAddress returns the first of sources that can reach to. It returns nil, which leaves the choice to the kernel,
// if there is none or if to has a host's name.
func localAddress(to agent.Address, sources []netip.Addr) net.Addr {
	ip, err := netip.ParseAddr(to.Host)
	if err != nil {
		return nil
	}
	for _, source := range sources {
		if source.Is4() != ip.Is4() || source.IsLoopback() != ip.IsLoopback() {
			continue
		}
		at := netip.AddrPortFrom(source, 0)
		if to.Network == agent.UDP {
			return net.UDPAddrFromAddrPort(at)
		}
		return net.TCPAddrFromAddrPort(at)
	}
	return nil
}

// connect dials by UDP, TCP or TLS, and waits for the outcome. It must not be called on the loop.
func (n *Net) connect(from net.Addr, to agent.Address) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(n.ctx, dialPatience)
	defer cancel()
	dialer := &net.Dialer{LocalAddr: from}
	if to.Network != agent.TLS {
		return dialer.DialContext(ctx, string(to.Network), to.HostPort())
	}
	tlsDialer := &tls.Dialer{NetDialer: dialer, Config: &tls.Config{RootCAs: to.Trust}}
	return tlsDialer.DialContext(ctx, "tcp", to.HostPort())
}

// adoptUDP returns the flow to the peer of a socket that has been dialled. If another socket listens at the same
// IP address, the flow uses that socket instead, so that the peer knows us by one port.
func (n *Net) adoptUDP(conn *net.UDPConn) agent.Flow {
	f := agent.Flow{Network: agent.UDP, Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}
	for at, s := range n.sockets {
		if at.Addr() == f.Local.Addr() && !s.isConnected() {
			conn.Close()
			f.Local = at
			return f
		}
	}
	n.serveSocket(conn, f.Remote)
	return f
}

// plainError keeps the cause of an error, without the addresses that would make the error of each attempt differ.
func plainError(err error) error {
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
