package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

func init() { register(useSection, (*app).devicesCommand) }

func (a *app) devicesCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "devices",
		Short: "List the microphones and loudspeakers",
		Args:  cobra.NoArgs,
		Long: "List the microphones and loudspeakers that the daemon sees, or with no daemon, that this user does.\n" +
			"For --audio-in and --audio-out, write an ID, any part of a name, or any name that \"aplay -L\" gives.",
		Example: "  mcptt devices",
		RunE: func(c *cobra.Command, _ []string) error {
			devices, err := a.findDevices(c.Context())
			if err != nil {
				return notMet{err}
			}
			if len(devices) == 0 {
				return notMet{errors.New("no sound device was found")}
			}
			return a.print(devices, describeDevices(devices))
		},
	}
}

// findDevices asks the daemon for the sound devices. If no daemon runs, and the user has named no socket, it lists those that
// this process sees.
func (a *app) findDevices(ctx context.Context) ([]audio.Device, error) {
	client, err := a.dial()
	if err != nil {
		if a.socket == "" {
			return audio.Devices()
		}
		return nil, err
	}
	defer client.Close()
	return control.Call[[]audio.Device](ctx, client, control.MethodDevices, struct{}{})
}

func describeDevices(devices []audio.Device) string {
	rows := [][]string{{"USE", "NAME", "ID", "THROUGH", ""}}
	for _, d := range devices {
		use := "out"
		if d.Capture {
			use = "in"
		}
		rows = append(rows, []string{use, d.Name, d.ID, d.Backend, render.When(d.Default, "default")})
	}
	return render.Table(rows)
}
