package prose

import (
	"encoding/binary"
	"errors"
	"net"
	"syscall"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"
)

// optionsOnly lends a socket to x/net, which needs no more of a connection than its descriptor
// to set options. A real net.UDPConn would be watched by the runtime too, and wake it for each datagram.
type optionsOnly struct {
	*net.UDPConn // nil
	fd           descriptor
}

func (c optionsOnly) SyscallConn() (syscall.RawConn, error) { return c.fd, nil }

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

func (s *socket) setMembership(index int, member bool) error {
	var conn interface {
		JoinGroup(*net.Interface, net.Addr) error
		LeaveGroup(*net.Interface, net.Addr) error
	}
	if s.at.Addr().Is4() {
		conn = s.ipv4()
	} else {
		conn = s.ipv6()
	}
	change := conn.LeaveGroup
	if member {
		change = conn.JoinGroup
	}
	if err := change(&net.Interface{Index: index}, net.UDPAddrFromAddrPort(s.at)); !errors.Is(err, unix.ENOPROTOOPT) {
		return err
	}
	return s.setMembershipTheOldWay(index, member)
}

// setMembershipTheOldWay is for qemu-user, which lacks the MCAST_JOIN_GROUP that x/net uses.
func (s *socket) setMembershipTheOldWay(index int, member bool) error {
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
