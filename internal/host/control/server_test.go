package control

import (
	"context"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

const (
	eventsRequest = `{"jsonrpc":"2.0","id":1,"method":"events"}` + "\n"
	slowRequest   = `{"jsonrpc":"2.0","id":1,"method":"ptt.press","params":{"target":"slow","hold":true}}`
)

func TestHalfClosedClientGetsItsAnswer(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	c.send(slowRequest) // with no newline, so that it is read only with the end of the input
	c.closeWrite()
	receive(t, b.radio.slow)(&api.Result{Outcome: api.Granted}, nil)
	c.wantResult("1")
	if rest, err := io.ReadAll(c.lines); err != nil || len(rest) > 0 {
		t.Errorf("then came %q and %v, not the end", rest, err)
	}
}

func TestHalfClosedSubscriberGetsEvents(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	c.send(eventsRequest)
	c.closeWrite()
	c.wantResult("1")
	b.publish(&api.Event{Event: api.FloorIdle})
	if e := c.nextEvent(); e.Event != api.FloorIdle {
		t.Errorf("got %s", e.Event)
	}
}

func TestHangingUpLetsGoOfTheButton(t *testing.T) {
	for name, requests := range map[string]int{"one request": 1, "more than may be pending": maxPending + 1} {
		t.Run(name, func(t *testing.T) {
			b := newBench(t)
			c := b.raw()
			c.send(strings.Repeat(slowRequest+"\n", requests))
			for range min(requests, maxPending) {
				receive(t, b.radio.slow)
			}
			c.Close()
			if gone, holder := receive(t, b.radio.gone), b.radio.given()[0].Holder; gone != holder || holder == 0 {
				t.Errorf("holder %d has gone, but %d pressed", gone, holder)
			}
		})
	}
}

func TestRequestsOfAClientThatDoesNotWaitAreAllCarriedOut(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	if err := c.CloseRead(); err != nil {
		t.Fatal(err)
	}
	const requests = 4 * maxPending
	c.send(strings.Repeat(`{"jsonrpc":"2.0","id":1,"method":"ptt.release"}`+"\n", requests))
	c.Close()
	receive(t, b.radio.gone)
	if len(b.radio.given()) != requests {
		t.Errorf("%d of %d were carried out", len(b.radio.given()), requests)
	}
}

func TestSlowReaderStallsNobodyAndIsToldWhatItMissed(t *testing.T) {
	b := newBench(t)
	c := b.raw()
	c.send(eventsRequest)
	c.wantResult("1")
	const published = 50 * maxQueuedEvents // far more than the kernel holds
	done := make(chan struct{})
	go func() {
		defer close(done)
		for i := range published {
			b.publish(&api.Event{Event: api.FloorQueued, Position: i})
		}
	}()
	receive(t, done)
	if _, err := b.client().Status(t.Context()); err != nil {
		t.Fatal(err)
	}
	accounted, missed := 0, 0
	for accounted < published {
		switch e := c.nextEvent(); {
		case e.Event == api.EventsMissed:
			accounted, missed = accounted+e.Missed, missed+e.Missed
		case e.Position != accounted:
			t.Fatalf("event %d came where %d was due", e.Position, accounted)
		default:
			accounted++
		}
	}
	if accounted != published || missed == 0 {
		t.Errorf("%d of %d events are accounted for, %d of them as missed", accounted, published, missed)
	}
}

func TestOnlyThoseWhoAskGetTheTrace(t *testing.T) {
	b := newBench(t)
	plain, tracer := b.raw(), b.raw()
	plain.send(eventsRequest)
	plain.wantResult("1")
	tracer.send(`{"jsonrpc":"2.0","id":1,"method":"events","params":{"trace":true}}` + "\n")
	tracer.wantResult("1")
	b.publish(&api.Event{Event: api.MessageSent})
	b.publish(&api.Event{Event: api.FloorIdle})
	p, tr := plain.nextEvent().Event, tracer.nextEvent().Event
	if p != api.FloorIdle || tr != api.MessageSent || !b.server.Tracing() {
		t.Errorf("the first events are %s and %s, and Tracing is %v", p, tr, b.server.Tracing())
	}
	tracer.Close()
	receive(t, b.radio.gone)
	if b.server.Tracing() {
		t.Error("tracing goes on with nobody to read it")
	}
}

func TestClientLimit(t *testing.T) {
	b := newBench(t)
	var last *Client
	for range MaxClients {
		last = b.client()
		if _, err := last.Status(t.Context()); err != nil {
			t.Fatal(err)
		}
	}
	_, err := b.client().Status(t.Context())
	if e, ok := errors.AsType[*Error](err); !ok || e.Code != CodeRefused {
		t.Fatalf("one client too many got %v", err)
	}
	last.Close()
	receive(t, b.radio.gone)
	if _, err := b.client().Status(t.Context()); err != nil {
		t.Errorf("the free place is not given out: %v", err)
	}
}

func TestShutdownEndsEveryClient(t *testing.T) {
	b := newBench(t)
	stuck := b.raw()
	stuck.send(eventsRequest)
	stuck.wantResult("1")
	for range 20 * maxQueuedEvents {
		b.publish(&api.Event{Event: api.FloorIdle})
	}
	waiter, failed := b.client(), make(chan error, 1)
	go func() {
		_, err := waiter.Do(t.Context(), &api.Command{Method: api.DoCall, Target: "slow"}, false)
		failed <- err
	}()
	receive(t, b.radio.slow)
	b.stop()
	if err := receive(t, failed); !errors.Is(err, ErrNoDaemon) {
		t.Errorf("the waiting client got %v", err)
	}
}

func TestCallCanBeGivenUpWhileTheDaemonDoesNotRead(t *testing.T) {
	path := socketPath(t)
	listener, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	c := (&bench{T: t, path: path}).client()
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error, 1)
	go func() {
		_, err := Call[api.Result](ctx, c, "say", Params{Audio: make([]byte, 8*MaxLine)})
		failed <- err
	}()
	conn, err := listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if _, err := conn.Read(make([]byte, 1)); err != nil {
		t.Fatal(err)
	}
	cancel()
	if err := receive(t, failed); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
