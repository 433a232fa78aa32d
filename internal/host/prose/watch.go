package prose

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file follows the interface, and keeps the sockets fitted to it.

// watchInterfaces has the kernel tell Run of every change to an interface or an address.
func (l *Link) watchInterfaces() (err error) {
	l.changes, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	const topics = unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR
	err = cmp.Or(
		unix.Bind(l.changes, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: topics}),
		l.poll(l.changes),
	)
	if err != nil {
		return errors.Join(err, unix.Close(l.changes))
	}
	return nil
}

// discardNews reads all that the kernel has told. Its messages are only a reason to look again, so a lost one does no harm.
func (l *Link) discardNews() {
	for {
		_, err := unix.Read(l.changes, make([]byte, 1))
		if err != nil && !errors.Is(err, unix.ENOBUFS) { // ENOBUFS says only that some were lost
			return
		}
	}
}

// lookAgainIn has Run call reconcile after a while. It does so by having the kernel
// acknowledge an empty request, which Run takes for news of a change.
func (l *Link) lookAgainIn(wait time.Duration) {
	if l.postponed != nil {
		l.postponed.Reset(wait)
		return
	}
	l.postponed = time.AfterFunc(wait, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.closed {
			return
		}
		header := unix.NlMsghdr{Len: unix.SizeofNlMsghdr, Type: unix.NLMSG_NOOP, Flags: unix.NLM_F_REQUEST | unix.NLM_F_ACK}
		request, _ := binary.Append(nil, binary.NativeEndian, header) // it has a fixed size
		// If this fails, the next change will do.
		_ = unix.Sendto(l.changes, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
	})
}

// reconcile makes the sockets fit the interface as it is now, and reports whether anything changed.
func (l *Link) reconcile() bool {
	oldState, oldIndex := l.state, l.index
	l.state = l.connect()
	return l.index != oldIndex || l.state.Text != oldState.Text || !slices.Equal(l.state.Addresses, oldState.Addresses)
}

// fail notes a fault, unless the state has one already.
func (s *State) fail(code api.Fault, format string, a ...any) {
	if s.Fault == "" {
		s.Fault = code
		s.Text = fmt.Sprintf(format, a...)
	}
}

// connect opens the sockets that are missing and closes those that cannot be used. It returns the link's new state.
func (l *Link) connect() (state State) {
	iface := l.usableInterface(&state)
	if iface == nil {
		l.closeSockets()
		return state
	}
	if iface.Index != l.index { // it has come back, or another has taken its name
		l.closeSockets()
		l.index = iface.Index
	}
	for at, s := range l.multicast {
		if s != nil {
			continue
		}
		opened, err := l.openMulticast(at)
		if err != nil {
			state.fail(api.JoinFailed, "cannot listen on %v: %v", at, err)
		}
		l.multicast[at] = opened
	}
	if l.options.IPv4 {
		l.connectFamily(iface, familyIPv4, &state)
	}
	if l.options.IPv6 {
		l.connectFamily(iface, familyIPv6, &state)
	}
	return state
}

// usableInterface returns our interface, or else nil, with the reason noted in state.
func (l *Link) usableInterface(state *State) *net.Interface {
	name := l.options.Interface
	iface, err := net.InterfaceByName(name)
	if err != nil {
		state.fail(api.LinkDown, "%s does not exist", name)
		return nil
	}
	if iface.Flags&net.FlagRunning == 0 {
		state.fail(api.LinkDown, "%s is down", name)
		return nil
	}
	if master := masterOf(iface.Index); master != "" {
		state.fail(api.Bridged, "%s is a member of %s, which takes all its packets; set interface = %[2]q", name, master)
		return nil
	}
	return iface
}

// connectFamily sees to it that we have an address in a family, and notes the outcome in state.
func (l *Link) connectFamily(iface *net.Interface, f family, state *State) {
	if err := l.chooseAddress(f, candidates(prefixes(iface), f, l.options.Address)); err != nil {
		state.fail(api.NoAddress, "%s has no usable %v address (%v)", iface.Name, f, err)
		return
	}
	e := l.local[f]
	state.Addresses = append(state.Addresses, e.address)
	if e.claim == nil {
		state.fail(api.SharedAddress,
			"another radio on this host uses %v, so private calls reach only one of us; give each its own --address", e.address)
	}
}

// closeSockets closes all but the netlink socket, and remembers what has been joined.
func (l *Link) closeSockets() {
	for f, e := range l.local {
		l.closeEndpoint(e)
		l.local[f] = nil
	}
	for at, s := range l.multicast {
		l.closeSocket(s)
		l.multicast[at] = nil
	}
	l.index = 0
}

// prefixes returns an interface's addresses, each with the length of its subnet.
func prefixes(iface *net.Interface) (all []netip.Prefix) {
	addresses, _ := iface.Addrs() // none is the right answer for an interface that has just gone
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			all = append(all, prefix)
		}
	}
	return all
}

// Interfaces describes the host's interfaces, a line each, for a user who must choose one.
func Interfaces() (lines []string) {
	all, _ := net.Interfaces() // the list is only a hint
	for _, iface := range all {
		line := fmt.Sprintf("%-10s", iface.Name)
		if iface.Flags&net.FlagRunning == 0 {
			line += " (down)"
		}
		for _, prefix := range prefixes(&iface) {
			line += " " + prefix.Addr().String()
		}
		lines = append(lines, line)
	}
	return lines
}
