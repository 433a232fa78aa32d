package main

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"
	"github.com/spf13/pflag"

	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/daemon"
	"github.com/mcptt-go/mcptt/internal/server/service"
	"github.com/mcptt-go/mcptt/internal/tool/cli"
)

// daemonSections is roff, for what the help has no room for.
const daemonSections = `
.SH SIGNALS
SIGHUP reloads groups, peers and keys; a bad file keeps the old configuration.
SIGTERM and SIGINT end the radio.
.SH EXIT STATUS
0 after SIGTERM or SIGINT, 1 if the radio cannot run, 2 for wrong usage or a bad configuration.
.SH FILES
.TP
.I /etc/mcptt/mcpttd.toml
The configuration of mcpttd.service.
.TP
.I /run/mcptt/control.sock
Its control socket, for root and the group mcptt.
.TP
.I /var/lib/mcptt
Its state.
.TP
.I /usr/share/doc/mcptt/docs
The manual. Every key is in configuration.md.
.SH SEE ALSO
.BR mcptt (1)
`

const serverSections = `
.SH SIGNALS
SIGHUP reloads the configuration and the certificate; a bad file changes nothing.
SIGTERM and SIGINT end every call, and then the server.
.SH FILES
.TP
.I /etc/mcptt-server/server.toml
The configuration. mcptt-server.service does not start without it.
.TP
.I /usr/share/doc/mcptt-server/docs
The manual. Every key is in server.md, and scaling.md is about several servers.
`

func writeServerPages(folder string) error {
	if err := write(service.Root(), "8", folder); err != nil {
		return err
	}
	return extend(filepath.Join(folder, "mcptt-server.8"), serverSections)
}

func writeCommandPages(folder string) error { return write(cli.Root(), "1", folder) }

func writeDaemonPage(folder string) error {
	c := &cobra.Command{Use: "mcpttd", Short: "One push-to-talk radio", Long: daemon.Summary, Example: daemon.Examples}
	c.Flags().AddFlagSet(daemon.NewOptions().FlagSet)
	if err := write(c, "8", folder); err != nil {
		return err
	}
	return extend(filepath.Join(folder, "mcpttd.8"), daemonSections)
}

func extend(path, sections string) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(page, sections...), 0o644)
}

func write(root *cobra.Command, section, folder string) error {
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	prepare(root)
	return doc.GenManTree(root, &doc.GenManHeader{Section: section, Source: "mcptt " + version.Release, Manual: "mcptt manual"}, folder)
}

// Cobra reads help as Markdown, which would swallow these.
var escape = strings.NewReplacer(`\`, `\\`, "<", `\<`, "*", `\*`, "_", `\_`).Replace

// prepare turns the help of a tree of commands into Markdown.
func prepare(c *cobra.Command) {
	c.DisableAutoGenTag = true
	var long strings.Builder
	for line := range strings.Lines(c.Long) {
		if strings.HasPrefix(line, "  ") || strings.HasPrefix(line, "\t") {
			long.WriteString("    " + line) // a table or a command keeps its layout
		} else {
			long.WriteString(escape(line))
		}
	}
	c.Long = long.String()
	c.NonInheritedFlags().VisitAll(func(f *pflag.Flag) {
		_, usage := pflag.UnquoteUsage(f)
		f.Usage = escape(usage)
	})
	for _, sub := range c.Commands() {
		prepare(sub)
	}
}
