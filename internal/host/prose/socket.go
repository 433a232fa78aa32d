package prose

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"

	"golang.org/x/sys/unix"
)

// receiveBuffer lets speech wait out a burst of junk. The kernel caps it at net.core.rmem_max.
const receiveBuffer = 1 << 20

type socket struct {
	fd       int
	at       netip.AddrPort
	onDevice bool
	dropped  uint32 // by the kernel, as last reported

	dscp     uint8
	priority int
	// Kept here so that sending does not allocate.
	to4 unix.SockaddrInet4
	to6 unix.SockaddrInet6
}

func (s *socket) sockaddr(at netip.AddrPort, index int) unix.Sockaddr {
	if at.Addr().Is4() {
		s.to4.Addr, s.to4.Port = at.Addr().As4(), int(at.Port())
		return &s.to4
	}
	s.to6.Addr, s.to6.Port, s.to6.ZoneId = at.Addr().As16(), int(at.Port()), uint32(index)
	return &s.to6
}

// open binds a socket to one address, never the wildcard, and lets prepare set it up.
func (l *Link) open(at netip.AddrPort, prepare func(*socket) error) (*socket, error) {
	fd, err := unix.Socket([]int{unix.AF_INET, unix.AF_INET6}[family(at.Addr())], unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd, at: at}
	// Before Linux 5.7 this needs a capability. The options of each kind of socket
	// then keep multicast, and the route of unicast, to the interface.
	s.onDevice = unix.BindToDevice(fd, l.options.Interface) == nil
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

func (l *Link) poll(fd int) error {
	return unix.EpollCtl(l.epollFD, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
}

func (l *Link) openMulticast(at netip.AddrPort) (*socket, error) {
	return l.open(at, func(s *socket) error {
		// Or it would hear this group on any interface where another program has joined it.
		if at.Addr().Is4() {
			return cmp.Or(s.setIfKnown(unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0), s.setMembership(l.index, true))
		}
		_ = s.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0) // unknown before Linux 4.20
		return s.setMembership(l.index, true)
	})
}

func (l *Link) openUnicast(at netip.AddrPort) (*socket, error) {
	ttl, index := l.options.TTL, l.index
	return l.open(at, func(s *socket) error {
		if at.Addr().Is4() {
			return cmp.Or(
				s.set(unix.IPPROTO_IP, unix.IP_TTL, ttl), s.set(unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl),
				s.routeMulticast4(index),
				s.routeUnicast(unix.IPPROTO_IP, unix.IP_UNICAST_IF, index),
			)
		}
		return cmp.Or(
			s.set(unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, ttl), s.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, ttl),
			s.set(unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, index),
			s.routeUnicast(unix.IPPROTO_IPV6, unix.IPV6_UNICAST_IF, index),
		)
	})
}

func (s *socket) routeMulticast4(index int) error {
	if s.onDevice { // that is enough, and qemu-user lacks this option
		return nil
	}
	return unix.SetsockoptIPMreqn(s.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Ifindex: int32(index)})
}

func (s *socket) routeUnicast(level, option, index int) error {
	if s.onDevice { // Linux refuses to have both
		return nil
	}
	return unix.SetsockoptInet4Addr(s.fd, level, option, [4]byte(binary.BigEndian.AppendUint32(nil, uint32(index))))
}

func (l *Link) closeSocket(s *socket) {
	if s != nil {
		delete(l.byFD, int32(s.fd))
		_ = unix.Close(s.fd) // a datagram socket has nothing left to write
	}
}

func (s *socket) set(level, option, value int) error {
	return unix.SetsockoptInt(s.fd, level, option, value)
}

// setIfKnown is for options that a radio can do without, and that qemu-user does not pass on.
func (s *socket) setIfKnown(level, option, value int) error {
	if err := s.set(level, option, value); !errors.Is(err, unix.ENOPROTOOPT) {
		return err
	}
	return nil
}

func (s *socket) setMembership(index int, member bool) error {
	group, option4, option6 := s.at.Addr(), unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP
	if member {
		option4, option6 = unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP
	}
	if group.Is4() {
		// An ip_mreqn. Linux ignores the padding; qemu-user takes the index for a long, and needs it.
		request := make([]byte, 8+unix.SizeofLong)
		copy(request, group.AsSlice())
		binary.NativeEndian.PutUint32(request[8:], uint32(index))
		return unix.SetsockoptString(s.fd, unix.IPPROTO_IP, option4, string(request))
	}
	return unix.SetsockoptIPv6Mreq(s.fd, unix.IPPROTO_IPV6, option6, &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(index)})
}

func (s *socket) send(to netip.AddrPort, index int, dscp uint8, priority int, datagram []byte) error {
	if dscp != s.dscp || priority != s.priority {
		level, option := unix.IPPROTO_IP, unix.IP_TOS
		if to.Addr().Is6() {
			level, option = unix.IPPROTO_IPV6, unix.IPV6_TCLASS
		}
		// In this order, because IP_TOS also sets the priority. Unmarked is better than unsent.
		if cmp.Or(s.set(level, option, int(dscp)<<2), s.set(unix.SOL_SOCKET, unix.SO_PRIORITY, priority)) == nil {
			s.dscp, s.priority = dscp, priority
		}
	}
	return unix.Sendto(s.fd, datagram, 0, s.sockaddr(to, index))
}
