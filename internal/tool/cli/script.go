package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/host/capture"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

// This file is "mcptt run" and "mcptt sim", which run a test script (package script) on real daemons and in the simulator.
// With either command, one pass through the script is called a run, and --repeat asks for several.

func init() {
	register(testSection, (*app).runCommand)
	register(testSection, (*app).simCommand)
}

const maxRepeat = 100_000

// scriptOptions is what run and sim share.
type scriptOptions struct {
	repeat int
	junit  string
	ladder bool
}

func (o *scriptOptions) addTo(c *cobra.Command) {
	c.Flags().IntVar(&o.repeat, "repeat", 1, "how many times to run the script; more than once gives percentiles")
	c.Flags().StringVar(&o.junit, "junit", "", "write the results to this `file` as JUnit XML")
	c.Flags().BoolVar(&o.ladder, "ladder", false, "show every message, state change and event")
}

func (a *app) runCommand() *cobra.Command {
	var o scriptOptions
	var sockets map[string]string
	c := &cobra.Command{
		Use:   "run SCRIPT --radio NAME=SOCKET...",
		Short: "Run a script on real daemons",
		Args:  cobra.ExactArgs(1),
		Long: "Run a script on real daemons, through their control sockets. It is checked whole\n" +
			"before anything is sent, and no button stays pressed when it ends.",
		Example: `  ssh -fN -L /tmp/bob.sock:/run/mcptt/control.sock bob-radio
  mcptt run call-setup.mcptt --radio alice=/run/mcptt/control.sock --radio bob=/tmp/bob.sock --repeat 20`,
		RunE: func(c *cobra.Command, args []string) error {
			s, err := script.Load(args[0])
			if err != nil {
				return err
			}
			if err := s.CheckFor(sockets); err != nil {
				return err
			}
			return a.runScript(c.Context(), s, &o, func(_ int, observer script.Observer) (*script.Report, error) {
				return s.Run(c.Context(), sockets, observer)
			})
		},
	}
	c.Flags().StringToStringVar(&sockets, "radio", nil, "a radio of the script and its daemon's socket, as `NAME=SOCKET`")
	o.addTo(c)
	return c
}

type simOptions struct {
	scriptOptions
	seed        uint64
	capturePath string
	realCodec   bool
}

func (a *app) simCommand() *cobra.Command {
	var o simOptions
	c := &cobra.Command{
		Use:     "sim SCRIPT",
		Short:   "Run a script on simulated radios, in virtual time",
		Args:    cobra.ExactArgs(1),
		Example: "  mcptt sim floor-contention.mcptt --ladder\n  mcptt sim call-setup.mcptt --repeat 1000 --junit results.xml",
		RunE: func(c *cobra.Command, args []string) error {
			s, err := script.Load(args[0])
			if err != nil {
				return err
			}
			if s.Seed != nil && !c.Flags().Changed("seed") {
				o.seed = *s.Seed
			}
			once := func(run int, observer script.Observer) (*script.Report, error) {
				return o.simulate(c.Context(), s, o.seed+uint64(run), observer)
			}
			return a.runScript(c.Context(), s, &o.scriptOptions, once)
		},
	}
	c.Flags().Uint64Var(&o.seed, "seed", 1, "a run is the same for the same seed; each repeat takes the next")
	c.Flags().StringVar(&o.capturePath, "capture", "", "write every datagram of the last run to this `file` as pcapng")
	c.Flags().BoolVar(&o.realCodec, "real-codec", false,
		"encode speech with AMR-WB, which is slower, so that a capture can be listened to")
	o.addTo(c)
	return c
}

// simulate runs a script once, in a new world.
func (o *simOptions) simulate(ctx context.Context, s *script.Script, seed uint64, ob script.Observer) (*script.Report, error) {
	world := sim.New(seed)
	if o.realCodec {
		world.Codecs = speech.SystemCodecs{}
	}
	finishCapture, err := captureWorld(world, o.capturePath)
	if err != nil {
		return nil, err
	}
	report, err := s.Simulate(ctx, world, ob)
	if err == nil && report.Failure() != nil && o.repeat > 1 {
		report.Failure().Detail += fmt.Sprint("\nrun it alone with --seed ", seed)
	}
	captureErr := finishCapture()
	return report, cmp.Or(err, captureErr)
}

// captureWorld writes a world's datagrams to a file, unless path is empty. finish closes the file, and returns the first error.
func captureWorld(world *sim.World, path string) (finish func() error, _ error) {
	if path == "" {
		return func() error { return nil }, nil
	}
	file, err := capture.Create(path)
	if err != nil {
		return nil, err
	}
	var writeErr error
	world.Tap = func(d *sim.Datagram) {
		if writeErr == nil {
			packet := capture.Packet{Time: sim.Epoch.Add(d.Time), From: d.From, To: d.To, DSCP: d.Mark.DSCP, Payload: d.Bytes}
			writeErr = file.Write(&packet)
		}
	}
	return func() error {
		closeErr := file.Close()
		return cmp.Or(writeErr, closeErr)
	}, nil
}

