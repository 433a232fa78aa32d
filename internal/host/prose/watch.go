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

// This file follows the interface, and chooses our addresses on it.

// endpoint is our address in one family, and the unicast sockets on it.
type endpoint struct {
	address netip.Addr
	sockets map[uint16]*socket
	claim   net.PacketConn // nil if another radio on this host had the address first
}

func (l *Link) watchInterfaces() (err error) {
	if l.changes, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE); err != nil {
		return err
	}
	groups := &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK | unix.RTMGRP_IPV4_IFADDR | unix.RTMGRP_IPV6_IFADDR}
	if err := cmp.Or(unix.Bind(l.changes, groups), l.poll(l.changes)); err != nil {
		return errors.Join(err, unix.Close(l.changes))
	}
	return nil
}

// interfacesChanged takes the kernel's messages only as a reason to look again, so a lost one does no harm.
func (l *Link) interfacesChanged() bool {
	for {
		if _, err := unix.Read(l.changes, make([]byte, 1)); err != nil && !errors.Is(err, unix.ENOBUFS) {
			return l.reconcile()
		}
	}
}

// reconcile makes the sockets fit the interface as it is now, and reports whether anything changed.
func (l *Link) reconcile() bool {
	before, index := l.state, l.index
	l.state = l.connect()
	return index != l.index || before.Text != l.state.Text || !slices.Equal(before.Addresses, l.state.Addresses)
}

func (l *Link) connect() (state State) {
	name := l.options.Interface
	fail := func(code api.Fault, format string, a ...any) {
		if state.Fault == "" {
			state.Fault, state.Text = code, fmt.Sprintf(format, a...)
		}
	}
	iface, err := net.InterfaceByName(name)
	if err != nil || iface.Flags&net.FlagRunning == 0 {
		if l.closeSockets(); err != nil {
			fail(api.LinkDown, "%s does not exist", name)
		}
		fail(api.LinkDown, "%s is down", name)
		return state
	}
	if master := masterOf(iface.Index); master != "" {
		l.closeSockets()
		fail(api.Bridged, "%s is a member of %s, which takes all its packets; set interface = %[2]q", name, master)
		return state
	}
	if iface.Index != l.index {
		l.closeSockets()
		l.index = iface.Index
	}
	for at, s := range l.multicast {
		if s == nil {
			if l.multicast[at], err = l.openMulticast(at); err != nil {
				fail(api.JoinFailed, "cannot listen on %v: %v", at, err)
			}
		}
	}
	for f, needed := range []bool{l.options.IPv4, l.options.IPv6} {
		if !needed {
			continue
		}
		if err := l.settle(f, l.candidates(iface, f)); err != nil {
			fail(api.NoAddress, "%s has no usable %s address (%v)", name, []string{"IPv4", "IPv6"}[f], err)
			continue
		}
		e := l.local[f]
		if state.Addresses = append(state.Addresses, e.address); e.claim == nil {
			fail(api.SharedAddress, "another radio on this host uses %v, so private calls reach only one of us; give each its own --address", e.address)
		}
	}
	return state
}

// candidates lists the addresses that we may use, best first.
func (l *Link) candidates(iface *net.Interface, f int) (all []netip.Addr) {
	chosen := l.options.Address
	if !chosen.IsValid() || family(chosen) != f {
		chosen = netip.Addr{}
	}
	for _, prefix := range prefixes(iface) {
		a, wholeNetwork := prefix.Addr(), prefix.Addr().IsLoopback() // all of 127/8 is ours
		switch {
		case family(a) != f:
		case chosen == a || wholeNetwork && prefix.Contains(chosen):
			return []netip.Addr{chosen}
		case !chosen.IsValid():
			all = append(all, a)
			for a = a.Next(); wholeNetwork && prefix.Contains(a) && len(all) < 250; a = a.Next() {
				all = append(all, a)
			}
		}
	}
	slices.SortStableFunc(all, func(a, b netip.Addr) int { return makeshift(a) - makeshift(b) })
	return all
}

