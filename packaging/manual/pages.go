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
)

// daemonSections is roff for the end of the daemon's page: what its help has no room for.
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
The manual. Every key is in reference/radio-settings.md.
.SH SEE ALSO
.BR mcptt (1)
`

// serverSections is roff for the end of the server's page.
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
The manual. Every key is in reference/server-settings.md, and guides/more-servers.md is about several servers.
`

func writeServerPages(share string) error {
	if err := writePages(service.Root(), "8", share); err != nil {
		return err
	}
	return appendSections(filepath.Join(share, "man/man8/mcptt-server.8"), serverSections)
}

// writeDaemonPage makes up a command for mcpttd, which has flags but does not use cobra.
func writeDaemonPage(share string) error {
	c := &cobra.Command{Use: "mcpttd", Short: "One push-to-talk radio", Long: daemon.Summary, Example: daemon.Examples}
	c.Flags().AddFlagSet(daemon.NewOptions().FlagSet)
	if err := writePages(c, "8", share); err != nil {
		return err
	}
	return appendSections(filepath.Join(share, "man/man8/mcpttd.8"), daemonSections)
}

func appendSections(path, roff string) error {
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(page, roff...), 0o644)
}

// writePages writes a page for each command of a tree, into a section of the manual below share.
func writePages(root *cobra.Command, section, share string) error {
	folder := filepath.Join(share, "man", "man"+section)
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	helpToMarkdown(root)
	header := &doc.GenManHeader{Section: section, Source: "mcptt " + version.Release, Manual: "mcptt manual"}
	return doc.GenManTree(root, header, folder)
}

// escape protects the characters that Markdown would swallow. Cobra reads help as Markdown when it makes a page.
var escape = strings.NewReplacer(`\`, `\\`, "<", `\<`, "*", `\*`, "_", `\_`).Replace

// helpToMarkdown turns the help of a tree of commands into Markdown.
func helpToMarkdown(c *cobra.Command) {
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
		helpToMarkdown(sub)
	}
}
