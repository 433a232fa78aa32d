// Command bench measures real daemons on the loopback interface or in network namespaces, for "make bench",
// "make bench-voice", "make bench-server" and "make bench-handset". docs/performance.md and docs/handset.md have the methods.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/internal/lab/netlab"
	"github.com/mcptt-go/mcptt/internal/tool/rig"
)

// bench is a scratch folder, and the processes to end with it.
type bench struct {
	ctx     context.Context
	folder  string
	daemon  string
	cleanup []func()
}

var (
	daemonPath = flag.String("daemon", "bin/mcpttd", "the daemon to measure")
	serverPath = flag.String("server", "bin/mcptt-server", "the server to measure")
	rounds     = flag.Int("rounds", 3, "how often to measure each system in the voice benchmark")
	length     = flag.Duration("speech", 20*time.Second, "how long to speak in each round")
	only       = flag.String("only", "", "measure only the systems whose names contain this; or of the link, understood, word or held")
)

func wanted(name string) bool { return strings.Contains(name, *only) }

func main() {
	flag.Parse()
	if err := run(flag.Arg(0)); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(name string) (err error) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, 30*time.Minute)
	defer cancel()
	measure := map[string]func(*bench){"daemon": (*bench).daemonFigures, "voice": (*bench).voiceFigures, "link": (*bench).linkFigures, "wire": (*bench).wire, "server": (*bench).serverFigures, "handset": (*bench).handsetFigures}[name]
	if measure == nil {
		return errors.New("say daemon, voice, link, server or handset")
	}
	if (name == "link" || name == "server" || name == "handset") && !netlab.Isolated() {
		return netlab.Isolate()
	}
	b := &bench{ctx: ctx, daemon: *daemonPath}
	if b.folder, err = os.MkdirTemp("", "mcptt-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.folder)
	defer func() {
		if stopped := recover(); stopped != nil {
			f, ours := stopped.(failure)
			if err = f.error; !ours {
				panic(stopped)
			}
		}
	}()
	b.scope(func() { measure(b) })
	return nil
}

// failure ends the run from check: no figure is worth having after any step has failed.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// scope runs f, and then ends the processes that it started.
func (b *bench) scope(f func()) {
	outer := b.cleanup
	b.cleanup = nil
	defer func() {
		for _, end := range slices.Backward(b.cleanup) {
			end()
		}
		b.cleanup = outer
	}()
	f()
}

func (b *bench) sleep(d time.Duration) {
	select {
	case <-b.ctx.Done():
		check(context.Cause(b.ctx))
	case <-time.After(d):
	}
}

func (b *bench) startDaemon(name string, flags ...string) *rig.Daemon {
	d := rig.New(b.folder, name, append([]string{b.daemon, "--interface", "lo"}, flags...)...)
	check(d.Start(b.ctx, false))
	b.cleanup = append(b.cleanup, func() { _ = d.Stop() }) // it has been measured
	return d
}

// percentile must not be given an empty list.
func percentile[T time.Duration | float64](values []T, p float64) T {
	return slices.Sorted(slices.Values(values))[int(p/100*float64(len(values)-1)+0.5)]
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", d.Seconds()*1000) }