// makeshift ranks the address that a host gives itself, while it waits for a lease or a prefix, after the rest.
func makeshift(a netip.Addr) int {
	if a.IsLinkLocalUnicast() {
		return 1
	}
	return 0
}

func prefixes(iface *net.Interface) (all []netip.Prefix) {
	addresses, _ := iface.Addrs() // none is the right answer for an interface that has just gone
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			all = append(all, prefix)
		}
	}
	return all
}

// settle keeps our address while it lasts and there is no better, and else takes the first that no other
// radio on this host has; failing that, it shares one.
func (l *Link) settle(f int, candidates []netip.Addr) error {
	if e := l.local[f]; e != nil && slices.Contains(candidates, e.address) {
		l.improve(f, candidates)
		return nil
	}
	l.closeEndpoint(l.local[f])
	l.local[f] = nil
	err := errors.New("none is assigned")
	if a := l.options.Address; a.IsValid() && family(a) == f {
		err = fmt.Errorf("%v is not among its addresses", a)
	}
	for _, share := range []bool{false, true} {
		for _, a := range candidates {
			claim := l.claim(a)
			if claim == nil && !share {
				continue
			}
			if l.local[f], err = l.openEndpoint(a, claim); err == nil {
				return nil
			}
		}
	}
	return err
}

// improve gives a makeshift address up only once a proper one works: an IPv6 address is listed before it may be used.
func (l *Link) improve(f int, candidates []netip.Addr) {
	for _, a := range candidates {
		if makeshift(a) >= makeshift(l.local[f].address) {
			return
		}
		if wait := unicastQuiet - time.Since(l.unicastAt); wait > 0 {
			l.lookAgainIn(wait)
			return
		}
		if claim := l.claim(a); claim != nil || l.options.Guest {
			if better, err := l.openEndpoint(a, claim); err == nil {
				l.closeEndpoint(l.local[f])
				l.local[f] = better
			}
		}
	}
}

// unicastQuiet shows that nobody is speaking in a private call, which a new address would interrupt.
const unicastQuiet = 1500 * time.Millisecond

// lookAgainIn has the kernel acknowledge an empty request, which Run takes like news of a change.
func (l *Link) lookAgainIn(wait time.Duration) {
	if l.postponed != nil {
		l.postponed.Reset(wait)
		return
	}
	l.postponed = time.AfterFunc(wait, func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		request, _ := binary.Append(nil, binary.NativeEndian, unix.NlMsghdr{Len: unix.SizeofNlMsghdr, Type: unix.NLMSG_NOOP, Flags: unix.NLM_F_REQUEST | unix.NLM_F_ACK}) // it has a fixed size
		if !l.closed {
			_ = unix.Sendto(l.changes, request, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}) // else the next change will do
		}
	})
}

// claim returns nil if another radio has the address. An abstract socket's name is
// unique in the network namespace, and goes with its process.
func (l *Link) claim(a netip.Addr) net.PacketConn {
	if l.options.Guest {
		return nil
	}
	claim, _ := net.ListenPacket("unixgram", fmt.Sprintf("@mcptt/%d/%v", l.index, a)) // nil says enough
	return claim
}

func (l *Link) openEndpoint(a netip.Addr, claim net.PacketConn) (_ *endpoint, err error) {
	e := &endpoint{a, map[uint16]*socket{}, claim}
	for _, port := range l.options.Ports {
		if e.sockets[port], err = l.openUnicast(netip.AddrPortFrom(a, port)); err != nil {
			l.closeEndpoint(e)
			return nil, fmt.Errorf("%v: %w", netip.AddrPortFrom(a, port), err)
		}
	}
	return e, nil
}

func (l *Link) closeEndpoint(e *endpoint) {
	if e == nil {
		return
	}
	for _, s := range e.sockets {
		l.closeSocket(s)
	}
	if e.claim != nil {
		_ = e.claim.Close() // nothing was written to it
	}
}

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
