package web

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// This file is one open page. It has a connection of its own to the daemon, whose end frees whatever it holds.
// Binary messages are sound, either way. Text is a request from the page, or news for it.

const (
	// beatInterval is the time between empty messages to the page. The page answers each beat,
	// and takes three that are missing for a lost link.
	beatInterval = 500 * time.Millisecond
	// A page that has been silent for this long is cut off: while the radio transmits, and otherwise.
	talkTimeout = 1400 * time.Millisecond
	idleTimeout = 10 * time.Second
	// daemonTimeout is how long the daemon has to answer a query.
	daemonTimeout = 2 * time.Second
	maxRequests   = 32  // that await their outcome
	maxQueued     = 100 // news that has not been written yet
)

// request is a command from the page. A request without Do only shows that the page is there.
type request struct {
	ID int        `json:"id"`
	Do api.Method `json:"do"`
	api.Command
}

// news is a message to the page. With none of its fields, it is a beat.
type news struct {
	View    *view    `json:"view,omitempty"`
	Outcome *outcome `json:"outcome,omitempty"`
	Notice  *notice  `json:"notice,omitempty"`
	Heard   *heard   `json:"heard,omitempty"`
	// Farewell is why the connection is about to end.
	Farewell string `json:"farewell,omitempty"`

	sound []byte
}

// outcome answers the request with the same ID.
type outcome struct {
	ID      int         `json:"id"`
	Result  *api.Result `json:"result,omitempty"`
	Refusal string      `json:"refusal,omitempty"`
}

// session is one open page. Its goroutines are read, write, followRadio and watch, and one for each request
// that awaits its outcome. When any of the first four returns, the session ends.
type session struct {
	conn     *websocket.Conn
	isPaired func() bool
	radio    *control.Client

	queue    chan news
	stale    chan struct{}              // has a token when the view may have changed
	requests chan struct{}              // has a token for each request that awaits its outcome
	latest   atomic.Pointer[api.Status] // nil until the daemon has made us a handset

	began   time.Time
	heardAt atomic.Int64 // when the page last sent anything, as a duration since began
	pressed atomic.Bool  // the page holds the button
}

func newSession(conn *websocket.Conn, isPaired func() bool) *session {
	return &session{
		conn:     conn,
		isPaired: isPaired,
		queue:    make(chan news, maxQueued),
		stale:    make(chan struct{}, 1),
		requests: make(chan struct{}, maxRequests),
	}
}

// farewellError is a reason for ending a session that the page shows to its user.
type farewellError string

func (e farewellError) Error() string { return string(e) }

const (
	errNoRadio      farewellError = "The radio is not running."
	errUnpaired     farewellError = "This phone is no longer paired."
	errTooManyPages farewellError = "Too many pages are open on this radio."
)

func (s *session) sayFarewell(ctx context.Context, why farewellError) {
	ctx, cancel := context.WithTimeout(ctx, beatInterval)
	defer cancel()
	_ = wsjson.Write(ctx, s.conn, news{Farewell: why.Error()}) // the page may have gone
}

// run serves the page until it, the daemon or parent ends.
func (s *session) run(parent context.Context, dial func() (*control.Client, error)) {
	radio, err := dial()
	if err != nil {
		s.sayFarewell(parent, errNoRadio)
		return
	}
	s.radio = radio
	s.began = time.Now()
	ctx, end := context.WithCancelCause(parent)
	// Reads and writes get parent, and not ctx. Cancelling one would close the socket before the farewell.
	var wg sync.WaitGroup
	wg.Go(func() { end(s.read(ctx, parent, &wg)) })
	wg.Go(func() { end(s.write(ctx, parent)) })
	wg.Go(func() { end(s.followRadio(ctx)) })
	end(s.watch(ctx))
	s.radio.Close()
	if why, ok := errors.AsType[farewellError](context.Cause(ctx)); ok {
		s.sayFarewell(parent, why)
	}
	_ = s.conn.CloseNow() // it may have closed already
	wg.Wait()
}

// watch sends the beats, and returns when the page is silent or unpaired, or the daemon has gone.
// It waits on nothing else, so that a link which is stuck cannot keep it from freeing the floor.
func (s *session) watch(ctx context.Context) error {
	timer := time.NewTimer(0)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-s.radio.Done():
			return errNoRadio
		case <-timer.C:
		}
		silence := time.Since(s.began) - time.Duration(s.heardAt.Load())
		left := s.timeout() - silence
		if left <= 0 {
			return context.DeadlineExceeded
		}
		if !s.isPaired() {
			return errUnpaired
		}
		s.queueOrDrop(news{})
		timer.Reset(min(left, beatInterval))
	}
}

// timeout returns how long the page may be silent. That is short while its microphone may be open.
func (s *session) timeout() time.Duration {
	status := s.latest.Load()
	inDuplexCall := status != nil && slices.ContainsFunc(status.Calls, func(c api.CallStatus) bool { return c.Duplex })
	if s.pressed.Load() || inDuplexCall {
		return talkTimeout
	}
	return idleTimeout
}

