package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/charmbracelet/x/ansi"
	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/panel"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

// This file is "mcptt panel", which helps to wire and configure a radio's physical buttons.

func init() { register(testSection, (*app).panelCommand) }

func (a *app) panelCommand() *cobra.Command {
	var list bool
	var device string
	c := &cobra.Command{
		Use:   "panel",
		Short: "Show the radio's buttons as they change, to check the wiring",
		Args:  cobra.NoArgs,
		Long: "Show the radio's buttons as they change, and any fault of its panel. The buttons work\n" +
			"as usual meanwhile. --list and --device look at this host and need no daemon.",
		Example: "  mcptt panel\n  mcptt panel --list\n  mcptt panel --device 'USB PTT'",
		RunE: func(c *cobra.Command, _ []string) error {
			switch {
			case list:
				return a.listPanelSources()
			case device != "":
				return a.watchKeys(c.Context(), device)
			}
			return a.watchPanel(c.Context())
		},
	}
	c.Flags().BoolVar(&list, "list", false, "list the GPIO lines, and the input devices with their keys, as [panel] takes them")
	c.Flags().StringVar(&device, "device", "", "show every key of the input device with this `name`")
	c.MarkFlagsMutuallyExclusive("list", "device")
	return c
}

// watchPanel prints the changes of the running radio's buttons, and the faults of its panel.
func (a *app) watchPanel(ctx context.Context) error {
	isPanelFault := func(code string) bool { return strings.HasPrefix(code, string(api.PanelFault)) }
	wanted := func(e *api.Event) bool { return e.Event == api.PanelInput || isPanelFault(e.Code) }
	return a.follow(ctx, control.WithoutTrace, wanted, func(s *api.Status) error {
		if len(s.Buttons) == 0 {
			return notMet{errors.New("the radio's configuration has no button in [panel]")}
		}
		for _, h := range s.Health {
			if isPanelFault(string(h.Code)) {
				fmt.Fprintln(os.Stderr, h.Text)
			}
		}
		fmt.Fprintln(os.Stderr, "press a button:", strings.Join(s.Buttons, ", "))
		return nil
	})
}

func (a *app) listPanelSources() error {
	sources, unread := panel.Sources()
	if unread != nil {
		fmt.Fprintf(os.Stderr, "a GPIO chip is left out: %v; try sudo\n", unread)
	}
	if len(sources) == 0 {
		return notMet{errors.New("this host has no GPIO line and no input device that this user may see")}
	}
	return a.print(sources, describeSources(sources))
}

// describeSources writes each GPIO line and input device as it goes into [panel].
func describeSources(sources []panel.Source) string {
	const width = 100
	var lines [][]string
	var devices strings.Builder
	for _, s := range sources {
		switch {
		case s.Kind == "gpio":
			lines = append(lines, []string{fmt.Sprintf("{gpio = %q}", s.Name), "on " + s.Chip, s.Note})
		case len(s.Keys) == 0:
			fmt.Fprintf(&devices, "%q (%s) has no keys\n", s.Name, s.Note)
		default:
			fmt.Fprintf(&devices, "{device = %q, key = %q}  %s\n", s.Name, s.Keys[0], s.Note)
			if len(s.Keys) > 1 {
				for line := range strings.Lines(ansi.Wordwrap("or "+strings.Join(s.Keys[1:], " "), width, "") + "\n") {
					devices.WriteString("    " + line)
				}
			}
		}
	}
	return render.Table(lines) + devices.String()
}

// watchKeys prints every key of an input device on this host.
func (a *app) watchKeys(ctx context.Context, device string) error {
	var printing sync.Mutex
	err := panel.WatchDevice(ctx, device, func(code uint16, down bool) {
		printing.Lock()
		defer printing.Unlock()
		key := struct {
			Key  string `json:"key"`
			Down bool   `json:"down"`
		}{panel.KeyName(code), down}
		state := "up"
		if down {
			state = "down"
		}
		_ = a.print(key, fmt.Sprintf("key = %q  %s", key.Key, state)) // a closed pipe ends the process
	})
	if err != nil {
		return notMet{err}
	}
	return nil
}
