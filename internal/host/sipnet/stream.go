package sipnet

import (
	"bytes"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"net"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sys/unix"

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

	// A frame of media is frameMark, its length in two octets, and its content. No SIP message begins so (as in RFC 7826 14).
	frameMark       = '$'
	frameHeaderSize = 3
	// A frame is dropped if more than maxBacklog octets wait in our queue, behind at most kernelBacklog in the kernel's.
	// That is about a second of speech.
	maxBacklog, kernelBacklog = 4096, 2048
)

// stream is SIP over one TCP or TLS connection. One goroutine reads it. Another writes, and exists only while there is
// something to write.
type stream struct {
	net      *Net
	flow     agent.Flow
	conn     net.Conn
	stranger bool // it is on probation; guarded by the loop
	carries  bool // it has been given a frame to send; guarded by the loop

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

// read gives the handler all that comes. It returns when the connection has ended, or has had a faulty message.
func (s *stream) read() {
	buffer := make([]byte, readSize)
	r := reader{stream: s, parser: s.net.parser.NewSIPStream()}
	defer r.parser.Close()
	for {
		size, readErr := s.conn.Read(buffer)
		_, _ = r.parser.Write(buffer[:size]) // it only appends
		err := r.deliverAll()
		switch {
		case err == nil:
			r.parser.Close() // an idle connection keeps no buffer
		case !errors.Is(err, io.ErrUnexpectedEOF): // where the next message begins is no longer known
			s.drain()
			return
		}
		if readErr != nil {
			return
		}
	}
}

// reader sorts the octets of a stream into messages, keepalives and frames.
type reader struct {
	*stream
	parser    *sip.ParserStream
	inMessage bool // the parser has taken the start of a message
}

// deliverAll gives the handler all that the parser holds. It returns io.ErrUnexpectedEOF if that ends within something,
// and another error if a message is faulty.
func (r *reader) deliverAll() (err error) {
	unread := r.parser.Buffer()
	for err == nil && unread.Len() > 0 {
		switch next := unread.Bytes(); {
		case r.inMessage:
			err = r.deliverMessage()
		case bytes.HasPrefix(next, []byte(agent.Beat)):
			r.deliverBeat(agent.Beat)
		case bytes.HasPrefix(next, []byte(agent.BeatAnswer)):
			r.deliverBeat(agent.BeatAnswer)
		case string(next) == "\r":
			err = io.ErrUnexpectedEOF
		case next[0] == frameMark:
			err = r.deliverFrame()
		default:
			err = r.deliverMessage()
		}
	}
	if err == nil && r.inMessage {
		return io.ErrUnexpectedEOF
	}
	return err
}

// deliver runs a call of the handler on the loop, unless our end has closed the stream.
func (s *stream) deliver(call func(Handler)) {
	s.net.onLoop(func() {
		if s.isOpen() {
			call(s.net.Handler)
		}
	})
}

func (r *reader) deliverBeat(beat string) {
	r.parser.Buffer().Next(len(beat))
	r.deliver(func(h Handler) { h.ReceiveBeat(r.flow, beat == agent.BeatAnswer) })
}

func (r *reader) deliverFrame() error {
	unread := r.parser.Buffer()
	if unread.Len() < frameHeaderSize {
		return io.ErrUnexpectedEOF
	}
	size := frameHeaderSize + int(binary.BigEndian.Uint16(unread.Bytes()[1:]))
	if unread.Len() < size {
		return io.ErrUnexpectedEOF
	}
	frame := unread.Next(size)[frameHeaderSize:]
	r.deliver(func(h Handler) { h.ReceiveFrame(r.flow, frame) })
	return nil
}

func (r *reader) deliverMessage() error {
	m, _, err := r.parser.ParseNext()
	r.inMessage = errors.Is(err, io.ErrUnexpectedEOF)
	switch {
	case err == nil:
		r.deliver(func(h Handler) { h.Receive(r.flow, m) })
	case !r.inMessage:
		r.net.onLoop(func() { r.net.Handler.Malformed(r.flow, m, errors.Is(err, sip.ErrMessageTooLarge)) })
	}
	return err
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

// carry queues a frame, unless the peer is slow to take what is queued already.
func (s *stream) carry(frame []byte) {
	if !s.carries {
		s.carries = true
		s.limitKernelBacklog()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unsent) > maxBacklog || len(frame) > math.MaxUint16 {
		return
	}
	s.unsent = append(s.unsent, frameMark)
	s.unsent = binary.BigEndian.AppendUint16(s.unsent, uint16(len(frame)))
	s.unsent = append(s.unsent, frame...)
	s.startWriter()
}

// limitKernelBacklog makes a stall show in our own queue. The kernel would otherwise keep minutes of speech, and send it later.
func (s *stream) limitKernelBacklog() {
	conn := s.conn
	if secured, ok := conn.(*tls.Conn); ok {
		conn = secured.NetConn()
	}
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return
	}
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, kernelBacklog)
		})
	}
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