// runOnce runs a script, on real daemons or in the simulator. Runs count from 0. Without a report, the script did not start.
type runOnce func(run int, observer script.Observer) (*script.Report, error)

// runScript runs a script as often as was asked, and gives the summary and the JUnit file.
func (a *app) runScript(ctx context.Context, s *script.Script, o *scriptOptions, once runOnce) error {
	if o.repeat < 1 || o.repeat > maxRepeat {
		return fmt.Errorf("--repeat must be from 1 to %d", maxRepeat)
	}
	var junit *os.File
	if o.junit != "" { // before the runs, which may be long
		file, err := os.Create(o.junit)
		if err != nil {
			return err
		}
		defer file.Close()
		junit = file
	}
	reports, runErr := a.repeatScript(ctx, s, o, once)
	if reports == nil {
		return runErr
	}
	summary := s.Summarise(reports)
	printErr := a.print(summaryLine[*script.Summary]{summary}, describeSummary(summary))
	var junitErr error
	if junit != nil {
		junitErr = errors.Join(s.WriteJUnit(junit, reports), junit.Close())
	}
	return cmp.Or(runErr, printErr, junitErr, firstFailure(s, reports))
}

// repeatScript runs a script o.repeat times, and returns each run's report. It stops early at an error or an interruption. It
// returns no reports at all if any run did not start.
func (a *app) repeatScript(ctx context.Context, s *script.Script, o *scriptOptions, once runOnce) ([]*script.Report, error) {
	showProgress := o.repeat > 1 && isTerminal(os.Stderr)
	if showProgress {
		defer fmt.Fprint(os.Stderr, clearLine)
	}
	var reports []*script.Report
	for run := range o.repeat {
		if showProgress {
			fmt.Fprintf(os.Stderr, "run %d of %d\r", run+1, o.repeat)
		}
		report, err := once(run, a.scriptObserver(s, o, run))
		if report == nil {
			return nil, err
		}
		reports = append(reports, report)
		if err != nil || ctx.Err() != nil {
			return reports, err
		}
	}
	return reports, nil
}

// firstFailure returns an error for the first line that failed in any run, or nil.
func firstFailure(s *script.Script, reports []*script.Report) error {
	for _, report := range reports {
		if f := report.Failure(); f != nil {
			return notMet{fmt.Errorf("%s:%d: %s: %s", s.Path, f.Line, f.Text, f.Detail)}
		}
	}
	return nil
}

// stepLine is the JSON of one line's outcome.
type stepLine struct {
	Run int `json:"run"`
	*script.Outcome
	TimeMS float64 `json:"time_ms"`
}

// scriptObserver prints each line's outcome. Without --json, a script that is repeated prints only its summary.
func (a *app) scriptObserver(s *script.Script, o *scriptOptions, run int) script.Observer {
	if o.ladder && !a.json {
		ladder := &render.Ladder{Out: a.out, Parties: s.Parties()}
		ladder.Head()
		return script.Observer{Event: ladder.Event, Begin: func(line string, _ time.Duration) { ladder.Caption(line) }}
	}
	return script.Observer{Step: func(line *script.Outcome) {
		result := stepLine{Run: run + 1, Outcome: line, TimeMS: float64(line.Took.Microseconds()) / 1000}
		_ = a.print(result, render.When(o.repeat == 1, describeStep(line))) // the summary's print will fail too
	}}
}

// describeStep puts one line's outcome into words. It leaves out the detail of a failure, which the command's error gives.
func describeStep(line *script.Outcome) string {
	verdict := ""
	switch {
	case line.Failed:
		verdict = "FAIL"
	case line.Expectation:
		verdict = "ok"
	}
	took := render.When(line.Took != 0, render.Milliseconds(line.Took))
	detail := render.When(!line.Failed, line.Detail)
	return strings.TrimRight(fmt.Sprintf("%-4s %11s %4d  %s  %s", verdict, took, line.Line, line.Text, detail), " ")
}

func describeSummary(s *script.Summary) string {
	if s.Runs == 1 {
		met := 0
		for _, line := range s.Expectations {
			met += line.Met
		}
		return fmt.Sprintf("%d of %d expectations met", met, len(s.Expectations))
	}
	rows := [][]string{{"LINE", "EXPECTATION", "MET", "FAILED", "MEDIAN", "95TH", "99TH", "MAX (ms)"}}
	for _, line := range s.Expectations {
		row := []string{fmt.Sprint(line.Line), line.Text, fmt.Sprint(line.Met), fmt.Sprint(line.Failed)}
		if t := line.Time; t != nil {
			for _, ms := range []float64{t.Median, t.P95, t.P99, t.Max} {
				row = append(row, fmt.Sprintf("%.1f", ms))
			}
		} else {
			row = append(row, "-", "-", "-", "-")
		}
		rows = append(rows, row)
	}
	return fmt.Sprintf("%s%d of %d runs passed", render.Table(rows), s.Runs-s.FailedRuns, s.Runs)
}
