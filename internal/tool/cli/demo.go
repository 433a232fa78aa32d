package cli

import (
	"cmp"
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

func init() { register(testSection, (*app).demoCommand) }

func (a *app) demoCommand() *cobra.Command {
	var folder string
	c := &cobra.Command{
		Use: "demo", Short: "Hold calls between radios on this host", Args: cobra.NoArgs,
		Long: `Start three daemons on the loopback interface, and hold a group call, an emergency
and a private call with real speech; and if mcptt-server is installed, call a fourth
through that. It prints the exchange, leaves what each radio heard as a WAV file, and
exits 1 if that is not what was said. It needs no sound card and no root, and sends
nothing beyond this host.`,
		Example: "  mcptt demo --out heard && aplay heard/bob.wav",
		RunE: func(c *cobra.Command, _ []string) error {
			daemon, err := rig.Find("mcpttd")
			if err != nil {
				return notMet{err}
			}
			if folder == "" {
				if folder, err = os.MkdirTemp("", "mcptt-heard-"); err != nil {
					return err
				}
			}
			programs := demo.Programs{Daemon: daemon}
			programs.Server, _ = rig.Find("mcptt-server") // the demo says if it is missing
			report, err := demo.Run(c.Context(), programs, folder, a.demoObserver(programs.Radios()))
			if report != nil {
				err = cmp.Or(a.print(report, demoSummary(report)), err)
			}
			if err != nil {
				return notMet{err}
			}
			return nil
		},
	}
	c.Flags().StringVar(&folder, "out", "", "the `folder` for the WAV files (default a new temporary one)")
	return c
}

// demoObserver draws the ladder. It leaves out state changes, and the repeats that guard against loss.
func (a *app) demoObserver(radios []string) demo.Observer {
	if a.json {
		return demo.Observer{Scene: func(string) {}, Event: func(demo.Event) {}}
	}
	shown := []api.EventName{
		api.MessageSent, api.CallEstablished, api.CallTypeChanged, api.CallEnded,
		api.FloorGranted, api.FloorDenied, api.TransmissionReceived,
	}
	ladder := &render.Ladder{Out: a.out, Parties: radios}
	var began time.Time
	repeated := []string{"GROUP CALL ANNOUNCEMENT", "GROUP CALL EMERGENCY END", "Floor Release"}
	sent := map[[3]string]bool{}
	return demo.Observer{
		Scene: func(title string) {
			maps.DeleteFunc(sent, func(message [3]string, _ bool) bool { return message[1] == "Floor Release" })
			ladder.Caption(title)
			ladder.Head()
		},
		Event: func(e demo.Event) {
			message := [3]string{e.Radio, e.Message, e.Text}
			repeat := sent[message] && slices.Contains(repeated, e.Message)
			sent[message] = true
			if !repeat && e.Message != "OPTIONS" && slices.Contains(shown, e.Event.Event) {
				began = cmp.Or(began, e.Time.Time)
				ladder.Event(e.Radio, e.Time.Sub(began), e.Event)
			}
		},
	}
}

func demoSummary(r *demo.Report) string {
	rows := [][]string{{"LISTENER", "TALKER", "SPEECH", "HEARD", "", "RECORDING"}}
	for _, h := range r.Heard {
		verdict := map[[2]bool]string{{true, true}: "ok", {false, true}: "ok, not meant for them"}[[2]bool{h.Meant, h.OK}]
		rows = append(rows, []string{h.Listener, h.Talker, h.Speech, fmt.Sprintf("%d %%", h.Percent), cmp.Or(verdict, "WRONG"), h.File})
	}
	summary := fmt.Sprintf("\nWhat came out of each loudspeaker (%s), matched against what was said:\n%s", r.Codec, render.Table(rows))
	for _, warning := range r.Warnings {
		summary += "Warning: " + warning + "\n"
	}
	return summary
}
