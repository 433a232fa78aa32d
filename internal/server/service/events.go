package service

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/server"
)

// This file is "mcptt-server events", and the server's end of it. Each follower has a queue of its own. When a queue is
// full its follower loses events and is told how many, so that no reader can keep the server waiting.

const (
	maxFollowers = 16
	queueLength  = 4096
)

// streamedEvent is one line of the stream.
type streamedEvent struct {
	server.Event
	// Lost is how many events before this one the follower has missed by reading too slowly.
	Lost int `json:"lost,omitempty"`
}

// follower is one reader of the events.
type follower struct {
	queue chan streamedEvent // closed by followers.remove
	lost  int                // since the last event that found room
}

// followers are all who follow the server's events. The zero value has none. It is safe for concurrent use.
type followers struct {
	mutex sync.Mutex
	all   map[*follower]bool
}

func (fs *followers) add() (*follower, error) {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	if len(fs.all) >= maxFollowers {
		return nil, fmt.Errorf("%d programs follow the server's events already; stop one of them", maxFollowers)
	}
	if fs.all == nil {
		fs.all = map[*follower]bool{}
	}
	f := &follower{queue: make(chan streamedEvent, queueLength)}
	fs.all[f] = true
	return f, nil
}

func (fs *followers) remove(f *follower) {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	delete(fs.all, f)
	close(f.queue)
}

// publish queues an event for every follower, and never waits.
func (fs *followers) publish(e server.Event) {
	fs.mutex.Lock()
	defer fs.mutex.Unlock()
	for f := range fs.all {
		select {
		case f.queue <- streamedEvent{Event: e, Lost: f.lost}:
			f.lost = 0
		default:
			f.lost++
		}
	}
}

// stream writes a follower's events to its connection, until the other end closes that or a write fails.
func (fs *followers) stream(f *follower, conn io.ReadWriteCloser) {
	go func() {
		_, _ = io.Copy(io.Discard, conn) // it returns once either end has closed the connection
		fs.remove(f)
	}()
	encoder := json.NewEncoder(conn)
	for e := range f.queue {
		if err := encoder.Encode(e); err != nil {
			break
		}
	}
	_ = conn.Close() // there is nobody to tell
}

func eventsCommand(path *string) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use: "events", Short: "Follow what happens at a running server", Args: cobra.NoArgs,
		Long: `Follow what happens at a running server: logins, calls, emergencies and partners, one event a line.

It runs until it is interrupted, or exits 3 when the server stops. A reader that is too slow loses events, and is told how many.`,
		Example: "  mcptt-server events --config server.toml\n  sudo mcptt-server events --json | jq 'select(.emergency)'",
		RunE: func(c *cobra.Command, _ []string) error {
			x, err := ask(*path, question{Events: true})
			if err != nil {
				return err
			}
			defer x.Close()
			return printEvents(c.OutOrStdout(), x.rest, asJSON)
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print each event as one JSON object")
	return c
}

// printEvents prints a stream of events until it ends, which is an error since it means that the server has gone.
func printEvents(out io.Writer, stream *json.Decoder, asJSON bool) error {
	for {
		var e streamedEvent
		err := stream.Decode(&e)
		if err != nil {
			return failure{errors.New("the server has stopped"), exitNoServer}
		}
		if asJSON {
			err = json.NewEncoder(out).Encode(e)
		} else {
			_, err = io.WriteString(out, describeEvent(e))
		}
		if err != nil {
			return failure{err, exitFailed}
		}
	}
}

// describeEvent returns an event's line for people, after a line about any events that were lost before it.
func describeEvent(e streamedEvent) string {
	line := render.Words("  ", e.Time.Local().Format("15:04:05.000"), string(e.Name), e.User, e.Text) + "\n"
	if e.Lost > 0 {
		return fmt.Sprintf("(%d events were lost, since they were read too slowly)\n%s", e.Lost, line)
	}
	return line
}
