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

const (
	// commandLimit is longer than any command can take, but for a wait in the floor queue.
	commandLimit = 15 * time.Minute
	maxUnmatched = 100_000 // events kept for one radio
	eventsShown  = 6
)

// stage is where a script runs. It calls reply, and run.record, only from within do and await.
type stage interface {
	now() time.Duration
	do(name string, cmd *api.Command, reply api.Reply)
	ask(name string) (*api.Status, []api.Peer, error)
	await(ctx context.Context, limit time.Duration, done func() bool)
}

// Observer follows a run. Either function may be nil. Times count from the first line.
type Observer struct {
	Step  func(*Outcome)
	Event func(name string, at time.Duration, e *api.Event)
	// Begin sees each action before it is taken.
	Begin func(line string, at time.Duration)
}

// Outcome is how one line went.
type Outcome struct {
	Line int    `json:"line"`
	Text string `json:"text"`
	// Expectation tells a line that can fail from one that only acts.
	Expectation bool `json:"expectation"`
	Failed      bool `json:"failed"`
	// Took is from the last action to the event that met an expectation; or how long a command took.
	Took   time.Duration `json:"-"`
	Detail string        `json:"detail,omitempty"`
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

type timedEvent struct {
	at time.Duration
	*api.Event
}

type run struct {
	script   *Script
	stage    stage
	observer Observer

	unmatched map[string][]timedEvent // since each radio's last met expectation
	began     time.Duration
	actedAt   time.Duration
	running   bool
}

func newRun(s *Script, st stage, observer Observer) *run {
	return &run{script: s, stage: st, observer: observer, unmatched: map[string][]timedEvent{}}
}

func (r *run) record(name string, at time.Duration, e *api.Event) {
	if events := r.unmatched[name]; r.script.expects[name] {
		r.unmatched[name] = recent.Append(events, timedEvent{at, e}, maxUnmatched)
	}
	if r.observer.Event != nil && r.running {
		r.observer.Event(name, at-r.began, e)
	}
}

func (r *run) all(ctx context.Context) *Report {
	report := &Report{}
	r.began, r.actedAt, r.running = r.stage.now(), r.stage.now(), true
	for i := range r.script.steps {
		outcome := r.step(ctx, &r.script.steps[i])
		if ctx.Err() != nil {
			outcome.Failed, outcome.Detail = true, context.Cause(ctx).Error()
		}
		if r.observer.Step != nil {
			r.observer.Step(&outcome)
		}
		if report.Outcomes = append(report.Outcomes, outcome); outcome.Failed {
			break
		}
	}
	report.Elapsed, r.running = r.stage.now()-r.began, false
	return report
}

func (r *run) step(ctx context.Context, st *step) Outcome {
	outcome := Outcome{Line: st.Line, Text: st.Text, Expectation: st.expect != nil}
	if st.request != nil || st.fault != nil {
		if r.actedAt = r.stage.now(); r.observer.Begin != nil {
			r.observer.Begin(st.Text, r.actedAt-r.began)
		}
	}
	switch {
	case st.expect != nil:
		r.expect(ctx, st, &outcome)
	case st.fault != nil:
		st.fault(r.stage.(*simStage))
	case st.request == nil:
		r.stage.await(ctx, st.sleep, func() bool { return false })
	case st.request.Method == command.Status || st.request.Method == command.Peers:
		r.show(st, &outcome)
	default:
		r.command(ctx, st, &outcome)
	}
	return outcome
}

func (r *run) show(st *step, outcome *Outcome) {
	switch status, peers, err := r.stage.ask(st.radio); {
	case err != nil:
		outcome.Failed, outcome.Detail = true, err.Error()
	case st.request.Method == command.Status:
		outcome.Detail = "\n" + render.Status(status)
	default:
		outcome.Detail = "\n" + render.Peers(peers, time.Time{})
	}
}

// command does not fail on a refusal, which may be the point of the script. It becomes an event.
func (r *run) command(ctx context.Context, st *step, outcome *Outcome) {
	cmd, replied, detail := st.request.Command, false, ""
	r.stage.do(st.radio, &cmd, func(result *api.Result, err error) {
		if replied = true; err != nil {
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
	if outcome.Took, outcome.Detail = r.stage.now()-r.actedAt, detail; !replied {
		outcome.Failed, outcome.Detail = true, "no outcome within "+commandLimit.String()
	}
}

func (r *run) expect(ctx context.Context, st *step, outcome *Outcome) {
	x, found, searched := st.expect, -1, 0
	r.stage.await(ctx, x.within, func() bool {
		events := r.unmatched[st.radio]
		for searched = min(searched, maxUnmatched-1); found < 0 && searched < len(events); searched++ {
			if x.matches(events[searched].Event) {
				found = searched
			}
		}
		return found >= 0
	})
	events := r.unmatched[st.radio]
	if found < 0 {
		if outcome.Failed = !x.absent; outcome.Failed {
			outcome.Detail = fmt.Sprintf("not within %v; %s", x.within, r.instead(events, x))
		}
		return
	}
	outcome.Took = events[found].at - r.actedAt
	if outcome.Failed = x.absent || x.after > 0 && outcome.Took < x.after || outcome.Took > x.by; outcome.Failed {
		outcome.Detail = fmt.Sprintf("it came %v after the last action: %s", outcome.Took, render.Event(events[found].Event))
	}
	r.unmatched[st.radio] = events[found+1:]
}

// instead says what a radio did, when it did not do what was expected.
func (r *run) instead(events []timedEvent, x *expectation) string {
	events = slices.DeleteFunc(slices.Clone(events), func(e timedEvent) bool {
		return e.Event.Event != x.event && (e.Event.Event.IsTrace() || e.at < r.began)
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
