package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/wav"
)

// This file is the client's side of the control socket.

// ErrNoDaemon is wrapped when the daemon cannot be reached, or has gone.
var ErrNoDaemon = errors.New("no daemon")

// Values for the parameter hold of Client.Do and Client.Begin.
const (
	Held    = true  // a press ends with the connection
	NotHeld = false // a press outlasts the connection
)

// Values for the parameter trace of Client.Subscribe.
const (
	WithTrace    = true // the events include every message sent and every change of state
	WithoutTrace = false
)

// Client is a connection to a daemon. It is safe for concurrent use.
type Client struct {
	conn net.Conn
	done chan struct{} // closed when read has returned
	turn chan struct{} // holds a token while a request is being written

	mu      sync.Mutex
	lastID  int
	waiting map[string]chan *message // for each answer that is awaited, by the request's ID
	onEvent func(*api.Event)
	onSound func(audio []byte, serial uint32)

	failure error // why the connection has ended; only read may touch it until done is closed
}

// Dial connects to a socket.
func Dial(path string) (*Client, error) {
	conn, err := net.Dial("unix", path)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("%w that we may use at %s; only its owner and group may", ErrNoDaemon, path)
	}
	if err != nil {
		return nil, fmt.Errorf("%w at %s; start mcpttd, or give its --socket", ErrNoDaemon, path)
	}
	c := &Client{conn: conn, done: make(chan struct{}), turn: make(chan struct{}, 1), waiting: map[string]chan *message{}}
	c.failure = fmt.Errorf("%w: the one at %s has gone", ErrNoDaemon, path)
	go c.read()
	return c, nil
}

// Close ends the connection, which releases a button that it holds.
func (c *Client) Close() {
	c.conn.Close()
	<-c.done
}

// Done is closed when the connection has ended. Err then says why.
func (c *Client) Done() <-chan struct{} { return c.done }

// Err returns why the connection has ended. It must be called only after Done is closed.
func (c *Client) Err() error { return c.failure }

// read passes on each message from the daemon, until the connection ends.
func (c *Client) read() {
	defer close(c.done)
	decoder := json.NewDecoder(c.conn)
	for {
		m := &message{}
		if err := decoder.Decode(m); err != nil {
			return
		}
		c.deliver(m)
	}
}

// deliver gives a message to whoever waits for it. A notification that cannot be understood is passed over.
func (c *Client) deliver(m *message) {
	c.mu.Lock()
	onEvent, onSound := c.onEvent, c.onSound
	reply := c.waiting[string(m.ID)]
	delete(c.waiting, string(m.ID))
	c.mu.Unlock()
	switch {
	case reply != nil:
		reply <- m
	case m.Error != nil: // it answers no request that we wait for, as when we are turned away
		c.failure = m.Error
	case m.Method == methodEvent && onEvent != nil:
		var e api.Event
		if err := json.Unmarshal(m.Params, &e); err == nil {
			onEvent(&e)
		}
	case m.Method == methodLoudspeaker && onSound != nil:
		var played sound
		if err := json.Unmarshal(m.Params, &played); err == nil {
			onSound(played.Audio, played.Serial)
		}
	}
}

// send writes requests in order, and whole. It does not wait for the write, which
// a stopped daemon would hold up for ever.
func (c *Client) send(ctx context.Context, request *message) {
	select {
	case <-ctx.Done():
	case c.turn <- struct{}{}:
		go func() {
			_ = json.NewEncoder(c.conn).Encode(request) // if it fails, reading does too, and says why
			<-c.turn
		}()
	}
}

// Call calls a method and waits for its result. A refusal is an *Error.
func Call[R, P any](ctx context.Context, c *Client, method string, params P) (R, error) {
	return begin[R](ctx, c, method, params)()
}

// begin sends a request ahead of any later one, and returns the wait for its result.
func begin[R, P any](ctx context.Context, c *Client, method string, params P) func() (R, error) {
	raw, err := json.Marshal(params)
	if err != nil {
		return func() (none R, _ error) { return none, err }
	}
	id, reply := c.newRequestID()
	c.send(ctx, &message{Version: version, ID: id, Method: method, Params: raw})
	return func() (result R, _ error) {
		m, err := c.await(ctx, id, reply)
		if err != nil {
			return result, err
		}
		err = json.Unmarshal(m.Result, &result)
		return result, err
	}
}

// newRequestID returns an ID, and the channel on which the answer to it will come.
func (c *Client) newRequestID() (json.RawMessage, <-chan *message) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastID++
	id := strconv.Itoa(c.lastID)
	reply := make(chan *message, 1)
	c.waiting[id] = reply
	return json.RawMessage(id), reply
}

// await returns the answer to a request. An answer that came just before the connection ended still counts.
func (c *Client) await(ctx context.Context, id json.RawMessage, reply <-chan *message) (m *message, err error) {
	select {
	case <-ctx.Done():
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.waiting, string(id))
		return nil, context.Cause(ctx)
	case <-c.done:
		if len(reply) == 0 {
			return nil, c.failure
		}
		m = <-reply
	case m = <-reply:
	}
	if m.Error != nil {
		return nil, m.Error
	}
	return m, nil
}

// Status returns the radio's state.
func (c *Client) Status(ctx context.Context) (*api.Status, error) {
	return Call[*api.Status](ctx, c, MethodStatus, struct{}{})
}

// Peers lists the radio's neighbours.
func (c *Client) Peers(ctx context.Context) ([]api.Peer, error) {
	return Call[[]api.Peer](ctx, c, MethodPeers, struct{}{})
}

// Subscribe returns the status, and passes every event after it to onEvent. While
// onEvent runs, no answer is read.
func (c *Client) Subscribe(ctx context.Context, trace bool, onEvent func(*api.Event)) (*api.Status, error) {
	c.mu.Lock()
	c.onEvent = onEvent
	c.mu.Unlock()
	return Call[*api.Status](ctx, c, MethodEvents, subscription{trace})
}

// audioChunk is how many samples go in one request. In base64 they still fit a line.
const audioChunk = MaxLine / 4

// Do gives a command. With hold, a press ends with the connection.
func (c *Client) Do(ctx context.Context, cmd *api.Command, hold bool) (*api.Result, error) {
	return c.Begin(ctx, cmd, hold)()
}

// Begin is Do in two steps. It sends the command, and returns a function that waits for the outcome. Long speech goes in
// several requests, and Begin waits for the answers to all but the last.
func (c *Client) Begin(ctx context.Context, cmd *api.Command, hold bool) func() (*api.Result, error) {
	for rest := cmd.Speech; ; rest = rest[audioChunk:] {
		part := rest[:min(len(rest), audioChunk)]
		params := Params{Command: *cmd, Hold: hold, Audio: wav.AppendSamples(nil, part), More: len(rest) > audioChunk}
		outcome := begin[*api.Result](ctx, c, string(cmd.Method), params)
		if !params.More {
			return outcome
		}
		if _, err := outcome(); err != nil {
			return func() (*api.Result, error) { return nil, err }
		}
	}
}
