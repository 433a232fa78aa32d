// Command bench measures real daemons on the loopback interface or in network namespaces, for "make bench",
// "make bench-voice", "make bench-sites", "make bench-server" and "make bench-handset".
// docs/contributing/performance.md has the methods.
//
// Its argument names a benchmark, which is a method of bench that prints its figures. No figure is worth having after any
// step has failed, so errors are not returned: check and must end the run. What a step starts ends with its bench.scope.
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
)

// timeLimit ends a run that hangs.
const timeLimit = 30 * time.Minute

var (
	daemonPath   = flag.String("daemon", "bin/mcpttd", "the daemon to measure")
	serverPath   = flag.String("server", "bin/mcptt-server", "the server to measure")
	clientPath   = flag.String("client", "bin/mcptt", "the program that serves the handset's page")
	rounds       = flag.Int("rounds", 3, "how often to measure each system in the voice benchmark")
	speechLength = flag.Duration("speech", 20*time.Second, "how long to speak in each round")
	only         = flag.String("only", "",
		"measure only the systems whose names contain this; or of the link, understood, word or held")
)

// isWanted reports whether -only lets a measurement of that name run.
func isWanted(name string) bool { return strings.Contains(name, *only) }

type benchmark struct {
	measure func(*bench)
	// isolated runs it in a network namespace of its own.
	isolated bool
}

var benchmarks = map[string]benchmark{
	"daemon":  {measure: (*bench).daemonFigures},
	"voice":   {measure: (*bench).voiceFigures},
	"wire":    {measure: (*bench).wire}, // only for "voice" to run
	"link":    {measure: (*bench).linkFigures, isolated: true},
	"sites":   {measure: (*bench).sitesFigures, isolated: true},
	"server":  {measure: (*bench).serverFigures, isolated: true},
	"handset": {measure: (*bench).handsetFigures, isolated: true},
}

func main() {
	flag.Parse()
	if err := run(flag.Arg(0)); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(name string) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeLimit)
	defer cancel()
	chosen, ok := benchmarks[name]
	if !ok {
		return errors.New("say daemon, voice, link, sites, server or handset")
	}
	if chosen.isolated && !netlab.Isolated() {
		return netlab.Isolate()
	}
	folder, err := os.MkdirTemp("", "mcptt-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	b := &bench{ctx: ctx, folder: folder}
	return b.try(chosen.measure)
}

// bench is one run: a scratch folder, and what is to be ended with the current scope. It is a netlab.TB.
type bench struct {
	ctx     context.Context
	folder  string
	cleanup []func()
}

// failure is what check panics with.
type failure struct{ error }

// try runs measure in a scope, and returns the error of a check that has failed.
func (b *bench) try(measure func(*bench)) (err error) {
	defer func() {
		switch stopped := recover().(type) {
		case nil:
		case failure:
			err = stopped.error
		default:
			panic(stopped)
		}
	}()
	b.scope(func() { measure(b) })
	return nil
}

// check ends the run if err is not nil. Only the main goroutine may call it, or must.
func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// scope runs f, and then ends what f has started, the last first.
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

// Cleanup has end called when the current scope ends.
func (b *bench) Cleanup(end func()) { b.cleanup = append(b.cleanup, end) }

func (b *bench) Helper()                        {}
func (b *bench) Fatal(a ...any)                 { b.Fatalf("%s", fmt.Sprint(a...)) }
func (b *bench) Fatalf(format string, a ...any) { check(fmt.Errorf(format, a...)) }

// sleep ends the run if that is interrupted meanwhile.
func (b *bench) sleep(d time.Duration) {
	select {
	case <-b.ctx.Done():
		check(context.Cause(b.ctx))
	case <-time.After(d):
	}
}

// await tries a condition for about ten seconds, and ends the run with complaint if it is not met.
func (b *bench) await(complaint string, met func() bool) {
	for range 100 {
		if met() {
			return
		}
		b.sleep(100 * time.Millisecond)
	}
	b.Fatal(complaint)
}
