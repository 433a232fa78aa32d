package cli

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file carries out the commands of package command, by sending them to the daemon.

// request carries out a command for the radio.
func (a *app) request(c *cobra.Command, r *command.Request) error {
	ctx := c.Context()
	client, err := a.dial()
	if err != nil {
		return err
	}
	defer client.Close()
	switch {
	case r.Method == command.Status:
		status, err := client.Status(ctx)
		if err != nil {
			return err
		}
		return a.print(status, render.Status(status))
	case r.Method == command.Peers:
		peers, err := client.Peers(ctx)
		if err != nil {
			return err
		}
		return a.print(peers, render.Peers(peers, time.Now()))
	case r.Hold: // the talk button stays down for as long as this program runs
		return a.talk(ctx, client, r)
	case r.Method == api.DoSay:
		r.Speech, err = readSpeech(ctx, client, r.File)
		if err != nil {
			return err
		}
	}
	return a.outcome(client.Do(ctx, &r.Command, control.NotHeld))
}

// outcome prints a command's result, or returns its error. In JSON a refusal is a result too.
func (a *app) outcome(result *api.Result, err error) error {
	if err == nil {
		if result.Warning != "" {
			fmt.Fprintln(os.Stderr, "mcptt: warning:", text.Safe(result.Warning))
		}
		return a.print(result, render.Result(result))
	}
	if exitStatus(err) == exitNotMet { // the radio has refused the command
		return errors.Join(err, a.print(api.Result{Outcome: "refused", Reason: err.Error()}, ""))
	}
	return err
}
