package sipnet

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file opens flows to other hosts.

const (
	// connectPatience is how long TCP may take to connect. It is short, since a new attempt finds a network that is back
	// sooner than TCP's own retries do. handshakePatience follows it for TLS, and allows for a satellite's delay with some loss.
	connectPatience, handshakePatience = 5 * time.Second, 15 * time.Second
	// standbyPatience bounds all of a Dial to a server that has a standby.
	standbyPatience = 4 * time.Second
	// headStart is how long one of a server's addresses is tried alone, before the next is tried beside it (RFC 8305 5).
	headStart = time.Second

	// segmentSize is the largest TCP segment that we send or ask for. Every path must pass it (RFC 9293 3.7.1), whereas some
	// drop larger ones without a word. A frame of speech fits in one.
	segmentSize = 536
)

// Dial opens a flow, from an address that we listen at if there is one. After Shutdown it does nothing.
func (n *Net) Dial(to agent.Address, done func(agent.Flow, error)) {
	if n.isShutDown() {
		return
	}
	sources := slices.Clone(n.sources)
	n.workers.Go(func() {
		conn, err := n.connect(sources, to)
		n.onLoop(func() {
			switch {
			case err != nil:
				done(agent.Flow{}, plainError(err))
			case n.isShutDown():
				conn.Close()
			case to.Network == agent.UDP:
				done(n.adoptUDP(conn))
			default:
				done(n.serveStream(to.Network, conn).flow, nil)
			}
		})
	})
}

// dialled is the outcome of trying one of a server's addresses.
type dialled struct {
	conn net.Conn
	err  error
}

// connect tries the server's addresses in order, and returns the first connection that is made.
// It must not be called on the loop.
func (n *Net) connect(sources []netip.Addr, to agent.Address) (net.Conn, error) {
	ctx, cancel := context.WithCancel(n.ctx)
	defer cancel()
	if to.HasStandby {
		defer time.AfterFunc(standbyPatience, cancel).Stop()
	}
	targets, err := n.targetsOf(ctx, to)
	if err != nil {
		return nil, err
	}
	results := make(chan dialled)
	for started, ended := 0, 0; ended < len(targets); {
		var nextIsDue <-chan time.Time
		if started < len(targets) {
			target := targets[started]
			n.workers.Go(func() { n.try(ctx, sources, to, target, results) })
			started++
			nextIsDue = time.After(headStart)
		}
		select {
		case <-nextIsDue:
		case <-ctx.Done():
			return nil, moreTelling(err, agent.ErrSilent)
		case result := <-results:
			if result.err == nil {
				return result.conn, nil
			}
			err = moreTelling(err, result.err)
			ended++
		}
	}
	return nil, err
}

// moreTelling returns the earlier of two errors, which is that of the preferred address, unless that only had no route.
func moreTelling(earlier, later error) error {
	if earlier == nil || errors.Is(earlier, unix.ENETUNREACH) || errors.Is(later, agent.ErrCertificate) {
		return later
	}
	return earlier
}

// try dials one address and sends the outcome to results, unless another address has been quicker.
func (n *Net) try(ctx context.Context, sources []netip.Addr, to agent.Address, target netip.AddrPort, results chan<- dialled) {
	conn, err := dialOne(ctx, localAddress(to.Network, target.Addr(), sources), to, target)
	select {
	case results <- dialled{conn, err}:
	case <-ctx.Done():
		if err == nil {
			conn.Close()
		}
	}
}

func dialOne(ctx context.Context, from net.Addr, to agent.Address, target netip.AddrPort) (net.Conn, error) {
	if to.Network == agent.UDP {
		return (&net.Dialer{LocalAddr: from}).DialContext(ctx, "udp", target.String())
	}
	dialer := net.Dialer{LocalAddr: from, Timeout: connectPatience, Control: limitSegments}
	conn, err := dialer.DialContext(ctx, "tcp", target.String())
	if err != nil || to.Network != agent.TLS {
		return conn, err
	}
	ctx, cancel := context.WithTimeout(ctx, handshakePatience)
	defer cancel()
	secured := tls.Client(conn, clientConfig(to))
	if err := secured.HandshakeContext(ctx); err != nil {
		conn.Close()
		if errors.Is(err, context.DeadlineExceeded) {
			err = agent.Failure{Cause: api.CauseHandshakeStalls, Err: errors.New("it takes the connection, and then TLS stalls")}
		}
		return nil, err
	}
	return secured, nil
}

// limitSegments sets a TCP socket's segmentSize, before it connects or listens.
func limitSegments(_, _ string, raw syscall.RawConn) error {
	return raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_MAXSEG, segmentSize) // most paths work without it
	})
}

// localAddress returns the first of sources that can reach a host. It returns nil, which leaves the choice to the kernel,
// if there is none.
func localAddress(network agent.Network, host netip.Addr, sources []netip.Addr) net.Addr {
	for _, source := range sources {
		if source.Is4() != host.Is4() || source.IsLoopback() != host.IsLoopback() || source.IsUnspecified() {
			continue
		}
		at := netip.AddrPortFrom(source, 0)
		if network == agent.UDP {
			return net.UDPAddrFromAddrPort(at)
		}
		return net.TCPAddrFromAddrPort(at)
	}
	return nil
}

// adoptUDP returns the flow between the two ends of a socket that has been dialled, and closes that socket. The flow uses a
// socket that listens at the same IP address if there is one, so that the peer knows us by one port.
func (n *Net) adoptUDP(conn net.Conn) (agent.Flow, error) {
	f := agent.Flow{Network: agent.UDP, Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}
	conn.Close()
	for at, s := range n.sockets {
		if !s.isDialled() && (at.Addr() == f.Local.Addr() || at.Addr().IsUnspecified()) {
			f.Local = netip.AddrPortFrom(f.Local.Addr(), at.Port())
			return f, nil
		}
	}
	s, err := n.openSocket(netip.AddrPortFrom(f.Local.Addr(), 0), f.Remote)
	if err != nil {
		return agent.Flow{}, plainError(err)
	}
	f.Local = s.local
	return f, nil
}

// IsRouted reports whether the kernel would still choose a flow's own address for its peer.
func (n *Net) IsRouted(f agent.Flow) bool { return sourceFor(f.Remote) == f.Local.Addr() }

// plainError keeps the cause of an error, without the addresses that would make the error of each attempt differ.
func plainError(err error) error {
	if failure, ok := errors.AsType[agent.Failure](err); ok {
		return failure
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return agent.Failure{Cause: api.CauseNotTLS, Err: errors.New("it does not speak TLS on that port")}
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return agent.Failure{Cause: causeOfErrno[errno], Err: errno}
	}
	if errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled) || errors.Is(err, os.ErrDeadlineExceeded) {
		return agent.ErrSilent
	}
	return err
}

var causeOfErrno = map[syscall.Errno]api.ServerCause{
	unix.ENETUNREACH:   api.CauseNoRoute,
	unix.EADDRNOTAVAIL: api.CauseNoRoute,
	unix.ECONNREFUSED:  api.CausePortClosed,
}
