package console

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

func id(name string) string { return "sip:" + name + "@mcptt.local" }

// desk is alice's console, with the groups ops and fire, on a clock and a radio of the test's.
type desk struct {
	*testing.T
	*model
	clock time.Time
	given []string
}

func newDesk(t *testing.T) *desk {
	d := &desk{T: t, clock: time.Unix(1e9, 0)}
	d.model = newModel(func() time.Time { return d.clock })
	d.connect()
	d.Update(neighbours{{ID: id("bob")}, {ID: id("carol")}})
	return d
}

func statusWith(calls ...api.CallStatus) *api.Status {
	return &api.Status{
		User: id("alice"), Selected: id("ops"), Calls: calls, TalkLimitMS: 30000, Audio: api.AudioStatus{Volume: 100},
		Groups: []api.GroupStatus{{Name: "ops", ID: id("ops")}, {Name: "fire", ID: id("fire"), Protected: true}},
	}
}

func (d *desk) connect() {
	d.Update(connected{status: statusWith(), begin: func(c *api.Command) func() (*api.Result, error) {
		words := join(" ", string(c.Method), ident.UserPart(c.Target), string(c.Type),
			when(c.Manual, "manual"), when(c.Duplex, "duplex"))
		if c.Percent != nil {
			words += fmt.Sprint(" ", *c.Percent)
		}
		d.given = append(d.given, words)
		return func() (*api.Result, error) { return nil, errors.New("not today") }
	}})
}

func (d *desk) report(status *api.Status) { d.Update(snapshot{status, d.clock}) }

// keys types characters, and returns what the last leaves to be done.
func (d *desk) keys(typed string) (next tea.Cmd) {
	arrows := map[rune]rune{'←': tea.KeyLeft, '→': tea.KeyRight, '↑': tea.KeyUp, '↓': tea.KeyDown}
	for _, r := range typed {
		key := tea.KeyPressMsg{Code: r, Text: string(r)}
		if code, ok := arrows[r]; ok {
			key = tea.KeyPressMsg{Code: code}
		}
		_, next = d.Update(key)
	}
	return next
}

func (d *desk) wait(duration time.Duration) {
	for end := d.clock.Add(duration); d.clock.Before(end); {
		d.clock = d.clock.Add(10 * time.Millisecond)
		d.Update(tick{})
	}
}

// gave checks the commands since the last check.
func (d *desk) gave(want ...string) {
	d.Helper()
	if !slices.Equal(d.given, want) {
		d.Fatalf("gave %q, want %q", d.given, want)
	}
	d.given = nil
}

func (d *desk) screen() string { return ansi.Strip(d.View().Content) }

func (d *desk) shows(want ...string) {
	d.Helper()
	for _, words := range want {
		if !strings.Contains(d.screen(), words) {
			d.Fatalf("no %q in\n%s", words, d.screen())
		}
	}
}

func (d *desk) lacks(words string) {
	d.Helper()
	if strings.Contains(d.screen(), words) {
		d.Fatalf("%q in\n%s", words, d.screen())
	}
}
