package script

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/tool/command"
)

// This file takes a script's steps in order, and judges its expectations against the radios' events.

const (
	// commandLimit is longer than any command can take, but for a wait in the floor queue.
	commandLimit = 15 * time.Minute
	maxUnmatched = 100_000 // events kept for one radio
	eventsShown  = 6       // of what happened instead, when an expectation fails
)

// stage is where a script runs: real daemons or the simulator. It calls a command's reply, and run.record, only from within do
// and await.
type stage interface {
	// now returns the time on the stage's clock, which is real or simulated.
	now() time.Duration
	// do gives a radio a command, and does not wait for the outcome.
	do(name string, cmd *api.Command, reply api.Reply)
	// ask returns a radio's status and peers.
	ask(name string) (*api.Status, []api.Peer, error)
	// await lets time pass until done reports true, or for limit.
	await(ctx context.Context, limit time.Duration, done func() bool)
}

// Observer follows a run. Any of its functions may be nil. Times count from the first line.
type Observer struct {
	// Step sees how each line went.
	Step func(*Outcome)
	// Event sees every event of every radio, traces included.
	Event func(name string, at time.Duration, e *api.Event)
	// Begin sees each action before it is taken.
	Begin func(line string, at time.Duration)
}

// Outcome is how one line went.
type Outcome struct {
	Line int    `json:"line"`
	Text string `json:"text"`
	// Expectation tells a line that can fail from a line that only acts.
	Expectation bool `json:"expectation"`
	Failed      bool `json:"failed"`
	// Took is from the last action to the event that met an expectation; or how long a command took.
	Took   time.Duration `json:"-"`
	Detail string        `json:"detail,omitempty"`
}

func (o *Outcome) fail(detail string) {
	o.Failed = true
	o.Detail = detail
}

// Report is one run of a script, up to its first failure.
type Report struct {
	Outcomes []Outcome
	Elapsed  time.Duration
}

// Failure returns the line that failed, or nil.
func (r *Report) Failure() *Outcome {
	if n := len(r.Outcomes); n > 0 && r.Outcomes[n-1].Failed {
		return &r.Outcomes[n-1]
	}
	return nil
}

// timedEvent is an event, with the time on the stage's clock at which it came.
type timedEvent struct {
	at time.Duration
	*api.Event
}

// run is a script while it runs.
type run struct {
	script   *Script
	stage    stage
	observer Observer

	unmatched map[string][]timedEvent // since each radio's last met expectation
	began     time.Duration           // when the first line was taken
	actedAt   time.Duration           // when the last command or fault was
	running   bool                    // false before the first line, and after the last
}

func newRun(s *Script, st stage, observer Observer) *run {
	return &run{script: s, stage: st, observer: observer, unmatched: map[string][]timedEvent{}}
}

// needsTrace reports whether the radios must also tell of their messages and state changes.
func (r *run) needsTrace() bool {
	expectsTrace := func(st step) bool { return st.expect != nil && st.expect.event.IsTrace() }
	return r.observer.Event != nil || slices.ContainsFunc(r.script.steps, expectsTrace)
}

// record takes a radio's event.
func (r *run) record(name string, at time.Duration, e *api.Event) {
	if r.script.expects[name] {
		r.unmatched[name] = recent.Append(r.unmatched[name], timedEvent{at, e}, maxUnmatched)
	}
	if r.observer.Event != nil && r.running {
		r.observer.Event(name, at-r.began, e)
	}
}

// takeSteps takes the script's steps until one fails.
func (r *run) takeSteps(ctx context.Context) *Report {
	report := &Report{}
	r.began = r.stage.now()
	r.actedAt = r.began
	r.running = true
	for i := range r.script.steps {
		outcome := r.step(ctx, &r.script.steps[i])
		if ctx.Err() != nil {
			outcome.fail(context.Cause(ctx).Error())
		}
		if r.observer.Step != nil {
			r.observer.Step(&outcome)
		}
		report.Outcomes = append(report.Outcomes, outcome)
		if outcome.Failed {
			break
		}
	}
	report.Elapsed = r.stage.now() - r.began
	r.running = false
	return report
}

