package prose

import (
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// This file joins and leaves multicast groups, and has the memberships reported again from time to time so that switches keep
// them.

// defaultRefresh is under half the 260 s after which a snooping switch forgets a
// membership, as it does when the network has no querier.
const defaultRefresh = 100 * time.Second

// refreshMemberships leaves and rejoins every multicast group. That makes the kernel report each membership again, which it
// does only when the last socket leaves and the first joins. The sockets stay open, and the gap is microseconds.
func (l *Link) refreshMemberships() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	groups := map[netip.Addr][]*socket{}
	for at, s := range l.multicast {
		if s != nil {
			groups[at.Addr()] = append(groups[at.Addr()], s)
		}
	}
	for _, sockets := range groups {
		// These fail only if the interface has gone, which Run will learn.
		for _, s := range sockets {
			_ = s.setMembership(l.index, false)
		}
		for _, s := range sockets {
			_ = s.setMembership(l.index, true)
		}
	}
	l.refresh.Reset(l.options.Refresh)
}

// setMembership joins or leaves the socket's multicast group, on the interface with that index.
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
	err := change(&net.Interface{Index: index}, net.UDPAddrFromAddrPort(s.at))
	if errors.Is(err, unix.ENOPROTOOPT) {
		return s.setMembershipTheOldWay(index, member)
	}
	return err
}

// setMembershipTheOldWay joins or leaves with the older socket options. It is for qemu-user, which lacks the MCAST_JOIN_GROUP
// that x/net uses.
func (s *socket) setMembershipTheOldWay(index int, member bool) error {
	group := s.at.Addr()
	option4, option6 := unix.IP_DROP_MEMBERSHIP, unix.IPV6_LEAVE_GROUP
	if member {
		option4, option6 = unix.IP_ADD_MEMBERSHIP, unix.IPV6_JOIN_GROUP
	}
	if group.Is4() {
		// An ip_mreqn. Linux ignores the padding; qemu-user takes the index for a long, and needs it.
		const indexOffset = 8 // after the group's address and a local address
		request := make([]byte, indexOffset+unix.SizeofLong)
		copy(request, group.AsSlice())
		binary.NativeEndian.PutUint32(request[indexOffset:], uint32(index))
		return unix.SetsockoptString(s.fd, unix.IPPROTO_IP, option4, string(request))
	}
	request := &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(index)}
	return unix.SetsockoptIPv6Mreq(s.fd, unix.IPPROTO_IPV6, option6, request)
}
