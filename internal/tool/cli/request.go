package cli

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/wav"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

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
	case r.Hold:
		return a.talk(ctx, client, r)
	case r.Method == api.DoSay:
		if r.Speech, err = readSpeech(ctx, client, r.File); err != nil {
			return err
		}
	}
	return a.outcome(client.Do(ctx, &r.Command, false))
}

func (a *app) outcome(result *api.Result, err error) error {
	if err == nil {
		if result.Warning != "" {
			fmt.Fprintln(os.Stderr, "mcptt: warning:", text.Safe(result.Warning))
		}
		return a.print(result, render.Result(result))
	}
	if exitStatus(err) == exitNotMet {
		return errors.Join(err, a.print(api.Result{Outcome: "refused", Reason: err.Error()}, ""))
	}
	return err
}

func readSpeech(ctx context.Context, client *control.Client, file string) ([]int16, error) {
	status, err := client.Status(ctx)
	if err != nil {
		return nil, err
	}
	limit := time.Duration(status.TalkLimitMS) * time.Millisecond
	var samples []int16
	read := make(chan error, 1)
	go func() { // a terminal or a pipe may never end, and Ctrl-C must work meanwhile
		var err error
		if file == "-" {
			samples, err = wav.Read(os.Stdin, limit)
		} else {
			samples, err = wav.ReadFile(file, limit)
		}
		read <- err
	}()
	select {
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	case err = <-read:
	}
	if err == nil {
		warnIfFaint(file, samples)
	}
	if errors.Is(err, wav.ErrTooLong) {
		return nil, fmt.Errorf("%s is longer than the talk limit of %v (T206 + T207)", file, limit)
	}
	return samples, err
}

// talk holds the button until it is interrupted, which is its ordinary end, or loses the floor.
func (a *app) talk(ctx context.Context, client *control.Client, r *command.Request) error {
	events := make(chan *api.Event, 256)
	_, err := client.Subscribe(ctx, false, func(e *api.Event) {
		if e.Kind != "" && len(events) < cap(events) {
			events <- e
		}
	})
	if err != nil {
		return err
	}
	pressed, err := client.Do(ctx, &r.Command, true)
	if err = a.outcome(pressed, err); err != nil {
		return err
	}
	for talking := pressed.Outcome == api.Granted; ; {
		select {
		case <-client.Done():
			return client.Err()
		case <-ctx.Done():
			release, cancel := context.WithTimeout(context.WithoutCancel(ctx), 3*time.Second)
			defer cancel()
			if !talking { // nobody will be here to take the turn
				return a.outcome(client.Do(release, &api.Command{Method: api.DoQueueWithdraw, Target: pressed.Target}, false))
			}
			return a.outcome(client.Do(release, &api.Command{Method: api.DoRelease}, false))
		case e := <-events:
			switch {
			case e.Kind != pressed.Kind || e.Target != pressed.Target:
			case e.Event == api.FloorGranted && !talking:
				talking, pressed.Outcome, pressed.Position = true, api.Granted, 0
				err = a.outcome(pressed, nil)
			case e.Event == api.FloorWarning:
				fmt.Fprintln(os.Stderr, "talk time is nearly up")
			case e.Event == api.CallWarning:
				fmt.Fprintln(os.Stderr, "mcptt: warning:", e.Reason)
			case emergencyGoesOn(ctx, client, e):
				pressed, err = client.Do(ctx, &r.Command, true)
				err = a.outcome(pressed, err)
				talking = err == nil && pressed.Outcome == api.Granted
			case e.Event == api.FloorDenied || e.Event == api.FloorRevoked || e.Event == api.CallEnded:
				err = a.outcome(nil, notMet{fmt.Errorf("%s: %s", e.Event, e.Reason)})
			}
			if err != nil {
				return err
			}
		}
	}
}

// emergencyGoesOn reports whether an event is the loss of a call in which our user is still calling for help. The radio
// then tries another way, and the press is to go on there.
func emergencyGoesOn(ctx context.Context, client *control.Client, e *api.Event) bool {
	lost := e.ReasonCode == api.ReasonPeerSilent.Code || e.ReasonCode == api.ReasonCallEnded.Code
	if !e.Kind.Personal() || e.Event != api.CallEnded && (e.Event != api.FloorRevoked || !lost) {
		return false
	}
	status, err := client.Status(ctx)
	return err == nil && status.HelpTarget != ""
}

func warnIfFaint(file string, samples []int16) {
	const faint = 200 // -44 dBFS
	// A constant is no sound, and the resampler rings at its ends. A file of silence is meant.
	middle := samples[len(samples)/100 : len(samples)-len(samples)/100]
	if peak := max((int(slices.Max(middle))-int(slices.Min(middle)))/2, 1); peak < faint && (peak > 1 || middle[0] != 0) {
		fmt.Fprintf(os.Stderr, "mcptt: warning: %s peaks at only %.0f dBFS, and may not be heard; if it sounds louder elsewhere, its header misstates its layout\n",
			text.Safe(file), 20*math.Log10(float64(peak)/32768))
	}
}
