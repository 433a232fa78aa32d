// Package logging is a log on standard error that never keeps its program waiting, whatever its reader does.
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
	logBuffer = 1000 // lines
	// Lines a second for each kind of event, so that a flood of one hides no other.
	logRate  = 10
	logBurst = 100
)

// Log is one program's.
type Log struct {
	zerolog.Logger
	// Terminal says that a person reads it, and not a program.
	Terminal bool

	buffer  diode.Writer
	limits  map[string]*rate.Limiter
	omitted atomic.Int64
}

// New returns a log from a level up, which the configuration has checked.
func New(level string) *Log {
	l := &Log{Terminal: term.IsTerminal(int(os.Stderr.Fd())), limits: map[string]*rate.Limiter{}}
	var out io.Writer = os.Stderr
	if l.Terminal {
		out = zerolog.ConsoleWriter{Out: os.Stderr, TimeFormat: "15:04:05.000", NoColor: os.Getenv("NO_COLOR") != ""}
	}
	// The struct hides Close, which would close standard error.
	l.buffer = diode.NewWriter(struct{ io.Writer }{out}, logBuffer, 0, func(missed int) { l.omitted.Add(int64(missed)) })
	parsed, _ := zerolog.ParseLevel(level)
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000000Z07:00"
	l.Logger = zerolog.New(l.buffer).Level(parsed).With().Timestamp().Logger()
	return l
}

// Line begins a line about a kind of event, or returns nil if it is not to be written. It is for the loop alone.
func (l *Log) Line(level zerolog.Level, kind string) *zerolog.Event {
	if level < l.GetLevel() {
		return nil
	}
	if l.limits[kind] == nil {
		l.limits[kind] = rate.NewLimiter(logRate, logBurst)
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
	case <-time.After(500 * time.Millisecond):
	}
}
