package web

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// This file is one open page. It has a connection of its own to the daemon, whose end frees whatever it holds.
// A message that is not sound is a request from the page, or news for it.

const (
	// beatInterval is the time between empty messages to the page. The page answers each beat,
	// and takes three that are missing for a lost link.
	beatInterval = 500 * time.Millisecond
	// A page that has been silent for this long is cut off: while the radio transmits, and otherwise.
	talkTimeout = 1400 * time.Millisecond
	idleTimeout = 10 * time.Second
	// staleAfter is how long after the last beat that it had a page's request may come. The page gives the link up only after
	// a longer silence, so nothing is acted on after the page has said that it cannot be.
	staleAfter = 1500 * time.Millisecond
	// daemonTimeout is how long the daemon has to answer a query.
	daemonTimeout = 2 * time.Second
	maxRequests   = 32  // that await their outcome
	maxQueued     = 100 // news that has not been written yet
)

// request is a command from the page. A request without Do only shows that the page is there.
type request struct {
	ID int        `json:"id"`
	Do api.Method `json:"do"`
	// Beat is the latest that the page has had.
	Beat int64 `json:"beat,omitempty"`
	api.Command
}

// news is a message to the page.
type news struct {
	// Beat is the session's age in milliseconds, from 1. Unheard says that the page's answers to the beats do not come.
	Beat    int64 `json:"beat,omitempty"`
	Unheard bool  `json:"unheard,omitempty"`

	View    *view    `json:"view,omitempty"`
	Outcome *outcome `json:"outcome,omitempty"`
	Notice  *notice  `json:"notice,omitempty"`
	Heard   *heard   `json:"heard,omitempty"`
	// Farewell is why the connection is about to end.
	Farewell string `json:"farewell,omitempty"`

	// sound is the serial of its transmission in four octets, and then samples.
	sound []byte
}

// session is one open page. Its goroutines are read, write, followRadio and watch, and one for each request
// that awaits its outcome. When any of the first four returns, the session ends.
type session struct {
	wire     wire
	isPaired func() bool
	radio    *control.Client

	queue    chan news
	events   chan *api.Event            // that followRadio has yet to tell of
	stale    chan struct{}              // has a token when the view may have changed
	requests chan struct{}              // has a token for each request that awaits its outcome
	latest   atomic.Pointer[api.Status] // nil until the daemon has made us a handset

	began   time.Time
	heardAt atomic.Int64 // when the page last sent anything, as a duration since began
	pressed atomic.Bool  // the page holds the button
}

func newSession(w wire, isPaired func() bool) *session {
	return &session{
		wire:     w,
		events:   make(chan *api.Event, maxQueued),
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
	_ = s.send(ctx, news{Farewell: why.Error()}) // the page may have gone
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
	s.wire.close()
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
		s.queueOrDrop(news{Beat: s.beat(), Unheard: silence > staleAfter+beatInterval})
		timer.Reset(min(left, beatInterval))
	}
}

func (s *session) beat() int64 { return 1 + time.Since(s.began).Milliseconds() }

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
			err = s.send(socket, n)
		}
	}
	return err
}

func (s *session) send(ctx context.Context, n news) error {
	if n.sound != nil {
		return s.wire.write(ctx, message{isSound: true, content: n.sound})
	}
	encoded, err := json.Marshal(n)
	if err != nil {
		return err
	}
	return s.wire.write(ctx, message{content: encoded})
}

// read passes the page's sound and requests on to the daemon.
func (s *session) read(ctx, socket context.Context, wg *sync.WaitGroup) error {
	for ctx.Err() == nil {
		m, err := s.wire.read(socket)
		if err != nil {
			return err
		}
		s.heardAt.Store(int64(time.Since(s.began)))
		switch {
		case s.latest.Load() == nil: // until we are a handset, a press would open the radio's own microphone
		case m.isSound:
			s.radio.Speak(ctx, m.content)
		default:
			if err := s.takeRequest(ctx, m.content, wg); err != nil {
				return err
			}
		}
	}
	return nil
}

// takeRequest gives a command at once, so that commands keep their order, and waits for its outcome in wg.
func (s *session) takeRequest(ctx context.Context, encoded []byte, wg *sync.WaitGroup) error {
	var r request
	if err := json.Unmarshal(encoded, &r); err != nil {
		return errors.New("not a request")
	}
	if r.Do == "" {
		return nil
	}
	if !r.Do.Known() || r.Do == api.DoSay || r.Do == api.DoForget {
		s.queueOrDrop(news{Outcome: &outcome{ID: r.ID, Refusal: "there is no such command"}})
		return nil
	}
	if s.beat()-r.Beat > staleAfter.Milliseconds() && r.Do != api.DoRelease {
		s.queueOrDrop(news{Outcome: &outcome{ID: r.ID, Refusal: "the link to the radio has stalled"}})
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
		s.queueOrWait(ctx, news{Outcome: outcomeOf(s.latest.Load(), r.ID, result, err)})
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

// takeEvent has the view looked at again, and the page told of the event after that.
func (s *session) takeEvent(e *api.Event) {
	select {
	case s.events <- e:
	default: // what lasts is in the view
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
	var teller teller
	for {
		eventCount := len(s.events) // the view that follows is no older than these
		v, err := s.fetchView(ctx)
		if err != nil {
			return errNoRadio
		}
		encoded, _ := json.Marshal(v) // a view has only strings, booleans and integers
		if !bytes.Equal(encoded, shown) {
			shown = encoded
			s.queueOrWait(ctx, news{View: v})
		}
		status := s.latest.Load()
		for range eventCount {
			e := <-s.events
			if n := (news{Notice: teller.noticeOf(status, e), Heard: heardOf(status, e)}); n.Notice != nil || n.Heard != nil {
				s.queueOrDrop(n)
			}
		}
		teller.noteCalls(status)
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
	return s.radio.BecomeHandset(ctx, func(audio []byte, serial uint32) {
		s.queueOrDrop(news{sound: append(binary.LittleEndian.AppendUint32(nil, serial), audio...)})
	})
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
