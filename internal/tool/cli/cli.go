// Package cli is mcptt, the command line.
//
// The commands that drive a radio come from package command, and request.go carries them out. Every other command has
// a file of its own, whose init function calls register. A command prints its result by app.print, so that it has a
// JSON form too, and returns an error, from which Main works out the exit status.
package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/base/version"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// The exit statuses. Users' scripts depend on their numbers.
const (
	exitDone     = iota
	exitNotMet   // the radio refused, or a check failed
	exitUsage    // wrong usage, or input that cannot be read
	exitNoDaemon // no daemon answers at the socket
)

// clearLine takes a line of progress off a terminal.
const clearLine = "\r\x1b[K"

// notMet is a refusal or a failed check. Any other error is wrong usage or unreadable input.
type notMet struct{ error }

func (e notMet) Unwrap() error { return e.error }

var errInterrupted = notMet{errors.New("interrupted")}

// app is what all commands share.
type app struct {
	socket string // from --socket
	json   bool   // from --json
	out    io.Writer
}

// The sections of the help.
const (
	useSection  = "use"
	testSection = "test"
)

type registration struct {
	section string
	command func(*app) *cobra.Command
}

var registered []registration

// register adds a command, from the init function of its own file.
func register(section string, command func(*app) *cobra.Command) {
	registered = append(registered, registration{section, command})
}

// Main runs mcptt and returns its exit status.
func Main(args []string) int {
	ctx, cancel := context.WithCancelCause(context.Background())
	defer cancel(nil)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP)
	go func() {
		<-signals
		signal.Stop(signals) // a second signal kills
		cancel(errInterrupted)
	}()
	root := Root()
	root.SetArgs(command.Shield(args))
	err := root.ExecuteContext(ctx)
	if err == nil {
		return exitDone
	}
	for line := range strings.Lines("mcptt: " + strings.TrimSpace(err.Error())) {
		line = strings.TrimSuffix(line, "\n")
		line = strings.ReplaceAll(line, "\t", "  ") // Cobra indents its suggestions with tabs
		fmt.Fprintln(os.Stderr, text.Safe(line))
	}
	return exitStatus(err)
}

func exitStatus(err error) int {
	rpc, isRPC := errors.AsType[*control.Error](err)
	_, unmet := errors.AsType[notMet](err)
	switch {
	case errors.Is(err, control.ErrNoDaemon):
		return exitNoDaemon
	case unmet || isRPC && rpc.Code == control.CodeRefused:
		return exitNotMet
	}
	return exitUsage
}

// Root returns the tree of commands.
func Root() *cobra.Command {
	a := &app{out: os.Stdout}
	root := &cobra.Command{
		Use:   "mcptt",
		Short: "Drive a push-to-talk radio, and test its network",
		Long: `Drive a push-to-talk radio (mcpttd), and test its network.

TARGET is a group's name or ID, or a user's ID or its user part. Left out, it is the
first of: the call we are talking in, a ringing call, a private call, an ad hoc call, the call
being heard, the selected group. A press goes to our own alert or emergency before all these.

Exit status: 0 done, 1 refused or not met, 2 wrong usage or unreadable input, 3 no daemon.`,
		Example:       "  mcptt demo\n  mcptt talk ops\n  mcptt --json events",
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.PersistentFlags().StringVar(&a.socket, "socket", "",
		"the daemon's control socket (default $MCPTT_SOCKET, or where mcpttd puts it)")
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print results as JSON, one object a line")
	root.AddGroup(&cobra.Group{ID: useSection, Title: "Use a radio:"}, &cobra.Group{ID: testSection, Title: "Test:"})
	add := func(section string, c *cobra.Command) {
		c.GroupID = section
		inheritExamples(c)
		root.AddCommand(c)
	}
	for _, c := range command.Tree(a.request) {
		add(useSection, c)
	}
	for _, r := range registered {
		add(r.section, r.command(a))
	}
	a.addCompletions(root)
	checkBuiltIns(root)
	return root
}

// checkBuiltIns makes an unknown shell or help topic wrong usage. Cobra would print
// its help and exit 0, and "mcptt completion bsah > FILE" would install that.
func checkBuiltIns(root *cobra.Command) {
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, c := range root.Commands() {
		switch c.Name() {
		case "completion":
			c.Args = cobra.ArbitraryArgs
			c.Example = "  source <(mcptt completion bash)"
			c.RunE = func(*cobra.Command, []string) error {
				return errors.New("completion must be followed by bash, zsh, fish or powershell")
			}
		case "help":
			c.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		}
	}
}

// inheritExamples gives a command such as ptt the examples of the commands under it.
func inheritExamples(c *cobra.Command) {
	for _, sub := range c.Commands() {
		c.Example = strings.TrimPrefix(c.Example+"\n"+sub.Example, "\n")
	}
}

func (a *app) dial() (*control.Client, error) { return control.Dial(control.FindSocket(a.socket)) }

func isTerminal(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// summaryLine is the last line of JSON from a command that prints a line for each round or step.
type summaryLine[T any] struct {
	Summary T `json:"summary"`
}

// print writes a result as JSON, or else in the words given.
func (a *app) print(result any, words string) (err error) {
	if a.json {
		return json.NewEncoder(a.out).Encode(result)
	}
	if words != "" {
		_, err = fmt.Fprintln(a.out, strings.TrimRight(words, "\n"))
	}
	return err
}
