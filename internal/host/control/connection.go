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

// This file serves one client: it reads the client's lines, writes its outbox, and notices when it has gone. What each request
// does is in request.go.

// connection is the server's side of one client. One goroutine reads its requests and carries them out in order,
// and another writes its outbox.
type connection struct {
	server *Server
	socket *net.UnixConn
	holder uint64 // stands for this connection in the commands that last only while it does
	outbox outbox

	subscription *subscription // nil unless it gets events; written under the server's lock
	isHandset    bool          // written under the server's lock
	silence      *time.Timer   // lets up the button of a handset that has gone quiet

	pending chan struct{}  // holds a token for each request whose answer has not been written
	speech  []int16        // stored for the next say
	queries sync.WaitGroup // those that are running
}

const (
	// lastWriteTimeout is how long a client has to take what is queued when its connection ends.
	lastWriteTimeout = 200 * time.Millisecond
	// hangUpCheckInterval is how often we look whether a client that we have stopped reading from has gone.
	hangUpCheckInterval = 200 * time.Millisecond
)

func newConnection(s *Server, socket *net.UnixConn, holder uint64) *connection {
	return &connection{
		server:  s,
		socket:  socket,
		holder:  holder,
		outbox:  outbox{filled: make(chan struct{}, 1)},
		pending: make(chan struct{}, maxPending),
	}
}

// turnAway tells a client that there is no room for it, and closes the connection.
func (c *connection) turnAway() {
	c.outbox.addResponse(outgoing{id: nullID, failure: &Error{CodeRefused, fmt.Sprintf("more than %d clients", MaxClients)}})
	c.close()
}

// close gives the client a moment to take what is queued, and closes the socket.
func (c *connection) close() {
	if err := c.socket.SetWriteDeadline(time.Now().Add(lastWriteTimeout)); err == nil {
		_ = c.outbox.flush(c.socket) // the client may have gone
	}
	c.socket.Close()
}

// serve runs the connection. It returns when ctx has ended, or the client has gone, or the client has sent its last request
// and has all the answers.
func (c *connection) serve(ctx context.Context) {
	ctx, end := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() {
		c.writeOutbox(ctx)
		c.close()
		end()
	})
	wg.Go(func() {
		<-ctx.Done()
		_ = c.socket.SetWriteDeadline(time.Now().Add(lastWriteTimeout)) // frees a writer that a slow reader holds up
	})
	c.readRequests(ctx)
	// A client such as socat closes its sending side and still waits for the answers. A subscriber waits for events too.
	if c.subscription == nil {
		wg.Go(func() {
			c.awaitAllAnswered(ctx)
			end()
		})
	}
	c.awaitHangUp()
	if c.silence != nil {
		c.silence.Stop() // once the holder has gone, its release would count as anyone's
	}
	end()
	wg.Wait()
	c.queries.Wait()
}

// writeOutbox writes whatever is queued, until ctx ends or something cannot be put into JSON.
func (c *connection) writeOutbox(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-c.outbox.filled:
			if err := c.outbox.flush(bestEffort{c.socket}); err != nil {
				return
			}
		}
	}
}

// bestEffort hides a failed write. A client that hangs up without reading its
// answers still has its requests carried out: the last may be a release.
type bestEffort struct{ socket *net.UnixConn }

func (w bestEffort) Write(p []byte) (int, error) {
	_, _ = w.socket.Write(p)
	return len(p), nil
}

// readRequests handles each line until the input ends.
func (c *connection) readRequests(ctx context.Context) {
	reader := bufio.NewReader(c.socket)
	for {
		line, err := readLine(reader)
		isBlank := len(line) <= MaxLine && len(bytes.TrimSpace(line)) == 0
		if !isBlank {
			if !c.reserve(ctx) {
				return
			}
			c.handle(ctx, line)
			c.restartSilence()
		}
		if err != nil {
			return
		}
	}
}

// readLine returns the next line, and with an error whatever came before the error.
// Of a line that is too long, it keeps only enough to show that it is longer than MaxLine.
func readLine(reader *bufio.Reader) (line []byte, _ error) {
	for {
		part, err := reader.ReadSlice('\n')
		if len(line) <= MaxLine {
			line = append(line, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return line, err
		}
	}
}

// reserve waits until the client may have one more unanswered request, and puts a token for that request in c.pending. It
// reports false if the connection ends first. Nobody reads meanwhile, so reserve must itself notice a client that has gone,
// and may have left a button down.
func (c *connection) reserve(ctx context.Context) bool {
	for {
		select {
		case c.pending <- struct{}{}:
			return true
		case <-ctx.Done():
			return false
		case <-time.After(hangUpCheckInterval):
			if len(c.pending) == maxPending && c.hasHungUp() {
				return false
			}
		}
	}
}

// awaitAllAnswered returns when every request has been answered. It fills c.pending with tokens, which it can do only once no
// request holds any.
func (c *connection) awaitAllAnswered(ctx context.Context) {
	for range maxPending {
		select {
		case c.pending <- struct{}{}:
		case <-ctx.Done():
			return
		}
	}
}

// awaitHangUp returns when either side has closed the connection in both directions.
func (c *connection) awaitHangUp() {
	raw, err := c.socket.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Read(isClosedBothWays) // it fails once we have closed the socket
}

// hasHungUp reports, without waiting, whether the connection has been closed in both directions.
func (c *connection) hasHungUp() (gone bool) {
	raw, err := c.socket.SyscallConn()
	if err != nil {
		return true
	}
	err = raw.Control(func(fd uintptr) { gone = isClosedBothWays(fd) })
	return err != nil || gone
}

func isClosedBothWays(fd uintptr) bool {
	fds := []unix.PollFd{{Fd: int32(fd)}}
	_, err := unix.Poll(fds, 0)
	return err == nil && fds[0].Revents&(unix.POLLHUP|unix.POLLERR) != 0
}
