package prose

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// receiveBuffer lets speech wait out a burst of junk. The kernel caps it at net.core.rmem_max.
const receiveBuffer = 1 << 20

type socket struct {
	fd        int
	at        netip.AddrPort
	route     []byte // the control message that names the source and the interface of all that it sends
	dropped   uint32 // by the kernel, as last reported
	refusals  int    // by the firewall, in a row
	refusedAt time.Time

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
	// Unicast for our address may come in by any interface: on one subnet, a cable answers ARP for Wi-Fi too.
	// Before Linux 5.7 this needs a capability, but a membership names the interface in any case.
	if at.Addr().IsMulticast() {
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
	ttl, source := l.options.TTL, at.Addr().AsSlice()
	return l.open(at, func(s *socket) error {
		if at.Addr().Is4() {
			s.route = (&ipv4.ControlMessage{Src: source, IfIndex: l.index}).Marshal()
			return cmp.Or(s.ipv4().SetTTL(ttl), s.ipv4().SetMulticastTTL(ttl))
		}
		s.route = (&ipv6.ControlMessage{Src: source, IfIndex: l.index}).Marshal()
		return cmp.Or(s.ipv6().SetHopLimit(ttl), s.ipv6().SetMulticastHopLimit(ttl))
	})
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
	return unix.Sendmsg(s.fd, datagram, s.route, s.sockaddr(to, index), 0)
}
