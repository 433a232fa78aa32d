package script

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/statetable"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/signal/floorctl"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	defaultWithin = 5 * time.Second
	// Refused stands in a radio's events for a command that it refused.
	Refused api.EventName = "refused"
)

// expectation is an event that must, or must not, come.
type expectation struct {
	absent bool
	event  api.EventName
	tests  []func(*api.Event) bool
	within time.Duration
	// Bounds on the time from the last action to the event.
	after, by time.Duration
}

func (x *expectation) matches(e *api.Event) bool {
	return e.Event == x.event && !slices.ContainsFunc(x.tests, func(test func(*api.Event) bool) bool { return !test(e) })
}

func contains(s, part string) bool {
	return strings.Contains(strings.ToLower(s), strings.ToLower(part))
}

var fieldTests = map[string]func(e *api.Event, value string) bool{
	"kind":          func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Kind), v) },
	"type":          func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Type), v) },
	"target":        func(e *api.Event, v string) bool { return ident.Matches(e.Target, v) },
	"verified_user": func(e *api.Event, v string) bool { return ident.Matches(e.VerifiedUser, v) },
	"user":          func(e *api.Event, v string) bool { return ident.Matches(e.User, v) },
	"reason":        func(e *api.Event, v string) bool { return contains(e.Reason, v) },
	"reason_code":   func(e *api.Event, v string) bool { return strings.EqualFold(string(e.ReasonCode), v) },
	"text":          func(e *api.Event, v string) bool { return contains(e.Text, v) },
	"by":            func(e *api.Event, v string) bool { return strings.EqualFold(e.By, v) },
	"code":          func(e *api.Event, v string) bool { return strings.EqualFold(e.Code, v) },
	"position":      func(e *api.Event, v string) bool { return strconv.Itoa(e.Position) == v },
	"cleared":       func(e *api.Event, v string) bool { return strconv.FormatBool(e.Cleared) == v },
	"duplex":        func(e *api.Event, v string) bool { return strconv.FormatBool(e.Duplex) == v },
	"via":           func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Via), v) },
	"state":         func(e *api.Event, v string) bool { return strings.EqualFold(e.State, v) },
	"alias":         func(e *api.Event, v string) bool { return ident.Matches(e.Alias, v) },
	"called_alias":  func(e *api.Event, v string) bool { return ident.Matches(e.CalledAlias, v) },
	"forwarded_by":  func(e *api.Event, v string) bool { return ident.Matches(e.ForwardedBy, v) },
	"requested_priority": func(e *api.Event, v string) bool {
		return e.RequestedPriority != nil && strconv.Itoa(*e.RequestedPriority) == v
	},
	"located": func(e *api.Event, v string) bool { return strconv.FormatBool(e.Location != nil) == v },
}

// fieldValues has the fields that are closed sets. A misspelt value would let "expect no" pass.
var fieldValues = map[string][]string{
	"kind":    {string(api.Group), string(api.Broadcast), string(api.Private), string(api.Adhoc)},
	"type":    {string(api.Basic), string(api.ImminentPeril), string(api.Emergency)},
	"by":      {"local", "remote"},
	"via":     {string(api.Direct), string(api.Server)},
	"state":   {string(api.Connecting), string(api.Registered), string(api.Unreachable), string(api.Refused), string(api.BadCertificate)},
	"cleared": {"true", "false"},
	"duplex":  {"true", "false"},
	"located": {"true", "false"},
}

func parseExpectation(words []string) (*expectation, error) {
	x := &expectation{within: -1, by: maxDuration}
	if x.absent = len(words) > 0 && strings.EqualFold(words[0], "no"); x.absent {
		words = words[1:]
	}
	var subject []string
	for i := 0; i < len(words); i++ {
		bound := map[string]*time.Duration{"within": &x.within, "after": &x.after, "by": &x.by, "at": &x.by}[strings.ToLower(words[i])]
		name, value, isField := strings.Cut(words[i], "=")
		switch test := fieldTests[strings.ToLower(name)]; {
		case bound != nil && i+1 < len(words):
			used, err := x.setBound(bound, words[i:])
			if i += used; err != nil {
				return nil, err
			}
		case isField && test == nil:
			return nil, fmt.Errorf("unknown field %q; did you mean %q?", name, text.Nearest(name, slices.Sorted(maps.Keys(fieldTests))))
		case isField:
			if known := fieldValues[strings.ToLower(name)]; known != nil {
				var err error
				if value, err = oneOf(name+" value", value, known); err != nil {
					return nil, err
				}
			}
			x.tests = append(x.tests, func(e *api.Event) bool { return test(e, value) })
		default:
			subject = append(subject, words[i])
		}
	}
	switch {
	case x.absent && x.within < 0:
		return nil, errors.New(`"expect no" needs "within" and a duration`)
	case x.within < 0 && x.by < maxDuration:
		x.within = max(x.by, defaultWithin)
	case x.within < 0:
		x.within = x.after + defaultWithin
	}
	return x, x.setSubject(subject)
}

// setBound reads "within 500ms" or "within 500 ms", and returns the words used after the first.
func (x *expectation) setBound(bound *time.Duration, words []string) (used int, err error) {
	if used = 1; len(words) > 2 && slices.Contains([]string{"ms", "s", "m", "h"}, strings.ToLower(words[2])) {
		used = 2
	}
	*bound, err = parseDuration(strings.Join(words[1:1+used], ""))
	if strings.EqualFold(words[0], "at") {
		x.after = x.by
	}
	return used, err
}

func (x *expectation) setSubject(words []string) (err error) {
	if len(words) == 0 {
		return errors.New("expect needs an event, such as floor.granted")
	}
	name, rest := strings.ToLower(words[0]), strings.Join(words[1:], " ")
	switch name {
	case "sent":
		rest, err = oneOf("message", rest, messageNames())
		x.event, x.tests = api.MessageSent, append(x.tests, func(e *api.Event) bool { return e.Message == rest })
		return err
	case "state":
		rest, err = oneOf("state", rest, stateNames())
		x.event, x.tests = api.StateChanged, append(x.tests, func(e *api.Event) bool { return e.State == rest && e.From != rest })
		return err
	}
	known := []string{string(Refused), string(sim.ServerLog)}
	for _, event := range api.EventNames {
		known = append(known, string(event))
	}
	name, err = oneOf("event", name, known)
	if x.event = api.EventName(name); err == nil && rest != "" {
		err = fmt.Errorf("%q is neither FIELD=VALUE nor a bound such as \"within 500ms\"", rest)
	}
	return err
}

func oneOf(what, typed string, known []string) (string, error) {
	if i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, typed) }); i >= 0 {
		return known[i], nil
	}
	return "", fmt.Errorf("unknown %s %q; did you mean %q?", what, typed, text.Nearest(typed, known))
}

func messageNames() []string {
	names := []string{"RTP", "REGISTER", "PUBLISH", "SUBSCRIBE", "INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "MESSAGE", "OPTIONS"}
	for t := monp.GroupCallProbe; t <= monp.GroupEmergencyAlertCancelAck; t++ {
		names = append(names, t.String())
	}
	for t := range floorctl.Ack + 1 { // the off-network ones are among them
		if t.String() != "" {
			names = append(names, t.String())
		}
	}
	return names
}

func stateNames() (names []string) {
	for _, table := range statetable.All() {
		for _, row := range table.Rows {
			names = append(names, row.From)
		}
	}
	return names
}
