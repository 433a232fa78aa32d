package cli

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

func init() { register(useSection, (*app).eventsCommand) }

func (a *app) eventsCommand() *cobra.Command {
	var trace bool
	c := &cobra.Command{
		Use:     "events",
		Short:   "Print the radio's indications as they happen",
		Args:    cobra.NoArgs,
		Example: "  mcptt events --trace\n  mcptt --json events | jq 'select(.event == \"alert.raised\")'",
		RunE: func(c *cobra.Command, _ []string) error {
			return a.follow(c.Context(), trace, func(*api.Event) bool { return true }, func(s *api.Status) error {
				fmt.Fprintln(os.Stderr, "listening to", text.Safe(s.User))
				return nil
			})
		},
	}
	c.Flags().BoolVar(&trace, "trace", false, "also every message sent and every state change")
	return c
}

// follow prints the events that are wanted, until interrupted. begin is given the radio's status at the start.
func (a *app) follow(ctx context.Context, trace bool, wanted func(*api.Event) bool, begin func(*api.Status) error) error {
	client, err := a.dial()
	if err != nil {
		return err
	}
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	// The client is not closed: that would wait for a print that a full pipe holds up.
	status, err := client.Subscribe(ctx, trace, func(e *api.Event) {
		if !wanted(e) {
			return
		}
		if err := a.print(e, e.Time.Local().Format("15:04:05.000  ")+render.Event(e)); err != nil {
			fail(err)
		}
	})
	if err != nil {
		return err
	}
	if err := begin(status); err != nil {
		return err
	}
	select {
	case <-client.Done():
		return client.Err()
	case <-ctx.Done():
		if err := context.Cause(ctx); !errors.Is(err, errInterrupted) {
			return err
		}
		return nil
	}
}
