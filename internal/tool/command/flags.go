package command

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file declares the flags of the commands in verbs.go.

// typeFlags are the flags that choose the type of a new call.
type typeFlags struct{ emergency, peril bool }

func addTypeFlags(c *cobra.Command, method api.Method) *typeFlags {
	f := &typeFlags{}
	if method == api.DoCall || method == api.DoPrivate || method == api.DoAdhoc {
		c.Flags().BoolVar(&f.emergency, "emergency", false, "as an emergency call")
	}
	if method == api.DoCall || method == api.DoAdhoc {
		c.Flags().BoolVar(&f.peril, "imminent-peril", false, "as an imminent peril call")
	}
	return f
}

// callType returns the type of call that the flags choose. It is empty if neither flag was given.
func (f *typeFlags) callType() (api.CallType, error) {
	switch {
	case f.emergency && f.peril:
		return "", errors.New("give --emergency or --imminent-peril, not both")
	case f.emergency:
		return api.Emergency, nil
	case f.peril:
		return api.ImminentPeril, nil
	}
	return "", nil
}

// addFlags gives c the other flags of the request's method. They write into the request.
func (r *Request) addFlags(c *cobra.Command) {
	flags := c.Flags()
	switch r.Method {
	case api.DoPrivate:
		r.addAsFlag(c)
		r.addAnswerFlags(c)
		r.addViaFlag(c)
		flags.BoolVar(&r.Duplex, "duplex", false, "both speak at once, without floor control; always rings, and wants a headset")
		flags.StringVar(&r.Alias, "alias", "", "call whoever holds this functional alias (`NAME`), instead of a user")
		flags.BoolVar(&r.FirstToAnswer, "first-to-answer", false, "ring all who hold the alias")
		flags.Func("priority", "the priority to request, from 0 to 255 (`N`)", func(arg string) error {
			return r.set("N", strings.TrimSpace(arg))
		})
	case api.DoRemoteCall:
		r.addAnswerFlags(c)
	case api.DoAdhoc:
		r.addAsFlag(c)
		flags.Func("criteria", "choose the participants by this `LIST`", func(arg string) error { return r.set("LIST", arg) })
		flags.BoolVar(&r.Rejoin, "rejoin", false, "return to the last ad hoc call that we have left")
		flags.StringVar(&r.Key, "key", "",
			"the `GROUP` whose key protects it, or none (default the selected group, if that has a key)")
	case api.DoParticipants, api.DoAddParticipants, api.DoRemoveParticipants, api.DoChangeCriteria:
		flags.StringVar(&r.Target, "call", "", "which ad hoc call, if there are several (`TARGET`)")
	case api.DoHangup:
		flags.BoolVar(&r.All, "all", false, "end our ad hoc call for everyone")
	case api.DoDowngrade:
		flags.BoolVar(&r.Own, "own", false, "end only our own emergency, and leave other users' standing")
	case api.DoPress, api.DoSay:
		r.addViaFlag(c)
	}
}

func (r *Request) addAsFlag(c *cobra.Command) {
	c.Flags().StringVar(&r.As, "as", "", "the alias of ours to call under (`NAME`; default the last one activated)")
}

// addAnswerFlags adds the flags that say how the callee's radio is to answer.
func (r *Request) addAnswerFlags(c *cobra.Command) {
	c.Flags().BoolVar(&r.Manual, "manual", false, "ring, instead of being answered by the radio")
	c.Flags().BoolVar(&r.Force, "force", false, "be answered even by a radio that is set to ring; the server must grant it")
}

func (r *Request) addViaFlag(c *cobra.Command) {
	c.Flags().Func("via", "the `way` of a new private call: auto (the default), direct or server", func(arg string) error {
		r.Via = api.Via(strings.ToLower(strings.TrimSpace(arg)))
		return nil
	})
}