// step carries out one line of the script, and returns whether it failed and how long it took.
func (r *run) step(ctx context.Context, st *step) Outcome {
	outcome := Outcome{Line: st.Line, Text: st.Text, Expectation: st.expect != nil}
	if st.request != nil || st.fault != nil {
		r.actedAt = r.stage.now()
		if r.observer.Begin != nil {
			r.observer.Begin(st.Text, r.actedAt-r.began)
		}
	}
	switch {
	case st.expect != nil:
		r.expect(ctx, st, &outcome)
	case st.fault != nil:
		st.fault(r.stage.(*simStage)) // CheckFor keeps faults from real daemons
	case st.request == nil:
		r.stage.await(ctx, st.sleep, func() bool { return false })
	case st.request.Method == command.Status || st.request.Method == command.Peers:
		r.show(st, &outcome)
	default:
		r.command(ctx, st, &outcome)
	}
	return outcome
}

// show puts a radio's status or peers into the outcome.
func (r *run) show(st *step, outcome *Outcome) {
	status, peers, err := r.stage.ask(st.radio)
	switch {
	case err != nil:
		outcome.fail(err.Error())
	case st.request.Method == command.Status:
		outcome.Detail = "\n" + render.Status(status)
	default:
		outcome.Detail = "\n" + render.Peers(peers, time.Time{})
	}
}

// command gives a command, and waits for its outcome unless it is in the background.
// A refusal does not fail the line, since it may be the point of the script. It becomes an event.
func (r *run) command(ctx context.Context, st *step, outcome *Outcome) {
	cmd := st.request.Command
	var replied bool
	var detail string
	r.stage.do(st.radio, &cmd, func(result *api.Result, err error) {
		replied = true
		if err != nil {
			detail = "refused: " + err.Error()
			r.record(st.radio, r.stage.now(), &api.Event{Event: Refused, Reason: err.Error()})
		} else {
			detail = string(result.Outcome) + render.Participants(result)
		}
	})
	if st.background {
		return
	}
	r.stage.await(ctx, commandLimit, func() bool { return replied })
	outcome.Took = r.stage.now() - r.actedAt
	outcome.Detail = detail
	if !replied {
		outcome.fail("no outcome within " + commandLimit.String())
	}
}

// expect judges an expectation. The event that meets it, and those before, cannot meet a later expectation.
func (r *run) expect(ctx context.Context, st *step, outcome *Outcome) {
	x := st.expect
	found := r.awaitMatch(ctx, st.radio, x)
	events := r.unmatched[st.radio]
	if found < 0 {
		if !x.absent {
			outcome.fail(fmt.Sprintf("not within %v; %s", x.within, r.describeInstead(events, x)))
		}
		return
	}
	outcome.Took = events[found].at - r.actedAt
	tooEarly := x.after > 0 && outcome.Took < x.after
	if x.absent || tooEarly || outcome.Took > x.by {
		outcome.fail(fmt.Sprintf("it came %v after the last action: %s", outcome.Took, render.Event(events[found].Event)))
	}
	r.unmatched[st.radio] = events[found+1:]
}

// awaitMatch returns the index among a radio's unmatched events of the first that matches x, or -1 if none comes in time.
func (r *run) awaitMatch(ctx context.Context, radio string, x *expectation) int {
	found := -1
	searched := 0
	r.stage.await(ctx, x.within, func() bool {
		events := r.unmatched[radio]
		searched = min(searched, maxUnmatched-1) // a list that is full drops its oldest, so its last may be new
		for ; found < 0 && searched < len(events); searched++ {
			if x.matches(events[searched].Event) {
				found = searched
			}
		}
		return found >= 0
	})
	return found
}

// describeInstead says what a radio did, when it did not do what was expected.
func (r *run) describeInstead(events []timedEvent, x *expectation) string {
	events = slices.DeleteFunc(slices.Clone(events), func(e timedEvent) bool {
		name := e.Event.Event
		return name != x.event && (name.IsTrace() || e.at < r.began)
	})
	if len(events) == 0 {
		return "nothing happened instead"
	}
	lines := []string{"instead:"}
	for _, e := range events[max(len(events)-eventsShown, 0):] {
		lines = append(lines, fmt.Sprintf("    %s  %s", render.Milliseconds(e.at-r.began), render.Event(e.Event)))
	}
	return strings.Join(lines, "\n")
}
