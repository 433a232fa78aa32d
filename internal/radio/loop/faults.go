package loop

import (
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/text"
)

type fault struct {
	api.Health
	subject string // tells faults with one code apart
}

const maxFaults = 256

// HasFault reports whether there is a fault of that kind.
func (l *Loop) HasFault(code api.Fault) bool {
	return slices.ContainsFunc(l.faults, func(f fault) bool { return f.Code == code })
}

func (l *Loop) faultIndex(code api.Fault, subject string) int {
	return slices.IndexFunc(l.faults, func(f fault) bool { return f.Code == code && f.subject == subject })
}

// SetFault tells the user of a fault, unless it is known already. The subject tells those of one kind apart.
func (l *Loop) SetFault(code api.Fault, subject, description string) {
	f := fault{api.Health{Code: code, Text: text.Safe(description)}, subject}
	switch i := l.faultIndex(code, subject); {
	case i >= 0 && l.faults[i] == f, i < 0 && len(l.faults) == maxFaults:
		return
	case i >= 0:
		l.faults[i] = f
	default:
		l.faults = append(l.faults, f)
	}
	l.Publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: f.Text})
}

// ClearFault ends what SetFault began, if it did.
func (l *Loop) ClearFault(code api.Fault, subject string) {
	if i := l.faultIndex(code, subject); i >= 0 {
		gone := l.faults[i]
		l.faults = slices.Delete(l.faults, i, i+1)
		l.Publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: gone.Text, Cleared: true})
	}
}

// Report sets a fault of which there is only one, or with no description clears it.
func (l *Loop) Report(code api.Fault, description string) {
	if description == "" {
		l.ClearFault(code, "")
	} else {
		l.SetFault(code, "", description)
	}
}

// ClearFaults ends all of one kind.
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

// OffAir returns the fault that keeps us from being heard, or "".
func (l *Loop) OffAir() string {
	for _, f := range l.faults {
		if f.Code == api.LinkDown || f.Code == api.NoAddress || f.Code == api.Bridged {
			return f.Text
		}
	}
	return ""
}
