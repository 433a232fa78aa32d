package render

import (
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/api"
)

// People's scripts search these lines, so their words stay as they were released.
func TestAnEventIsItsNameAndThenItsDetails(t *testing.T) {
	const ops, bob = "sip:ops@north", "sip:bob@north"
	for want, event := range map[string]api.Event{
		"call.established  ops": {Event: api.CallEstablished, Kind: api.Group, Type: api.Basic, Target: ops},
		"call.established  emergency private bob, via the server": {
			Event: api.CallEstablished, Kind: api.Private, Type: api.Emergency, Target: bob, Via: api.Server,
		},
		"alert.raised  ops, user bob, at 1.00000 -2.50000": {
			Event: api.AlertRaised, Target: ops, User: bob, Location: &api.Location{Latitude: 1, Longitude: -2.5},
		},
		"floor: O: silence -> O: pending request (press)": {
			Event: api.StateChanged, Machine: "floor", From: "O: silence", State: "O: pending request", Reason: "press",
		},
	} {
		if got := Event(&event); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestWhatAnotherRadioSentCannotControlTheTerminal(t *testing.T) {
	const hostile = "\x1b[2J\n"
	event := Event(&api.Event{Event: api.AlertRaised, Organization: hostile})
	result := Result(&api.Result{Reason: hostile})
	if strings.ContainsAny(event+result, "\x1b\n") {
		t.Errorf("got %q and %q", event, result)
	}
}
