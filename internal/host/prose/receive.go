package prose

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// This file reads all of a link's sockets on one goroutine, and delivers the datagrams in the order of their arrival.

const (
	// MaxDatagram is the longest datagram that is received, in octets. It holds twelve frames of L16.
	MaxDatagram = 8192
	// A round takes only some datagrams from each ready socket, so that a flood on one cannot starve the rest.
	socketsPerRound    = 8
	datagramsPerSocket = 8
)

// datagram is one read, with the memory that recvmsg fills.
type datagram struct {
	from, to netip.AddrPort
	arrival  int64  // by the kernel's clock, in nanoseconds
	bytes    []byte // a part of buffer

	header  unix.Msghdr
	vector  unix.Iovec
	source  unix.RawSockaddrInet6 // large enough for either family
	control [16]uint64            // aligned for the messages in it
	buffer  [MaxDatagram]byte
}

// round is what one look at the sockets has found. Run uses the same round again and again, so reading allocates nothing.
type round struct {
	events [socketsPerRound]unix.EpollEvent
	space  [socketsPerRound * datagramsPerSocket]datagram

	received    []*datagram // in space
	tooLong     int         // datagrams that did not fit
	overflowed  int         // datagrams that the kernel had no room for
	linkChanged bool
}

func (r *round) reset() {
	r.received = r.received[:0]
	r.tooLong = 0
	r.overflowed = 0
	r.linkChanged = false
}

// Run reads all sockets and follows the interface, until Close.
func (l *Link) Run(h Handler) {
	conn, err := l.epoll.SyscallConn()
	if err != nil { // closed already
		return
	}
	r := &round{}
	// Read calls the function whenever a socket is ready, and returns an error once the link is closed.
	_ = conn.Read(func(uintptr) (done bool) {
		for l.read(r) {
			l.deliver(r, h)
		}
		return false
	})
}

// deliver tells the handler of a round. It is called without the lock, so that the handler may use the link.
func (l *Link) deliver(r *round, h Handler) {
	// Call control, floor control and speech arrive on different sockets, and their order matters.
	slices.SortStableFunc(r.received, func(a, b *datagram) int { return cmp.Compare(a.arrival, b.arrival) })
	for _, d := range r.received {
		h.Receive(d.from, d.to, d.bytes)
	}
	if r.tooLong > 0 {
		h.Dropped("too_long", r.tooLong)
	}
	if r.overflowed > 0 {
		h.Dropped("socket_overflow", r.overflowed)
	}
	if r.linkChanged {
		h.Changed(l.State())
	}
}

// read does one round, and reports whether there may be more to read.
func (l *Link) read(r *round) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false
	}
	r.reset()
	// The call is raw since it cannot block, and unix.EpollWait would wake the monitoring thread of Go's scheduler.
	ready, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT,
		uintptr(l.epollFD), uintptr(unsafe.Pointer(&r.events)), socketsPerRound, 0, 0, 0)
	if errno != 0 {
		return errno == unix.EINTR
	}
	for _, event := range r.events[:ready] {
		if s := l.byFD[event.Fd]; s != nil {
			l.drain(s, r)
		} else if int(event.Fd) == l.changes {
			l.discardNews()
			r.linkChanged = l.reconcile()
		}
	}
	return ready > 0
}

// drain adds a socket's share of datagrams to a round, but for trials of the firewall and echoes of our own.
func (l *Link) drain(s *socket, r *round) {
	for range datagramsPerSocket {
		d := &r.space[len(r.received)]
		dropped, ok := d.read(s)
		if !ok {
			return
		}
		r.overflowed += int(dropped - s.dropped)
		s.dropped = dropped
		if d.header.Flags&unix.MSG_TRUNC != 0 {
			r.tooLong++
			continue
		}
		if bytes.Equal(d.bytes, trialMark) { // ours, or that of another radio on this host
			delete(l.untried, d.to)
			continue
		}
		isEcho := l.echoes.consume(d.from.Addr(), d.bytes)
		if isEcho {
			continue
		}
		r.received = append(r.received, d)
		if d.to.Addr().IsMulticast() {
			l.othersHeardAt = time.Now()
		} else {
			l.unicastAt = time.Now()
		}
	}
}

// read fills d from a socket, if a datagram is waiting. It returns how many the kernel has dropped there so far.
// It calls recvmsg itself, because unix.Recvmsg allocates the source address.
func (d *datagram) read(s *socket) (kernelDrops uint32, ok bool) {
	control := unsafe.Slice((*byte)(unsafe.Pointer(&d.control)), unsafe.Sizeof(d.control))
	d.vector.Base = &d.buffer[0]
	d.vector.SetLen(len(d.buffer))
	d.header = unix.Msghdr{
		Name:    (*byte)(unsafe.Pointer(&d.source)),
		Namelen: unix.SizeofSockaddrInet6,
		Iov:     &d.vector,
		Iovlen:  1,
		Control: &control[0],
	}
	d.header.SetControllen(len(control))
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&d.header)), 0)
	if errno != 0 {
		return 0, false
	}
	d.from = d.sourceAddress()
	d.to = s.at
	d.bytes = d.buffer[:n]

	kernelDrops = s.dropped // unless a control message says otherwise
	for control = control[:d.header.Controllen]; len(control) > 0; {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		switch header.Type {
		case unix.SO_RXQ_OVFL:
			kernelDrops = binary.NativeEndian.Uint32(data)
		case unix.SO_TIMESTAMPNS:
			d.arrival = (*unix.Timespec)(unsafe.Pointer(&data[0])).Nano()
		}
		control = rest
	}
	return kernelDrops, true
}

// sourceAddress reads the sockaddr that the kernel has filled in. The port is at the same place in both families.
func (d *datagram) sourceAddress() netip.AddrPort {
	address := netip.AddrFrom16(d.source.Addr)
	if d.source.Family == unix.AF_INET {
		address = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&d.source)).Addr)
	}
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&d.source.Port))[:])
	return netip.AddrPortFrom(address, port)
}
