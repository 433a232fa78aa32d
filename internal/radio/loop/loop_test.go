package loop_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/timers"
)

func newLoop() (*loop.Loop, *[]api.Event) {
	var events []api.Event
	return loop.New(&timers.Clock{}, nil, func(e *api.Event) { events = append(events, *e) }, nil), &events
}

func TestEffectsRunOnceInTheOrderQueued(t *testing.T) {
	l, _ := newLoop()
	var order []int
	l.Later(func() {
		l.Later(func() { order = append(order, 3) })
		order = append(order, 1)
	})
	l.Later(func() { order = append(order, 2) })
	l.Settle()
	l.Settle()
	if !slices.Equal(order, []int{1, 2, 3}) {
		t.Error(order)
	}
}

func TestTextFromOutsideCannotDriveATerminal(t *testing.T) {
	l, events := newLoop()
	l.Publish(api.Event{User: "bob\x1b[2J", Text: "\x1b[2J"})
	if e := (*events)[0]; strings.Contains(e.User+e.Text, "\x1b") {
		t.Errorf("%q, %q", e.User, e.Text)
	}
}

func TestAFaultIsToldOnlyWhenItChanges(t *testing.T) {
	l, events := newLoop()
	l.SetFault(api.JoinFailed, "ops", "no room")
	l.SetFault(api.JoinFailed, "ops", "no room")
	l.SetFault(api.JoinFailed, "ops", "no device")
	l.SetFault(api.JoinFailed, "fire", "no room")
	if len(*events) != 3 || len(l.Health()) != 2 {
		t.Errorf("events %v, faults %v", *events, l.Health())
	}
	l.ClearFaults(api.JoinFailed)
	l.ClearFault(api.JoinFailed, "ops")
	if len(*events) != 5 || l.HasFault(api.JoinFailed) {
		t.Errorf("events %v, faults %v", *events, l.Health())
	}
}

func TestFaultsAreBounded(t *testing.T) {
	l, _ := newLoop()
	for i := range 1000 {
		l.SetFault(api.JoinFailed, fmt.Sprint(i), "no room")
	}
	if got := len(l.Health()); got != 256 {
		t.Errorf("%d faults", got)
	}
}

func TestOnlyAFaultOfTheLinkTakesUsOffAir(t *testing.T) {
	l, _ := newLoop()
	l.Report(api.DuplicateID, "a twin")
	l.Report(api.LinkDown, "no carrier")
	if got := l.OffAir(); got != "no carrier" {
		t.Errorf("with the link down: %q", got)
	}
	l.Report(api.LinkDown, "")
	if got := l.OffAir(); got != "" {
		t.Errorf("with the link up: %q", got)
	}
}
