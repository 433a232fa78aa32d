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

// Words joins those that are not empty.
func Words(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}

// When returns s if a condition holds, and otherwise nothing.
func When(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// TypeName returns a call's type as a screen shows it.
func TypeName(t api.CallType) string { return strings.ToUpper(strings.ReplaceAll(string(t), "-", " ")) }

// Milliseconds formats a time on a ladder.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%8.1f ms", d.Seconds()*1000) }

// Event returns one line without the time.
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

// Details returns what an event says besides its name.
func Details(e *api.Event) string {
	return Words(", ",
		Words(" ", When(e.Type != api.Basic, string(e.Type)), When(e.Kind != api.Group, string(e.Kind)), When(e.Duplex, "duplex"), ident.UserPart(e.Target)),
		When(e.User != "", "user "+ident.UserPart(e.User)), particulars(&e.Particulars), When(e.Via == api.Server && strings.HasPrefix(string(e.Event), "call."), "via the server"), When(e.Event == api.ServerChanged, e.State), proof(e.VerifiedUser, e.Unverified), e.Organization, e.Address, Location(e.Location),
		When(e.Event == api.CallTypeChanged, "now "+string(e.Type)), When(e.Position > 0, fmt.Sprint("position ", e.Position)),
		e.Reason, When(e.By == "remote", "by the other side"), notAllowed(e.NotAllowed), When(e.Cleared, "cleared: ")+e.Text,
		When(e.Missed > 0, fmt.Sprint(e.Missed, " events")), transmission(e))
}

func particulars(p *api.Particulars) string {
	var priority string
	if p.RequestedPriority != nil {
		priority = fmt.Sprint("priority ", *p.RequestedPriority)
	}
	return Words(", ", When(p.Alias != "", "as "+ident.UserPart(p.Alias)), When(p.CalledAlias != "", "for "+ident.UserPart(p.CalledAlias)),
		When(p.Criteria != "", "chosen by "+p.Criteria), When(p.ForwardedBy != "", "forwarded by "+ident.UserPart(p.ForwardedBy)), priority)
}

func proof(verifiedUser string, unverified bool) string {
	return When(verifiedUser != "", "verified as "+verifiedUser) + When(unverified, "unverified")
}

func transmission(e *api.Event) string {
	t := e.Transmission
	if t == nil {
		return ""
	}
	return Words(", ", fmt.Sprintf("%.2f s", float64(t.DurationMS)/1000), When(e.Event == api.TransmissionReceived,
		fmt.Sprintf("%.1f %% lost, %d frames recovered, buffer %.0f ms", t.LossPercent, t.RecoveredFrames, t.BufferMS)),
		When(t.RepairedFrames > 0, fmt.Sprint(t.RepairedFrames, " frames sent again")))
}

// Location returns a position, or nothing for nil.
func Location(l *api.Location) string {
	if l == nil {
		return ""
	}
	return fmt.Sprintf("at %.5f %.5f", l.Latitude, l.Longitude)
}

// Result returns one line, and any participants, for a command's outcome.
func Result(r *api.Result) string {
	call := Words(" ", When(r.Type != api.Basic, string(r.Type)), string(r.Kind), r.Target)
	return text.Safe(Words(": ", string(r.Outcome), Words(", ", call, When(r.Via == api.Server && r.Kind != "", "via the server"), When(r.Position > 0, fmt.Sprint("position ", r.Position)), r.Reason, When(r.Criteria != "", "chosen by "+r.Criteria), notAllowed(r.NotAllowed)))) + Participants(r)
}

func notAllowed(ids []string) string {
	return When(len(ids) > 0, "not allowed: "+strings.Join(ids, " "))
}

// Participants returns a table of them that begins on a new line, if a result has any.
func Participants(r *api.Result) string {
	var rows [][]string
	for _, p := range r.Participants {
		rows = append(rows, []string{"", p.ID, Words(": ", string(p.State), p.Reason)})
	}
	return When(rows != nil, "\n"+strings.TrimSuffix(Table(rows), "\n"))
}
