package cli

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/tool/probe"
	"github.com/mcptt-go/mcptt/internal/tool/script"
)

// This file is "mcptt probe". Package probe sends each round of probes; this file repeats the rounds, and prints them and
// their summary.

func init() { register(testSection, (*app).probeCommand) }

const minProbeInterval = 100 * time.Millisecond

type probeOptions struct {
	iface, address    string
	keys              []string
	count             int
	interval, timeout time.Duration
}

func (a *app) probeCommand() *cobra.Command {
	var o probeOptions
	c := &cobra.Command{
		Use:   "probe GROUP --interface IF",
		Short: "Ask a group whether a call is running, without a daemon",
		Args:  cobra.ExactArgs(1),
		Long: `Send GROUP CALL PROBE and report who answers. It joins no call, and exits 0 if a
call is running and 1 if not. GROUP is the group's ID, or the bare name that makes it.`,
		Example: "  mcptt probe ops --interface wlan0\n" +
			"  mcptt probe sip:ops@example.org --interface wlan0 --group-address 239.255.77.1 --count 20",
		RunE: func(c *cobra.Command, args []string) error { return a.probe(c.Context(), args[0], &o) },
	}
	c.Flags().StringVar(&o.iface, "interface", "", "the network interface to use, by `name`")
	c.Flags().StringVar(&o.address, "group-address", "", "the group's multicast `IP`, if it is configured with one")
	c.Flags().StringArrayVar(&o.keys, "key", nil, "the `file` of a keyed group; the first given tags the probe")
	c.Flags().IntVar(&o.count, "count", 1, "how many times to probe")
	c.Flags().DurationVar(&o.interval, "interval", time.Second, "from one probe to the next")
	c.Flags().DurationVar(&o.timeout, "timeout", 800*time.Millisecond, "how long to wait for an answer")
	return c
}

// target returns the ID and the address to probe.
func (o *probeOptions) target(name string) (group string, address netip.Addr, err error) {
	group, err = ident.Parse(name)
	address, _ = config.GroupDefaults(group)
	if o.address != "" {
		address, _ = netip.ParseAddr(o.address) // open refuses the zero value
	}
	return group, address, err
}

// unanswered returns the error that says why no call may have answered.
func (o *probeOptions) unanswered(name string) error {
	group, address, _ := o.target(name) // open has checked it
	keyed := "it needs --key"
	if len(o.keys) > 0 {
		keyed = "the key is not the group's"
	}
	return fmt.Errorf("no call answered for %s at %v; none is running, its members cannot be reached, "+
		"the group has another ID or address, or %s", group, address, keyed)
}

// open checks the options, and starts to listen.
func (o *probeOptions) open(name string) (*probe.Prober, error) {
	group, address, err := o.target(name)
	switch {
	case err != nil:
		return nil, err
	case o.iface == "":
		return nil, fmt.Errorf("give --interface with one of:\n  %s", strings.Join(prose.Interfaces(), "\n  "))
	case !address.IsMulticast():
		return nil, fmt.Errorf("--group-address %s is not a multicast address", o.address)
	case o.count < 1 || o.interval < minProbeInterval || o.timeout <= 0:
		return nil, fmt.Errorf("--count and --timeout must be above 0, and --interval at least %v", minProbeInterval)
	}
	keys, err := loadKeys(o.keys)
	if err != nil {
		return nil, err
	}
	return probe.Open(o.iface, group, address.WithZone("").Unmap(), keys)
}

// probeSummary counts the rounds that were sent, those that were answered, and those whose answers came from more than one
// call.
type probeSummary struct {
	Sent     int            `json:"sent"`
	Answered int            `json:"answered"`
	Split    int            `json:"split"`
	Time     *script.Spread `json:"time,omitempty"`
}

// probe runs the command. It fails if no round was answered.
func (a *app) probe(ctx context.Context, name string, o *probeOptions) error {
	prober, err := o.open(name)
	if err != nil {
		return err
	}
	defer prober.Close()
	summary, err := a.probeRounds(ctx, prober, o)
	if err != nil {
		return err
	}
	if o.count > 1 {
		words := fmt.Sprintf("%d sent, %d answered, %d split; %v", summary.Sent, summary.Answered, summary.Split, summary.Time)
		err = a.print(summaryLine[probeSummary]{summary}, words)
	}
	if summary.Answered == 0 {
		return notMet{o.unanswered(name)}
	}
	return err
}

// probeRounds probes and prints each round. As with ping, an interruption only brings the summary forward.
func (a *app) probeRounds(ctx context.Context, prober *probe.Prober, o *probeOptions) (summary probeSummary, err error) {
	var times []time.Duration // to the first answer of each round
	next := time.After(0)
	for summary.Sent < o.count && ctx.Err() == nil {
		select {
		case <-ctx.Done():
			continue
		case <-next:
			next = time.After(o.interval)
		}
		round, err := prober.Round(ctx, o.timeout)
		if errors.Is(err, errInterrupted) {
			break
		}
		if err != nil {
			return summary, notMet{err}
		}
		summary.Sent++
		if len(round.Answers) > 0 {
			summary.Answered++
			times = append(times, time.Duration(round.Answers[0].TimeMS*float64(time.Millisecond)))
		}
		if round.Split {
			summary.Split++
		}
		if err := a.print(round, describeRound(round)); err != nil {
			return summary, err
		}
	}
	summary.Time = script.SpreadOf(times)
	return summary, nil
}

func describeRound(r *probe.Round) string {
	if len(r.Answers) == 0 {
		return fmt.Sprintf("%d: no answer to %d probes", r.Sequence, r.Probes)
	}
	var lines []string
	for _, a := range r.Answers {
		age := "by a clock that is far from ours"
		const year = 365 * 24 * 3600
		if a.AgeSeconds >= -1 && a.AgeSeconds < year {
			age = fmt.Sprint(time.Duration(max(a.AgeSeconds, 0))*time.Second, " ago")
		}
		lines = append(lines, fmt.Sprintf("%d: %s answered in %.1f ms: %s call %d, started by %s %s, %s",
			r.Sequence, a.From, a.TimeMS, a.Type, a.CallID, a.Originator, age, a.Codec))
	}
	if r.Split {
		const split = "SPLIT: the group has more than one call, so some members do not hear each other"
		lines = append(lines, fmt.Sprintf("%d: %s", r.Sequence, split))
	}
	return strings.Join(lines, "\n")
}
