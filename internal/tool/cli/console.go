package cli

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/tool/console"
)

func init() { register(useSection, (*app).consoleCommand) }

func (a *app) consoleCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "console",
		Short: "A full-screen radio in the terminal",
		Args:  cobra.NoArgs,
		Long: `A full-screen radio in the terminal. The keys are listed on the screen.

Space is the button: held where the terminal reports key release, a toggle elsewhere.
The floor is freed however the console ends. NO_COLOR turns colour off.`,
		Example: "  mcptt console\n  ssh -t pi@radio mcptt console",
		RunE: func(c *cobra.Command, _ []string) error {
			switch {
			case a.json:
				return errors.New("the console has no JSON; use mcptt --json events")
			case !isTerminal(os.Stdin) || !isTerminal(os.Stdout) || os.Getenv("TERM") == "dumb":
				return errors.New("the console needs a terminal; use ssh -t, or mcptt events in a script")
			}
			return console.Run(c.Context(), a.dial)
		},
	}
}
