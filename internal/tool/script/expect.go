package script

import (
	"cmp"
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

// This file parses expectations, such as "expect floor.granted within 500ms". run.go judges them.

const (
	// defaultWithin is how long an expectation waits unless it says otherwise.
	defaultWithin = 5 * time.Second
	// Refused stands in a radio's events for a command that it refused.
	Refused api.EventName = "refused"
)

// expectation is an event that must, or must not, come.
type expectation struct {
	absent bool // it must not come
	event  api.EventName
	tests  []func(*api.Event) bool // of its fields
	within time.Duration           // how long to wait for it; negative until that is known
	// Bounds on the time from the last action to the event.
	after, by time.Duration
}

func (x *expectation) matches(e *api.Event) bool {
	if e.Event != x.event {
		return false
	}
	for _, test := range x.tests {
		if !test(e) {
			return false
		}
	}
	return true
}

func containsFold(s, part string) bool {
	return strings.Contains(strings.ToLower(s), strings.ToLower(part))
}

// fieldTests has, for each FIELD of FIELD=VALUE, what it means for an event to have that value.
var fieldTests = map[string]func(e *api.Event, value string) bool{
	"kind":          func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Kind), v) },
	"type":          func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Type), v) },
	"target":        func(e *api.Event, v string) bool { return ident.Matches(e.Target, v) },
	"verified_user": func(e *api.Event, v string) bool { return ident.Matches(e.VerifiedUser, v) },
	"user":          func(e *api.Event, v string) bool { return ident.Matches(e.User, v) },
	"reason":        func(e *api.Event, v string) bool { return containsFold(e.Reason, v) },
	"reason_code":   func(e *api.Event, v string) bool { return strings.EqualFold(string(e.ReasonCode), v) },
	"text":          func(e *api.Event, v string) bool { return containsFold(e.Text, v) },
	"by":            func(e *api.Event, v string) bool { return strings.EqualFold(e.By, v) },
	"code":          func(e *api.Event, v string) bool { return strings.EqualFold(e.Code, v) },
	"position":      func(e *api.Event, v string) bool { return strconv.Itoa(e.Position) == v },
	"cleared":       func(e *api.Event, v string) bool { return strconv.FormatBool(e.Cleared) == v },
	"duplex":        func(e *api.Event, v string) bool { return strconv.FormatBool(e.Duplex) == v },
	"via":           func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Via), v) },
	"state":         func(e *api.Event, v string) bool { return strings.EqualFold(cmp.Or(e.State, string(e.Reach)), v) },
	"reach":         func(e *api.Event, v string) bool { return strings.EqualFold(string(e.Reach), v) },
	"gateway":       func(e *api.Event, v string) bool { return ident.Matches(e.Gateway, v) },
	"relayed_by":    func(e *api.Event, v string) bool { return ident.Matches(e.RelayedBy, v) },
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
	"kind": {string(api.Group), string(api.Broadcast), string(api.Private), string(api.Adhoc)},
	"type": {string(api.Basic), string(api.ImminentPeril), string(api.Emergency)},
	"by":   {"local", "remote"},
	"via":  {string(api.Direct), string(api.Server)},
	"state": {
		string(api.Connecting), string(api.Registered), string(api.Unreachable),
		string(api.Refused), string(api.BadCertificate),
		string(api.ReachLocal), string(api.ReachServer), string(api.ReachGateway),
	},
	"reach":   {string(api.ReachLocal), string(api.ReachServer), string(api.ReachGateway)},
	"cleared": {"true", "false"},
	"duplex":  {"true", "false"},
	"located": {"true", "false"},
}

