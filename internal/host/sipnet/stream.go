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
	// A peer that has not read so much is cut off. A partner may be sent a thousand invitations at once.
	maxUnread, maxUnreadByStranger = 8 << 20, 16 << 10

	writePatience = 30 * time.Second
	closePatience = 300 * time.Millisecond
	readSize      = 2048
)

// stream is one connection. It has a goroutine that writes only while there is something to write.
type stream struct {
	net      *Net
	flow     agent.Flow
	conn     net.Conn
	stranger bool // guarded by the loop

	mu               sync.Mutex
	unsent           []byte
	writing, closing bool
}

func (n *Net) serveStream(network agent.Network, conn net.Conn) *stream {
	s := &stream{net: n, conn: conn, flow: agent.Flow{Network: network, Local: addrPort(conn.LocalAddr()), Remote: addrPort(conn.RemoteAddr())}}
	n.streams[s.flow] = s
	n.workers.Go(func() {
		s.read()
		n.run(func() {
			if n.streams[s.flow] == s {
				n.Close(s.flow)
				n.Handler.Closed(s.flow)
			}
		})
	})
	return s
}

func (s *stream) read() {
	n, buffer := s.net, make([]byte, readSize)
	parser := n.parser.NewSIPStream()
	defer parser.Close()
	for between := true; ; {
		size, err := s.conn.Read(buffer)
		if read := string(buffer[:size]); between && (read == "\r\n\r\n" || read == "\r\n") { // a ping or a pong (RFC 5626 3.5.1)
			n.run(func() { s.send([]byte(read[2:])) })
			continue
		}
		_, _ = parser.Write(buffer[:size]) // it only appends
		for parser.Buffer().Len() > 0 {
			m, _, fault := parser.ParseNext()
			if between = fault == nil; errors.Is(fault, io.ErrUnexpectedEOF) {
				break
			} else if fault != nil { // where the next message begins is no longer known
				n.run(func() { n.Handler.Malformed(s.flow, m, errors.Is(fault, sip.ErrMessageTooLarge)) })
				s.drain()
				return
			}
			n.run(func() {
				if n.streams[s.flow] == s {
					n.Handler.Receive(s.flow, m)
				}
			})
		}
		if between {
			parser.Close() // an idle connection keeps no buffer
		}
		if err != nil {
			return
		}
	}
}

// drain lets a refusal arrive. Closing on unread data would reset the connection first.
func (s *stream) drain() {
	_ = s.conn.SetReadDeadline(time.Now().Add(closePatience)) // it fails only once closed
	_, _ = io.CopyN(io.Discard, s.conn, 16<<20)               // it is being closed in any case
}

func (s *stream) send(message []byte) {
	limit := maxUnread
	if s.stranger {
		limit = maxUnreadByStranger
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) > limit {
		_ = s.conn.SetDeadline(time.Unix(1, 0)) // the reader ends it
		return
	}
	s.unsent = append(s.unsent, message...)
	s.rouse()
}

func (s *stream) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closing = true
	_ = s.conn.SetDeadline(time.Now().Add(closePatience)) // it fails only once closed
	s.rouse()
}

func (s *stream) rouse() {
	if !s.writing {
		s.writing = true
		s.net.workers.Go(s.write)
	}
}

func (s *stream) write() {
	for {
		s.mu.Lock()
		batch, closing := s.unsent, s.closing
		if s.unsent, s.writing = nil, batch != nil || closing; !closing {
			_ = s.conn.SetWriteDeadline(time.Now().Add(writePatience)) // it fails only once closed
		}
		s.mu.Unlock()
		if batch == nil && !closing {
			return
		}
		if _, err := s.conn.Write(batch); err != nil || closing {
			s.conn.Close()
			return
		}
	}
}
