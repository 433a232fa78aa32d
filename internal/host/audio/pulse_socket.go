package audio

import (
	"cmp"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// pausableSocket is a connection to the sound server that can let data gather for a while, which saves
// waking for each packet. With a net.Conn, each arrival wakes Go's poller, even while nobody reads.
// So Go's poller watches only an epoll set of ours, and pause takes the socket out of that set.
type pausableSocket struct {
	fd     int
	file   *os.File        // owns fd, and is unknown to Go's poller
	poller *os.File        // the epoll set
	polled syscall.RawConn // of poller
	resume wakeUp          // ends a pause
	timer  *time.Timer

	// These are for the reader alone. The function and its arguments are kept, so that a read allocates nothing.
	waited  bool // a read has had to wait since the last pause
	tryRead func(uintptr) (done bool)
	into    []byte
	n       int
	err     error
}

// shortestPause is the shortest pause that is worth making. A shorter pause would spare no wake-up.
const shortestPause = 2 * time.Millisecond

// newPausableSocket takes a connection's place, and closes the connection.
func newPausableSocket(conn net.Conn) (*pausableSocket, error) {
	defer conn.Close()
	fd, err := duplicate(conn)
	if err != nil {
		return nil, err
	}
	s := &pausableSocket{fd: fd, resume: newWakeUp(), timer: time.NewTimer(0)}
	s.tryRead = s.readNow
	if err := s.watch(); err != nil {
		s.file.Close()
		return nil, err
	}
	return s, nil
}

// duplicate returns a new descriptor for a connection's socket.
func duplicate(conn net.Conn) (fd int, err error) {
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return 0, err
	}
	errControl := raw.Control(func(original uintptr) { fd, err = unix.FcntlInt(original, unix.F_DUPFD_CLOEXEC, 0) })
	return fd, cmp.Or(errControl, err)
}

// watch makes the file and the epoll set. The file is made even if it fails.
func (s *pausableSocket) watch() (err error) {
	// The socket blocks only while NewFile looks at it, which keeps it from Go's poller.
	errBlocking := unix.SetNonblock(s.fd, false)
	s.file = os.NewFile(uintptr(s.fd), "sound server")
	if err := cmp.Or(errBlocking, unix.SetNonblock(s.fd, true)); err != nil {
		return err
	}
	s.poller, err = watchDescriptors([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}})
	if err != nil {
		return err
	}
	s.polled, err = s.poller.SyscallConn()
	return err
}

// Read waits for data from the server, and reads it. Only one goroutine may read.
func (s *pausableSocket) Read(p []byte) (int, error) {
	s.into = p
	errWaiting := s.polled.Read(s.tryRead)
	if err := cmp.Or(errWaiting, s.err); err != nil {
		return 0, err
	}
	if s.n == 0 {
		return 0, io.EOF
	}
	return s.n, nil
}

// readNow reads without waiting, and reports false if there is nothing yet.
func (s *pausableSocket) readNow(uintptr) (done bool) {
	s.n, s.err = s.transfer(unix.SYS_READ, s.into)
	if errors.Is(s.err, unix.EAGAIN) {
		s.waited = true
		return false
	}
	return true
}

// Write sends p without waiting. A server that has no room for what it asked for has hung, so a failed write ends the
// connection.
func (s *pausableSocket) Write(p []byte) (n int, err error) {
	// Control keeps close from taking the descriptor away meanwhile.
	errClosed := s.polled.Control(func(uintptr) { n, err = s.transfer(unix.SYS_WRITE, p) })
	err = cmp.Or(errClosed, err)
	if err == nil && n < len(p) {
		err = io.ErrShortWrite
	}
	if err != nil {
		s.close()
	}
	return n, err
}

// transfer reads or writes. That cannot block, so Go's scheduler is not told, which would wake its monitoring thread each time.
func (s *pausableSocket) transfer(call uintptr, p []byte) (int, error) {
	n, _, errno := unix.RawSyscall(call, uintptr(s.fd), uintptr(unsafe.Pointer(unsafe.SliceData(p))), uintptr(len(p)))
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// pause sleeps for a time, or until resume is sent. What arrives meanwhile wakes nobody.
func (s *pausableSocket) pause(d time.Duration) {
	if d < shortestPause {
		return
	}
	s.wakeFor(0)
	s.timer.Reset(d)
	select {
	case <-s.resume:
		s.timer.Stop()
	case <-s.timer.C:
	}
	s.wakeFor(unix.EPOLLIN)
	s.waited = false
}

// wakeFor sets which of the socket's events make the epoll set ready.
func (s *pausableSocket) wakeFor(events uint32) {
	// These fail only once the socket is closed, which the next Read reports.
	_ = s.polled.Control(func(set uintptr) {
		_ = unix.EpollCtl(int(set), unix.EPOLL_CTL_MOD, s.fd, &unix.EpollEvent{Events: events})
	})
}

func (s *pausableSocket) close() {
	s.poller.Close() // first, since it waits for a Read to leave the socket alone
	s.file.Close()
}
