package daemon

import (
	"io"
	"os"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/rs/zerolog/diode"
	"golang.org/x/term"
	"golang.org/x/time/rate"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/render"
)

const (
	logBuffer = 1000 // lines
	// Lines a second for each kind of event, so that a flood of one hides no other.
	logRate  = 10
	logBurst = 100
)

// logger never keeps the radio waiting, whatever its reader does.
type logger struct {
	zerolog.Logger
	buffer   diode.Writer
	terminal bool
	limits   map[api.EventName]*rate.Limiter // guarded by the loop
	omitted  atomic.Int64
}

func newLogger(level string) *logger {
	l := &logger{terminal: term.IsTerminal(int(os.Stderr.Fd())), limits: map[api.EventName]*rate.Limiter{}}
	var out io.Writer = os.Stderr
	if l.terminal {
		out = zerolog.ConsoleWriter{Out: os.Stderr, TimeFormat: "15:04:05.000", NoColor: os.Getenv("NO_COLOR") != ""}
	}
	// The struct hides Close, which would close standard error.
	l.buffer = diode.NewWriter(struct{ io.Writer }{out}, logBuffer, 0, func(missed int) { l.omitted.Add(int64(missed)) })
	parsed, _ := zerolog.ParseLevel(level) // the configuration has checked it
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000000Z07:00"
	l.Logger = zerolog.New(l.buffer).Level(parsed).With().Timestamp().Logger()
	return l
}

func (l *logger) tracing() bool { return l.GetLevel() <= zerolog.DebugLevel }

func (l *logger) event(e *api.Event) {
	level := zerolog.InfoLevel
	switch {
	case e.Event.IsTrace():
		level = zerolog.DebugLevel
	case e.Event == api.HealthChanged && !e.Cleared, e.Event == api.AlertRaised, e.Event == api.AlertLost:
		level = zerolog.WarnLevel
	}
	if level < l.GetLevel() {
		return
	}
	if l.limits[e.Event] == nil {
		l.limits[e.Event] = rate.NewLimiter(logRate, logBurst)
	}
	if !l.limits[e.Event].Allow() {
		l.omitted.Add(1)
		return
	}
	line := l.WithLevel(level)
	if n := l.omitted.Swap(0); n > 0 {
		line.Int64("lines_omitted", n)
	}
	for _, field := range [][2]string{{"event", string(e.Event)}, {"kind", string(e.Kind)}, {"target", e.Target}, {"user", e.User}, {"code", e.Code}} {
		if field[1] != "" && !l.terminal {
			line.Str(field[0], field[1])
		}
	}
	line.Msg(render.Event(e))
}

// close writes what is buffered, unless the reader is stuck.
func (l *logger) close() {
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
