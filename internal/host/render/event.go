// Package render puts what a radio reports into words for a terminal.
package render

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// words joins those that are not empty.
func words(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}

func when(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// Milliseconds formats a time on a ladder.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%8.1f ms", d.Seconds()*1000) }

// Event returns one line without the time.
func Event(e *api.Event) string {
	switch e.Event {
	case api.MessageSent:
		return words(" ", "sent", e.Message, when(e.Text != "", "("+e.Text+")"))
	case api.PanelInput:
		return fmt.Sprintf("%s button %s (%s)", e.Code, e.State, e.Text)
	case api.StateChanged:
		return fmt.Sprintf("%s: %s -> %s (%s)", e.Machine, e.From, e.State, e.Reason)
	}
	return text.Safe(words("  ", string(e.Event), Details(e)))
}

// Details returns what an event says besides its name.
func Details(e *api.Event) string {
	return words(", ",
		words(" ", when(e.Type != api.Basic, string(e.Type)), when(e.Kind != api.Group, string(e.Kind)), when(e.Duplex, "duplex"), ident.UserPart(e.Target)),
		when(e.User != "", "user "+ident.UserPart(e.User)), proof(e.VerifiedUser, e.Unverified), e.Organization, e.Address, Location(e.Location),
		when(e.Event == api.CallTypeChanged, "now "+string(e.Type)), when(e.Position > 0, fmt.Sprint("position ", e.Position)),
		e.Reason, when(e.By == "remote", "by the other side"), when(e.Cleared, "cleared: ")+e.Text,
		when(e.Missed > 0, fmt.Sprint(e.Missed, " events")), transmission(e))
}

func proof(verifiedUser string, unverified bool) string {
	return when(verifiedUser != "", "verified as "+verifiedUser) + when(unverified, "unverified")
}

func transmission(e *api.Event) string {
	t := e.Transmission
	if t == nil {
		return ""
	}
	return words(", ", fmt.Sprintf("%.2f s", float64(t.DurationMS)/1000), when(e.Event == api.TransmissionReceived,
		fmt.Sprintf("%.1f %% lost, %d frames recovered, buffer %.0f ms", t.LossPercent, t.RecoveredFrames, t.BufferMS)),
		when(t.RepairedFrames > 0, fmt.Sprint(t.RepairedFrames, " frames sent again")))
}

// Location returns a position, or nothing for nil.
func Location(l *api.Location) string {
	if l == nil {
		return ""
	}
	return fmt.Sprintf("at %.5f %.5f", l.Latitude, l.Longitude)
}

// Result returns one line for a command's outcome.
func Result(r *api.Result) string {
	call := words(" ", when(r.Type != api.Basic, string(r.Type)), string(r.Kind), r.Target)
	return text.Safe(words(": ", string(r.Outcome), words(", ", call, when(r.Position > 0, fmt.Sprint("position ", r.Position)), r.Reason)))
}
