package cli

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file is "mcptt talk", which holds the talk button down for as long as it runs.

// heldButton is the press of mcptt talk, which lasts for as long as the command runs.
type heldButton struct {
	app     *app
	client  *control.Client
	command *api.Command
	pressed *api.Result // names the call, and says whether we have the floor or wait in the queue
}

// talk holds the button until it is interrupted, which is its ordinary end, or loses the floor.
func (a *app) talk(ctx context.Context, client *control.Client, r *command.Request) error {
	events, err := subscribeToCalls(ctx, client)
	if err != nil {
		return err
	}
	button := &heldButton{app: a, client: client, command: &r.Command}
	if err := button.press(ctx); err != nil {
		return err
	}
	for {
		select {
		case <-client.Done():
			return client.Err()
		case <-ctx.Done():
			return button.release(ctx)
		case e := <-events:
			if err := button.handle(ctx, e); err != nil {
				return err
			}
		}
	}
}

// subscribeToCalls returns the radio's events that are about a call. It drops those for which the channel has no room.
func subscribeToCalls(ctx context.Context, client *control.Client) (<-chan *api.Event, error) {
	const maxWaiting = 256
	events := make(chan *api.Event, maxWaiting)
	_, err := client.Subscribe(ctx, control.WithoutTrace, func(e *api.Event) {
		if ofCall := e.Kind != ""; ofCall && len(events) < cap(events) {
			events <- e
		}
	})
	return events, err
}

// press presses the button and prints the outcome. The daemon lets the button up if our connection ends.
func (b *heldButton) press(ctx context.Context) (err error) {
	b.pressed, err = b.client.Do(ctx, b.command, control.Held)
	return b.app.outcome(b.pressed, err)
}

func (b *heldButton) hasFloor() bool { return b.pressed.Outcome == api.Granted }

// handle tells the user what an event means for the press. It returns an error if the press is over.
func (b *heldButton) handle(ctx context.Context, e *api.Event) error {
	switch {
	case e.Kind != b.pressed.Kind || e.Target != b.pressed.Target: // of another call
	case e.Event == api.FloorGranted && !b.hasFloor(): // our turn has come in the queue
		b.pressed.Outcome = api.Granted
		b.pressed.Position = 0
		return b.app.outcome(b.pressed, nil)
	case e.Event == api.FloorWarning:
		fmt.Fprintln(os.Stderr, "talk time is nearly up")
	case e.Event == api.CallWarning:
		fmt.Fprintln(os.Stderr, "mcptt: warning:", e.Reason)
	case emergencyGoesOn(ctx, b.client, e):
		return b.press(ctx)
	case e.Event == api.FloorDenied || e.Event == api.FloorRevoked || e.Event == api.CallEnded:
		return b.app.outcome(nil, notMet{fmt.Errorf("%s: %s", e.Event, e.Reason)})
	}
	return nil
}

// emergencyGoesOn reports whether an event is the loss of a call in which our user is still calling for help. The radio
// then tries to reach help by another call, and the press is to go on in that call.
func emergencyGoesOn(ctx context.Context, client *control.Client, e *api.Event) bool {
	peerLost := e.ReasonCode == api.ReasonPeerSilent.Code || e.ReasonCode == api.ReasonCallEnded.Code
	callLost := e.Event == api.CallEnded || e.Event == api.FloorRevoked && peerLost
	if !e.Kind.Personal() || !callLost {
		return false
	}
	status, err := client.Status(ctx)
	return err == nil && status.HelpTarget != ""
}

// release lets the button up although ctx has ended. A press that is still queued is withdrawn instead,
// since nobody will be here to take its turn.
func (b *heldButton) release(ctx context.Context) error {
	const timeout = 3 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	cmd := &api.Command{Method: api.DoRelease}
	if !b.hasFloor() {
		cmd = &api.Command{Method: api.DoQueueWithdraw, Target: b.pressed.Target}
	}
	return b.app.outcome(b.client.Do(ctx, cmd, control.NotHeld))
}
