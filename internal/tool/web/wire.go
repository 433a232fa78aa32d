package web

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"io"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/coder/websocket"
)

// This file carries messages between a page and its session: by a WebSocket, or by plain requests where a browser or a proxy
// refuses that. page/wire.js is the other end.

// message is sound, or else JSON.
type message struct {
	isSound bool
	content []byte
}

// wire carries messages both ways, each in its order. close may be called at any time, and ends a read or a write that waits.
type wire interface {
	read(context.Context) (message, error)
	write(context.Context, message) error
	close()
}

// socket is a wire that is a WebSocket.
type socket struct{ conn *websocket.Conn }

// acceptSocket leaves the check of the origin to its caller.
func acceptSocket(w http.ResponseWriter, r *http.Request) (wire, error) {
	conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
	return socket{conn}, err
}

func (s socket) read(ctx context.Context) (message, error) {
	kind, content, err := s.conn.Read(ctx)
	return message{kind == websocket.MessageBinary, content}, err
}

func (s socket) write(ctx context.Context, m message) error {
	if m.isSound {
		return s.conn.Write(ctx, websocket.MessageBinary, m.content)
	}
	return s.conn.Write(ctx, websocket.MessageText, m.content)
}

func (s socket) close() { _ = s.conn.CloseNow() } // it may have closed already

// On a stream each message follows a header: one octet that is 1 for sound, and the length in four.
const (
	headerSize   = 5
	streamHeader = "Mcptt-Stream"
	// maxBatch bounds one request's messages. The page drops sound before it has so much to send.
	maxBatch = 64 << 10
)

// stream is a wire of plain requests. Our messages are one endless response. The page's come in requests of their own,
// one at a time, which name the stream.
type stream struct {
	response http.ResponseWriter
	control  *http.ResponseController
	writing  sync.Mutex
	incoming chan message
	ctx      context.Context // ends with the stream
	end      func()
}

// streams has those that are open, by their names.
type streams struct {
	mu  sync.Mutex
	all map[string]*stream
}

// open begins the response that carries a new stream.
func (all *streams) open(w http.ResponseWriter, r *http.Request) (wire, error) {
	name := rand.Text()
	ctx, cancel := context.WithCancel(r.Context())
	s := &stream{response: w, control: http.NewResponseController(w), incoming: make(chan message), ctx: ctx}
	s.end = sync.OnceFunc(func() {
		cancel()
		all.mu.Lock()
		delete(all.all, name)
		all.mu.Unlock()
		// A write that is stuck fails then. The farewell has time to leave.
		_ = s.control.SetWriteDeadline(time.Now().Add(beatInterval))
	})
	all.mu.Lock()
	if all.all == nil {
		all.all = map[string]*stream{}
	}
	all.all[name] = s
	all.mu.Unlock()

	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx would hold the speech back
	w.Header().Set(streamHeader, name)
	return s, nil
}

// take gives the messages in a request to the stream that it names.
func (all *streams) take(w http.ResponseWriter, r *http.Request) {
	all.mu.Lock()
	s := all.all[r.Header.Get(streamHeader)]
	all.mu.Unlock()
	batch, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBatch))
	if s == nil || err != nil || !s.deliver(batch) {
		http.Error(w, "the stream has ended", http.StatusGone)
		return
	}
	w.WriteHeader(http.StatusNoContent)
}

// deliver reports whether the session has taken all of a batch.
func (s *stream) deliver(batch []byte) bool {
	for len(batch) >= headerSize {
		rest := batch[headerSize:]
		size := binary.BigEndian.Uint32(batch[1:])
		if size > uint32(len(rest)) {
			return false
		}
		select {
		case s.incoming <- message{batch[0] == 1, rest[:size]}:
		case <-s.ctx.Done():
			return false
		}
		batch = rest[size:]
	}
	return len(batch) == 0
}

func (s *stream) read(context.Context) (message, error) {
	select {
	case m := <-s.incoming:
		return m, nil
	case <-s.ctx.Done():
		return message{}, net.ErrClosed
	}
}

func (s *stream) write(ctx context.Context, m message) error {
	defer context.AfterFunc(ctx, s.close)()
	s.writing.Lock()
	defer s.writing.Unlock()
	frame := []byte{0}
	if m.isSound {
		frame[0] = 1
	}
	frame = binary.BigEndian.AppendUint32(frame, uint32(len(m.content)))
	if _, err := s.response.Write(append(frame, m.content...)); err != nil {
		return err
	}
	return s.control.Flush()
}

func (s *stream) close() { s.end() }
