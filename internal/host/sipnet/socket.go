package sipnet

import (
	"bytes"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file is SIP over UDP.

const (
	// socketBuffer is the size of a socket's receive buffer, large enough for a crowd to register at once. The kernel caps it
	// at net.core.rmem_max.
	socketBuffer = 4 << 20
	// maxUDP holds any UDP datagram, and maxControl what the kernel says beside one.
	maxUDP, maxControl = 1 << 16, 256
)

// socket either listens to anyone, or serves one peer that we have dialled. It is never connected, since a peer may send from
// other ports than the one that it listens at (RFC 3261 18.2.2).
type socket struct {
	conn  *net.UDPConn
	local netip.AddrPort // its address is unspecified if it listens at all of ours
	peer  netip.AddrPort // zero unless it is dialled
}

func (s *socket) isDialled() bool { return s.peer.IsValid() }

// control runs a function on the socket's descriptor, unless the socket is closed.
func (s *socket) control(use func(fd int)) {
	if raw, err := s.conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { use(int(fd)) }) // it fails only once closed
	}
}

// enable turns an option on in each version of IP that the socket has.
func (s *socket) enable(optionOfIPv4, optionOfIPv6 int) {
	s.control(func(fd int) {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, optionOfIPv4, 1)
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, optionOfIPv6, 1)
	})
}

// openSocket opens a socket, and reads from it until it is closed. peer is zero for a socket that listens.
func (n *Net) openSocket(at, peer netip.AddrPort) (*socket, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
	if err != nil {
		return nil, err
	}
	s := &socket{conn: conn, local: addrPort(conn.LocalAddr()), peer: peer}
	if s.isDialled() { // so that we learn when nothing listens there any more
		s.enable(unix.IP_RECVERR, unix.IPV6_RECVERR)
	}
	if at.Addr().IsUnspecified() { // so that we learn to which of our addresses each datagram has come
		s.enable(unix.IP_PKTINFO, unix.IPV6_RECVPKTINFO)
	}
	n.sockets[s.local] = s
	_ = conn.SetReadBuffer(socketBuffer) // the default will do
	n.workers.Go(func() { n.readSocket(s) })
	return s, nil
}

// readSocket gives the handler each message that comes to a socket, until the socket is closed.
func (n *Net) readSocket(s *socket) {
	buffer, control := make([]byte, maxUDP), make([]byte, maxControl)
	for {
		size, controlSize, _, from, err := s.conn.ReadMsgUDPAddrPort(buffer, control)
		f := agent.Flow{Network: agent.UDP, Local: s.localOf(control[:max(controlSize, 0)]), Remote: unmapped(from)}
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil && s.isDialled() && s.isRefusedByPeer():
			f.Remote = s.peer
			n.onLoop(func() { n.Handler.Closed(f) })
		case err == nil && (!s.isDialled() || f.Remote.Addr() == s.peer.Addr()):
			n.receiveDatagram(f, buffer[:size])
		}
	}
}

// isRefusedByPeer reads the socket's queue of errors, and reports whether any says that the peer's port is closed.
func (s *socket) isRefusedByPeer() (isRefused bool) {
	s.control(func(fd int) {
		data, control := make([]byte, 1), make([]byte, maxControl)
		for {
			_, size, _, to, err := unix.Recvmsg(fd, data, control, unix.MSG_ERRQUEUE|unix.MSG_DONTWAIT)
			if err != nil {
				return
			}
			messages, _ := unix.ParseSocketControlMessage(control[:size]) // the kernel's own are well formed
			for _, m := range messages {                                  // each begins with the error's number
				isClosed := len(m.Data) >= 4 && unix.Errno(binary.NativeEndian.Uint32(m.Data)) == unix.ECONNREFUSED
				isRefused = isRefused || isClosed && fromSockaddr(to).Port() == s.peer.Port()
			}
		}
	})
	return isRefused
}

// localOf returns the address of ours that a datagram has come to, given what the kernel has said beside it.
func (s *socket) localOf(control []byte) netip.AddrPort {
	const destinationOfIPv4, sizeOfIPv6 = 8, 16 // its offset in one kind of message, and its size at the start of the other
	at := s.local.Addr()
	messages, _ := unix.ParseSocketControlMessage(control) // the kernel's own are well formed
	for _, m := range messages {
		switch h := m.Header; {
		case h.Level == unix.IPPROTO_IP && h.Type == unix.IP_PKTINFO:
			at, _ = netip.AddrFromSlice(m.Data[destinationOfIPv4:unix.SizeofInet4Pktinfo])
		case h.Level == unix.IPPROTO_IPV6 && h.Type == unix.IPV6_PKTINFO:
			at, _ = netip.AddrFromSlice(m.Data[:sizeOfIPv6])
		}
	}
	return netip.AddrPortFrom(at.Unmap(), s.local.Port())
}

// receiveDatagram parses a datagram, and gives it to the handler. Other clients keep a NAT open by datagrams of nothing but line
// ends or blanks, which are ignored.
func (n *Net) receiveDatagram(f agent.Flow, datagram []byte) {
	if text := string(datagram); text == agent.Beat || text == agent.BeatAnswer {
		n.onLoop(func() { n.Handler.ReceiveBeat(f, text == agent.BeatAnswer) })
		return
	}
	datagram = bytes.TrimLeft(datagram, "\r\n \x00")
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

// send sends a message from a flow's own address. If the socket has no room, the message is lost, whereas net.UDPConn's own
// methods would wait. SIP repeats what is lost.
func (s *socket) send(f agent.Flow, message []byte) {
	var source []byte
	switch from := f.Local.Addr(); {
	case !s.local.Addr().IsUnspecified():
	case from.Is4():
		source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: from.As4()})
	default:
		source = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: from.As16()})
	}
	s.control(func(fd int) { _ = unix.Sendmsg(fd, message, source, toSockaddr(f.Remote), 0) })
}
