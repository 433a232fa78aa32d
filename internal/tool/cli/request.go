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
		r.Speech, err = readSpeech(ctx, client, r.File)
		if err != nil {
			return err
		}
	}
	return a.outcome(client.Do(ctx, &r.Command, false))
}

// outcome prints a command's result, or returns its error. In JSON a refusal is a result too.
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

// readSpeech reads a WAV file, or standard input for "-", that must fit within the radio's talk limit.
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
	const maxEvents = 256 // that wait here; more are dropped
	events := make(chan *api.Event, maxEvents)
	_, err := client.Subscribe(ctx, false, func(e *api.Event) {
		if ofCall := e.Kind != ""; ofCall && len(events) < cap(events) {
			events <- e
		}
	})
	if err != nil {
		return err
	}
	pressed, err := client.Do(ctx, &r.Command, true)
	if err := a.outcome(pressed, err); err != nil {
		return err
	}
	talking := pressed.Outcome == api.Granted
	for {
		select {
		case <-client.Done():
			return client.Err()
		case <-ctx.Done():
			return a.stopTalking(ctx, client, pressed)
		case e := <-events:
			switch {
			case e.Kind != pressed.Kind || e.Target != pressed.Target: // of another call
			case e.Event == api.FloorGranted && !talking: // our turn has come in the queue
				talking = true
				pressed.Outcome = api.Granted
				pressed.Position = 0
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
	const (
		faintPeak = 200 // -44 dBFS
		fullScale = 32768
	)
	// The ends are left out, since the resampler rings there. The peak is half the swing, since a constant is no sound.
	margin := len(samples) / 100
	middle := samples[margin : len(samples)-margin]
	swing := int(slices.Max(middle)) - int(slices.Min(middle))
	peak := max(swing/2, 1)
	isSilence := peak == 1 && middle[0] == 0 // which is taken to be meant
	if peak >= faintPeak || isSilence {
		return
	}
	fmt.Fprintf(os.Stderr, "mcptt: warning: %s peaks at only %.0f dBFS, and may not be heard; "+
		"if it sounds louder elsewhere, its header misstates its layout\n",
		text.Safe(file), 20*math.Log10(float64(peak)/fullScale))
}

// stopTalking releases the button although ctx has ended. A press that is still queued is withdrawn instead,
// since nobody will be here to take its turn.
func (a *app) stopTalking(ctx context.Context, client *control.Client, pressed *api.Result) error {
	const timeout = 3 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	cmd := &api.Command{Method: api.DoRelease}
	if pressed.Outcome != api.Granted {
		cmd = &api.Command{Method: api.DoQueueWithdraw, Target: pressed.Target}
	}
	return a.outcome(client.Do(ctx, cmd, false))
}
