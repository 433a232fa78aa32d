package sipnet

import (
	"bytes"
	"errors"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// socketBuffer lets a crowd register at once. The kernel caps it at net.core.rmem_max.
const socketBuffer = 4 << 20

// socket is SIP over UDP.
type socket struct {
	conn *net.UDPConn
	peer netip.AddrPort // if it is connected
}

func (n *Net) serveSocket(conn *net.UDPConn, peer netip.AddrPort) {
	s, local := &socket{conn, peer}, addrPort(conn.LocalAddr())
	n.sockets[local] = s
	_ = conn.SetReadBuffer(socketBuffer) // the default will do
	n.workers.Go(func() {
		for buffer := make([]byte, 1<<16); ; {
			size, from, err := conn.ReadFromUDPAddrPort(buffer)
			f := agent.Flow{Network: agent.UDP, Local: local, Remote: netip.AddrPortFrom(from.Addr().Unmap(), from.Port())}
			switch datagram := bytes.TrimLeft(buffer[:max(size, 0)], "\r\n"); {
			case errors.Is(err, net.ErrClosed):
				return
			case errors.Is(err, unix.ECONNREFUSED) && peer.IsValid(): // nothing listens there any more
				f.Remote = peer
				n.run(func() { n.Handler.Closed(f) })
			case len(datagram) > 0:
				n.receive(f, datagram)
			}
		}
	})
}

func (n *Net) receive(f agent.Flow, datagram []byte) {
	m, err := n.parser.ParseSIP(datagram)
	n.run(func() {
		if err == nil {
			n.Handler.Receive(f, m)
		} else {
			n.Handler.Malformed(f, m, errors.Is(err, sip.ErrMessageTooLarge))
		}
	})
}

// send loses a message rather than wait for room, and SIP repeats it.
func (s *socket) send(to netip.AddrPort, message []byte) {
	if raw, err := s.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), message, 0, sockaddr(to)) })
	}
}

func sockaddr(at netip.AddrPort) unix.Sockaddr {
	if at.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: at.Addr().As4(), Port: int(at.Port())}
	}
	a := &unix.SockaddrInet6{Addr: at.Addr().As16(), Port: int(at.Port())}
	if zone := at.Addr().Zone(); zone != "" {
		if link, err := net.InterfaceByName(zone); err == nil {
			a.ZoneId = uint32(link.Index)
		}
	}
	return a
}

func addrPortOf(a unix.Sockaddr) netip.AddrPort {
	switch a := a.(type) {
	case *unix.SockaddrInet4:
		return netip.AddrPortFrom(netip.AddrFrom4(a.Addr), uint16(a.Port))
	case *unix.SockaddrInet6:
		return netip.AddrPortFrom(netip.AddrFrom16(a.Addr), uint16(a.Port))
	}
	return netip.AddrPort{}
}
