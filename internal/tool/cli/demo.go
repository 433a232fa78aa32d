package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/demo"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// This file is "mcptt demo". Package demo holds the calls; this file draws their ladder diagram, and prints who heard what.

func init() { register(testSection, (*app).demoCommand) }

func (a *app) demoCommand() *cobra.Command {
	var folder string
	c := &cobra.Command{
		Use:   "demo",
		Short: "Hold calls between radios on this host",
		Args:  cobra.NoArgs,
		Long: `Start three daemons on the loopback interface, and hold a group call, an emergency
and a private call with real speech; and if mcptt-server is installed, call a fourth
through that. It prints the exchange, leaves what each radio heard as a WAV file, and
exits 1 if that is not what was said. It needs no sound card and no root, and sends
nothing beyond this host.`,
		Example: "  mcptt demo --out heard && aplay heard/bob.wav",
		RunE:    func(c *cobra.Command, _ []string) error { return a.demo(c.Context(), folder) },
	}
	c.Flags().StringVar(&folder, "out", "", "the `folder` for the WAV files (default a new temporary one)")
	return c
}

// demo finds the programs and runs the demo, which leaves its recordings in folder, or in a temporary folder if that is empty.
func (a *app) demo(ctx context.Context, folder string) error {
	daemon, err := rig.Find("mcpttd")
	if err != nil {
		return notMet{err}
	}
	if folder == "" {
		folder, err = os.MkdirTemp("", "mcptt-heard-")
		if err != nil {
			return err
		}
	}
	programs := demo.Programs{Daemon: daemon}
	programs.Server, _ = rig.Find("mcptt-server") // the demo says if it is missing
	report, err := demo.Run(ctx, programs, folder, a.demoObserver(programs.Radios()))
	if report != nil {
		printErr := a.print(report, demoSummary(report))
		err = cmp.Or(printErr, err)
	}
	if err != nil {
		return notMet{err}
	}
	return nil
}

// demoEvents are the events that the demo's ladder shows.
var demoEvents = []api.EventName{
	api.MessageSent, api.CallEstablished, api.CallTypeChanged, api.CallEnded,
	api.FloorGranted, api.FloorDenied, api.TransmissionReceived,
}

// repeatedMessages are sent several times against loss. The demo's ladder shows each only once.
var repeatedMessages = []string{"GROUP CALL ANNOUNCEMENT", "GROUP CALL EMERGENCY END", floorRelease}

const floorRelease = "Floor Release"

// demoObserver draws the ladder. It leaves out state changes, repeats, and the keep-alives of SIP.
func (a *app) demoObserver(radios []string) demo.Observer {
	if a.json {
		return demo.Observer{Scene: func(string) {}, Event: func(demo.Event) {}}
	}
	type message struct{ radio, name, text string }
	sent := map[message]bool{}
	ladder := &render.Ladder{Out: a.out, Parties: radios}
	var began time.Time
	return demo.Observer{
		Scene: func(title string) {
			// A release in a new scene is no repeat, though it looks the same.
			maps.DeleteFunc(sent, func(m message, _ bool) bool { return m.name == floorRelease })
			ladder.Caption(title)
			ladder.Head()
		},
		Event: func(e demo.Event) {
			m := message{e.Radio, e.Message, e.Text}
			isRepeat := sent[m] && slices.Contains(repeatedMessages, m.name)
			sent[m] = true
			if !isRepeat && m.name != "OPTIONS" && slices.Contains(demoEvents, e.Event.Event) {
				began = cmp.Or(began, e.Time.Time)
				ladder.Event(e.Radio, e.Time.Sub(began), e.Event)
			}
		},
	}
}

func demoVerdict(h demo.Hearing) string {
	switch {
	case !h.OK:
		return "WRONG"
	case h.Meant:
		return "ok"
	}
	return "ok, not meant for them"
}

func demoSummary(r *demo.Report) string {
	rows := [][]string{{"LISTENER", "TALKER", "SPEECH", "HEARD", "", "RECORDING"}}
	for _, h := range r.Heard {
		rows = append(rows, []string{h.Listener, h.Talker, h.Speech, fmt.Sprintf("%d %%", h.Percent), demoVerdict(h), h.File})
	}
	summary := fmt.Sprintf("\nWhat came out of each loudspeaker (%s), matched against what was said:\n", r.Codec)
	summary += render.Table(rows)
	for _, warning := range r.Warnings {
		summary += "Warning: " + warning + "\n"
	}
	return summary
}
