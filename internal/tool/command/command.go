// Package command is the grammar of the commands that drive a radio, which the
// command line and scripts share.
package command

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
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
func Shield(args []string) []string {
	shielded := make([]string, len(args))
	for i, arg := range args {
		if shielded[i] = arg; negativeNumber.MatchString(arg) {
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
		return nil, errors.New(strings.Join(strings.Fields(strings.Replace(err.Error(), ` for ""`, ".", 1)), " "))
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
		parent, use, nested := strings.Cut(v.use, " ")
		if nested = nested && (families[parent] != "" || parents[parent] != nil); !nested {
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

func family(name string) *cobra.Command {
	return &cobra.Command{Use: name, Short: families[name], RunE: func(c *cobra.Command, _ []string) error {
		var names []string
		for _, sub := range c.Commands() {
			names = append(names, sub.Name())
		}
		return fmt.Errorf("%s must be followed by %s", name, strings.Join(names, " or "))
	}}
}

func (v verb) command(use string, run func(*cobra.Command, *Request) error) *cobra.Command {
	request := &Request{Command: api.Command{Method: v.method}}
	words := strings.Fields(use)[1:]
	c := &cobra.Command{
		Use: use, Short: v.short, Long: strings.TrimSpace(v.short + ".\n\n" + v.long), Example: v.example,
		Annotations: map[string]string{Annotation: v.completes},
		Args: func(c *cobra.Command, args []string) error {
			if len(args) < len(words)-strings.Count(use, "[") || len(args) > len(words) && !strings.Contains(use, "...") {
				return fmt.Errorf("usage: %s", strings.TrimSpace(c.UseLine()))
			}
			return nil
		},
	}
	var emergency, peril bool
	if v.method == api.DoCall || v.method == api.DoPrivate || v.method == api.DoAdhoc {
		c.Flags().BoolVar(&emergency, "emergency", false, "as an emergency call")
	}
	if v.method == api.DoCall || v.method == api.DoAdhoc {
		c.Flags().BoolVar(&peril, "imminent-peril", false, "as an imminent peril call")
	}
	if v.method == api.DoPrivate || v.method == api.DoAdhoc {
		c.Flags().StringVar(&request.As, "as", "", "the alias of ours to call under (`NAME`; default the last one activated)")
	}
	switch v.method {
	case api.DoAdhoc:
		c.Flags().Func("criteria", "choose the participants by this `LIST`", func(arg string) error { return request.set("LIST", arg) })
		c.Flags().BoolVar(&request.Rejoin, "rejoin", false, "return to the last ad hoc call that we have left")
		c.Flags().StringVar(&request.Key, "key", "", "the `GROUP` whose key protects it, or none (default the selected group, if that has a key)")
	case api.DoParticipants, api.DoAddParticipants, api.DoRemoveParticipants, api.DoChangeCriteria:
		c.Flags().StringVar(&request.Target, "call", "", "which ad hoc call, if there are several (`TARGET`)")
	case api.DoHangup:
		c.Flags().BoolVar(&request.All, "all", false, "end our ad hoc call for everyone")
	case api.DoDowngrade:
		c.Flags().BoolVar(&request.Own, "own", false, "end only our own emergency, and leave other users' standing")
	case api.DoPrivate:
		c.Flags().BoolVar(&request.Manual, "manual", false, "ring, instead of being answered by the radio")
		c.Flags().BoolVar(&request.Duplex, "duplex", false, "both speak at once, without floor control; always rings, and wants a headset")
		c.Flags().StringVar(&request.Alias, "alias", "", "call whoever holds this functional alias (`NAME`), instead of a user")
		c.Flags().BoolVar(&request.FirstToAnswer, "first-to-answer", false, "ring all who hold the alias")
		c.Flags().Func("priority", "the priority to request, from 0 to 255 (`N`)", func(arg string) error { return request.set("N", strings.TrimSpace(arg)) })
	case api.DoRemoteCall:
		c.Flags().BoolVar(&request.Manual, "manual", false, "ring, instead of being answered by the radio")
	}
	if v.method == api.DoPrivate || v.method == api.DoRemoteCall {
		c.Flags().BoolVar(&request.Force, "force", false, "be answered even by a radio that is set to ring; the server must grant it")
	}
	if v.method == api.DoPrivate || v.method == api.DoPress || v.method == api.DoSay {
		c.Flags().Func("via", "the `way` of a new private call: auto (the default), direct or server", func(arg string) error {
			request.Via = api.Via(strings.ToLower(strings.TrimSpace(arg)))
			return nil
		})
	}
	c.RunE = func(c *cobra.Command, args []string) error {
		if emergency && peril {
			return errors.New("give --emergency or --imminent-peril, not both")
		}
		if request.Hold = c.Name() == "talk"; emergency {
			request.Type = api.Emergency
		} else if peril {
			request.Type = api.ImminentPeril
		}
		if v.method == api.DoPrivate && len(args) == 0 && request.Alias == "" {
			return errors.New("usage: mcptt private USER..., or mcptt private --alias NAME")
		}
		for i, arg := range args {
			if err := request.set(strings.Trim(words[min(i, len(words)-1)], "[]."), strings.TrimSpace(arg)); err != nil {
				return err
			}
		}
		if request.Method.Known() && request.Method != api.DoSay {
			if err := request.Check(); err != nil {
				return err
			}
		}
		return run(c, request)
	}
	return c
}

// set takes one argument, by its name in the usage line.
func (r *Request) set(name, arg string) error {
	switch name {
	case "TARGET", "GROUP":
		r.Target = arg
	case "USER", "CALLEE":
		if r.Target == "" {
			r.Target = arg
		} else {
			r.Users = append(r.Users, arg)
		}
	case "MEMBER":
		for name := range strings.SplitSeq(arg, ",") {
			if name = strings.TrimSpace(name); name != "" {
				r.Users = append(r.Users, name)
			}
		}
	case "LIST":
		r.Criteria = strings.Trim(r.Criteria+","+arg, ", ")
	case "NAME":
		r.Alias = arg
	case "N":
		priority, err := strconv.Atoi(arg)
		if r.Priority = &priority; err != nil {
			return fmt.Errorf("%q is not a whole number", arg)
		}
	case "FILE.wav":
		r.File = arg
	case "emergency|imminent-peril":
		r.Type = api.CallType(strings.ToLower(arg))
	case "PERCENT":
		percent, err := strconv.Atoi(strings.TrimSuffix(arg, "%"))
		if r.Percent = &percent; err != nil {
			return fmt.Errorf("%q is not a whole number", arg)
		}
	case "LAT", "LON":
		degrees, err := strconv.ParseFloat(strings.TrimSuffix(arg, ","), 64)
		if err != nil {
			return fmt.Errorf("%q is not in decimal degrees, such as -33.918", arg)
		}
		if name == "LAT" {
			r.Latitude = &degrees
		} else {
			r.Longitude = &degrees
		}
	default:
		panic("no argument is called " + name) // in a usage line of ours
	}
	return nil
}
