package console

import (
	"context"
	"errors"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
)

// This file keeps the connection to the daemon, and tells the model of the radio's events, status and neighbours.

const (
	// The microphone's level and the talk time have no events, so they are asked for.
	statusEvery = 100 * time.Millisecond
	peersEvery  = time.Second
	redialEvery = 250 * time.Millisecond
	// answerWithin is how long the daemon has to answer a query. The limit keeps a hung daemon from looking like a quiet
	// channel.
	answerWithin = 5 * time.Second
)

var errNoAnswer = errors.New("the daemon does not answer")

// commander sends a command ahead of any later command, and returns a function that waits for its outcome.
type commander func(*api.Command) func() (*api.Result, error)

// What the link tells the model, besides each *api.Event.
type (
	connected struct {
		begin  commander
		status *api.Status
	}
	disconnected struct{ err error }
	// snapshot reflects every command that was begun before it was asked for.
	snapshot struct {
		status *api.Status
		asked  time.Time
	}
	neighbours []api.Peer
)

// stayConnected follows the daemon through client until ctx ends. Whenever a connection fails, it closes that and dials
// another.
func stayConnected(ctx context.Context, client *control.Client, dial func() (*control.Client, error), tell func(tea.Msg)) {
	for {
		err := follow(ctx, client, tell)
		client.Close()
		tell(disconnected{err})
		for err != nil {
			if !pause(ctx, redialEvery) {
				return
			}
			client, err = dial()
		}
	}
}

// follow tells the model of one connection's events and status, and returns why the connection is of no more use.
func follow(ctx context.Context, client *control.Client, tell func(tea.Msg)) error {
	status, err := ask(ctx, func(ctx context.Context) (*api.Status, error) {
		return client.Subscribe(ctx, control.WithoutTrace, func(e *api.Event) { tell(e) })
	})
	if err != nil {
		return err
	}
	// Every press is held by the connection, so the floor is freed however the console ends.
	begin := func(cmd *api.Command) func() (*api.Result, error) { return client.Begin(ctx, cmd, control.Held) }
	tell(connected{begin, status})
	var peersAsked time.Time
	for {
		if time.Since(peersAsked) >= peersEvery {
			peersAsked = time.Now()
			peers, err := ask(ctx, client.Peers)
			if err != nil {
				return err
			}
			tell(neighbours(peers))
		}
		if !pause(ctx, statusEvery) {
			return ctx.Err()
		}
		asked := time.Now()
		status, err := ask(ctx, client.Status)
		if err != nil {
			return err
		}
		tell(snapshot{status, asked})
	}
}

// ask makes a query, and gives it up with errNoAnswer after answerWithin.
func ask[R any](ctx context.Context, query func(context.Context) (R, error)) (R, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, answerWithin, errNoAnswer)
	defer cancel()
	return query(ctx)
}

// pause waits for d. It returns false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
