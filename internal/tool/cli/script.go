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
	"golang.org/x/term"

	"github.com/mcptt-go/mcptt/internal/host/capture"
	"github.com/mcptt-go/mcptt/internal/host/render"
	"github.com/mcptt-go/mcptt/internal/radio/speech"
	"github.com/mcptt-go/mcptt/internal/tool/script"
	"github.com/mcptt-go/mcptt/internal/tool/sim"
)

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
		Use: "run SCRIPT --radio NAME=SOCKET...", Short: "Run a script on real daemons", Args: cobra.ExactArgs(1),
		Long: "Run a script on real daemons, through their control sockets. It is checked whole\nbefore anything is sent, and no button stays pressed when it ends.",
		Example: `  ssh -fN -L /tmp/bob.sock:/run/mcptt/control.sock bob-radio
  mcptt run call-setup.mcptt --radio alice=/run/mcptt/control.sock --radio bob=/tmp/bob.sock --repeat 20`,
		RunE: func(c *cobra.Command, args []string) error {
			s, err := script.Load(args[0])
			if err == nil {
				err = s.CheckFor(sockets)
			}
			if err != nil {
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

func (a *app) simCommand() *cobra.Command {
	var o scriptOptions
	var seed uint64
	var capturePath string
	var realCodec bool
	c := &cobra.Command{
		Use: "sim SCRIPT", Short: "Run a script on simulated radios, in virtual time", Args: cobra.ExactArgs(1),
		Example: "  mcptt sim floor-contention.mcptt --ladder\n  mcptt sim call-setup.mcptt --repeat 1000 --junit results.xml",
		RunE: func(c *cobra.Command, args []string) error {
			s, err := script.Load(args[0])
			if err != nil {
				return err
			}
			if s.Seed != nil && !c.Flags().Changed("seed") {
				seed = *s.Seed
			}
			return a.runScript(c.Context(), s, &o, func(run int, observer script.Observer) (*script.Report, error) {
				world := sim.New(seed + uint64(run))
				if realCodec {
					world.Codecs = speech.SystemCodecs{}
				}
				finish, err := tapWorld(world, capturePath)
				if err != nil {
					return nil, err
				}
				report, err := s.Simulate(c.Context(), world, observer)
				if err == nil && report.Failure() != nil && o.repeat > 1 {
					report.Failure().Detail += fmt.Sprint("\nrun it alone with --seed ", seed+uint64(run))
				}
				return report, cmp.Or(err, finish())
			})
		},
	}
	c.Flags().Uint64Var(&seed, "seed", 1, "a run is the same for the same seed; each repeat takes the next")
	c.Flags().StringVar(&capturePath, "capture", "", "write every datagram of the last run to this `file` as pcapng")
	c.Flags().BoolVar(&realCodec, "real-codec", false, "encode speech with AMR-WB, which is slower, so that a capture can be listened to")
	o.addTo(c)
	return c
}

func tapWorld(world *sim.World, path string) (finish func() error, err error) {
	if path == "" {
		return func() error { return nil }, nil
	}
	file, err := capture.Create(path)
	if err != nil {
		return nil, err
	}
	world.Tap = func(d *sim.Datagram) {
		if err == nil {
			err = file.Write(&capture.Packet{Time: sim.Epoch.Add(d.Time), From: d.From, To: d.To, DSCP: d.Mark.DSCP, Payload: d.Bytes})
		}
	}
	return func() error { return cmp.Or(err, file.Close()) }, nil
}

func (a *app) runScript(ctx context.Context, s *script.Script, o *scriptOptions, once func(run int, observer script.Observer) (*script.Report, error)) (err error) {
	if o.repeat < 1 || o.repeat > maxRepeat {
		return fmt.Errorf("--repeat must be from 1 to %d", maxRepeat)
	}
	var junit *os.File
	if o.junit != "" { // before the runs, which may be long
		if junit, err = os.Create(o.junit); err != nil {
			return err
		}
		defer junit.Close()
	}
	var reports []*script.Report
	var failure error
	progress := o.repeat > 1 && term.IsTerminal(int(os.Stderr.Fd()))
	for run := 0; run < o.repeat && err == nil && (run == 0 || ctx.Err() == nil); run++ {
		if progress {
			fmt.Fprintf(os.Stderr, "run %d of %d\r", run+1, o.repeat)
		}
		var report *script.Report
		if report, err = once(run, a.scriptObserver(s, o, run)); report == nil {
			return err
		}
		if reports = append(reports, report); report.Failure() != nil {
			f := report.Failure()
			failure = cmp.Or(failure, error(notMet{fmt.Errorf("%s:%d: %s: %s", s.Path, f.Line, f.Text, f.Detail)}))
		}
	}
	if progress {
		fmt.Fprint(os.Stderr, "\033[K")
	}
	summary := s.Summarise(reports)
	err = cmp.Or(err, a.print(struct {
		Summary *script.Summary `json:"summary"`
	}{summary}, describeSummary(summary)))
	if junit != nil {
		err = cmp.Or(err, errors.Join(s.WriteJUnit(junit, reports), junit.Close()))
	}
	return cmp.Or(err, failure)
}

// scriptObserver prints each line's outcome. In words, repeats give only the summary.
func (a *app) scriptObserver(s *script.Script, o *scriptOptions, run int) (observer script.Observer) {
	if o.ladder && !a.json {
		ladder := &render.Ladder{Out: a.out, Parties: s.Parties()}
		ladder.Head()
		return script.Observer{Event: ladder.Event, Begin: func(line string, _ time.Duration) { ladder.Caption(line) }}
	}
	observer.Step = func(line *script.Outcome) {
		verdict, took, detail := "    ", "", line.Detail
		if line.Took != 0 {
			took = render.Milliseconds(line.Took)
		}
		if line.Failed {
			verdict, detail = "FAIL", ""
		} else if line.Expectation {
			verdict = "ok  "
		}
		words := strings.TrimRight(fmt.Sprintf("%s %11s %4d  %s  %s", verdict, took, line.Line, line.Text, detail), " ")
		if o.repeat > 1 {
			words = ""
		}
		_ = a.print(struct { // the summary's print will fail too
			Run int `json:"run"`
			*script.Outcome
			TimeMS float64 `json:"time_ms"`
		}{run + 1, line, float64(line.Took.Microseconds()) / 1000}, words)
	}
	return observer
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
		row := []string{fmt.Sprint(line.Line), line.Text, fmt.Sprint(line.Met), fmt.Sprint(line.Failed), "-", "-", "-", "-"}
		if t := line.Time; t != nil {
			copy(row[4:], strings.Fields(fmt.Sprintf("%.1f %.1f %.1f %.1f", t.Median, t.P95, t.P99, t.Max)))
		}
		rows = append(rows, row)
	}
	return fmt.Sprintf("%s%d of %d runs passed", render.Table(rows), s.Runs-s.FailedRuns, s.Runs)
}