// queueOrDrop queues news for the page, or drops it if the page is far behind. Nothing that lasts is lost, since the view has
// that.
func (s *session) queueOrDrop(n news) {
	select {
	case s.queue <- n:
	default:
	}
}

// queueOrWait queues news that the page must get, and waits for room if need be.
func (s *session) queueOrWait(ctx context.Context, n news) {
	select {
	case s.queue <- n:
	case <-ctx.Done():
	}
}

// write sends the queued news to the page.
func (s *session) write(ctx, socket context.Context) (err error) {
	for err == nil {
		select {
		case <-ctx.Done():
			return nil
		case n := <-s.queue:
			if n.sound != nil {
				err = s.conn.Write(socket, websocket.MessageBinary, n.sound)
			} else {
				err = wsjson.Write(socket, s.conn, n)
			}
		}
	}
	return err
}

// read passes the page's sound and requests on to the daemon.
func (s *session) read(ctx, socket context.Context, wg *sync.WaitGroup) error {
	for ctx.Err() == nil {
		kind, message, err := s.conn.Read(socket)
		if err != nil {
			return err
		}
		s.heardAt.Store(int64(time.Since(s.began)))
		switch {
		case s.latest.Load() == nil: // until we are a handset, a press would open the radio's own microphone
		case kind == websocket.MessageBinary:
			s.radio.Speak(ctx, message)
		default:
			if err := s.takeRequest(ctx, message, wg); err != nil {
				return err
			}
		}
	}
	return nil
}

// takeRequest gives a command at once, so that commands keep their order, and waits for its outcome in wg.
func (s *session) takeRequest(ctx context.Context, message []byte, wg *sync.WaitGroup) error {
	var r request
	if err := json.Unmarshal(message, &r); err != nil {
		return errors.New("not a request")
	}
	if r.Do == "" {
		return nil
	}
	if !r.Do.Known() || r.Do == api.DoSay || r.Do == api.DoForget {
		s.queueOrDrop(news{Outcome: &outcome{ID: r.ID, Refusal: "there is no such command"}})
		return nil
	}
	select {
	case s.requests <- struct{}{}:
	default:
		return errors.New("too many requests")
	}
	if r.Do == api.DoPress || r.Do == api.DoRelease {
		s.pressed.Store(r.Do == api.DoPress)
	}
	r.Method = r.Do
	wait := s.radio.Begin(ctx, &r.Command, control.Held)
	s.markStale()
	wg.Go(func() {
		result, err := wait()
		<-s.requests
		o := &outcome{ID: r.ID, Result: result}
		if err != nil {
			o.Refusal = err.Error()
		}
		s.queueOrWait(ctx, news{Outcome: o})
		s.markStale()
	})
	return nil
}

// markStale has followRadio look at the view again.
func (s *session) markStale() {
	select {
	case s.stale <- struct{}{}:
	default:
	}
}

// takeEvent tells the page of one of the radio's events, if that is worth a notice, and has the view looked at again.
func (s *session) takeEvent(e *api.Event) {
	if status := s.latest.Load(); status != nil {
		n := news{Notice: noticeOf(status, e), Heard: heardOf(status, e)}
		if n.Notice != nil || n.Heard != nil {
			s.queueOrDrop(n)
		}
	}
	s.markStale()
}

// followRadio sends the view whenever it has changed. It also looks every second,
// since ages and link quality change without an event.
func (s *session) followRadio(ctx context.Context) error {
	if err := s.becomeHandset(ctx); err != nil {
		return errNoRadio
	}
	tick := time.Tick(time.Second)
	var shown []byte
	for {
		v, err := s.fetchView(ctx)
		if err != nil {
			return errNoRadio
		}
		encoded, _ := json.Marshal(v) // a view has only strings, booleans and integers
		if !bytes.Equal(encoded, shown) {
			shown = encoded
			s.queueOrWait(ctx, news{View: v})
		}
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		case <-s.stale:
		}
	}
}

// becomeHandset asks the daemon for its events and its sound.
func (s *session) becomeHandset(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, daemonTimeout)
	defer cancel()
	if _, err := s.radio.Subscribe(ctx, control.WithoutTrace, s.takeEvent); err != nil {
		return err
	}
	return s.radio.BecomeHandset(ctx, func(audio []byte) { s.queueOrDrop(news{sound: audio}) })
}

// fetchView asks the daemon for its status and its peers, and returns the view of them. It keeps the status in s.latest.
func (s *session) fetchView(ctx context.Context) (*view, error) {
	ctx, cancel := context.WithTimeout(ctx, daemonTimeout)
	defer cancel()
	status, err := s.radio.Status(ctx)
	if err != nil {
		return nil, err
	}
	s.latest.Store(status)
	peers, err := s.radio.Peers(ctx)
	return viewOf(status, peers, time.Now()), err
}
