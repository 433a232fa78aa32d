package radio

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

// SetHealth reports a fault that the host has found. An empty text clears it.
func (r *Radio) SetHealth(code api.Fault, text string) {
	if text == "" {
		r.clearFault(code, "")
	} else {
		r.setFault(code, "", text)
	}
	if r.offAir() != "" && !r.roaming.Running() {
		r.roaming.Start(roamTime)
	}
	r.faultsChanged()
	r.settle()
}

func (r *Radio) hasFault(code api.Fault) bool {
	return slices.ContainsFunc(r.faults, func(f fault) bool { return f.Code == code })
}

// Drop counts a datagram or frame that was dropped, by the radio or by its host.
func (r *Radio) Drop(reason string) { r.dropped[reason]++ }

func (r *Radio) faultIndex(code api.Fault, subject string) int {
	return slices.IndexFunc(r.faults, func(f fault) bool { return f.Code == code && f.subject == subject })
}

func (r *Radio) setFault(code api.Fault, subject, description string) {
	f := fault{api.Health{Code: code, Text: text.Safe(description)}, subject}
	switch i := r.faultIndex(code, subject); {
	case i >= 0 && r.faults[i] == f, i < 0 && len(r.faults) == maxFaults:
		return
	case i >= 0:
		r.faults[i] = f
	default:
		r.faults = append(r.faults, f)
	}
	r.publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: f.Text})
}

func (r *Radio) clearFault(code api.Fault, subject string) {
	if i := r.faultIndex(code, subject); i >= 0 {
		gone := r.faults[i]
		r.faults = slices.Delete(r.faults, i, i+1)
		r.publish(api.Event{Event: api.HealthChanged, Code: string(code), Text: gone.Text, Cleared: true})
	}
}

func (r *Radio) clearFaults(code api.Fault) {
	for _, f := range slices.Clone(r.faults) {
		if f.Code == code {
			r.clearFault(code, f.subject)
		}
	}
}

func (r *Radio) health() []api.Health {
	all := []api.Health{}
	for _, f := range r.faults {
		all = append(all, f.Health)
	}
	return all
}

// DropMany is Drop for several at once.
func (r *Radio) DropMany(reason string, count int) { r.dropped[reason] += uint64(count) }

// offAir returns the fault that keeps us from being heard, or "".
func (r *Radio) offAir() string {
	for _, f := range r.faults {
		if f.Code == api.LinkDown || f.Code == api.NoAddress {
			return f.Text
		}
	}
	return ""
}
