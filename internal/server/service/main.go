// Package service is the program mcptt-server. Run without a command, it joins one server to sockets, a log and a
// service manager (run.go). The command init writes a configuration. The commands status, reload and events ask a
// running server, by its control socket (control.go).
package service

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/server/config"
)

// SystemConfig is where the package's unit has its configuration.
const SystemConfig = "/etc/mcptt-server/server.toml"

// failure is an error with its exit status. Any other error means wrong usage or unreadable input.
type failure struct {
	error
	status int
}

// The exit statuses besides 0.
const (
	exitFailed   = 1
	exitUsage    = 2
	exitNoServer = 3
)

// Main runs mcptt-server and returns its exit status.
func Main(args []string) int {
	root := Root()
	root.SetArgs(args)
	err := root.Execute()
	if err == nil {
		return 0
	}
	for line := range strings.Lines("mcptt-server: " + strings.TrimSpace(err.Error())) {
		fmt.Fprintln(os.Stderr, text.Safe(strings.ReplaceAll(strings.TrimSuffix(line, "\n"), "\t", "  ")))
	}
	if f, ok := errors.AsType[failure](err); ok {
		return f.status
	}
	return exitUsage
}

// Root returns the tree of commands, from which the manual pages are made too.
func Root() *cobra.Command {
	var path string
	var check bool
	root := &cobra.Command{
		Use:   "mcptt-server",
		Short: "Reach push-to-talk users who are out of range",
		Long: `Reach push-to-talk users who are out of range: an MCPTT server, with its registrar, floor control and media relay.

Exit status: 0 done, 1 failed, 2 wrong usage or unreadable input, 3 no server runs.`,
		Example: `  mcptt-server init --config server.toml --domain example.org --address 192.0.2.9 alice bob
  mcptt-server --config server.toml
  mcptt-server status --config server.toml`,
		Version:           version.String(),
		SilenceErrors:     true,
		SilenceUsage:      true,
		CompletionOptions: cobra.CompletionOptions{DisableDefaultCmd: true},
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("unexpected %q; the commands are init, status, events and reload, "+
					"and a configuration file goes after --config", args[0])
			}
			return nil
		},
		RunE: func(c *cobra.Command, _ []string) error {
			cfg, err := load(path)
			switch {
			case err != nil:
				return err
			case check:
				return printCheck(c.OutOrStdout(), path, cfg)
			}
			return run(c.Context(), path, cfg)
		},
	}
	root.PersistentFlags().StringVar(&path, "config", SystemConfig, "the configuration `file`, in TOML")
	root.Flags().BoolVar(&check, "check", false, "check the configuration, and exit")
	root.AddCommand(initCommand(&path), statusCommand(&path), eventsCommand(&path), reloadCommand(&path))
	return root
}

// printCheck says that a configuration is usable, after any warnings about it.
func printCheck(out io.Writer, path string, cfg *config.Settings) error {
	printWarnings(cfg.Warnings)
	_, err := fmt.Fprintf(out, "%s is fine: domain %s, at %v, with %d users and %d partners\n",
		text.Safe(path), cfg.Domain, cfg.Listen, len(cfg.Users), len(cfg.Partners))
	return err
}

func printWarnings(warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(os.Stderr, "mcptt-server: warning:", text.Safe(warning))
	}
}

// load reads the configuration, and says how to make one if there is none.
func load(path string) (*config.Settings, error) {
	cfg, err := config.Load(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf(`there is no %s; name a file with --config, or make one with "mcptt-server init"`, path)
	}
	return cfg, err
}
