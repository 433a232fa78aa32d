package render

import (
	"fmt"
	"strings"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// This file puts a radio's events into words.

// Event returns one line for an event, without its time. The line is the event's name and then its details,
// except for the events of a trace, which have forms of their own.
func Event(e *api.Event) string {
	switch e.Event {
	case api.MessageSent:
		return Words(" ", "sent", e.Message, When(e.Text != "", "("+e.Text+")"))
	case "server.log": // of the simulator
		return Words("  ", e.Code, ident.UserPart(e.User), e.Text)
	case api.PanelInput:
		return fmt.Sprintf("%s button %s (%s)", e.Code, e.State, e.Text)
	case api.StateChanged:
		return fmt.Sprintf("%s: %s -> %s (%s)", e.Machine, e.From, e.State, e.Reason)
	}
	return text.Safe(Words("  ", string(e.Event), Details(e)))
}

// Details returns what an event says besides its name. The caller must make it safe to print.
func Details(e *api.Event) string {
	isOfCall := strings.HasPrefix(string(e.Event), "call.")
	return Words(", ",
		eventsCall(e),
		When(e.User != "", "user "+ident.UserPart(e.User)),
		particulars(&e.Particulars),
		When(isOfCall && e.Via == api.Server, "via the server"),
		When(e.Event == api.ServerChanged, e.State),
		When(e.Event == api.GroupReach, Reach(e.Reach, e.Gateway)),
		RelayedBy(e.RelayedBy),
		proof(e.VerifiedUser, e.Unverified),
		e.Organization,
		e.Address,
		Location(e.Location),
		When(e.Event == api.CallTypeChanged, "now "+string(e.Type)),
		queuePosition(e.Position),
		e.Reason,
		When(e.By == "remote", "by the other side"),
		notAllowed(e.NotAllowed),
		When(e.Cleared, "cleared: ")+e.Text,
		When(e.Missed > 0, fmt.Sprint(e.Missed, " events")),
		transmission(e),
	)
}

// Reach says how far a group reaches. gateway is the ID that goes with api.ReachGateway.
func Reach(reach api.Reach, gateway string) string {
	switch reach {
	case api.ReachServer:
		return "reaches the server"
	case api.ReachGateway:
		return "reaches the server through " + ident.UserPart(gateway)
	}
	return "this link only"
}

// eventsCall names the call that an event is about. A basic group call, the usual kind, is named by its group alone.
func eventsCall(e *api.Event) string {
	return Words(" ",
		When(e.Type != api.Basic, string(e.Type)),
		When(e.Kind != api.Group, string(e.Kind)),
		When(e.Duplex, "duplex"),
		ident.UserPart(e.Target),
	)
}

// transmission gives the length and the quality of the transmission that an event reports, if it reports any.
func transmission(e *api.Event) string {
	t := e.Transmission
	if t == nil {
		return ""
	}
	quality := fmt.Sprintf("%.1f %% lost, %d frames recovered, buffer %.0f ms", t.LossPercent, t.RecoveredFrames, t.BufferMS)
	return Words(", ",
		fmt.Sprintf("%.2f s", float64(t.DurationMS)/1000),
		When(e.Event == api.TransmissionReceived, quality),
		When(t.RepairedFrames > 0, fmt.Sprint(t.RepairedFrames, " frames sent again")),
	)
}
