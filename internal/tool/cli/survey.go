package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sys/unix"

	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/host/control"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/tool/command"
	"github.com/mcptt-go/mcptt/internal/tool/surveypage"
)

// This file is "mcptt survey", which has the daemon measure the links between a group's radios. It also has callDaemon, which
// the doctor and ports commands share.

func init() { register(testSection, (*app).surveyCommand) }

func (a *app) surveyCommand() *cobra.Command {
	var duration time.Duration
	var out string
	c := &cobra.Command{
		Use:   "survey [GROUP]",
		Short: "Measure every link of a group with test traffic",
		Args:  cobra.MaximumNArgs(1),
		Long: `Have the radios of a group (by default the selected one) send test traffic shaped like
speech, and gather what each received. No one hears it, and it yields to real calls.

Exit status: 0 if a link was measured, whatever its verdict, else 1.`,
		Example:     "  mcptt survey\n  mcptt survey --duration 6m --out car-park.html",
		Annotations: map[string]string{command.Annotation: command.Groups},
		RunE: func(c *cobra.Command, group []string) error {
			return a.survey(c.Context(), strings.Join(group, ""), duration, out)
		},
	}
	c.Flags().DurationVar(&duration, "duration", survey.DefaultDuration,
		fmt.Sprintf("how long to send, up to %v", survey.MaxDuration))
	c.Flags().StringVar(&out, "out", "", "also write a page with plots to `FILE.html`")
	return c
}

// survey has the daemon run a survey, and prints the result. Unless out is empty, it also writes a page of HTML to that path.
func (a *app) survey(ctx context.Context, group string, duration time.Duration, out string) error {
	if err := survey.CheckDuration(duration); err != nil {
		return err
	}
	if err := checkWritable(out); err != nil {
		return fmt.Errorf("cannot write %s: %w", out, err)
	}
	duration = max(duration, survey.MinDuration)
	params := survey.Params{Target: group, DurationMS: int32(duration.Milliseconds())}
	result, err := callDaemon[*survey.Result](ctx, a, survey.Method, params, duration)
	if err != nil {
		return err
	}
	if err := a.print(result, surveyWords(result)); err != nil {
		return err
	}
	if out != "" {
		var html bytes.Buffer
		if err := surveypage.Write(&html, result); err != nil {
			return err
		}
		if err := os.WriteFile(out, html.Bytes(), 0o666); err != nil {
			return err
		}
	}
	if !slices.ContainsFunc(result.Links, func(l survey.Link) bool { return l.Verdict != survey.NotMeasured }) {
		return notMet{errors.New(`no link was measured; "mcptt doctor" may say why`)}
	}
	return nil
}

// checkWritable finds a wrong path before minutes are spent, and leaves an earlier page as it is.
func checkWritable(path string) error {
	if path == "" {
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return unix.Access(filepath.Dir(path), unix.W_OK)
	case err != nil:
		return errors.Unwrap(err)
	case info.IsDir():
		return unix.EISDIR
	}
	return unix.Access(path, unix.W_OK)
}

// callDaemon calls a method that may send test traffic for a duration, and shows its progress on a terminal.
func callDaemon[R, P any](ctx context.Context, a *app, method string, params P, duration time.Duration) (result R, err error) {
	client, err := a.dial()
	if err != nil {
		return result, err
	}
	defer client.Close()
	var wg sync.WaitGroup
	defer wg.Wait()
	// A large group and late reports lengthen a survey, but not by this much.
	const slack = 20 * time.Second
	ctx, cancel := context.WithTimeoutCause(ctx, duration+slack, fmt.Errorf("%w: it has stopped answering", control.ErrNoDaemon))
	defer cancel()
	if isTerminal(os.Stderr) {
		wg.Go(func() { showMeasuring(ctx, duration+survey.Overhead) })
	}
	return control.Call[R](ctx, client, method, params)
}

// showMeasuring keeps a line of progress on standard error until ctx ends.
func showMeasuring(ctx context.Context, expected time.Duration) {
	defer fmt.Fprint(os.Stderr, clearLine)
	start := time.Now()
	tick := time.Tick(time.Second)
	for {
		fmt.Fprintf(os.Stderr, "%smeasuring: %.0f s of about %.0f", clearLine, time.Since(start).Seconds(), expected.Seconds())
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

func surveyWords(r *survey.Result) string {
	var out strings.Builder
	if len(r.Links) > 0 {
		rows := [][]string{{"FROM", "TO", "LOSS", "LONGEST GAP", "JITTER", "ROUND TRIP", "VERDICT"}}
		for _, l := range r.Links {
			rows = append(rows, surveypage.Row(l))
		}
		fmt.Fprintln(&out, render.Table(rows))
	}
	for _, note := range r.Notes {
		fmt.Fprintln(&out, text.Safe(note))
	}
	if r.Advice.Profile != "" {
		fmt.Fprintf(&out, "Recommended: profile = %q. %s\n", r.Advice.Profile, text.Safe(r.Advice.Reason))
	}
	return out.String()
}
