package sipnet

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file opens, reads and writes the UDP ports of calls through a server: for each call, one port for speech and one for
// floor control.

const (
	maxDatagram = 8192
	// A call's ports are four apart from the next one's: speech, its RTCP (RFC 3550 11), floor control, and one spare.
	portStep, floorOffset = 4, 2
	// batch is how many sockets are read before others may have the loop.
	batch = 32
)

// Media is the UDP ports of all calls. One goroutine and one buffer serve them, however many they are.
type Media struct {
	// Tap, if set, sees each datagram on the loop.
	Tap func(from, to netip.AddrPort, dscp uint8, datagram []byte)

	// Roams says that ports are opened at all of our addresses, so that a call outlasts a change of network.
	Roams bool

	loop        sync.Locker
	first, last uint16 // the range of ports; zero if the kernel chooses
	next        uint16 // the speech port to try next
	epoll       *os.File
	epollFD     int
	byFD        map[int32]*port // guarded by the loop
	stopped     chan struct{}   // closed when the reading has ended
}

// port is one UDP socket.
type port struct {
	fd      int // negative once it is closed
	at      netip.AddrPort
	dscp    uint8 // that the socket is set to
	receive func(from netip.AddrPort, datagram []byte)
}

// NewMedia takes ports from first to last, and reads them until Shutdown. If both are zero, the kernel chooses the ports.
func NewMedia(loop sync.Locker, first, last uint16) (*Media, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err == nil {
		err = unix.SetNonblock(fd, true) // so that the Go runtime waits on it, and not a thread
	}
	if err != nil {
		return nil, fmt.Errorf("epoll: %w", err)
	}
	m := &Media{
		loop:    loop,
		first:   first,
		last:    last,
		next:    first,
		epoll:   os.NewFile(uintptr(fd), "epoll"),
		epollFD: fd,
		byFD:    map[int32]*port{},
		stopped: make(chan struct{}),
	}
	raw, err := m.epoll.SyscallConn()
	if err != nil {
		return nil, err
	}
	go m.serve(raw)
	return m, nil
}

// serve reads the sockets that are ready, until epoll is closed.
func (m *Media) serve(epoll syscall.RawConn) {
	defer close(m.stopped)
	events := make([]unix.EpollEvent, batch)
	buffer := make([]byte, maxDatagram)
	var ready int
	// When poll reports false, the runtime waits until there is something to read, and calls it again.
	poll := func(uintptr) bool {
		var err error
		ready, err = unix.EpollWait(m.epollFD, events, 0)
		return ready > 0 || err != nil
	}
	for {
		if err := epoll.Read(poll); err != nil {
			return
		}
		m.read(events[:max(ready, 0)], buffer)
	}
}

// read takes one datagram from each socket that is ready.
func (m *Media) read(ready []unix.EpollEvent, buffer []byte) {
	m.loop.Lock()
	defer m.loop.Unlock()
	for _, event := range ready {
		p := m.byFD[event.Fd]
		if p == nil { // it has been closed since
			continue
		}
		size, source, err := unix.Recvfrom(p.fd, buffer, 0)
		if err != nil {
			continue
		}
		from := unmapped(fromSockaddr(source))
		if m.Tap != nil {
			m.Tap(from, p.at, 0, buffer[:size])
		}
		p.receive(from, buffer[:size])
	}
}

// Shutdown ends the reading. It must not be called on the loop.
func (m *Media) Shutdown() {
	m.epoll.Close()
	<-m.stopped
}

