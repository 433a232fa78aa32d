package control

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// client is the server's side of one connection.
type client struct {
	server       *Server
	conn         *net.UnixConn
	holder       uint64
	subscription *subscription // written under the server's lock
	handset      bool          // likewise
	silence      *time.Timer   // of a handset
	outbox       outbox
	pending      chan struct{} // holds a token for each unanswered request
	speech       []int16       // stored for the next say
	queries      sync.WaitGroup
}

func newClient(s *Server, conn *net.UnixConn, holder uint64) *client {
	return &client{server: s, conn: conn, holder: holder, pending: make(chan struct{}, maxPending), outbox: outbox{filled: make(chan struct{}, 1)}}
}

const farewell = 200 * time.Millisecond

func (c *client) turnAway() {
	c.outbox.response(outgoing{id: nullID, failure: &Error{CodeRefused, fmt.Sprintf("more than %d clients", MaxClients)}})
	c.close()
}

// close gives the client a moment to take what is queued.
func (c *client) close() {
	if c.conn.SetWriteDeadline(time.Now().Add(farewell)) == nil {
		_ = c.outbox.flush(c.conn) // it may have gone
	}
	c.conn.Close()
}

// bestEffort hides a failed write. A client that hangs up without reading its
// answers still has its requests carried out: the last may be a release.
type bestEffort struct{ conn *net.UnixConn }

func (w bestEffort) Write(p []byte) (int, error) {
	_, _ = w.conn.Write(p)
	return len(p), nil
}

func (c *client) serve(ctx context.Context) {
	ctx, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() {
		defer cancel()
		defer c.close()
		for {
			select {
			case <-ctx.Done():
				return
			case <-c.outbox.filled:
				if c.outbox.flush(bestEffort{c.conn}) != nil {
					return
				}
			}
		}
	})
	wg.Go(func() {
		<-ctx.Done()
		_ = c.conn.SetWriteDeadline(time.Now().Add(farewell)) // frees a writer that a slow reader holds up
	})
	c.readRequests(ctx)
	// A client such as socat closes its sending side and still waits for the answers.
	if c.subscription == nil {
		wg.Go(func() {
			for range maxPending {
				select {
				case c.pending <- struct{}{}:
				case <-ctx.Done():
				}
			}
			cancel()
		})
	}
	if c.awaitHangUp(); c.silence != nil {
		c.silence.Stop() // once the holder has gone, its release would count as anyone's
	}
	cancel()
	wg.Wait()
	c.queries.Wait()
}

// reserve waits for a place in pending. Nobody reads meanwhile, so it must itself
// notice a client that has gone, and may have left a button down.
func (c *client) reserve(ctx context.Context) bool {
	for {
		select {
		case c.pending <- struct{}{}:
			return true
		case <-ctx.Done():
			return false
		case <-time.After(farewell):
			if len(c.pending) == maxPending && c.hungUp() {
				return false
			}
		}
	}
}

func (c *client) readRequests(ctx context.Context) {
	reader := bufio.NewReader(c.conn)
	var line []byte
	for {
		part, err := reader.ReadSlice('\n')
		if len(line) <= MaxLine {
			line = append(line, part...)
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		if len(line) > MaxLine || len(bytes.TrimSpace(line)) > 0 {
			if !c.reserve(ctx) {
				return
			}
			c.handle(ctx, line)
			c.heard()
		}
		if line = nil; err != nil {
			return
		}
	}
}

// awaitHangUp returns when either side has closed the connection whole.
func (c *client) awaitHangUp() {
	raw, err := c.conn.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Read(closedWhole) // it fails once we have closed it
}

func (c *client) hungUp() (gone bool) {
	raw, err := c.conn.SyscallConn()
	return err != nil || raw.Control(func(fd uintptr) { gone = closedWhole(fd) }) != nil || gone
}

func closedWhole(fd uintptr) bool {
	fds := []unix.PollFd{{Fd: int32(fd)}}
	_, err := unix.Poll(fds, 0)
	return err == nil && fds[0].Revents&(unix.POLLHUP|unix.POLLERR) != 0
}
