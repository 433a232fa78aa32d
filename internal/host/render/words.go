// Package render puts what a radio reports into words for a terminal: its events, the results of commands, its status,
// and ladders of the messages between radios. The CLI, the console, scripts and the daemon's log all use it.
//
// The words are for people. Programs read JSON, and decide by its codes. What other radios have sent may hold
// control characters, so Event, Result and Table make their output safe to print.
package render

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
)

// Words joins the parts that are not empty.
func Words(separator string, parts ...string) string {
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), separator)
}

// When returns s if the condition holds, and otherwise an empty string, which Words leaves out.
func When(condition bool, s string) string {
	if condition {
		return s
	}
	return ""
}

// TypeName returns a call's type as a screen shows it, such as "IMMINENT PERIL".
func TypeName(t api.CallType) string { return strings.ToUpper(strings.ReplaceAll(string(t), "-", " ")) }

// Milliseconds formats a time on a ladder, at a fixed width.
func Milliseconds(d time.Duration) string { return fmt.Sprintf("%8.1f ms", d.Seconds()*1000) }

// Location formats a position. It returns an empty string for nil.
func Location(l *api.Location) string {
	if l == nil {
		return ""
	}
	accuracy := When(l.AccuracyM > 0, fmt.Sprintf(" within %.0f m", l.AccuracyM))
	return fmt.Sprintf("at %.5f %.5f%s", l.Latitude, l.Longitude, accuracy)
}

// particulars says what a server has added to a call: aliases, criteria, forwarding and priority.
func particulars(p *api.Particulars) string {
	var priority string
	if p.RequestedPriority != nil {
		priority = fmt.Sprint("priority ", *p.RequestedPriority)
	}
	return Words(", ",
		When(p.Alias != "", "as "+ident.UserPart(p.Alias)),
		When(p.CalledAlias != "", "for "+ident.UserPart(p.CalledAlias)),
		When(p.Criteria != "", "chosen by "+p.Criteria),
		When(p.ForwardedBy != "", "forwarded by "+ident.UserPart(p.ForwardedBy)),
		priority,
	)
}

// proof says whether a signature has shown who the other user is. It is empty if no signature was expected.
func proof(verifiedUser string, unverified bool) string {
	return When(verifiedUser != "", "verified as "+verifiedUser) + When(unverified, "unverified")
}

// queuePosition returns the words for our user's position in the floor's queue. It is empty if the user is not queued.
func queuePosition(position int) string { return When(position > 0, fmt.Sprint("position ", position)) }

// notAllowed lists the users whom the server has left out of a call.
func notAllowed(ids []string) string {
	return When(len(ids) > 0, "not allowed: "+strings.Join(ids, " "))
}
