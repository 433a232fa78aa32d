package prose

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// MaxDatagram holds twelve frames of L16.
	MaxDatagram = 8192
	// A round takes some datagrams from each ready socket, so that a flood on one cannot starve the rest.
	roundSockets = 8
	roundEach    = 8
)

// datagram is one read, with the memory that recvmsg fills.
type datagram struct {
	from, to netip.AddrPort
	arrival  int64
	bytes    []byte

	header  unix.Msghdr
	vector  unix.Iovec
	source  unix.RawSockaddrInet6
	control [16]uint64 // aligned for the messages in it
	buffer  [MaxDatagram]byte
}

type round struct {
	events             [roundSockets]unix.EpollEvent
	space              [roundSockets * roundEach]datagram
	received           []*datagram
	tooLong, overflown int
	changed            bool
}

// Run reads all sockets and follows the interface, until Close.
func (l *Link) Run(h Handler) {
	conn, err := l.epoll.SyscallConn()
	if err != nil { // closed already
		return
	}
	r := &round{}
	_ = conn.Read(func(uintptr) (done bool) { // it returns an error once closed
		for l.read(r) {
			// Call control, floor control and speech arrive on different sockets, and their order matters.
			slices.SortStableFunc(r.received, func(a, b *datagram) int { return cmp.Compare(a.arrival, b.arrival) })
			for _, d := range r.received {
				h.Receive(d.from, d.to, d.bytes)
			}
			if r.tooLong > 0 {
				h.Dropped("too_long", r.tooLong)
			}
			if r.overflown > 0 {
				h.Dropped("socket_overflow", r.overflown)
			}
			if r.changed {
				h.Changed(l.State())
			}
		}
		return false
	})
}

// read does one round, and reports whether any socket was ready.
func (l *Link) read(r *round) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return false
	}
	// It cannot block, and unix.EpollWait would wake the monitoring thread of Go's scheduler.
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(l.epollFD), uintptr(unsafe.Pointer(&r.events)), roundSockets, 0, 0, 0)
	ready := int(n)
	r.received, r.tooLong, r.overflown, r.changed = r.received[:0], 0, 0, false
	for _, event := range r.events[:max(ready, 0)] {
		if s := l.byFD[event.Fd]; s != nil {
			l.drain(s, r)
		} else if int(event.Fd) == l.changes {
			r.changed = l.interfacesChanged()
		}
	}
	return ready > 0 || errno == unix.EINTR
}

func (l *Link) drain(s *socket, r *round) {
	for range roundEach {
		d := &r.space[len(r.received)]
		dropped, ok := d.read(s)
		if !ok {
			return
		}
		r.overflown += int(dropped - s.dropped)
		s.dropped = dropped
		switch {
		case d.header.Flags&unix.MSG_TRUNC != 0:
			r.tooLong++
		case !l.isTrial(d) && !l.echoes.consume(d.from.Addr(), d.bytes):
			if r.received = append(r.received, d); d.to.Addr().IsMulticast() {
				l.othersHeardAt = time.Now()
			} else {
				l.unicastAt = time.Now()
			}
		}
	}
}

// read calls recvmsg itself, because unix.Recvmsg allocates the source address.
func (d *datagram) read(s *socket) (kernelDrops uint32, ok bool) {
	control := unsafe.Slice((*byte)(unsafe.Pointer(&d.control)), unsafe.Sizeof(d.control))
	d.vector.Base = &d.buffer[0]
	d.vector.SetLen(len(d.buffer))
	d.header = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&d.source)), Namelen: unix.SizeofSockaddrInet6, Iov: &d.vector, Iovlen: 1, Control: &control[0]}
	d.header.SetControllen(len(control))
	n, _, errno := unix.RawSyscall(unix.SYS_RECVMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&d.header)), 0)
	if errno != 0 {
		return 0, false
	}
	source := netip.AddrFrom16(d.source.Addr)
	if d.source.Family == unix.AF_INET {
		source = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(&d.source)).Addr)
	}
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&d.source.Port))[:])
	d.from, d.to, d.bytes, kernelDrops = netip.AddrPortFrom(source, port), s.at, d.buffer[:n], s.dropped
	for control = control[:d.header.Controllen]; len(control) > 0; {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		switch control = rest; {
		case err != nil:
		case header.Type == unix.SO_RXQ_OVFL:
			kernelDrops = binary.NativeEndian.Uint32(data)
		case header.Type == unix.SO_TIMESTAMPNS:
			d.arrival = (*unix.Timespec)(unsafe.Pointer(&data[0])).Nano()
		}
	}
	return kernelDrops, true
}
