// Package prose gives a radio what ProSe would: UDP multicast and unicast on one
// named interface, with per-packet priority, whatever happens to that interface.
//
// Open gives a Link, whose Run delivers datagrams and changes of the interface to a Handler. The Link can also say
// what keeps packets from it though it is up: a firewall (firewall.go) or the kernel's routing (routes.go).
//
// x/net/ipv4 and ipv6 join the groups, set the hop limits, and make the control
// message that routes each datagram. The rest is raw, for what they lack or cost:
//   - socket and bind, since the net package binds a multicast socket to the wildcard
//     address, so that groups on one port hear each other;
//   - SO_BINDTODEVICE, IP_MULTICAST_ALL, SO_PRIORITY and the traffic class that resets
//     it, and the control messages of arrival time and overflow, which they lack;
//   - recvmsg and sendmsg, since theirs allocate for each datagram (BenchmarkDatagram).
//
// ProSe (Proximity Services) is 3GPP's direct radio link between devices. A "family" is a version of IP. An "echo" is our own
// multicast, looped back by the kernel. A "trial" is a test of this host's firewall, with datagrams that we send to ourselves.
// A "claim" keeps the other radios on this host from using our address.
package prose

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Options says where a Link sends and listens.
type Options struct {
	Interface  string
	Address    netip.Addr // if valid, the one among the interface's to use
	IPv4, IPv6 bool       // the families needed
	// Guest takes an address without keeping it from the radios on this host.
	Guest bool
	TTL   int
	Ports []uint16 // at which to take unicast, and from which to send
	// Refresh is how often memberships are reported again. Zero means every 100 s.
	Refresh time.Duration
}

// State is the condition of a link.
type State struct {
	Addresses []netip.Addr // ours, one for each family in use
	// Text says the fault in words. Both are empty if all is well.
	Fault api.Fault
	Text  string
}

// Handler is told what happens on a link. It is called on the goroutine of Run,
// and may call the link's other methods.
type Handler interface {
	// Receive is given each datagram that arrives. It must keep no reference to datagram.
	Receive(from, to netip.AddrPort, datagram []byte)
	// Dropped counts datagrams that were lost in this host, by their reason.
	Dropped(reason string, count int)
	// Changed is called when the interface, our addresses or the fault have changed.
	Changed(State)
}

// Link is the sockets of one radio. It outlives its interface, and opens the sockets again when the interface returns.
// It is safe for concurrent use. Unexported methods expect the caller to hold mu, unless they take it themselves.
type Link struct {
	options Options
	epoll   *os.File // watches every socket, so that one goroutine can read them all
	epollFD int
	changes int // a netlink socket, on which the kernel tells of interfaces and addresses

	trying sync.Mutex // allows one trial of the firewall at a time

	mu        sync.Mutex
	closed    bool
	index     int // of the interface, or zero while it is unusable
	state     State
	local     [2]*endpoint               // by family; nil while we have no address in it
	multicast map[netip.AddrPort]*socket // all that has been joined; a socket is nil while it cannot be opened
	byFD      map[int32]*socket
	echoes    echoes
	refresh   *time.Timer // runs refreshMemberships

	untried       map[netip.AddrPort]*socket // those at which the running trial has not yet arrived
	trialRefused  bool                       // the firewall has not let the running trial out
	othersHeardAt time.Time                  // when multicast last came from another radio

	unicastAt time.Time   // when unicast last came or went
	postponed *time.Timer // looks again at a better address, which we did not take because of unicast
}

// family is a version of IP, as an index of Link.local.
type family int

const (
	familyIPv4 family = iota
	familyIPv6
)

func familyOf(a netip.Addr) family {
	if a.Is6() {
		return familyIPv6
	}
	return familyIPv4
}

func (f family) String() string { return [...]string{familyIPv4: "IPv4", familyIPv6: "IPv6"}[f] }

// ErrNoAddress is returned for a datagram that has no interface or address to leave from.
var ErrNoAddress = errors.New("the link is down")

// Open starts watching the interface, which need not exist yet.
func Open(options Options) (*Link, error) {
	options.Refresh = cmp.Or(options.Refresh, defaultRefresh)
	epollFD, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("epoll: %w", err)
	}
	l := &Link{
		options:   options,
		epollFD:   epollFD,
		multicast: map[netip.AddrPort]*socket{},
		byFD:      map[int32]*socket{},
		untried:   map[netip.AddrPort]*socket{},
	}
	// Non-blocking, so that the Go runtime waits on it instead of a thread.
	if err := unix.SetNonblock(l.epollFD, true); err != nil {
		return nil, errors.Join(err, unix.Close(l.epollFD))
	}
	l.epoll = os.NewFile(uintptr(l.epollFD), "epoll")
	if err := l.watchInterfaces(); err != nil {
		return nil, errors.Join(fmt.Errorf("watching network interfaces: %w", err), l.epoll.Close())
	}
	l.mu.Lock() // the timer's function reads l.refresh
	defer l.mu.Unlock()
	l.reconcile()
	l.refresh = time.AfterFunc(options.Refresh, l.refreshMemberships)
	return l, nil
}

// Close closes the sockets, and makes Run return.
func (l *Link) Close() error {
	l.mu.Lock()
	l.closed = true
	l.refresh.Stop()
	l.closeSockets()
	err := unix.Close(l.changes)
	l.mu.Unlock()
	return errors.Join(err, l.epoll.Close())
}

// State returns the condition of the link now.
func (l *Link) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.state
}

// Address returns our address in the family of like, if we have one.
func (l *Link) Address(like netip.Addr) netip.Addr {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.addressLocked(like)
}

func (l *Link) addressLocked(like netip.Addr) netip.Addr {
	if e := l.local[familyOf(like)]; e != nil {
		return e.address
	}
	return netip.Addr{}
}

// Join starts delivery from a multicast address and port, now or when the link is back.
// Each has a socket of its own, so Linux's limit of 20 memberships a socket is never met.
func (l *Link) Join(at netip.AddrPort) (err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.index == 0 || l.closed {
		l.multicast[at] = nil // for connect to open
		return nil
	}
	l.multicast[at], err = l.openMulticast(at)
	return err
}

// Leave ends what Join started.
func (l *Link) Leave(at netip.AddrPort) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closeSocket(l.multicast[at])
	delete(l.multicast, at)
}

// Send sends from one of the unicast ports. It never waits: a full queue is an error.
func (l *Link) Send(fromPort uint16, to netip.AddrPort, dscp uint8, priority int, datagram []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.local[familyOf(to.Addr())]
	if e == nil {
		return ErrNoAddress
	}
	s := e.sockets[fromPort]
	err := s.send(to, l.index, dscp, priority, datagram)
	if errors.Is(err, unix.EPERM) { // the firewall's answer
		s.refusals++
		s.refusedAt = time.Now()
	}
	if err != nil {
		return err
	}
	s.refusals = 0
	if to.Addr().IsMulticast() {
		l.echoes.sent(e.address, datagram)
	} else {
		l.unicastAt = time.Now()
	}
	return nil
}
