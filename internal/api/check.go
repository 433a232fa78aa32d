package api

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file rejects the commands that are wrong whatever the state of the radio.

// InvalidError is a command that is wrong whatever the radio's state.
type InvalidError struct{ Reason string }

func (e *InvalidError) Error() string { return e.Reason }

// Check returns an *InvalidError if no radio could carry the command out. Of several problems it names the first.
func (c *Command) Check() error {
	if !c.Method.Known() {
		return &InvalidError{"there is no such command"}
	}
	problem := cmp.Or(c.typeProblem(), c.calleeProblem(), c.adhocProblem(), c.textProblem(), c.wayProblem(), c.valueProblem())
	if problem != "" {
		return &InvalidError{problem}
	}
	return nil
}

// typeProblem returns what is wrong with the call type, or "".
func (c *Command) typeProblem() string {
	switch {
	case !slices.Contains([]CallType{"", Basic, ImminentPeril, Emergency}, c.Type):
		return "the type must be basic, imminent-peril or emergency"
	case c.Method == DoUpgrade && c.Type != Emergency && c.Type != ImminentPeril:
		return "upgrade to emergency or imminent-peril"
	case c.Method == DoPrivate && c.Type == ImminentPeril:
		return "a private call is basic or emergency"
	}
	return ""
}

// calleeProblem returns what is wrong with the target, the alias or the number of users, or "".
func (c *Command) calleeProblem() string {
	switch m := c.Method; {
	case m == DoPrivate && c.Alias != "" && (c.Target != "" || c.Users != nil):
		return "call users or an alias, not both"
	case c.Target == "" && c.needsTarget():
		return "a target is needed"
	case (m == DoActivateAlias || m == DoDeactivateAlias) && c.Alias == "":
		return "an alias is needed"
	case len(c.Users) > MaxUsers || m == DoRemoteCall && len(c.Users) > 1:
		return fmt.Sprintf("too many users are named: a list has at most %d, and a remote call one callee", MaxUsers)
	}
	return ""
}

func (c *Command) needsTarget() bool {
	switch c.Method {
	case DoSelect, DoForget, DoDismiss, DoTransfer, DoForward, DoRemoteCall:
		return true
	case DoPrivate:
		return c.Alias == ""
	}
	return false
}

// adhocProblem returns what is wrong with the choice of an ad hoc call's participants, or "".
func (c *Command) adhocProblem() string {
	namesUsers := len(c.Users) > 0 || c.Target != ""
	switch m := c.Method; {
	case m == DoAdhoc && countTrue(namesUsers, c.Criteria != "", c.Rejoin) != 1:
		return "an ad hoc call needs one of: users, criteria or rejoin"
	case (m == DoAddParticipants || m == DoRemoveParticipants) && len(c.Users) == 0:
		return "the list of users is empty"
	case m == DoChangeCriteria && strings.TrimSpace(c.Criteria) == "":
		return "the list of criteria is empty"
	case len(c.Criteria) > MaxCriteria:
		return fmt.Sprintf("the criteria are longer than %d octets", MaxCriteria)
	}
	return ""
}

func countTrue(conditions ...bool) (count int) {
	for _, holds := range conditions {
		if holds {
			count++
		}
	}
	return count
}

// textProblem returns a complaint if any name in the command is unsafe to print, or "".
func (c *Command) textProblem() string {
	for _, name := range append([]string{c.Target, c.Alias, c.As, c.Criteria, c.Key}, c.Users...) {
		if name != text.Safe(name) {
			return "the target or another name has a control character"
		}
	}
	return ""
}

// wayProblem returns what is wrong with the choice of Via or with how the call is to be answered, or "".
func (c *Command) wayProblem() string {
	// A call for help goes directly without what needs a server, as long as it names users.
	mayDoWithout := c.Type == Emergency && c.Alias == ""
	rings := c.Manual || c.FirstToAnswer || c.Method == DoPrivate && c.Users != nil
	switch {
	case !slices.Contains([]Via{"", Auto, Direct, Server}, c.Via):
		return "via must be auto, direct or server"
	case c.Via == Direct && c.NeedsServer() && !mayDoWithout:
		return "several users, an alias, a forced answer and a requested priority need the server"
	case c.Force && rings:
		return "a call that rings cannot be forced"
	}
	return ""
}

// valueProblem returns a complaint if a number is missing or out of range, or if DoSay has no speech. Otherwise it returns "".
func (c *Command) valueProblem() string {
	switch m := c.Method; {
	case c.Priority != nil && (*c.Priority < 0 || *c.Priority > 255):
		return "the priority must be from 0 to 255"
	case m == DoLocation && (c.Latitude == nil || c.Longitude == nil || !isOnEarth(*c.Latitude, *c.Longitude)):
		return "the latitude must be from -90 to 90 and the longitude from -180 to 180"
	case c.AccuracyM < 0 || c.AccuracyM >= halfWayRound:
		return "the accuracy must be a distance on the Earth, in metres"
	case m == DoVolume && (c.Percent == nil || *c.Percent < 0 || *c.Percent > MaxVolume):
		return fmt.Sprintf("the volume must be from 0 to %d per cent", MaxVolume)
	case m == DoSay && len(c.Speech) == 0:
		return "there is nothing to say"
	}
	return ""
}
