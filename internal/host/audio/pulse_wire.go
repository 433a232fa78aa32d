package audio

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"github.com/jfreymuth/pulse/proto"
	"golang.org/x/sys/unix"
)

// pulseWire stands between the library and the socket. It gives the library whole
// commands only, since a list that is cut short makes it loop for ever. Samples
// go past it, which spares an allocation for each packet.
type pulseWire struct {
	socket *nappingSocket
	in     *bufio.Reader
	stream *atomic.Pointer[pulseCard]

	packet, unread, unsent []byte
}

const (
	pulseHeader         = 20 // octets; the first four hold the length of the rest, and the next four the channel
	pulseCommandChannel = proto.Undefined
	pulseLongestPacket  = 16 << 20
)

func (w *pulseWire) Read(p []byte) (int, error) {
	for len(w.unread) == 0 {
		// Each nap follows a packet that we had to wait for, since only those date the others.
		if c := w.stream.Load(); c != nil && w.socket.waited && w.in.Buffered() == 0 {
			w.socket.nap(c.leisure())
		}
		header, err := w.in.Peek(pulseHeader)
		if err != nil {
			return 0, err
		}
		length, channel := binary.BigEndian.Uint32(header), binary.BigEndian.Uint32(header[4:])
		if length > pulseLongestPacket {
			return 0, proto.ErrTooLarge
		}
		w.packet = slices.Grow(w.packet[:0], pulseHeader+int(length))[:pulseHeader+length]
		if _, err := io.ReadFull(w.in, w.packet); err != nil {
			return 0, err
		}
		if channel == pulseCommandChannel {
			w.unread = w.packet
		} else if c := w.stream.Load(); c != nil {
			c.captured(w.packet[pulseHeader:])
		}
	}
	n := copy(p, w.unread)
	w.unread = w.unread[n:]
	return n, nil
}

// Write sends whole packets, so that the server is woken once for each.
func (w *pulseWire) Write(p []byte) (_ int, err error) {
	w.unsent = append(w.unsent, p...)
	if len(w.unsent) >= pulseHeader && len(w.unsent)-pulseHeader >= int(binary.BigEndian.Uint32(w.unsent)) {
		if binary.BigEndian.Uint32(w.unsent[4:]) == pulseCommandChannel { // an answer will come
			w.socket.rouse.ring()
		}
		_, err = w.socket.Write(w.unsent)
		w.unsent = w.unsent[:0]
	}
	return len(p), err
}

// nappingSocket is a connection that can let data gather. With a net.Conn, each
// arrival wakes Go's poller, even while nobody reads.
type nappingSocket struct {
	file, poller *os.File // file is unknown to Go's poller
	fd           int
	polled       syscall.RawConn
	rouse        alarm // ends a nap
	timer        *time.Timer

	// Used by the reader alone.
	waited  bool // since the last nap
	into    []byte
	n       int
	err     error
	receive func(uintptr) bool
}

// newNappingSocket takes a connection's place, and closes it.
func newNappingSocket(conn net.Conn) (*nappingSocket, error) {
	defer conn.Close()
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return nil, err
	}
	s := &nappingSocket{rouse: newAlarm(), timer: time.NewTimer(0)}
	if failed := raw.Control(func(fd uintptr) { s.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) }); failed != nil || err != nil {
		return nil, cmp.Or(failed, err)
	}
	err = unix.SetNonblock(s.fd, false) // only while Go looks
	if s.file = os.NewFile(uintptr(s.fd), "sound server"); err == nil {
		err = unix.SetNonblock(s.fd, true)
	}
	if err == nil {
		s.poller, err = watchDescriptors([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}})
	}
	if err == nil {
		s.polled, err = s.poller.SyscallConn()
	}
	if err != nil {
		s.file.Close()
		return nil, err
	}
	s.receive = func(uintptr) bool {
		s.n, s.err = s.transfer(unix.SYS_READ, s.into)
		empty := errors.Is(s.err, unix.EAGAIN)
		s.waited = s.waited || empty
		return !empty
	}
	return s, nil
}

func (s *nappingSocket) Read(p []byte) (int, error) {
	s.into = p
	if err := s.polled.Read(s.receive); err != nil || s.err != nil {
		return 0, cmp.Or(err, s.err)
	} else if s.n == 0 {
		return 0, io.EOF
	}
	return s.n, nil
}

// Write never waits: a server
// that has no room for what it asked for has hung, and the connection is ended.
func (s *nappingSocket) Write(p []byte) (n int, err error) {
	if failed := s.polled.Control(func(uintptr) { n, err = s.transfer(unix.SYS_WRITE, p) }); failed != nil || err == nil && n < len(p) {
		err = cmp.Or(failed, io.ErrShortWrite)
	}
	if err != nil {
		s.close()
	}
	return n, err
}

// transfer does not tell Go's scheduler of a call that cannot block, which would wake its monitoring thread each time.
func (s *nappingSocket) transfer(call uintptr, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

func (s *nappingSocket) nap(d time.Duration) {
	if d < 2*time.Millisecond { // it would save no waking
		return
	}
	watch := func(events uint32) {
		// These fail only once the socket is closed, which the next Read reports.
		_ = s.polled.Control(func(set uintptr) {
			_ = unix.EpollCtl(int(set), unix.EPOLL_CTL_MOD, s.fd, &unix.EpollEvent{Events: events})
		})
	}
	watch(0)
	s.timer.Reset(d)
	select {
	case <-s.rouse:
		s.timer.Stop()
	case <-s.timer.C:
	}
	watch(unix.EPOLLIN)
	s.waited = false
}

func (s *nappingSocket) close() {
	s.poller.Close() // first: it waits for a Read to leave the socket alone
	s.file.Close()
}
