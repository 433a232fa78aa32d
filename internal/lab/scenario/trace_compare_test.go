package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/monp"
)

// This file compares our run of a reference trace with the model's. Events are sorted into sequences, one for each
// radio's messages, speech and state machines, and only the order within a sequence counts.

// How far our events may lie from the model's, and how soon a probe must be answered, in milliseconds.
const (
	toleranceMS       = 5
	speechToleranceMS = 25
	probeAnswerMS     = 1000.0 / 12
)

// idleStates has the state in which each machine begins.
var idleStates = map[string]commaList{
	"group":        "S1",
	"group_type":   "T0",
	"broadcast":    "B1",
	"private":      "P0",
	"private_type": "Q0",
	"alert":        "E1",
	"floor":        "Start-stop",
}

// sequenceName names the sequence within which an event's order counts.
func (e *traceEvent) sequenceName() string {
	if strings.HasPrefix(e.Sent, "RTP") {
		return e.Radio + ".speech"
	}
	return e.Radio + "." + cmp.Or(e.Machine, "messages")
}

// compareTrace fails the test at the first way in which our run of a trace differs from the model's.
func compareTrace(t *testing.T, tr *trace, ours *traceRun) {
	t.Helper()
	compareEvents(t, tr, ours)
	for name, states := range tr.FinalStates {
		for machine, want := range states {
			if got := ours.finalState(name, machine); got != want && !slices.Contains(tr.SuspectStates, name+"."+machine) {
				t.Fatalf("%s ends with %s %q; the model has %q", name, machine, got, want)
			}
		}
	}
	refreshMS := cmp.Or(tr.Timers["refresh_interval"], 10000)
	for name := range ours.nodes {
		if problem := checkAnnouncements(name, ours.events, refreshMS, tr.EndMS); problem != "" {
			t.Fatalf("%s %s", name, problem)
		}
	}
}

// compareEvents matches each sequence of events that the model or our run has.
func compareEvents(t *testing.T, tr *trace, ours *traceRun) {
	t.Helper()
	var theirs []*traceEvent
	for i := range tr.Events {
		theirs = append(theirs, &tr.Events[i])
	}
	want, got := sortIntoSequences(theirs), sortIntoSequences(ours.events)
	either := maps.Clone(want)
	maps.Copy(either, got)
	for _, name := range slices.Sorted(maps.Keys(either)) {
		c := comparison{theirs, ours.events, slices.Contains(tr.SuspectStates, name)}
		if problem := c.matchSequences(want[name], got[name]); problem != "" {
			t.Fatalf("%s: %s\nmodel: %v\nours:  %v", name, problem, want[name], got[name])
		}
	}
}

// finalState returns the state in which one of a radio's machines has ended.
func (r *traceRun) finalState(name, machine string) commaList {
	if machine == "call_originator" {
		return commaList(ident.UserPart(groupCall(r.nodes[name]).Originator))
	}
	state := idleStates[machine]
	for _, e := range r.events {
		if e.Radio == name && e.Machine == machine {
			state = e.State
		}
	}
	return state
}

// sortIntoSequences sorts events by their sequenceName. It leaves out periodic announcements, and states that were
// entered and left in one millisecond.
func sortIntoSequences(events []*traceEvent) map[string][]*traceEvent {
	lists := map[string][]*traceEvent{}
	for _, e := range events {
		list := lists[e.sequenceName()]
		if n := len(list); e.Machine != "" && n > 0 && e.AtMS-list[n-1].AtMS < 1 {
			list = list[:n-1]
		}
		before := idleStates[e.Machine]
		if len(list) > 0 {
			before = list[len(list)-1].State
		}
		if e.Cause != "TFG2" && (e.Machine == "" || e.State != before) {
			list = append(list, e)
		}
		lists[e.sequenceName()] = list
	}
	return lists
}

// comparison matches one sequence of the model's events with ours. It holds all events of both, by which it judges
// times.
type comparison struct {
	theirs, ours []*traceEvent
	extrasFree   bool // the trace calls this machine's final state suspect
}

