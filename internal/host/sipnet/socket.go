package sipnet

import (
	"bytes"
	"errors"
	"net"
	"net/netip"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	// socketBuffer is the size of a socket's receive buffer, large enough for a crowd to register at once. The kernel caps it
	// at net.core.rmem_max.
	socketBuffer = 4 << 20
	// maxUDP holds any UDP datagram.
	maxUDP = 1 << 16
)

// socket is SIP over UDP. It either listens to anyone, or is connected to one peer that we have dialled.
type socket struct {
	conn  *net.UDPConn
	local netip.AddrPort
	peer  netip.AddrPort // zero unless it is connected
}

func (s *socket) isConnected() bool { return s.peer.IsValid() }

func (s *socket) flowTo(remote netip.AddrPort) agent.Flow {
	return agent.Flow{Network: agent.UDP, Local: s.local, Remote: unmapped(remote)}
}

// serveSocket reads from a socket until it is closed. peer is zero for a socket that listens.
func (n *Net) serveSocket(conn *net.UDPConn, peer netip.AddrPort) {
	s := &socket{conn: conn, local: addrPort(conn.LocalAddr()), peer: peer}
	n.sockets[s.local] = s
	_ = conn.SetReadBuffer(socketBuffer) // the default will do
	n.workers.Go(func() { n.readSocket(s) })
}

// readSocket gives the handler each message that comes to a socket, until the socket is closed.
func (n *Net) readSocket(s *socket) {
	buffer := make([]byte, maxUDP)
	for {
		size, from, err := s.conn.ReadFromUDPAddrPort(buffer)
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case errors.Is(err, unix.ECONNREFUSED) && s.isConnected(): // nothing listens there any more
			n.onLoop(func() { n.Handler.Closed(s.flowTo(s.peer)) })
		case err == nil:
			n.receiveDatagram(s.flowTo(from), buffer[:size])
		}
	}
}

// receiveDatagram parses a datagram, and gives it to the handler. It ignores a datagram of nothing but line ends, which some
// clients send to keep a NAT open.
func (n *Net) receiveDatagram(f agent.Flow, datagram []byte) {
	datagram = bytes.TrimLeft(datagram, "\r\n")
	if len(datagram) == 0 {
		return
	}
	m, err := n.parser.ParseSIP(datagram)
	n.onLoop(func() {
		if err == nil {
			n.Handler.Receive(f, m)
		} else {
			n.Handler.Malformed(f, m, errors.Is(err, sip.ErrMessageTooLarge))
		}
	})
}

// send sends a message. If the socket has no room, the message is lost, whereas net.UDPConn's own methods would wait. SIP
// repeats what is lost.
func (s *socket) send(to netip.AddrPort, message []byte) {
	if raw, err := s.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), message, 0, toSockaddr(to)) })
	}
}
