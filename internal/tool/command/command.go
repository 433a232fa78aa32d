// Package command is the grammar of the commands that drive a radio, which the
// command line, the console and scripts share.
//
// Each command is an entry in verbs.go, with its flags in flags.go and its arguments in arguments.go. Tree makes Cobra
// commands of them for the command line, and Parse reads a single line of words. Either gives a Request.
package command

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
)

// Request is a parsed command.
type Request struct {
	api.Command
	File string // what say speaks
	Hold bool   // the button is down while the client lives
}

// Methods that ask and change nothing.
const (
	Status api.Method = "status"
	Peers  api.Method = "peers"
)

// Annotation is the key under which a command says what its last argument
// completes to: Groups, Users or both.
const (
	Annotation = "completes"
	Groups     = "groups"
	Users      = "users"
	targets    = Groups + Users
)

var negativeNumber = regexp.MustCompile(`^-[0-9.]`)

// Shield keeps negative numbers, as in "location -33.9 18.4", from being taken for flags.
// It puts a space before each, which is trimmed again when the argument is read.
func Shield(args []string) []string {
	shielded := make([]string, len(args))
	for i, arg := range args {
		shielded[i] = arg
		if negativeNumber.MatchString(arg) {
			shielded[i] = " " + arg
		}
	}
	return shielded
}

// Parse reads one command's words.
func Parse(words []string) (request *Request, err error) {
	root := &cobra.Command{SilenceErrors: true, SilenceUsage: true}
	root.SetOut(io.Discard)
	root.AddCommand(Tree(func(_ *cobra.Command, r *Request) error {
		request = r
		return nil
	})...)
	root.SetArgs(Shield(words))
	if err := root.Execute(); err != nil {
		// Cobra's message names the root, which has no name here, and puts its suggestions on more lines.
		message := strings.Replace(err.Error(), ` for ""`, ".", 1)
		return nil, errors.New(strings.Join(strings.Fields(message), " "))
	}
	if request == nil {
		return nil, fmt.Errorf("%q is not a command for a radio", strings.Join(words, " "))
	}
	return request, nil
}

// Tree returns the commands. Each parses its words and passes the request to run.
func Tree(run func(*cobra.Command, *Request) error) (tree []*cobra.Command) {
	parents := map[string]*cobra.Command{}
	for _, v := range verbs {
		parent, use, hasMore := strings.Cut(v.use, " ")
		isSubcommand := hasMore && (families[parent] != "" || parents[parent] != nil)
		if !isSubcommand {
			parents[parent] = v.command(v.use, run)
			tree = append(tree, parents[parent])
			continue
		}
		if parents[parent] == nil {
			parents[parent] = family(parent)
			tree = append(tree, parents[parent])
		}
		parents[parent].AddCommand(v.command(use, run))
	}
	return tree
}

// family makes a command, such as ptt, that only holds others.
func family(name string) *cobra.Command {
	return &cobra.Command{Use: name, Short: families[name], RunE: func(c *cobra.Command, _ []string) error {
		var names []string
		for _, sub := range c.Commands() {
			names = append(names, sub.Name())
		}
		return fmt.Errorf("%s must be followed by %s", name, strings.Join(names, " or "))
	}}
}

// command makes a verb's command. use is its usage line, without the first word if it has a parent.
func (v verb) command(use string, run func(*cobra.Command, *Request) error) *cobra.Command {
	request := &Request{Command: api.Command{Method: v.method}}
	names := strings.Fields(use)[1:] // of the arguments
	c := &cobra.Command{
		Use:         use,
		Short:       v.short,
		Long:        strings.TrimSpace(v.short + ".\n\n" + v.long),
		Example:     v.example,
		Annotations: map[string]string{Annotation: v.completes},
		Args: func(c *cobra.Command, args []string) error {
			required := len(names) - strings.Count(use, "[")
			repeats := strings.Contains(use, "...")
			if len(args) < required || len(args) > len(names) && !repeats {
				return fmt.Errorf("usage: %s", strings.TrimSpace(c.UseLine()))
			}
			return nil
		},
	}
	typeFlags := addTypeFlags(c, v.method)
	request.addFlags(c)
	c.RunE = func(c *cobra.Command, args []string) (err error) {
		request.Hold = c.Name() == "talk"
		request.Type, err = typeFlags.callType()
		if err != nil {
			return err
		}
		if err := request.setArguments(names, args); err != nil {
			return err
		}
		if err := request.check(); err != nil {
			return err
		}
		return run(c, request)
	}
	return c
}

// check returns an error for a command that a radio would refuse as malformed.
// It passes say, whose speech has not been read yet.
func (r *Request) check() error {
	if !r.Method.Known() || r.Method == api.DoSay {
		return nil
	}
	return r.Check()
}
