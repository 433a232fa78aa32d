package sipnet

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

const (
	// A peer is cut off if more than maxUnread octets wait for it. A partner server may be sent a thousand invitations at once.
	maxUnread           = 8 << 20
	maxUnreadByStranger = 16 << 10
	// maxDrained is the most that is read and thrown away after a faulty message.
	maxDrained = 16 << 20

	writePatience = 30 * time.Second
	closePatience = 300 * time.Millisecond
	readSize      = 2048

	// These keep a connection alive between messages (RFC 5626 3.5.1).
	ping = "\r\n\r\n"
	pong = "\r\n"
)

// stream is SIP over one TCP or TLS connection. One goroutine reads it. Another writes, and exists only while there is
// something to write.
type stream struct {
	net      *Net
	flow     agent.Flow
	conn     net.Conn
	stranger bool // it is on probation; guarded by the loop

	mu      sync.Mutex // guards the rest
	unsent  []byte
	writing bool // the writing goroutine exists
	closing bool
}

// isOpen reports whether our end has not closed the stream. Call it on the loop.
func (s *stream) isOpen() bool { return s.net.streams[s.flow] == s }

// serveStream reads a connection until it ends, and then tells the handler unless we have closed it ourselves.
func (n *Net) serveStream(network agent.Network, conn net.Conn) *stream {
	flow := agent.Flow{Network: network, Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}
	s := &stream{net: n, conn: conn, flow: flow}
	n.streams[s.flow] = s
	n.workers.Go(func() {
		s.read()
		n.onLoop(func() {
			if s.isOpen() {
				n.Close(s.flow)
				n.Handler.Closed(s.flow)
			}
		})
	})
	return s
}

// read gives the handler each message, and answers keep-alives. It returns when the connection has ended, or has had a faulty
// message.
func (s *stream) read() {
	buffer := make([]byte, readSize)
	parser := s.net.parser.NewSIPStream()
	defer parser.Close()
	betweenMessages := true
	for {
		size, readErr := s.conn.Read(buffer)
		chunk := buffer[:size]
		switch {
		case size == 0:
		case betweenMessages && string(chunk) == ping:
			s.net.onLoop(func() { s.send([]byte(pong)) })
		case betweenMessages && string(chunk) == pong:
		default:
			_, _ = parser.Write(chunk) // it only appends
			err := s.deliverMessages(parser)
			betweenMessages = err == nil
			if err != nil && !errors.Is(err, io.ErrUnexpectedEOF) { // where the next message begins is no longer known
				s.drain()
				return
			}
		}
		if betweenMessages {
			parser.Close() // an idle connection keeps no buffer
		}
		if readErr != nil {
			return
		}
	}
}

// deliverMessages gives the handler all that the parser holds. It returns io.ErrUnexpectedEOF if that ends within a message,
// and another error if a message is faulty.
func (s *stream) deliverMessages(parser *sip.ParserStream) error {
	n := s.net
	for parser.Buffer().Len() > 0 {
		m, _, err := parser.ParseNext()
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return err
		}
		if err != nil {
			n.onLoop(func() { n.Handler.Malformed(s.flow, m, errors.Is(err, sip.ErrMessageTooLarge)) })
			return err
		}
		n.onLoop(func() {
			if s.isOpen() {
				n.Handler.Receive(s.flow, m)
			}
		})
	}
	return nil
}

// drain reads and discards the peer's data for a moment, so that our refusal of a faulty message can reach the peer. Closing
// on unread data would reset the connection first.
func (s *stream) drain() {
	_ = s.conn.SetReadDeadline(time.Now().Add(closePatience)) // it fails only once closed
	_, _ = io.CopyN(io.Discard, s.conn, maxDrained)           // it is being closed in any case
}

// send queues a message, or ends the connection if the peer has stopped reading.
func (s *stream) send(message []byte) {
	limit := maxUnread
	if s.stranger {
		limit = maxUnreadByStranger
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) > limit {
		_ = s.conn.SetDeadline(time.Unix(1, 0)) // a deadline in the past makes the reader end the stream
		return
	}
	s.unsent = append(s.unsent, message...)
	s.startWriter()
}

// close ends the connection once what is queued has been written, or after closePatience.
func (s *stream) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing = true
	_ = s.conn.SetDeadline(time.Now().Add(closePatience)) // it fails only once closed
	s.startWriter()
}

// startWriter starts the writing goroutine, unless it exists. The caller must hold mu.
func (s *stream) startWriter() {
	if !s.writing {
		s.writing = true
		s.net.workers.Go(s.write)
	}
}

// write is the writing goroutine. It ends when nothing is queued, and closes the connection if a write fails or the stream is
// closing.
func (s *stream) write() {
	for {
		batch, closing := s.takeUnsent()
		if batch == nil && !closing {
			return
		}
		_, err := s.conn.Write(batch)
		if err != nil || closing {
			s.conn.Close()
			return
		}
	}
}

// takeUnsent returns what is to be written next. If there is nothing to do, it notes that the writer ends.
func (s *stream) takeUnsent() (batch []byte, closing bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	batch = s.unsent
	s.unsent = nil
	s.writing = batch != nil || s.closing
	if !s.closing { // close has set a shorter deadline
		_ = s.conn.SetWriteDeadline(time.Now().Add(writePatience)) // it fails only once closed
	}
	return batch, s.closing
}
