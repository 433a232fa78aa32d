package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/panel"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/render"
)

func init() { register(testSection, (*app).panelCommand) }

func (a *app) panelCommand() *cobra.Command {
	var list bool
	var device string
	c := &cobra.Command{
		Use: "panel", Short: "Show the radio's buttons as they change, to check the wiring", Args: cobra.NoArgs,
		Long:    "Show the radio's buttons as they change, and any fault of its panel. The buttons work\nas usual meanwhile. --list and --device look at this host and need no daemon.",
		Example: "  mcptt panel\n  mcptt panel --list\n  mcptt panel --device 'USB PTT'",
		RunE: func(c *cobra.Command, _ []string) error {
			switch {
			case list:
				return a.listPanelSources()
			case device != "":
				return a.watchKeys(c.Context(), device)
			}
			ofPanel := func(code string) bool { return strings.HasPrefix(code, "panel_") }
			return a.follow(c.Context(), false, func(e *radio.Event) bool { return e.Event == radio.PanelInput || ofPanel(e.Code) }, func(s *radio.Status) error {
				if len(s.Buttons) == 0 {
					return notMet{errors.New("the radio's configuration has no button in [panel]")}
				}
				for _, h := range s.Health {
					if ofPanel(h.Code) {
						fmt.Fprintln(os.Stderr, h.Text)
					}
				}
				fmt.Fprintln(os.Stderr, "press a button:", strings.Join(s.Buttons, ", "))
				return nil
			})
		},
	}
	c.Flags().BoolVar(&list, "list", false, "list the GPIO lines and input devices by name")
	c.Flags().StringVar(&device, "device", "", "show every key of the input device with this `name`")
	c.MarkFlagsMutuallyExclusive("list", "device")
	return c
}

func (a *app) listPanelSources() error {
	sources := panel.Sources()
	if len(sources) == 0 {
		return notMet{errors.New("this host has no named GPIO line and no input device that this user may see")}
	}
	var rows [][]string
	for _, s := range sources {
		rows = append(rows, []string{s.Kind, s.Name, s.Note})
	}
	return a.print(sources, render.Table(rows))
}

func (a *app) watchKeys(ctx context.Context, device string) error {
	var printing sync.Mutex
	err := panel.WatchDevice(ctx, device, func(code uint16, down bool) {
		printing.Lock()
		defer printing.Unlock()
		key := struct {
			Key  string `json:"key"`
			Down bool   `json:"down"`
		}{panel.KeyName(code), down}
		_ = a.print(key, fmt.Sprintf("key = %q  %s", key.Key, map[bool]string{true: "down", false: "up"}[down])) // a closed pipe ends the process
	})
	if err != nil {
		return notMet{err}
	}
	return nil
}