// parseExpectation reads the words after "expect": perhaps "no", and then in any order the event, tests of its fields, and
// bounds on its time.
func parseExpectation(words []string) (*expectation, error) {
	x := &expectation{within: -1, by: maxDuration}
	if len(words) > 0 && strings.EqualFold(words[0], "no") {
		x.absent = true
		words = words[1:]
	}
	var eventWords []string
	for len(words) > 0 {
		word := words[0]
		words = words[1:]
		var err error
		switch {
		case slices.Contains(boundWords, strings.ToLower(word)) && len(words) > 0:
			words, err = x.setBound(strings.ToLower(word), words)
		case strings.Contains(word, "="):
			err = x.addField(word)
		default:
			eventWords = append(eventWords, word)
		}
		if err != nil {
			return nil, err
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
	return x, x.setEvent(eventWords)
}

var (
	boundWords = []string{"within", "after", "by", "at"}
	timeUnits  = []string{"ms", "s", "m", "h"}
)

// setBound reads the "500ms" or "500 ms" that follows one of boundWords, and returns the words after that.
func (x *expectation) setBound(bound string, words []string) (rest []string, err error) {
	used := 1
	if len(words) > 1 && slices.Contains(timeUnits, strings.ToLower(words[1])) {
		used = 2
	}
	d, err := parseDuration(strings.Join(words[:used], ""))
	switch bound {
	case "within":
		x.within = d
	case "after":
		x.after = d
	case "by":
		x.by = d
	case "at":
		x.after = d
		x.by = d
	}
	return words[used:], err
}

// addField reads FIELD=VALUE.
func (x *expectation) addField(word string) (err error) {
	name, value, _ := strings.Cut(word, "=")
	test := fieldTests[strings.ToLower(name)]
	if test == nil {
		return fmt.Errorf("unknown field %q; did you mean %q?", name, text.Nearest(name, slices.Sorted(maps.Keys(fieldTests))))
	}
	if known := fieldValues[strings.ToLower(name)]; known != nil {
		value, err = oneOf(name+" value", value, known)
		if err != nil {
			return err
		}
	}
	x.tests = append(x.tests, func(e *api.Event) bool { return test(e, value) })
	return nil
}

// setEvent reads the words that say which event is expected: "sent MESSAGE", "state STATE", or an event's name.
func (x *expectation) setEvent(words []string) error {
	if len(words) == 0 {
		return errors.New("expect needs an event, such as floor.granted")
	}
	first := strings.ToLower(words[0])
	rest := strings.Join(words[1:], " ")
	switch first {
	case "sent":
		message, err := oneOf("message", rest, messageNames())
		x.event = api.MessageSent
		x.tests = append(x.tests, func(e *api.Event) bool { return e.Message == message })
		return err
	case "state":
		state, err := oneOf("state", rest, stateNames())
		x.event = api.StateChanged
		x.tests = append(x.tests, func(e *api.Event) bool { return e.State == state && e.From != state })
		return err
	}
	name, err := oneOf("event", first, eventNames())
	if err != nil {
		return err
	}
	if rest != "" {
		return fmt.Errorf("%q is neither FIELD=VALUE nor a bound such as \"within 500ms\"", rest)
	}
	x.event = api.EventName(name)
	return nil
}

func eventNames() []string {
	names := []string{string(Refused), string(sim.ServerLog)}
	for _, event := range api.EventNames {
		names = append(names, string(event))
	}
	return names
}

// oneOf returns the known word that was typed, in whatever case, or an error that suggests the nearest.
func oneOf(what, typed string, known []string) (string, error) {
	if i := slices.IndexFunc(known, func(k string) bool { return strings.EqualFold(k, typed) }); i >= 0 {
		return known[i], nil
	}
	return "", fmt.Errorf("unknown %s %q; did you mean %q?", what, typed, text.Nearest(typed, known))
}

// messageNames lists the messages that a script can name: RTP, SIP's methods, and those of call control and floor control.
func messageNames() []string {
	names := []string{"RTP", "REGISTER", "PUBLISH", "SUBSCRIBE", "INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "MESSAGE", "OPTIONS"}
	for t := monp.GroupCallProbe; t <= monp.GroupEmergencyAlertCancelAck; t++ {
		names = append(names, t.String())
	}
	for t := range floorctl.Ack + 1 { // the off-network types are among these
		if t.String() != "" {
			names = append(names, t.String())
		}
	}
	return names
}

// stateNames lists the states of every state table, which a script can expect.
func stateNames() (names []string) {
	for _, table := range statetable.All() {
		for _, row := range table.Rows {
			names = append(names, row.From)
		}
	}
	return names
}
