package main

// This file times how long a piece of news takes to reach all the clients of a crowd.

import (
	"time"

	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
)

// news is something that a client learns from the server.
type news string

const (
	joined        news = "the ACK of its 200"
	toldTaken     news = "Floor Taken"
	toldIdle      news = "Floor Idle"
	pressAnswered news = "an answer to its Floor Request"
	reinvited     news = "a re-INVITE"
	inGroup       news = "the answer to a pulse that lists its group"
	alerted       news = "an alert"
	hungUpOn      news = "a BYE"
)

var floorNews = map[floorctl.Type]news{
	floorctl.Taken: toldTaken, floorctl.Idle: toldIdle,
	floorctl.Granted: pressAnswered, floorctl.Deny: pressAnswered, floorctl.QueuePositionInfo: pressAnswered,
}

// tally counts the clients that have had one piece of news.
type tally struct {
	of     news
	wanted int
	have   map[*client]bool
	began  time.Time
	took   chan time.Duration
}

// expect begins a tally of some number of clients in place of the last tally, and then runs cause on the loop.
func (c *crowd) expect(of news, clients int, cause func()) *tally {
	t := &tally{of: of, wanted: clients, have: map[*client]bool{}, took: make(chan time.Duration, 1)}
	c.onLoop(func() {
		c.tally = t
		t.began = time.Now()
		cause()
	})
	return t
}

// learn counts the client in the current tally, if that is of this news.
func (c *client) learn(n news) {
	t := c.crowd.tally
	if t == nil || t.of != n {
		return
	}
	t.have[c] = true
	if len(t.have) == t.wanted {
		c.crowd.tally = nil
		t.took <- time.Since(t.began)
	}
}

// wait returns how long it took until the last client had the news.
func (t *tally) wait(b *bench) (took time.Duration) {
	select {
	case took = <-t.took:
	case <-b.ctx.Done():
		check(b.ctx.Err())
	case <-time.After(20 * time.Second):
		b.Fatalf("not each of %d clients has had %s", t.wanted, t.of)
	}
	return took
}
