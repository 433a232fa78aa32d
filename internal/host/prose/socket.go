package prose

import (
	"cmp"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// This file opens a link's UDP sockets, sets their options, and sends on them.

// receiveBuffer is the size of each socket's receive buffer, large enough to keep speech through a burst of junk. The kernel
// caps it at net.core.rmem_max.
const receiveBuffer = 1 << 20

// socket is a UDP socket that is bound to a multicast group, or to our own address. Only the second kind sends.
type socket struct {
	fd      int
	at      netip.AddrPort
	route   []byte // the control message that names the source and the interface of all that it sends
	dropped uint32 // datagrams that the kernel had no room for, as last reported

	refusals  int // sendings in a row that the firewall has refused
	refusedAt time.Time

	// The marks that the socket is set to now.
	dscp     uint8
	priority int

	// Kept here so that sending does not allocate.
	to4 unix.SockaddrInet4
	to6 unix.SockaddrInet6
}

// sockaddr returns an address on the interface with that index. The result is good until the next call.
func (s *socket) sockaddr(at netip.AddrPort, index int) unix.Sockaddr {
	if at.Addr().Is4() {
		s.to4.Addr = at.Addr().As4()
		s.to4.Port = int(at.Port())
		return &s.to4
	}
	s.to6.Addr = at.Addr().As16()
	s.to6.Port = int(at.Port())
	s.to6.ZoneId = uint32(index)
	return &s.to6
}

// open binds a socket to one address, never the wildcard, and lets prepare set it up.
func (l *Link) open(at netip.AddrPort, prepare func(*socket) error) (*socket, error) {
	domain := unix.AF_INET
	if at.Addr().Is6() {
		domain = unix.AF_INET6
	}
	fd, err := unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd, at: at}
	// Only multicast is tied to the device. Unicast for our address may come in by any interface:
	// on one subnet, a cable answers ARP for Wi-Fi too.
	if at.Addr().IsMulticast() {
		// Before Linux 5.7 this needs a capability, but a membership names the interface in any case.
		_ = unix.BindToDevice(fd, l.options.Interface)
	}
	err = cmp.Or(
		s.set(unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), // several radios may share a host
		s.set(unix.SOL_SOCKET, unix.SO_RCVBUF, receiveBuffer),
		s.setIfKnown(unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1),
		s.setIfKnown(unix.SOL_SOCKET, unix.SO_RXQ_OVFL, 1),
		unix.Bind(fd, s.sockaddr(at, l.index)),
	)
	if err == nil {
		err = cmp.Or(prepare(s), l.poll(fd))
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	l.byFD[int32(fd)] = s
	return s, nil
}

// poll has Run read a descriptor.
func (l *Link) poll(fd int) error {
	return unix.EpollCtl(l.epollFD, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
}

// openMulticast opens a socket that receives what is sent to a multicast address and port on our interface.
func (l *Link) openMulticast(at netip.AddrPort) (*socket, error) {
	return l.open(at, func(s *socket) error {
		// With MULTICAST_ALL left on, the socket would hear this group on any interface where another program has joined.
		if at.Addr().Is4() {
			return cmp.Or(s.setIfKnown(unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0), s.setMembership(l.index, true))
		}
		_ = s.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0) // unknown before Linux 4.20
		return s.setMembership(l.index, true)
	})
}

// openUnicast opens a socket at our own address, which receives unicast and sends both unicast and multicast.
func (l *Link) openUnicast(at netip.AddrPort) (*socket, error) {
	ttl := l.options.TTL
	source := at.Addr().AsSlice()
	return l.open(at, func(s *socket) error {
		if at.Addr().Is4() {
			s.route = (&ipv4.ControlMessage{Src: source, IfIndex: l.index}).Marshal()
			return cmp.Or(s.ipv4().SetTTL(ttl), s.ipv4().SetMulticastTTL(ttl))
		}
		s.route = (&ipv6.ControlMessage{Src: source, IfIndex: l.index}).Marshal()
		return cmp.Or(s.ipv6().SetHopLimit(ttl), s.ipv6().SetMulticastHopLimit(ttl))
	})
}

// closeSocket closes a socket, which Run then no longer reads. It does nothing for nil.
func (l *Link) closeSocket(s *socket) {
	if s != nil {
		delete(l.byFD, int32(s.fd))
		_ = unix.Close(s.fd) // a datagram socket has nothing left to write
	}
}

func (s *socket) set(level, option, value int) error {
	return unix.SetsockoptInt(s.fd, level, option, value)
}

// setIfKnown sets an option, and passes over a system that does not know it. It is for options that a radio can do without,
// and that qemu-user does not pass on.
func (s *socket) setIfKnown(level, option, value int) error {
	if err := s.set(level, option, value); !errors.Is(err, unix.ENOPROTOOPT) {
		return err
	}
	return nil
}

// send sends a datagram by the interface with that index, marked with a DSCP and a socket priority.
func (s *socket) send(to netip.AddrPort, index int, dscp uint8, priority int, datagram []byte) error {
	if dscp != s.dscp || priority != s.priority {
		s.mark(dscp, priority)
	}
	return unix.Sendmsg(s.fd, datagram, s.route, s.sockaddr(to, index), 0)
}

// mark sets the priority of what the socket sends. A failure is passed over, since unmarked is better than unsent.
func (s *socket) mark(dscp uint8, priority int) {
	level, option := unix.IPPROTO_IP, unix.IP_TOS
	if s.at.Addr().Is6() {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	const ecnBits = 2
	errClass := s.set(level, option, int(dscp)<<ecnBits)
	errPriority := s.set(unix.SOL_SOCKET, unix.SO_PRIORITY, priority) // second, because IP_TOS also sets the priority
	if errClass == nil && errPriority == nil {
		s.dscp = dscp
		s.priority = priority
	}
}

// optionsOnly lends a socket to x/net, which needs no more of a connection than its descriptor
// to set options. A real net.UDPConn would be watched by the runtime too, and wake it for each datagram.
type optionsOnly struct {
	*net.UDPConn // nil
	fd           descriptor
}

func (c optionsOnly) SyscallConn() (syscall.RawConn, error) { return c.fd, nil }

// descriptor is a syscall.RawConn that can only be controlled.
type descriptor int

func (fd descriptor) Control(f func(uintptr)) error {
	f(uintptr(fd))
	return nil
}

func (descriptor) Read(func(uintptr) bool) error  { return errors.ErrUnsupported }
func (descriptor) Write(func(uintptr) bool) error { return errors.ErrUnsupported }

func (s *socket) ipv4() *ipv4.PacketConn {
	return ipv4.NewPacketConn(optionsOnly{fd: descriptor(s.fd)})
}

func (s *socket) ipv6() *ipv6.PacketConn {
	return ipv6.NewPacketConn(optionsOnly{fd: descriptor(s.fd)})
}
