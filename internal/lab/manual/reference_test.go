package manual

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mcptt-go/mcptt/internal/host/daemon"
	"github.com/mcptt-go/mcptt/internal/server/service"
	"github.com/mcptt-go/mcptt/internal/tool/cli"
)

var update = flag.Bool("update", false, "rewrite the generated pages")

const commandsIntroduction = `# Commands

This page is generated from the programs' own help by ` + "`make generate`" + `. It covers [mcptt](#mcptt), which drives a radio,
[mcpttd](#mcpttd), which is the radio, and [mcptt-server](#mcptt-server). A program's flags apply to its commands too.
[Using the command line](command-line.md) has the rules behind the commands.
`

func TestCommandsPageIsCurrent(t *testing.T) {
	const name = "docs/reference/commands.md"
	radio := &cobra.Command{Use: "mcpttd", Long: daemon.Summary, Example: daemon.Examples}
	radio.Flags().AddFlagSet(daemon.NewOptions().FlagSet)

	var page strings.Builder
	page.WriteString(commandsIntroduction)
	for _, program := range []*cobra.Command{cli.Root(), radio, service.Root()} {
		describe(&page, program)
	}
	if *update {
		if err := os.WriteFile(filepath.Join(root, name), []byte(page.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if diff := gocmp.Diff(read(t, name), page.String()); diff != "" {
		t.Errorf("%s is stale; \"make generate\" rewrites it. (-file +now)\n%s", name, diff)
	}
}

// escape protects the characters of a help text that Markdown would swallow.
var escape = strings.NewReplacer("<", `\<`, "*", `\*`, "|", `\|`, "$", `\$`).Replace

// describe writes a section for a command, and one for each command below it.
func describe(page *strings.Builder, c *cobra.Command) {
	if c.HasParent() {
		fmt.Fprintf(page, "\n### %s\n\n    %s\n\n", c.CommandPath(), strings.TrimSuffix(c.UseLine(), " [flags]"))
	} else {
		fmt.Fprintf(page, "\n## %s\n\n", c.Name())
	}
	for line := range strings.SplitSeq(strings.TrimSpace(cmp.Or(c.Long, c.Short+".")), "\n") {
		if strings.HasPrefix(line, "  ") {
			fmt.Fprintf(page, "  %s\n", line) // a table or a command keeps its layout
		} else {
			fmt.Fprintln(page, escape(line))
		}
	}
	describeFlags(page, c.NonInheritedFlags())
	if c.Example != "" {
		page.WriteString("\nFor example:\n\n")
		for line := range strings.Lines(c.Example) {
			fmt.Fprintf(page, "    %s\n", strings.TrimSpace(line))
		}
	}
	for _, sub := range c.Commands() {
		if !sub.Hidden {
			describe(page, sub)
		}
	}
}

func describeFlags(page *strings.Builder, flags *pflag.FlagSet) {
	if !flags.HasAvailableFlags() {
		return
	}
	page.WriteString("\n| Flag | Meaning |\n|---|---|\n")
	flags.VisitAll(func(f *pflag.Flag) {
		if f.Hidden {
			return
		}
		value, usage := pflag.UnquoteUsage(f)
		switch f.DefValue {
		case "", "false", "0", "0s", "[]":
		default:
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(page, "| `%s` | %s |\n", strings.TrimSpace("--"+f.Name+" "+value), escape(usage))
	})
}

// The code knows the names of settings and codes but not what they mean, so those pages are written by hand.
func TestReferenceHasEveryName(t *testing.T) {
	const setting = `toml:"(\w+)`
	for _, kind := range []struct {
		folder, pattern string
		pages           []string
	}{
		{"internal/host/config", setting, []string{"radio-settings.md", "panel.md"}},
		{"internal/server/config", setting, []string{"server-settings.md"}},
		{"internal/api", `(?:Fault|EventName|Method) += "([\w.]+[a-z])"`, []string{"control-socket.md"}},
	} {
		var text string
		for _, page := range kind.pages {
			text += read(t, "docs/reference/"+page)
		}
		for _, name := range namesIn(t, kind.folder, kind.pattern) {
			// A name stands as code, as a table's heading, or as a key in an example.
			if !regexp.MustCompile("[`\\[{\n ]" + regexp.QuoteMeta(name) + "([`\\]]| =)").MatchString(text) {
				t.Errorf("%s has %q, which is not in %s", kind.folder, name, strings.Join(kind.pages, " or "))
			}
		}
	}
}

// namesIn returns all that a pattern's group matches in a package's source.
func namesIn(t *testing.T, folder, pattern string) (names []string) {
	t.Helper()
	for _, file := range filesIn(t, folder, ".go") {
		if strings.HasSuffix(file, "_test.go") {
			continue
		}
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(read(t, file), -1) {
			names = append(names, match[1])
		}
	}
	if names == nil {
		t.Errorf("nothing in %s is like %s", folder, pattern)
	}
	return names
}
