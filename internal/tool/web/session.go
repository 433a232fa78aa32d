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
	// The page answers each beat, and takes three that are missing for a lost link.
	beatGap = 500 * time.Millisecond
	// A page that has been silent for this long is cut off: while the radio transmits, and otherwise.
	talkPatience, idlePatience = 1400 * time.Millisecond, 10 * time.Second
	daemonPatience             = 2 * time.Second
	maxRequests                = 32 // that await their outcome
	maxQueued                  = 100
)

// request is a command of the page's. One without Do only shows that the page is there.
type request struct {
	ID int        `json:"id"`
	Do api.Method `json:"do"`
	api.Command
}

// news has one of its fields, or is a beat.
type news struct {
	View    *view    `json:"view,omitempty"`
	Outcome *outcome `json:"outcome,omitempty"`
	Notice  *notice  `json:"notice,omitempty"`
	Heard   *heard   `json:"heard,omitempty"`
	// Farewell is why the connection is about to end.
	Farewell string `json:"farewell,omitempty"`

	sound []byte
}

type outcome struct {
	ID      int         `json:"id"`
	Result  *api.Result `json:"result,omitempty"`
	Refusal string      `json:"refusal,omitempty"`
}

type session struct {
	conn   *websocket.Conn
	paired func() bool
	radio  *control.Client

	queue    chan news
	stale    chan struct{} // the view is
	requests chan struct{} // holds a token for each
	latest   atomic.Pointer[api.Status]
	// heardAt is since began.
	began   time.Time
	heardAt atomic.Int64
	pressed atomic.Bool
}

// parting is an end of a session that the page is told of.
type parting string

func (p parting) Error() string { return string(p) }

const (
	errNoRadio  parting = "The radio is not running."
	errUnpaired parting = "This phone is no longer paired."
)

func (s *session) farewell(ctx context.Context, why string) {
	ctx, cancel := context.WithTimeout(ctx, beatGap)
	defer cancel()
	_ = wsjson.Write(ctx, s.conn, news{Farewell: why}) // the page may have gone
}

func (s *session) run(parent context.Context, dial func() (*control.Client, error)) {
	var err error
	if s.radio, err = dial(); err != nil {
		s.farewell(parent, errNoRadio.Error())
		return
	}
	s.queue, s.stale, s.requests, s.began = make(chan news, maxQueued), make(chan struct{}, 1), make(chan struct{}, maxRequests), time.Now()
	ctx, end := context.WithCancelCause(parent)
	// The socket outlasts ctx by the farewell: cancelling a read or a write would close it.
	var wg sync.WaitGroup
	wg.Go(func() { end(s.read(ctx, parent, &wg)) })
	wg.Go(func() { end(s.write(ctx, parent)) })
	wg.Go(func() { end(s.follow(ctx)) })
	end(s.watch(ctx))
	s.radio.Close()
	if why, told := errors.AsType[parting](context.Cause(ctx)); told {
		s.farewell(parent, why.Error())
	}
	_ = s.conn.CloseNow() // it may have closed already
	wg.Wait()
}

// watch waits on nothing else, so that a link which is stuck cannot keep it from freeing the floor.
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
		patience := idlePatience
		if status := s.latest.Load(); s.pressed.Load() || status != nil && slices.ContainsFunc(status.Calls, func(c api.CallStatus) bool { return c.Duplex }) {
			patience = talkPatience
		}
		left := patience - (time.Since(s.began) - time.Duration(s.heardAt.Load()))
		if left <= 0 {
			return context.DeadlineExceeded
		} else if !s.paired() {
			return errUnpaired
		}
		s.offer(news{})
		timer.Reset(min(left, beatGap))
	}
}

// offer is for what may be lost when the page is far behind. The view says all that lasts.
func (s *session) offer(n news) {
	select {
	case s.queue <- n:
	default:
	}
}

func (s *session) tell(ctx context.Context, n news) {
	select {
	case s.queue <- n:
	case <-ctx.Done():
	}
}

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

func (s *session) read(ctx, socket context.Context, wg *sync.WaitGroup) error {
	for ctx.Err() == nil {
		kind, message, err := s.conn.Read(socket)
		if err != nil {
			return err
		}
		s.heardAt.Store(int64(time.Since(s.began)))
		var r request
		switch {
		case s.latest.Load() == nil: // until it is a handset, a press would open the radio's own microphone
		case kind == websocket.MessageBinary:
			s.radio.Speak(ctx, message)
		case json.Unmarshal(message, &r) != nil:
			return errors.New("not a request")
		case r.Do != "":
			if err := s.give(ctx, &r, wg); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *session) give(ctx context.Context, r *request, wg *sync.WaitGroup) error {
	if r.Method = r.Do; !r.Do.Known() || r.Do == api.DoSay || r.Do == api.DoForget {
		s.offer(news{Outcome: &outcome{ID: r.ID, Refusal: "there is no such command"}})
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
	wait := s.radio.Begin(ctx, &r.Command, true)
	s.refresh()
	wg.Go(func() {
		result, err := wait()
		<-s.requests
		o := &outcome{ID: r.ID, Result: result}
		if err != nil {
			o.Refusal = err.Error()
		}
		s.tell(ctx, news{Outcome: o})
		s.refresh()
	})
	return nil
}

func (s *session) refresh() {
	select {
	case s.stale <- struct{}{}:
	default:
	}
}

func (s *session) event(e *api.Event) {
	if status := s.latest.Load(); status != nil {
		if n := (news{Notice: noticeOf(status, e), Heard: heardOf(status, e)}); n.Notice != nil || n.Heard != nil {
			s.offer(n)
		}
	}
	s.refresh()
}

// follow sends the view whenever it has changed. Ages and link quality change without an event.
func (s *session) follow(ctx context.Context) error {
	opening, cancel := context.WithTimeout(ctx, daemonPatience)
	defer cancel()
	if _, err := s.radio.Subscribe(opening, false, s.event); err != nil || s.radio.BecomeHandset(opening, func(audio []byte) { s.offer(news{sound: audio}) }) != nil {
		return errNoRadio
	}
	var shown []byte
	for tick := time.Tick(time.Second); ; {
		v, err := s.look(ctx)
		if err != nil {
			return errNoRadio
		}
		if now, _ := json.Marshal(v); !bytes.Equal(now, shown) { // it has only strings, booleans and integers
			shown = now
			s.tell(ctx, news{View: v})
		}
		select {
		case <-ctx.Done():
			return nil
		case <-tick:
		case <-s.stale:
		}
	}
}

func (s *session) look(ctx context.Context) (*view, error) {
	ctx, cancel := context.WithTimeout(ctx, daemonPatience)
	defer cancel()
	status, err := s.radio.Status(ctx)
	if err != nil {
		return nil, err
	}
	s.latest.Store(status)
	peers, err := s.radio.Peers(ctx)
	return viewOf(status, peers, time.Now()), err
}
