// Package logging is a log on standard error that never keeps its program waiting, whatever the log's reader does.
// Lines that come too fast are left out, and counted. A person at a terminal gets text, and any other reader gets JSON.
package logging

import (
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/rs/zerolog/diode"
	"golang.org/x/term"
	"golang.org/x/time/rate"
)

const (
	bufferedLines = 1000
	// Each kind of event has a rate limit of its own, so that a flood of one kind hides no other.
	linesPerSecond = 10
	burstLines     = 100
	// closeTimeout is how long Close waits for a reader that is stuck.
	closeTimeout = 500 * time.Millisecond
)

// Log is one program's log. Lines that are written through the embedded Logger have no rate limit.
type Log struct {
	zerolog.Logger
	// Terminal says that a person reads the log, and not a program.
	Terminal bool

	buffer  diode.Writer
	limits  map[string]*rate.Limiter // by kind of event
	omitted atomic.Int64             // lines left out since the last that Line began
}

// New returns a log of the lines at level and above. The caller has checked that level is one of zerolog's names.
func New(level string) *Log {
	l := &Log{Terminal: term.IsTerminal(int(os.Stderr.Fd())), limits: map[string]*rate.Limiter{}}
	var out io.Writer = os.Stderr
	if l.Terminal {
		out = zerolog.ConsoleWriter{Out: os.Stderr, TimeFormat: "15:04:05.000", NoColor: os.Getenv("NO_COLOR") != ""}
	}
	// The struct hides Close, which would close standard error.
	l.buffer = diode.NewWriter(struct{ io.Writer }{out}, bufferedLines, 0, func(missed int) { l.omitted.Add(int64(missed)) })
	parsed, _ := zerolog.ParseLevel(level)
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000000Z07:00"
	l.Logger = zerolog.New(l.buffer).Level(parsed).With().Timestamp().Logger()
	return l
}

// Line begins a line about a kind of event. It returns nil if the level is too low, or that kind is over its rate limit.
// It is not safe for concurrent use: call it only from the event loop.
func (l *Log) Line(level zerolog.Level, kind string) *zerolog.Event {
	if level < l.GetLevel() {
		return nil
	}
	if l.limits[kind] == nil {
		l.limits[kind] = rate.NewLimiter(linesPerSecond, burstLines)
	}
	if !l.limits[kind].Allow() {
		l.omitted.Add(1)
		return nil
	}
	line := l.WithLevel(level)
	if n := l.omitted.Swap(0); n > 0 {
		line.Int64("lines_omitted", n)
	}
	return line
}

// Close writes what is buffered, unless the reader is stuck.
func (l *Log) Close() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		_ = l.buffer.Close() // there is nowhere left to report it
	}()
	select {
	case <-closed:
	case <-time.After(closeTimeout):
	}
}