// matchSequences matches two sequences in order. A suspect event need not be matched, and
// lets us have events of its kind that the model lacks; so does one whose count varied.
func (c *comparison) matchSequences(want, got []*traceEvent) (problem string) {
	excused := func(e *traceEvent) bool {
		return c.extrasFree || slices.ContainsFunc(want, func(w *traceEvent) bool {
			return w.Sent == e.Sent && (w.Suspect || slices.Contains(w.Random, "count"))
		})
	}
	for i, w := range want {
		repeat := slices.Contains(w.Random, "count") && i > 0 && want[i-1].Sent == w.Sent
		if w.Suspect || repeat {
			continue
		}
		for len(got) > 0 && !c.same(w, got[0]) && excused(got[0]) {
			got = got[1:]
		}
		if len(got) == 0 || !c.same(w, got[0]) {
			return fmt.Sprintf("we lack %v", w)
		}
		got = got[1:]
	}
	if i := slices.IndexFunc(got, func(e *traceEvent) bool { return !excused(e) }); i >= 0 {
		return fmt.Sprintf("the model lacks %v", got[i])
	}
	return ""
}

// same reports whether an event of ours is the model's: the same message or state, with the same fields, at about the
// same time.
func (c *comparison) same(want, got *traceEvent) bool {
	fields := want.messageFields
	// Where we depart from the model on purpose: it gives FAILED for every
	// rejection, and we give the reason (TS 24.379 11.2.2.4.4.7).
	if strings.EqualFold(fields.Reason, "failed") || strings.EqualFold(fields.Reason, got.Reason) {
		fields.Reason = got.Reason
	}
	if want.Sent != got.Sent || want.State != got.State || fields != got.messageFields {
		return false
	}
	tolerance := float64(toleranceMS)
	if strings.HasPrefix(want.Sent, "RTP") {
		tolerance = speechToleranceMS
	}
	if math.Abs(want.AtMS-got.AtMS) <= tolerance {
		return true
	}
	// An event that follows from a periodic announcement moves with it.
	return slices.Contains(want.Random, "time") && slices.ContainsFunc(c.theirs, func(a *traceEvent) bool {
		return a.Cause == "TFG2" && a.AtMS <= want.AtMS && slices.ContainsFunc(c.ours, func(b *traceEvent) bool {
			return b.Cause == "TFG2" && math.Abs(want.AtMS-a.AtMS-(got.AtMS-b.AtMS)) <= tolerance
		})
	})
}

// checkAnnouncements holds a radio's periodic announcements to their rule: a probe
// is answered within a twelfth of a second, and otherwise one comes 2/3 to 4/3 of
// the refresh interval after the last that it sent, or heard with its own values.
func checkAnnouncements(name string, events []*traceEvent, refreshMS, endMS float64) (problem string) {
	var inCall, probed bool
	var earliest, latest float64
	var values monp.Message
	restart := func(at float64) {
		probed = false
		earliest = at + refreshMS*2/3 - toleranceMS
		latest = at + refreshMS*4/3 + toleranceMS
	}
	for _, e := range append(slices.Clip(events), &traceEvent{AtMS: endMS}) {
		if inCall && e.AtMS > latest && !strings.HasPrefix(e.Sent, "RTP") {
			return fmt.Sprintf("has not announced by %.1f ms", latest)
		}
		m := e.message
		ours := e.Radio == name
		heard := slices.Contains(e.heardBy, name)
		switch {
		case ours && e.Machine == "group":
			inCall = e.State == "S3"
			restart(e.AtMS)
		case heard && m.Type == monp.GroupCallProbe && !probed:
			probed = true
			earliest = e.AtMS
			latest = e.AtMS + probeAnswerMS + toleranceMS
		case m.Type != monp.GroupCallAnnouncement:
		case ours && e.Cause == "TFG2" && (e.AtMS < earliest || m.ProbeResponse && !probed):
			return fmt.Sprintf("announces too early, or answers no probe: %v", e)
		case ours || heard && sameValues(&m, &values) && (!probed || m.ProbeResponse):
			values = m
			if !probed || m.ProbeResponse {
				restart(e.AtMS)
			}
		case heard: // it may have taken these values, or merged, which restarts its timer
			values = m
			if !probed {
				latest = e.AtMS + refreshMS*4/3 + toleranceMS
			}
		}
	}
	return ""
}

// sameValues reports whether two announcements are of the same call, with the same type since the same time.
func sameValues(a, b *monp.Message) bool {
	return a.CallID == b.CallID && a.CallType == b.CallType && a.LastCallTypeChangeTime == b.LastCallTypeChangeTime
}
