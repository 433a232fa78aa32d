package cli

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/audio"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

func init() { register(useSection, (*app).devicesCommand) }

func (a *app) devicesCommand() *cobra.Command {
	return &cobra.Command{
		Use: "devices", Short: "List the microphones and loudspeakers", Args: cobra.NoArgs,
		Long:    "List the microphones and loudspeakers that the daemon sees, or with no daemon, that this user does.\nFor --audio-in and --audio-out, write an ID, any part of a name, or any name that \"aplay -L\" gives.",
		Example: "  mcptt devices",
		RunE: func(c *cobra.Command, _ []string) error {
			var devices []audio.Device
			client, err := a.dial()
			if err == nil {
				defer client.Close()
				devices, err = control.Call[[]audio.Device](c.Context(), client, control.MethodDevices, struct{}{})
			} else if a.socket == "" {
				devices, err = audio.Devices()
			}
			if err == nil && len(devices) == 0 {
				err = errors.New("no sound device was found")
			}
			if err != nil {
				return notMet{err}
			}
			rows := [][]string{{"USE", "NAME", "ID", "THROUGH", ""}}
			for _, d := range devices {
				rows = append(rows, []string{map[bool]string{true: "in", false: "out"}[d.Capture], d.Name, d.ID, d.Backend, map[bool]string{true: "default"}[d.Default]})
			}
			return a.print(devices, render.Table(rows))
		},
	}
}
