// Package doctor turns what is known of a radio and its network into findings,
// each with a likely cause and a remedy.
//
// The daemon gathers the Facts, which takes a survey's test traffic, and Examine makes a Report of them without any I/O.
// A new check is a method that returns a Finding, listed in Facts.host or neighbour.examine. What it can find is in problems.go.
//
// A survey has the radios of a group send each other test traffic, and gathers what each received. Discovery is the hellos by
// which radios learn of each other. The radio's "health" is the list of faults that it reports of itself.
package doctor

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/timers"
)

// Method is the control socket's method that returns a Report.
const Method = "doctor"

// Params is the parameters of Method.
type Params struct {
	Target string `json:"target,omitempty"` // a group; left out, the selected one
}

// SurveyDuration is how much test traffic an examination takes.
const SurveyDuration = survey.MinDuration

// SecondLook is how much more test traffic an examination takes if Facts.Doubtful says so.
const SecondLook = 8 * time.Second

// Facts is all that the doctor goes by.
type Facts struct {
	Now    time.Time
	Status *api.Status
	Peers  []api.Peer
	Timers timers.Config
	// BasicDSCP marks our ordinary calls.
	BasicDSCP uint8

	// Survey is nil if none could be run; NoSurvey then says why.
	Survey   *survey.Result
	NoSurvey error
	// PowerSaving is the interface's setting, unless NoPowerSaving says why that is unknown.
	PowerSaving   bool
	NoPowerSaving error
	// Microphone is what the microphone gave during the examination.
	Microphone Signal
	// Looped is how many of our own datagrams came back during the examination.
	Looped uint64
	// LacksMulticast says that the interface does not claim to carry multicast, as a tunnel or a modem does not.
	LacksMulticast bool
	// Subnets are the interface's, each with this host's address in it.
	Subnets []netip.Prefix
	// ReversePathDrops is how many packets rp_filter has dropped on this host, if it is on for the interface.
	ReversePathDrops uint64
}

// Verdict is the outcome of one check.
type Verdict string

// The verdicts. Only a fault stops calls from working.
const (
	Fine       Verdict = "fine"
	NotChecked Verdict = "not_checked"
	Warning    Verdict = "warning"
	Fault      Verdict = "fault"
)

// Finding is the outcome of one check, of the radio or of one peer. Its text is safe to print.
type Finding struct {
	Check   string  `json:"check"`
	Peer    string  `json:"peer,omitempty"`
	Verdict Verdict `json:"verdict"`
	// Code names what is wrong. Warnings and faults have one, with a cause and a remedy.
	Code   string `json:"code,omitempty"`
	Text   string `json:"text"`
	Cause  string `json:"cause,omitempty"`
	Remedy string `json:"remedy,omitempty"`
}

// Report is the outcome of an examination.
type Report struct {
	User  string `json:"user"`
	Group string `json:"group,omitempty"` // the group that was surveyed
	// OK is true when nothing was found that stops calls from working.
	OK       bool      `json:"ok"`
	Findings []Finding `json:"findings"`
}

// Examine makes every check.
func Examine(f *Facts) *Report {
	r := &Report{User: f.Status.User, Findings: slices.Concat(f.host(), f.network())}
	if f.Survey != nil {
		r.Group = f.Survey.Group
	}
	r.OK = r.Count(Fault) == 0
	return r
}

// Count returns how many findings have a verdict.
func (r *Report) Count(v Verdict) (n int) {
	for _, f := range r.Findings {
		if f.Verdict == v {
			n++
		}
	}
	return n
}

// fine returns the finding of a check that has found nothing wrong.
func fine(check, text string) Finding { return Finding{Check: check, Verdict: Fine, Text: text} }

// notChecked returns the finding of a check that could not be made.
func notChecked(check, why string) Finding {
	return Finding{Check: check, Verdict: NotChecked, Text: why}
}