// Open opens a call's two ports at an address, as an agent.OpenPorts. receive is called on the loop for each datagram, and is
// told whether it came to the speech port. Open goes round the range of ports, so that a late packet of one call does not
// reach the next.
func (m *Media) Open(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (agent.Ports, error) {
	pairs := int(m.last-m.first)/portStep + 1
	for range pairs {
		p, err := m.openNextPair(at, receive)
		if err == nil {
			return p, nil
		}
		if !errors.Is(err, unix.EADDRINUSE) {
			return nil, err
		}
	}
	return nil, errors.New("all the ports for media are in use")
}

// openNextPair tries to open the next two ports of the range.
func (m *Media) openNextPair(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (*pair, error) {
	speechPort, floorPort := m.takeNextPorts()
	p := &pair{media: m}
	var err error
	p.speech, err = m.openPort(netip.AddrPortFrom(at, speechPort), func(from netip.AddrPort, d []byte) { receive(true, from, d) })
	if err != nil {
		return nil, err
	}
	p.floor, err = m.openPort(netip.AddrPortFrom(at, floorPort), func(from netip.AddrPort, d []byte) { receive(false, from, d) })
	if err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

// takeNextPorts returns the numbers to try next, which are zero if the kernel chooses.
func (m *Media) takeNextPorts() (speech, floor uint16) {
	if m.first == 0 {
		return 0, 0
	}
	speech = m.next
	if int(speech)+portStep+floorOffset > int(m.last) {
		m.next = m.first
	} else {
		m.next += portStep
	}
	return speech, speech + floorOffset
}

// openPort binds a UDP socket, and has serve read it.
func (m *Media) openPort(at netip.AddrPort, receive func(netip.AddrPort, []byte)) (*port, error) {
	fd, local, err := m.newSocket(at)
	if err != nil {
		return nil, err
	}
	var bound unix.Sockaddr
	err = unix.Bind(fd, toSockaddr(local))
	if err == nil {
		bound, err = unix.Getsockname(fd)
	}
	if err == nil {
		err = unix.EpollCtl(m.epollFD, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)})
	}
	if err != nil {
		return nil, errors.Join(err, unix.Close(fd))
	}
	p := &port{fd: fd, at: netip.AddrPortFrom(at.Addr(), fromSockaddr(bound).Port()), receive: receive}
	m.byFD[int32(fd)] = p
	return p, nil
}

// newSocket makes the socket for a port, and returns where to bind it. One that roams has both versions of IP, if the host does.
func (m *Media) newSocket(at netip.AddrPort) (fd int, local netip.AddrPort, err error) {
	const kind = unix.SOCK_DGRAM | unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	if m.Roams {
		if fd, err = unix.Socket(unix.AF_INET6, kind, 0); err == nil {
			_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0) // that is the default on most hosts
			return fd, netip.AddrPortFrom(netip.IPv6Unspecified(), at.Port()), nil
		}
		at = netip.AddrPortFrom(netip.IPv4Unspecified(), at.Port())
	}
	family := unix.AF_INET6
	if at.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err = unix.Socket(family, kind, 0)
	return fd, at, err
}

// pair is the agent.Ports of one call.
type pair struct {
	media         *Media
	speech, floor *port
}

// Numbers returns the numbers of the call's two ports.
func (p *pair) Numbers() (speech, floor uint16) { return p.speech.at.Port(), p.floor.at.Port() }

// Send sends a datagram with a DSCP: from the speech port if speech is true, and otherwise from the floor control port.
func (p *pair) Send(speech bool, to netip.AddrPort, dscp uint8, datagram []byte) error {
	from := p.floor
	if speech {
		from = p.speech
	}
	if from.fd < 0 {
		return os.ErrClosed
	}
	if dscp != from.dscp {
		// A socket may have one version of IP or both. Unmarked is better than unsent.
		_ = unix.SetsockoptInt(from.fd, unix.IPPROTO_IP, unix.IP_TOS, int(dscp)<<2)
		_ = unix.SetsockoptInt(from.fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, int(dscp)<<2)
		from.dscp = dscp
	}
	if p.media.Tap != nil {
		p.media.Tap(from.at, to, dscp, datagram)
	}
	return unix.Sendto(from.fd, datagram, 0, toSockaddr(to))
}

// Close closes both ports. It may be called more than once.
func (p *pair) Close() {
	for _, port := range []*port{p.speech, p.floor} {
		if port != nil && port.fd >= 0 {
			delete(p.media.byFD, int32(port.fd))
			_ = unix.Close(port.fd) // a datagram socket has nothing left to write
			port.fd = -1
		}
	}
}
