package loop

// This file keeps the list of the radio's faults, and publishes each change of it.

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

// fault is something wrong with the radio that lasts until it is cleared.
type fault struct {
	api.Health
	subject string // tells faults with one code apart
}

// maxFaults bounds the list of faults. Beyond it, new faults are ignored.
const maxFaults = 256

// HasFault reports whether there is a fault with the given code.
func (l *Loop) HasFault(code api.Fault) bool {
	return slices.ContainsFunc(l.faults, func(f fault) bool { return f.Code == code })
}

func (l *Loop) faultIndex(code api.Fault, subject string) int {
	return slices.IndexFunc(l.faults, func(f fault) bool { return f.Code == code && f.subject == subject })
}

// SetFault tells the user of a fault, unless it is known already with the same description.
// The subject tells faults with one code apart, as an address or a user's ID would.
func (l *Loop) SetFault(code api.Fault, subject, description string) {
	f := fault{api.Health{Code: code, Text: text.Safe(description)}, subject}
	if i := l.faultIndex(code, subject); i >= 0 {
		if l.faults[i] == f {
			return
		}
		l.faults[i] = f
	} else {
		if len(l.faults) == maxFaults {
			return
		}
		l.faults = append(l.faults, f)
	}
	l.Publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: f.Text})
}

// ClearFault tells the user that a fault has ended. It does nothing if the fault is not set.
func (l *Loop) ClearFault(code api.Fault, subject string) {
	if i := l.faultIndex(code, subject); i >= 0 {
		gone := l.faults[i]
		l.faults = slices.Delete(l.faults, i, i+1)
		l.Publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: gone.Text, Cleared: true})
	}
}

// Report sets a fault that has no subject. An empty description clears the fault.
func (l *Loop) Report(code api.Fault, description string) {
	if description == "" {
		l.ClearFault(code, "")
	} else {
		l.SetFault(code, "", description)
	}
}

// ClearFaults ends every fault with the given code, whatever its subject.
func (l *Loop) ClearFaults(code api.Fault) {
	for _, f := range slices.Clone(l.faults) {
		if f.Code == code {
			l.ClearFault(code, f.subject)
		}
	}
}

// Health lists the faults, oldest first.
func (l *Loop) Health() []api.Health {
	all := []api.Health{}
	for _, f := range l.faults {
		all = append(all, f.Health)
	}
	return all
}

// OffAir returns the description of a fault that keeps us from being heard, or "" if there is none.
// Our network interface may be down, have no address, or be a port of a bridge, which then takes its packets.
func (l *Loop) OffAir() string {
	for _, f := range l.faults {
		if f.Code == api.LinkDown || f.Code == api.NoAddress || f.Code == api.Bridged {
			return f.Text
		}
	}
	return ""
}
